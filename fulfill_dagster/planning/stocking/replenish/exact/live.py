"""Where a program's sales differ from live operation, which takes the cheapest source that has stock."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.attempt import Attempt
from fulfill_dagster.planning.stocking.replenish.exact.flows import DUST, Flows
from fulfill_dagster.planning.stocking.replenish.walk import LONGEST_HOLD
from fulfill_dagster.support.arrays import Floats, ratio


def out_of_turn(flows: Flows, attempt: Attempt, variables: int) -> Floats:
    """A charge on each sale and shortage that passes over a cheaper center, which had stock throughout the stretch."""
    problem, market, daily = attempt.problem, flows.market, attempt.daily
    product, turn, center = np.nonzero(attempt.schedule)
    day = problem.order_days[product, turn] + problem.lead_days[product, center]
    coming = problem.arriving + problem.by_day(product, center, day, attempt.schedule[product, turn, center])
    coming = coming.toarray().reshape(len(daily), problem.days, -1).transpose(0, 2, 1)
    lasted = np.concatenate([(daily - coming)[:, :, market.cuts[1:-1]], daily[:, :, -1:]], axis=2) > DUST
    appeal = market.gain.copy()
    appeal[:, :, :-1] += _urge(flows, daily, coming)[:, None]
    best = np.where(lasted[:, None], appeal[:, :, :-1], -np.inf).max(2)
    charge, price = np.zeros(variables + 1), problem.goods.shortfall_price[:, None, None]
    charge[flows.flow] = (appeal < best[:, :, None] - 1e-9) * price[..., None]
    charge[flows.short] = np.isfinite(best) * price
    return charge[:-1]


def _urge(flows: Flows, daily: Floats, coming: Floats) -> Floats:
    """Product x center x stretch: what selling a unit saves, as of the period's start or the latest arrival."""
    problem, market, goods = flows.problem, flows.market, flows.problem.goods
    days = market.cuts[:-1]
    is_set = (coming[:, :, days] > 0) | np.append(True, market.ends_period[:-1])
    stock = np.take_along_axis(daily, np.maximum.accumulate(is_set * days, axis=2), 2)
    lanes = np.isfinite(market.gain[:, :, :-1, 0])
    rate = np.einsum("isj,ijk->iks", problem.outlook.mean[:, market.period], lanes)
    lasts = ratio(stock, rate, LONGEST_HOLD).clip(max=LONGEST_HOLD)
    left = (problem.last_period[:, None] - market.period + 1)[:, None]
    write_off = (goods.unit_cost - goods.salvage_value)[:, None, None] * ((lasts > left + 1e-9) | (left <= 1))
    return goods.holding_cost[:, None, None] * np.minimum(lasts, left).clip(1) + write_off
