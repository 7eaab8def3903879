"""Each stock point's usual offer: the one whose units cost least at steady demand, in lots of the best size.

    landed cost = price + freight + (order costs + what never sells) / lot + holding * (lot / demand) / 2

An offer's lead time does not count against it, since a quicker one stays open for when stock runs short.
"""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.replenish.model.problem import NEVER, YEAR, HorizonProblem
from fulfill_dagster.planning.replenish.model.review_days import purchase_cycle
from fulfill_dagster.planning.replenish.tuning import LATER_WINS, RISK_DAYS, SUPPLIER_ROUNDS, TINY
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.arrays import Bools, Floats, ratio
from fulfill_dagster.support.records import Table

LAST_RESORT = 1e30  # the cost of an offer that cannot be used; 32 bits still hold it


def with_usual_offers(problem: HorizonProblem) -> HorizonProblem:
    rows = problem.buying.offers.rows.copy()
    rows.is_usual, rows.lot = True, rows.minimum
    # A supplier's order costs are shared with its products that have no choice, so all are weighed together.
    if np.isfinite(rows.unit_cost).any():
        _Choice(problem, rows).settle()
    return replace(problem, buying=replace(problem.buying, offers=replace(problem.buying.offers, rows=rows)))


class _Choice:
    """Arrays are by offer."""

    def __init__(self, problem: HorizonProblem, rows: Table) -> None:
        goods, risk, product = problem.goods, problem.dead_stock, rows.product
        self.problem, self.rows, self.suppliers = problem, rows, problem.buying.suppliers
        self.point = product.astype(np.int64) * problem.centers + rows.center
        self.purchase_order = np.unique((rows.supplier + 1) * problem.centers + rows.center, return_inverse=True)[1]
        arrival = problem.buying.offers.arrival(rows, rows.first_day).clip(max=NEVER)
        share, end = 1 / problem.may_buy.sum(1).clip(1)[product], np.minimum(problem.selling_days[product], NEVER)
        days = (np.minimum(np.minimum(arrival + YEAR, end), problem.bounds[-1]) - arrival).clip(0)
        self.sellable = share * (problem.demand_until(product, arrival + days) - problem.demand_until(product, arrival))
        self.daily = ratio(self.sellable, days) * problem.can_buy[rows.center]
        self.holding = problem.holding_cost[product, rows.center] / problem.period_days
        self.holding += (risk.write_down * risk.death)[product] / RISK_DAYS
        life = np.nan_to_num(problem.terms["shelf_life_days"], nan=0)[product]
        self.largest = np.minimum(rows.maximum, problem.max_stock[product, rows.center])
        self.largest = np.where(life > 0, np.minimum(self.largest, self.daily * life / share), self.largest)
        self.price = np.where(np.isnan(rows.unit_cost), goods.unit_cost[product], rows.unit_cost)
        self.volume, self.waiting = goods.volume[product], LATER_WINS * goods.shortfall_price[product] * arrival
        self.life, self.margin = life, (goods.price[product] - self.price).clip(0)
        self.is_usable = (days > 0) & (rows.minimum <= self.largest + TINY)

    def settle(self) -> None:
        """Each supplier first counts on all that it offers, and then on what has chosen it."""
        chosen = self.is_usable
        for _ in range(SUPPLIER_ROUNDS):
            cycle, overhead = self._purchase_orders(chosen)
            self.rows.lot, cost = self._best_lots(cycle)
            cost = np.where(self.is_usable, cost + overhead + self._sales_missed(), LAST_RESORT)
            ranked = np.lexsort((self.waiting, cost + self.waiting, self.point))
            chosen = np.zeros(len(cost), bool)
            chosen[ranked[np.diff(self.point[ranked], prepend=-1) != 0]] = True
        self.rows.is_usual, self.rows.landed_cost = chosen, cost

    def _sales_missed(self) -> Floats:
        """Their margin, for each unit that sells, where goods expire before the supplier can be ordered from again."""
        every = self.suppliers.order_every_days[self.rows.supplier]
        return np.asarray(self.margin * ratio((every - self.life).clip(0), self.life))

    def _purchase_orders(self, chosen: Bools) -> tuple[Floats, Floats]:
        """The days between them, and what they cost for each unit, if this offer joins the chosen ones."""
        suppliers, supplier = self.suppliers, self.rows.supplier

        def total(each: Floats) -> Floats:
            daily = each * self.daily
            return np.asarray(np.bincount(self.purchase_order, daily * chosen)[self.purchase_order] + daily * ~chosen)

        value, volume = total(self.price), total(self.volume)
        cycle = purchase_cycle(suppliers, supplier, value, volume, total(self.holding))
        cycle = cycle.clip(self.problem.period_days, 2 * YEAR)
        containers = np.maximum(cycle * volume / suppliers.container_volume[supplier], volume > 0)
        unsold = (suppliers.min_order_value[supplier] - cycle * value).clip(0)
        by_value = ratio((suppliers.order_cost[supplier] + unsold) * self.price, cycle * value)
        return cycle, by_value + ratio(suppliers.container_cost[supplier] * containers * self.volume, cycle * volume)

    def _best_lots(self, cycle: Floats) -> tuple[Floats, Floats]:
        """Of each tier's economic lot: the best, and the cost of a unit in it."""
        rows, offers, line_cost = (
            self.rows,
            self.problem.buying.offers,
            self.problem.buying.line_cost[self.rows.product],
        )
        economic = np.sqrt(ratio(2 * line_cost * self.daily, self.holding, float(NEVER)) * (line_cost > 0))
        wanted = np.minimum(np.maximum(economic, cycle * self.daily), np.minimum(self.sellable, self.largest))
        best, lowest = rows.minimum.copy(), np.full(len(rows), LAST_RESORT)
        for tier, least in enumerate(offers.tier_units[rows.tiers].T):
            exists = np.isfinite(least) & ((least <= self.largest) | (tier == 0))
            lot = rounded_up(np.maximum(wanted, np.where(exists, least, 0)), rows.pack, rows.minimum)
            cost = self._unit_cost(lot, offers.price(rows.tiers, lot, self.price), line_cost)
            is_better = exists & (cost < lowest - TINY)
            best[is_better], lowest[is_better] = lot[is_better], cost[is_better]
        return best, lowest

    def _unit_cost(self, lot: Floats, price: Floats, line_cost: Floats) -> Floats:
        """For each unit of the lot that sells."""
        sold, salvage = np.minimum(lot, self.sellable), self.problem.goods.salvage_value[self.rows.product]
        held = ratio(sold, self.daily) * (lot - sold / 2)  # unit-days
        beyond = line_cost + self.holding * held + (lot - sold) * (price - salvage)
        return np.asarray(price + ratio(beyond, sold))
