"""Open orders that would save sales by coming sooner."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.markets import Markets, open_orders
from fulfill_dagster.pipeline.advice.stock_projection import Pace
from fulfill_dagster.pipeline.advice.wording import counted, exception_rows, in_words, order_name
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.support.arrays import Floats, Ints, ratio
from fulfill_dagster.support.records import Table

NOTABLE_GAIN = 1.0  # units
ORDERS_TRIED = 8  # of each product


def to_expedite(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame, transfers: Table) -> pd.DataFrame:
    orders = _gains(case, problem, Markets(problem, transfers), schedule)
    orders["value"] = orders["saved"] * _margin(problem, orders["product"].to_numpy(int))
    orders = orders[orders["value"] > 0]
    product, center, day, needed = (orders[name].to_numpy(int) for name in ("product", "center", "day", "needed"))
    drop_ships = np.isfinite(problem.goods.dropship_total[product]).all(1)
    messages = [
        f"Ask for {order_name(name)} {counted(due - wanted, 'day')} sooner, {'by ' * bool(wanted)}"
        f"{in_words(case, wanted)} instead of {in_words(case, due)}: that saves about "
        + counted(saved, "drop-shipment" if has_other_source else "sale")
        for name, due, wanted, saved, has_other_source in zip(
            orders["order_id"], day, needed, orders["saved"], drop_ships, strict=True
        )
    ]
    amounts = {"units": orders["saved"].to_numpy(), "value": orders["value"].to_numpy()}
    amounts["order_id"] = pd.array(orders["order_id"], "str")
    return exception_rows(case, "expedite", product, needed, messages, center, **amounts)


def _gains(case: HorizonCase, problem: HorizonProblem, markets: Markets, schedule: pd.DataFrame) -> pd.DataFrame:
    """The orders with the day on which they are `needed`, and the units `saved`. Each counts on those before it.

    An order that would only run out sooner, before a new one can come, saves nothing.
    """
    orders = open_orders(case.position.open_orders, problem, markets)
    product, market = orders["product"].to_numpy(int), orders["market"].to_numpy(int)
    lasts = Pace.of(case).days_until(
        product, ratio(markets.total(problem.goods.on_hand), markets.share, np.inf)[market]
    )
    is_sold_off = case.inputs["products"]["discontinued"].to_numpy()[product]  # it all sells, sooner or later
    orders = orders[(lasts < orders["day"]) & (orders["day"] < problem.days) & ~is_sold_off].reset_index(drop=True)
    market_ids, row = np.unique(orders["market"].to_numpy(int), return_inverse=True)
    day, units, days = orders["day"].to_numpy(int), orders["units"].to_numpy(float), np.arange(problem.days)
    arrivals = markets.arrivals(market_ids, schedule)
    lost = markets.lost(market_ids, arrivals)
    reach = np.where(markets.centers_of(market_ids), problem.first_arrival[market_ids // markets.count], NEVER).min(1)
    needed, saved, is_open = np.zeros(len(orders), np.int64), np.zeros(len(orders)), np.ones(len(orders), bool)
    for _ in range(ORDERS_TRIED):
        first_loss = np.where(lost.any(1), (lost > 0).argmax(1), NEVER)
        late = np.flatnonzero(is_open & (first_loss[row] < day))
        if not len(late):
            break
        rows, first = np.unique(row[late], return_index=True)
        tried, each, sooner = late[first], np.arange(len(rows)), arrivals[rows]
        sooner[each, day[tried]] -= units[tried]
        sooner[each, first_loss[rows]] += units[tried]
        then = markets.lost(market_ids[rows], sooner)
        gain = ((lost[rows] - then) * (days < np.maximum(reach[rows], day[tried])[:, None])).sum(1)
        pays, is_open[tried] = gain >= NOTABLE_GAIN, False
        needed[tried], saved[tried] = first_loss[rows], gain * pays
        arrivals[rows[pays]], lost[rows[pays]] = sooner[pays], then[pays]
    return orders.assign(needed=needed, saved=saved.round(2))[saved > 0]


def _margin(problem: HorizonProblem, product: Ints) -> Floats:
    """What a sale from stock earns above losing it, or drop-shipping it."""
    goods = problem.goods.subset(product)
    shipping = np.full(goods.mean.shape, np.inf)
    for center in range(len(problem.capacity)):
        shipping = np.minimum(shipping, goods.shipping.from_source(center))
    otherwise = np.minimum(problem.buying.price[product, :1], goods.dropship_total)
    weight = goods.mean * np.isfinite(shipping)
    return ratio(((otherwise - goods.unit_cost[:, None] - shipping).clip(0) * weight).sum(1), weight.sum(1))
