"""Promises as rows that may be missed at a high cost, so that space and budgets outrank them.

Each function returns the variables that count what is missed.
"""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.exact.flows import Flows
from fulfill_dagster.planning.stocking.replenish.exact.market import demand_until
from fulfill_dagster.planning.stocking.replenish.problem import NEVER
from fulfill_dagster.planning.stocking.replenish.prospects import YEAR
from fulfill_dagster.support.arrays import Bools, Floats, Ints


def add_service(flows: Flows, penalty: float) -> Ints:
    """With known demand, any service level means that no sale is lost once an order can reach the region."""
    problem, market = flows.problem, flows.market
    lanes = np.isfinite(market.gain[:, :, :-1, 0])
    reach = np.where(lanes, problem.first_arrival[:, None], NEVER).min(2, keepdims=True)
    least = problem.goods.least_purchase[:, None]
    excused = excused_by_supplier(flows) | ((least > 1) & (_wanted_in_a_year(flows) < least / 2))
    counts = (problem.service_level > 0)[:, None] & ~excused
    promised = counts[:, None] & (market.cuts[:-1] >= reach) & (market.demand > 0) & (flows.short >= 0)
    missed = flows.builder.variables(
        promised, upper=np.inf, gain=-penalty * problem.goods.shortfall_price[:, None, None]
    )
    flows.builder.rows(promised, (1, flows.short), (-1, missed), upper=0)
    return missed


def excused_by_supplier(flows: Flows) -> Bools:
    """Product x stretch: most of its supplier's minimum would not sell within a year."""
    buying, wanted = flows.problem.buying, _wanted_in_a_year(flows)
    together = np.zeros((len(buying.order_cost) + 1, wanted.shape[1]))
    np.add.at(together, buying.supplier, wanted * flows.problem.goods.unit_cost[:, None])
    return together[buying.supplier] < buying.by_product(buying.min_order_value)[:, None] / 2


def _wanted_in_a_year(flows: Flows) -> Floats:
    """Product x stretch: the demand that stock and open orders leave to be bought for."""
    problem, days = flows.problem, flows.market.cuts[:-1]
    covered = np.maximum(demand_until(problem, days), flows.given.sum((1, 2))[:, None])
    return (demand_until(problem, days + YEAR) - covered).clip(0) * problem.may_order.any(1, keepdims=True)


def add_min_stock(flows: Flows, penalty: float) -> Ints:
    """Just before each arrival that an order can make, from the second, and at the end if selling goes on."""
    problem, stretches = flows.problem, len(flows.market.period)
    arrives = np.zeros((*problem.min_stock.shape, stretches + 1), bool)
    product, _, center = np.nonzero(flows.can_come)
    arrives[product, center, flows.comes_in[flows.can_come]] = True
    arrives[:, :, -1] = (problem.selling_days > problem.days)[:, None]
    due = (arrives & (arrives.cumsum(2) > 1))[:, :, 1:] & (problem.min_stock > 0)[:, :, None]
    missed = flows.builder.variables(due, upper=np.inf, gain=-penalty * problem.goods.shortfall_price[:, None, None])
    flows.builder.rows(due, (1, flows.left), (1, missed), lower=problem.min_stock[:, :, None])
    return missed


def add_served_shares(flows: Flows, penalty: float) -> Ints:
    problem, market, builder = flows.problem, flows.market, flows.builder
    category, counted = problem.goods.category[:, None], problem.counts_toward_share[:, market.period]
    owed = np.zeros((len(problem.served_share) + 1, problem.periods))
    np.add.at(owed, (category, market.period), market.demand.sum(1) * counted)
    owed *= np.append(problem.served_share, 0)[:, None]
    price = np.append(problem.goods.category_price, 0)[:, None]
    missed = builder.variables(owed > 0, upper=np.inf, gain=-penalty * price)
    rows = builder.rows(owed > 0, (1, missed), lower=owed)
    builder.add(rows[category, market.period][:, None, None], counted[:, None, None], flows.flow)
    return missed
