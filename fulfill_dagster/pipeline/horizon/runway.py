"""How long each product's stock lasts at forecast demand, day by day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints, ratio
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem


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
    demand = _Demand(case)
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
    return np.floor(_Demand(case).days_until(products[which], ratio(units[which, center], share, 1e300)) + 1e-9)


class _Demand:
    def __init__(self, case: HorizonCase) -> None:
        bounds = case.calendar.bounds
        self._starts, self._daily = bounds[:-1].clip(0), case.outlook.total_mean / np.diff(bounds)
        days = (np.minimum(bounds[1:], case.position.selling_days[:, None]) - self._starts).clip(0)
        self._before = np.cumsum(self._daily * days, axis=1) - self._daily * days
        self._total = (self._daily * days).sum(1)

    def days_until(self, products: Ints, units: Floats) -> Floats:
        period = ((self._before[products] <= units[:, None] + 1e-9).sum(1) - 1).clip(0)
        left = ratio(units - self._before[products, period], self._daily[products, period]).clip(0)
        return np.where(units < self._total[products], self._starts[period] + left, np.nan)
