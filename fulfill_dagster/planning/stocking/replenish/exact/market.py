"""A horizon cut into stretches in which no goods come or go, with the demand of each and what serving it earns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.stocking.live import live_links, network_of
from fulfill_dagster.planning.stocking.replenish.family import eventful_days
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Market:
    cuts: Ints  # the first day of each stretch, and the day after the last
    period: Ints  # stretch
    selling: Bools  # product x stretch
    demand: Floats  # product x region x stretch
    gain: Floats  # product x region x source x stretch, over book value; the supplier is the last source
    links: sparse.csr_array  # the share of a product's shortage that moves to another

    @staticmethod
    def of(problem: HorizonProblem) -> "Market":
        cuts = cuts_of(problem)
        period, goods = problem.period_of(cuts[:-1]), problem.goods
        selling = cuts[:-1] < problem.selling_days[:, None]
        part = selling * np.diff(cuts) / np.diff(problem.bounds)[period]
        demand = problem.outlook.mean[:, period].transpose(0, 2, 1) * part[:, None]
        premium = problem.buying.price[:, period] - goods.price[:, None]
        gain = network_of(goods, goods.unit_cost).gain[..., None] + premium[:, None, None]
        return Market(cuts, period, selling, demand, gain, live_links(goods))

    @property
    def ends_period(self) -> Bools:
        return np.append(np.diff(self.period) > 0, True)

    @property
    def most_demand(self) -> Floats:
        """Like `demand`, with all that could come from other products."""
        if not self.links.nnz:
            return self.demand
        passed_on = np.eye(len(self.demand)) - self.links.T.toarray()
        most = np.linalg.solve(passed_on, self.demand.reshape(len(self.demand), -1)).reshape(self.demand.shape)
        return np.where(most > 1e-9, most, 0) * self.selling[:, None]

    def stretch_of(self, days: Ints) -> Ints:
        """The last one for days past the end."""
        return np.asarray(np.searchsorted(self.cuts[:-1], days, side="right") - 1)


def ship_days(problem: HorizonProblem) -> Ints:
    return problem.bounds[: problem.periods].clip(0)


def cuts_of(problem: HorizonProblem) -> Ints:
    buying = problem.buying
    arrivals = ship_days(problem)[:, None] + np.unique(buying.transfer_days[np.isfinite(buying.transfer_cost)])
    return np.union1d(
        np.flatnonzero(eventful_days(problem).any(0)), np.append(arrivals, problem.days).clip(0, problem.days)
    )


def freight(problem: HorizonProblem) -> Floats:
    """Product x from center x to center, for a unit; infinite without a lane."""
    buying = problem.buying
    return buying.transfer_cost + buying.transfer_cost_per_weight * problem.goods.shipping.weight[:, None, None]


def demand_until(problem: HorizonProblem, days: Ints) -> Floats:
    """Product x day given: the mean demand of all regions from today until that day, or until selling ends."""
    start, stop = problem.bounds[:-1], problem.bounds[1:]
    until = np.minimum(days, problem.selling_days[:, None])[:, :, None]
    part = (np.minimum(until, stop) - start.clip(0)).clip(0) / (stop - start)
    return np.einsum("idt,it->id", part, problem.outlook.total_mean)
