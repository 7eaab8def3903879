"""A quick guess at what transfers could earn for each product, from a plan that has none."""

import numpy as np

from fulfill_dagster.planning.stocking.live import network_of
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt
from fulfill_dagster.planning.stocking.replenish.exact.market import demand_until, freight
from fulfill_dagster.planning.stocking.replenish.moving.parts import part_of
from fulfill_dagster.support.arrays import Floats, Ints, ratio

PRODUCTS_AT_ONCE = 500
LOW_STOCK = 1.0  # deviations of a period's demand, under which a center is likely to be dry
LONGEST_WAIT = 52.0  # periods


def money_at_stake(first: Attempt) -> Floats:
    products, place = np.arange(len(first.problem.key)), np.argsort(first.catalog.order)
    parts = np.split(products, products[PRODUCTS_AT_ONCE::PRODUCTS_AT_ONCE])
    return np.concatenate([_at_stake(first, part, place[part]) for part in parts])


def _at_stake(first: Attempt, products: Ints, rows: Ints) -> Floats:
    """Each center is paired with its best source, as if no other wanted the same stock."""
    problem, daily, bought = (
        part_of(first.problem, products),
        first.outcome.daily[rows],
        first.outcome.schedule[rows].sum(1),
    )
    goods, periods, centers = problem.goods, problem.periods, np.arange(daily.shape[1])
    gain, mean = network_of(goods, goods.unit_cost).gain, problem.outlook.mean[:, :periods]
    usable = np.where(problem.max_stock[:, None] > 0, gain[..., :-1], -np.inf)
    home = (usable.argmax(2)[..., None] == centers) & np.isfinite(usable)
    period, length = problem.period_of(np.arange(problem.days)), np.diff(problem.bounds)
    selling = np.arange(problem.days) < problem.selling_days[:, None, None]
    rate = (mean @ home).transpose(0, 2, 1)[:, :, period] / length[period] * selling
    deviation = np.sqrt(problem.outlook.variance[:, :periods] @ home).transpose(0, 2, 1)[:, :, period]
    dry = (rate * (1 - ratio(daily, rate + LOW_STOCK * deviation, 1.0)).clip(0)).sum(2)
    # While it is dry, its regions are served from a center that has stock then, by the supplier, or not at all.
    others = np.where((daily.min(2) > 0)[:, None] & ~home, gain[..., :-1], -np.inf).max(2)
    advantage = (usable.max(2) - np.maximum(others, gain[..., -1]).clip(0)).clip(0) * mean.sum(1)
    advantage = ratio(np.einsum("ij,ijk->ik", advantage, home), np.einsum("ij,ijk->ik", mean.sum(1), home))
    cost = freight(problem)
    # A hub may buy for a center that its own orders would reach later.
    is_quicker = problem.first_arrival[:, :, None] + problem.buying.transfer_days < problem.first_arrival[:, None]
    can_get = np.where((bought > 0)[:, :, None] | is_quicker, np.inf, daily.max(2)[:, :, None])
    serving = np.minimum(dry[:, None], can_get) * (advantage[:, None] - cost).clip(0)
    # What lies idle could take the place of another center's orders, or sell there.
    given = goods.on_hand + problem.arriving.toarray().reshape(len(daily), problem.days, -1).sum(1)
    lead = np.where(problem.may_buy, problem.lead_days, 0)[:, :, None]
    idle = (given - (rate * (np.arange(problem.days) < lead + length[0])).sum(2)).clip(0)
    wait = ratio(idle, rate.sum(2) / periods, LONGEST_WAIT).clip(max=LONGEST_WAIT)
    ends = (problem.last_period[:, None] < wait) | (wait >= LONGEST_WAIT)
    saving = goods.holding_cost[:, None] * wait + ends * (goods.unit_cost - goods.salvage_value)[:, None]
    saving += goods.unit_cost[:, None] * first.budget_price[:periods].max()
    in_a_year = demand_until(problem, problem.bounds[-1:]) * ratio(rate.sum(2), rate.sum((1, 2))[:, None])
    wanted = np.minimum(bought + dry, in_a_year)
    clearing = np.minimum(idle[:, :, None], wanted[:, None]) * (saving[:, :, None] - cost).clip(0)
    return np.asarray((serving + clearing).max(1).sum(1))
