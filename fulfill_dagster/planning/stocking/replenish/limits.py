"""What the families share, as one list of resources: each center's space on each day, then the served shares."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome, Terms
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

SHARE_MARGIN = 0.004  # so that sampling error does not undo a served share


class Limits:
    """A served share is a resource of which each sale uses minus one."""

    def __init__(self, catalog: Catalog, effort: Effort) -> None:
        problem, order = catalog.problem, catalog.order
        self.catalog, self._effort = catalog, replace(effort, given=True)
        self._unordered: Outcome | None = None
        self.shape = len(problem.capacity), problem.days
        self.places = self.shape[0] * self.shape[1]
        self.arrival = problem.order_days[order][:, :, None] + problem.lead_days[order][:, None]
        self._counted, self._category = problem.counts_toward_share[order], problem.goods.category[order]
        share = problem.served_share
        share = share + np.minimum(SHARE_MARGIN, (1 - share) / 2) * (share > 0) * problem.outlook.variance.any()
        demand = (problem.outlook.total_mean[:, : problem.periods] * problem.selling_part)[order]
        owed = share[:, None] * self._by_category(demand) * (1 - 1e-9)
        self.capacity = np.append(np.repeat(problem.capacity, problem.days), -owed)
        self.available = self.capacity.copy()
        coming = (problem.goods.volume @ problem.arriving).reshape(-1, self.shape[0]).sum(0)
        self._may_overflow = bool((problem.goods.volume @ problem.goods.on_hand + coming > problem.capacity).any())

    def terms(self, prices: Floats, room: Floats | None = None) -> Terms:
        terms = self.catalog.free_terms()
        terms.space_price[:] = prices[: self.places].reshape(self.shape)
        terms.sales_price.flat[: len(prices) - self.places] = prices[self.places :]
        if room is not None:
            terms.room[:] = room[: self.places].reshape(self.shape)
        return terms

    def load(self, outcome: Outcome, weight: Floats | None = None) -> Floats:
        """Of all products, each counted `weight` times."""
        weight = np.ones(len(outcome.dropped)) if weight is None else weight
        space = (self.catalog.volume * weight) @ outcome.daily.reshape(len(weight), -1)
        return np.append(space, -self._by_category(outcome.sales * weight[:, None]))

    def usage(self, outcome: Outcome, families: Ints) -> sparse.csr_array:
        """Family x resource."""
        rows, starts = self.rows_of(families)
        space = outcome.daily[rows].reshape(len(rows), -1) * self.catalog.volume[rows, None]
        of_category = self._category[rows, None] == np.arange(len(self.catalog.problem.served_share))
        sales = of_category[:, :, None] * (outcome.sales * self._counted)[rows, None]
        return sparse.csr_array(np.add.reduceat(np.hstack([space, -sales.reshape(len(rows), -1)]), starts[:-1]))

    def rows_of(self, families: Ints) -> tuple[Ints, Ints]:
        """The families' rows in an outcome, and where each begins among them."""
        whole = self.catalog.families
        return replace(whole, order=np.arange(len(whole.order))).members(families)

    def overuse(self, outcome: Outcome, load: Floats | None = None) -> Floats:
        """Below zero where there is some to spare. Only space that new orders have a part in counts as overused."""
        load = self.load(outcome) if load is None else load
        if self._may_overflow and (load > self.available)[: self.places].any():
            self.unordered()
        over = load - self.available
        over[np.abs(over) <= 1e-7 + 1e-9 * np.abs(self.available)] = 0
        if (over[: self.places] > 0).any():
            ordered = np.where(outcome.schedule > 0, self.arrival, self.shape[1]).min(1)
            theirs = np.einsum("i,ikd,ikd->kd", self.catalog.volume, outcome.daily, self._since(ordered))
            over[: self.places] = np.minimum(over[: self.places], np.where(theirs > 1e-9, theirs, 0).ravel())
        return over

    def unordered(self) -> Outcome:
        """What happens if nothing is ordered. That stock has its space first, whatever the capacity."""
        if self._unordered is None:
            self._unordered = self.catalog.new_outcome()
            self.catalog.play(self._unordered, self.catalog.free_terms(), self._effort)
            space = self.load(self._unordered)[: self.places]
            self.available[: self.places] = np.maximum(self.capacity[: self.places], space)
        return self._unordered

    def typical_prices(self) -> Floats:
        """A small part of what a unit of space earns in a day, or of a category's price."""
        problem = self.catalog.problem
        goods, demand = problem.goods, problem.outlook.total_mean[:, : problem.periods].sum(1) + 1e-9
        per_space = ratio(goods.shortfall_price @ demand, goods.volume @ demand, 1.0) * problem.periods / problem.days
        return 0.05 * np.append(np.full(self.places, per_space), np.repeat(goods.category_price, problem.periods))

    def _since(self, day: Ints) -> Bools:
        return np.arange(self.shape[1]) >= day[:, :, None]

    def _by_category(self, values: Floats) -> Floats:
        """Category x period, from product x period."""
        totals = np.zeros((len(self.catalog.problem.served_share) + 1, values.shape[1]))
        if len(totals) > 1:
            np.add.at(totals, self._category, values * self._counted)
        return totals[:-1]
