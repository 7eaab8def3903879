"""What needs a person, with the money at stake."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import as_given, codes, days_from
from fulfill_dagster.pipeline.advice.backorders import for_stock, oversold
from fulfill_dagster.pipeline.advice.costly_constraints import (
    costly_bridges,
    losing_orders,
    minimums_over_budget,
    short_shelf_lives,
)
from fulfill_dagster.pipeline.advice.expediting import to_expedite
from fulfill_dagster.pipeline.advice.firm_order_breaches import broken_limits
from fulfill_dagster.pipeline.advice.markets import Markets
from fulfill_dagster.pipeline.advice.overdue_orders import overdue_orders
from fulfill_dagster.pipeline.advice.sales_corrections import accident_exceptions
from fulfill_dagster.pipeline.advice.stock_projection import StockProjection
from fulfill_dagster.pipeline.advice.surplus import Surplus
from fulfill_dagster.pipeline.advice.unusual_orders import unusual_orders
from fulfill_dagster.pipeline.advice.wording import counted, exception_rows, in_words, order_name
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.lookups.bundle_margins import others_margin
from fulfill_dagster.planning.diagnosis import Shortfall
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.support.arrays import Floats, Ints

NOTABLE_LOSS = 0.5  # units


def exceptions_of(
    case: HorizonCase,
    problem: HorizonProblem,
    solution: HorizonSolution,
    projection: StockProjection,
    whole: pd.DataFrame,
    unfilled: Sequence[Shortfall],
) -> pd.DataFrame:
    """`whole` is the schedule with its units for backorders, and `unfilled` the backorders that it does not bring."""
    schedule = for_stock(whole)
    orders, surplus = case.position.open_orders, Surplus(case, problem, solution)
    found = [
        *_lost_sales(case, problem, solution, projection),
        to_expedite(case, problem, schedule, solution.transfers),
        surplus.to_postpone(schedule),
        surplus.overstock(),
        broken_limits(case, problem, solution, whole),
        oversold(case, solution, unfilled),
        unusual_orders(case, problem, schedule),
        pd.concat([losing_orders(case, problem, schedule), costly_bridges(case, problem, schedule)]).drop_duplicates(
            ["product_id", "center_id"]
        ),
        short_shelf_lives(case, problem, solution),
        minimums_over_budget(case, problem, solution),
        _after_the_season(case, problem),
        _expiring(case, problem),
        _pending(case, problem),
        overdue_orders(case.inputs, orders[orders["days_late"] > 0]),
        _extended_forecasts(case, problem, schedule),
        *accident_exceptions(case, schedule),
    ]
    table = pd.concat([part for part in found if len(part)] or found[:1], ignore_index=True)
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _lost_sales(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, projection: StockProjection
) -> list[pd.DataFrame]:
    """Those that no order can prevent: it would come too late, or no center that may buy ships to the region."""
    given = as_given(case.inputs)["products"]  # a predecessor is not bought either, but its demand is meant to be met
    is_sold_off = given["discontinued"].to_numpy()
    comes_in_time = problem.first_arrival.min(1) <= days_from(case.calendar.today, given, "sell_from")
    product = np.flatnonzero((solution.lost_before_arrival.sum(1) >= NOTABLE_LOSS) & ~is_sold_off & ~comes_in_time)
    goods, lost = problem.goods.subset(product), solution.lost_before_arrival[product]
    shipping, reach = np.full(lost.shape, np.inf), np.full(lost.shape, NEVER)
    for k in range(len(problem.capacity)):
        cost = np.where(problem.may_stock[product, k, None], goods.shipping.from_source(k), np.inf)
        shipping = np.minimum(shipping, cost)
        reach = np.minimum(reach, np.where(np.isfinite(cost), problem.first_arrival[product, k, None], NEVER))
    served = np.isfinite(shipping)
    at_stake = goods.price + others_margin(case.inputs)[product]
    margin = ((at_stake - goods.unit_cost)[:, None] - np.where(served, shipping, 0)).clip(0)
    stranded = np.minimum(lost, sum(period.plan.shortage[product] for period in solution.periods)) * ~served
    late, cut_off = ((units.sum(1) >= NOTABLE_LOSS) for units in (lost * served, stranded))
    reach = np.where(served & (lost > 0), reach, 0)
    runs_out = np.fmin(projection.runs_out[product[late]], Markets(problem, solution.transfers).runs_out(product[late]))
    return [
        _stockouts(case, problem, runs_out, product[late], (lost * served)[late], margin[late], reach[late]),
        _unserved(case, product[cut_off], stranded[cut_off], margin[cut_off]),
    ]


def _stockouts(
    case: HorizonCase,
    problem: HorizonProblem,
    runs_out: Floats,
    product: Ints,
    lost: Floats,
    margin: Floats,
    reach: Ints,
) -> pd.DataFrame:
    """`reach` is the first day on which new goods can serve each region that loses sales."""
    arrival, units = reach.max(1), lost.sum(1)
    last = np.minimum(np.minimum(arrival, problem.selling_days[product]), problem.days) - 1
    day = np.fmin(runs_out, last.clip(0)).astype(np.int64)

    def message(at: int) -> str:
        when = f"from {in_words(case, day[at])}" if runs_out[at] <= day[at] else "as stock runs low"
        comes = (
            f"no order can come before {in_words(case, arrival[at])}"
            if arrival[at] < NEVER
            else "no order can come in time"
        )
        if problem.first_arrival[product[at]].min() < arrival[at] < NEVER:
            comes = (
                f"no order can reach {case.inputs.region_ids[reach[at].argmax()]} before {in_words(case, arrival[at])}"
            )
        if 0 < (first := problem.first_order_day[product[at]]) < NEVER:
            is_held = problem.terms["hold_until"][product[at]] >= 0
            cause = "it is on hold, and first ordered on" if is_held else "the supplier takes none until"
            comes += f", since {cause} {in_words(case, first)}"
        return f"Expect to lose about {counted(units[at], 'sale')} {when}; {comes}"

    messages = [message(at) for at in range(len(product))]
    return exception_rows(
        case, "stockout_before_arrival", product, day, messages, units=units, value=(lost * margin).sum(1)
    )


def _unserved(case: HorizonCase, product: Ints, lost: Floats, margin: Floats) -> pd.DataFrame:
    messages = [
        f"Expect to lose about {counted(units.sum(), 'sale')} in the planned periods: "
        + "no center that may buy it ships to "
        + case.inputs.region_ids[units.argmax()]
        + (" and other regions" if np.count_nonzero(units) > 1 else "")
        for units in lost
    ]
    return exception_rows(
        case, "no_source", product, 0 * product, messages, units=lost.sum(1), value=(lost * margin).sum(1)
    )


def _after_the_season(case: HorizonCase, problem: HorizonProblem) -> pd.DataFrame:
    orders = case.position.open_orders
    orders = orders[orders["counted"] & (orders["day"].to_numpy() >= problem.selling_days[orders["product"]])]
    product, day, units = orders["product"].to_numpy(int), orders["day"].to_numpy(int), orders["units"].to_numpy(float)
    messages = [
        f"{f'Order {name}' if isinstance(name, str) else 'An order'} comes after sell_until; cancel it if you can"
        for name in orders["order_id"]
    ]
    loss = units * (problem.goods.unit_cost - problem.goods.salvage_value)[product]
    center = orders["center"].to_numpy(int)
    amounts = {"units": units, "value": loss, "order_id": orders["order_id"].array}
    return exception_rows(case, "after_sell_until", product, day, messages, center, **amounts)


def _pending(case: HorizonCase, problem: HorizonProblem) -> pd.DataFrame:
    orders = case.inputs["open_orders"].query("awaits_approval and units > 0")
    product, units = codes(orders, "product_id"), orders["units"].to_numpy(float)
    messages = [
        f"The plan counts on {order_name(name)}, which awaits approval; approve it, or cancel it and plan again"
        for name in orders["order_id"]
    ]
    amounts = {"units": units, "value": units * problem.goods.unit_cost[product]}
    amounts["order_id"] = orders["order_id"].astype("str").array
    return exception_rows(case, "pending_order", product, 0 * product, messages, codes(orders, "center_id"), **amounts)


def _expiring(case: HorizonCase, problem: HorizonProblem) -> pd.DataFrame:
    product, center, day, units = (
        case.position.expiring[name].to_numpy() for name in ("product", "center", "last_day", "units")
    )
    messages = [
        f"{counted(unsold, 'unit')} expired after {in_words(case, last)}; the plan does not count on that stock"
        if last < 0
        else f"About {counted(unsold, 'unit')} will still be unsold when the lot expires after {in_words(case, last)}"
        for last, unsold in zip(day, units, strict=True)
    ]
    return exception_rows(
        case, "expiring", product, day, messages, center, units=units, value=units * problem.write_off[product]
    )


def _extended_forecasts(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame) -> pd.DataFrame:
    """Today's orders that rest on days before or after the forecast."""
    first, end = case.forecast_days
    today = schedule[(schedule["order_day"] == 0) & ~schedule["firm"]]
    is_lot = (today["order_cost"] > 0) & (today["lasts_until"] < NEVER)
    guessed = today[(today["next_arrival"].mask(is_lot, today["lasts_until"]) > end) | (first > 0)]
    units = guessed.groupby("product")["units"].sum()
    product, day = units.index.to_numpy(int), first if first > 0 else end
    where = f"starts on {in_words(case, first)}" if first > 0 else f"ends with {in_words(case, end - 1)}"
    messages = [f"The forecast {where}; today's order takes demand to go on at its nearest level"] * len(product)
    amounts = {"units": units.to_numpy(float), "value": units.to_numpy(float) * problem.goods.unit_cost[product]}
    return exception_rows(case, "forecast_extended", product, np.full(len(product), day), messages, **amounts)
