"""The last order of a season, which must also bring what would be too little for a minimum order of its own."""

import numpy as np

from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish import window as w
from fulfill_dagster.planning.stocking.replenish.family import Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.prospects import YEAR, demand_between
from fulfill_dagster.planning.stocking.replenish.walk import arriving_turn, still_coming
from fulfill_dagster.planning.stocking.replenish.window import Window
from fulfill_dagster.planning.stocking.serving import Network
from fulfill_dagster.support.compiling import step

LOGIT_PER_DEVIATION = 1.75  # makes the logistic curve stand in for the normal one


@step
def add_the_tail(
    facts: Facts,
    network: Network,
    terms: Terms,
    paths: Paths,
    outcome: Outcome,
    window: Window,
    m: int,
    now: int,
    end: int,
) -> None:
    """Raise the largest order that arrives now, if that beats both losing the tail and ordering a minimum for it."""
    i, day, least = paths.family[at.FIRST] + m, paths.cuts[now], facts.product[at.LEAST, paths.family[at.FIRST] + m]
    if least <= max(facts.product[at.PACK, i], 1.0) or outcome.dropped[i]:
        return
    w.open_window(facts, network, terms, paths, outcome, window, m, now, end)
    center, turn, stock = -1, -1, 0.0
    for k in range(window.center.shape[1]):
        arriving = arriving_turn(facts, i, k, day)
        units = outcome.schedule[i, arriving, k] if arriving >= 0 else 0.0
        stock += window.center[w.ON_SHELF, k] + still_coming(paths, m, k, now + 1) + units
        if units > (outcome.schedule[i, turn, center] if center >= 0 else 0.0):
            center, turn = k, arriving
    mean, variance = demand_between(facts, i, paths.period[now], day, day + 2 * YEAR)
    ends = demand_between(facts, i, paths.period[now], day, day + YEAR)[0] >= mean - 1e-9
    if center < 0 or not ends or paths.cuts[end] >= facts.timing[at.SELLING_DAYS, i] or mean - stock >= least:
        return
    margin, share, is_promised = _margin_from(network, window, i, center)
    keep = window.carry[center, paths.cuts[end] - day] / (paths.cuts[end] - day)  # a unit, for a day
    early = keep * _days_until_sold(facts, i, paths.period[now], day, stock)
    tail, loss = share * max(mean - stock, 0.0), facts.product[at.WRITE_OFF, i]
    scrapped = (least - tail) * (loss + keep * _days_until_sold(facts, i, paths.period[now], day, mean) - early)
    if early * tail > scrapped or (margin <= early and not is_promised):
        return
    odds = max(margin - early, 1e-9) / max(loss + early, 1e-9)
    odds = max(odds, 1 / facts.product[at.RISK, i] - 1) if is_promised else odds
    extra = share * (mean + np.sqrt(variance) * min(np.log(odds) / LOGIT_PER_DEVIATION, 3.0) - stock)
    pack, units = facts.product[at.PACK, i], outcome.schedule[i, turn, center]
    wanted = nearest_purchase(units + extra + (0 if is_promised else pack / 2), pack, least, is_promised)
    most = nearest_purchase(min(window.center[w.MOST, center], 1e15), pack, least, False)
    outcome.schedule[i, turn, center] = max(units, min(wanted, most))


@step
def _margin_from(network: Network, window: Window, i: int, center: int) -> tuple[float, float, bool]:
    """What a unit earns from this center, the part of demand that it can serve, and whether a promise rests on that."""
    earned = served = everywhere = 0.0
    is_promised = False
    for j in range(window.region.shape[1]):
        mean, gain = window.region[w.MEAN, j] + 1e-12, network.gain[i, j, center] - window.region[w.FALLBACK, j]
        everywhere += mean
        if gain > 0 or (gain > -np.inf and window.region[w.PROMISED, j]):
            earned, served = earned + mean * gain, served + mean
            is_promised |= window.region[w.PROMISED, j] > 0
    return earned / max(served, 1e-12), served / everywhere, is_promised


@step
def _days_until_sold(facts: Facts, i: int, period: int, day: int, units: float) -> float:
    for later in range(period, facts.ahead.shape[1]):
        start, stop = max(day, facts.bounds[later]), facts.bounds[later + 1]
        rate = facts.ahead[i, later, 0] / (stop - facts.bounds[later])
        if rate > 0 and units <= rate * (stop - start) + 1e-9:
            return float(min(start + units / rate, facts.timing[at.SELLING_DAYS, i]) - day)
        units -= rate * (stop - start)
    return float(min(facts.bounds[-1], facts.timing[at.SELLING_DAYS, i]) - day)
