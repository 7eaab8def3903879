"""What becomes of stock after the days that are simulated, judged from the forecast alone."""

import math

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.dead_stock import RISK_DAYS, unsold_units
from fulfill_dagster.planning.stocking.replenish.family import Facts
from fulfill_dagster.support.compiling import step

YEAR = 365


@step
def demand_between(facts: Facts, i: int, period: int, day: int, stop: int) -> tuple[float, float]:
    """Mean and variance in all regions, from a day of the period given until `stop` or the end of selling."""
    stop, mean, variance = min(stop, facts.timing[at.SELLING_DAYS, i]), 0.0, 0.0
    for later in range(period, facts.ahead.shape[1]):
        start, end = facts.bounds[later], facts.bounds[later + 1]
        if start >= stop:
            break
        part = max(0, min(end, stop) - max(start, day)) / (end - start)
        mean, variance = mean + part * facts.ahead[i, later, 0], variance + part * facts.ahead[i, later, 1]
    return mean, variance


@step
def overstock_cost(facts: Facts, i: int, period: int, day: int, stock: float, share: float, buffer: float) -> float:
    """The holding of what is neither sold nor part of the buffer that would be kept anyway, at `share` of demand.

    The buffer shrinks with demand. Past the calendar, a unit costs its further holding, or at most its write-off.
    """
    periods, held = min(facts.ahead.shape[1], facts.timing[at.LAST_PERIOD, i] + 1), 0.0
    usual = max(facts.ahead[i, max(0, min(period, periods) - 1), 0], 1e-12)
    for later in range(period, periods):
        start, end = facts.bounds[later], facts.bounds[later + 1]
        selling = max(0, min(end, facts.timing[at.SELLING_DAYS, i]) - max(start, day))
        stock -= share * facts.ahead[i, later, 0] * selling / (end - start)
        excess = stock - buffer * min(1.0, facts.ahead[i, later, 0] / usual)
        if stock <= 0:
            return held * facts.product[at.HOLDING, i]
        held += max(excess, 0.0)
    if facts.timing[at.LAST_PERIOD, i] < facts.ahead.shape[1]:
        return held * facts.product[at.HOLDING, i]
    unwanted = stock - buffer * min(1.0, facts.ahead[i, periods - 1, 0] / usual)
    rate, unwanted, per_unit = (
        share * facts.ahead[i, periods - 1, 0],
        max(unwanted, 0.0),
        facts.product[at.WRITE_OFF, i],
    )
    if rate > 0:
        per_unit = min(per_unit, facts.product[at.HOLDING, i] * unwanted / (2 * rate))
    return held * facts.product[at.HOLDING, i] + unwanted * per_unit


@step
def dead_stock_cost(facts: Facts, i: int, period: int, stock: float, share: float) -> float:
    """A period's charge on closing stock that has `share` of the demand. The last of selling has its write-off."""
    write_down = facts.product[at.WRITE_DOWN, i]
    if write_down <= 0 or period >= facts.timing[at.LAST_PERIOD, i]:
        return 0.0
    demand = share * facts.ahead[i, period, at.LATER_DEMAND]
    unsold = unsold_units(stock, demand, facts.product[at.DEATH, i], facts.product[at.LATER_SPREAD, i])
    return float(write_down * unsold * (facts.bounds[period + 1] - facts.bounds[period]) / RISK_DAYS)


@step
def write_off_cost(facts: Facts, i: int, period: int, day: int, stock: float, spread: float, share: float) -> float:
    """The expected loss on stock, of variance `spread`, that is left when selling ends."""
    if stock <= 0 or not period <= facts.timing[at.LAST_PERIOD, i] < facts.ahead.shape[1]:
        return 0.0
    mean, variance = demand_between(facts, i, period, day, facts.timing[at.SELLING_DAYS, i])
    over, deviation = stock - share * mean, math.sqrt(share * variance + spread * (mean > 0))
    if deviation > 1e-9:
        over = _above_zero(over, deviation) - _above_zero(-share * mean, deviation)
    return max(over, 0.0) * facts.product[at.WRITE_OFF, i]


@step
def _above_zero(mean: float, deviation: float) -> float:
    """The expected positive part of a normal variable."""
    score = mean / deviation
    return mean * 0.5 * math.erfc(-score / math.sqrt(2)) + deviation * math.exp(-score * score / 2) / 2.5066282746


@step
def usual_buffer(facts: Facts, i: int, period: int, lead_days: int) -> float:
    """Roughly the most that is left just before an arrival in the ordinary course: a wide safety stock, and a lot."""
    period = min(period, facts.ahead.shape[1] - 1)
    length = facts.bounds[period + 1] - facts.bounds[period]
    return 3 * math.sqrt(facts.ahead[i, period, 1] * (1 + lead_days / length)) + facts.product[at.LEAST, i]


@step
def is_excused(facts: Facts, i: int, period: int, day: int, stock: float) -> bool:
    """Whether most of the smallest order would not sell within a year, so that no promise should force it.

    `stock` includes what is on order.
    """
    least = facts.product[at.LEAST, i]
    return least > 1 and demand_between(facts, i, period, day, day + YEAR)[0] - stock < least / 2
