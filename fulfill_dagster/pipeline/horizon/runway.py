"""How long each product's stock lasts at forecast demand, day by day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class Runway:
    """By product, over all centers. Not a number where the stock outlasts the calendar."""

    days_of_cover: Floats  # of the stock on hand
    runs_out: Floats  # the first day that stock and open orders do not cover
    on_order: Floats  # product x center


def runway_of(case: HorizonCase) -> Runway:
    orders = case.position.open_orders[case.position.open_orders["counted"]].sort_values("day", kind="stable")
    stock, on_order = case.position.on_hand.sum(1), np.zeros_like(case.position.on_hand)
    np.add.at(on_order, (orders["product"], orders["center"]), orders["units"])
    demand = Pace.of(case)
    everything = np.arange(len(stock))
    cover = demand.days_until(everything, stock)
    lasts = cover.copy()
    for _, turn in orders.groupby(orders.groupby("product").cumcount()):  # each product's first, then its second
        in_time = turn[~(turn["day"].to_numpy() > lasts[turn["product"]] + 1e-9)]
        product = in_time["product"].to_numpy()
        stock[product] += in_time["units"].to_numpy()
        lasts[product] = demand.days_until(product, stock[product])
    return Runway(cover, np.floor(lasts + 1e-9), on_order)


def center_runs_out(case: HorizonCase, problem: HorizonProblem, on_order: Floats, orders: pd.DataFrame) -> Floats:
    """For each order's center: the day on which its stock and open orders are gone, if it serves the regions for which
    it is the cheapest of the centers that have the product or get it."""
    products, which = np.unique(orders["product"], return_inverse=True)
    goods, center = problem.goods.subset(products), orders["center"].to_numpy()
    units = (case.position.on_hand + on_order)[products]
    stocked = units > 0
    stocked[which, center] = True
    cheapest, source = np.full(goods.mean.shape, np.inf), np.full(goods.mean.shape, -1)
    for k in range(stocked.shape[1]):
        cost = np.where(stocked[:, k, None], goods.shipping.from_source(k), np.inf)
        cheapest, source = np.minimum(cost, cheapest), np.where(cost < cheapest, k, source)
    share = ratio((goods.mean[which] * (source[which] == center[:, None])).sum(1), goods.mean.sum(1)[which])
    return np.floor(Pace.of(case).days_until(products[which], ratio(units[which, center], share, 1e300)) + 1e-9)


@dataclass(frozen=True)
class Pace:
    """Demand in all regions from today on, product x period, for as long as each product sells."""

    starts: Ints
    days: Ints
    daily: Floats
    before: Floats

    @staticmethod
    def of(case: HorizonCase, above: float = 0, extra: Floats | None = None) -> "Pace":
        """`above` the forecast by so many standard deviations of the demand so far, and with `extra` units a day."""
        bounds, outlook = case.calendar.bounds, case.outlook
        starts, daily = bounds[:-1].clip(0), outlook.total_mean / np.diff(bounds)
        days = (np.minimum(bounds[1:], case.position.selling_days[:, None]) - starts).clip(0)
        if above:
            part, stays = days / np.diff(bounds), outlook.persistence.max(1, keepdims=True)
            variance = (1 - stays) * np.cumsum(outlook.total_variance * part, axis=1)
            variance += stays * np.cumsum(np.sqrt(outlook.total_variance) * part, axis=1) ** 2
            daily += above * ratio(np.diff(np.sqrt(variance), prepend=0), days)
        if extra is not None:
            daily += extra[:, None]
        return Pace(starts, days, daily, np.cumsum(daily * days, axis=1) - daily * days)

    def units_until(self, day: int) -> Floats:
        return (self.daily * np.minimum(self.days, (day - self.starts).clip(0))).sum(1)

    def days_until(self, products: Ints, units: Floats) -> Floats:
        """Not a number where the units outlast the calendar."""
        period = ((self.before[products] <= units[:, None] + 1e-9).sum(1) - 1).clip(0)
        left = ratio(units - self.before[products, period], self.daily[products, period]).clip(0)
        total = self.before[products, -1] + self.daily[products, -1] * self.days[products, -1]
        return np.where(units < total, self.starts[period] + left, np.nan)
