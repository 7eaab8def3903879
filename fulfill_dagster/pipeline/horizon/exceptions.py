"""What needs a person, with the money at stake."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.pipeline.horizon.orders import dates_of, in_words
from fulfill_dagster.pipeline.horizon.runway import Runway
from fulfill_dagster.pipeline.order_tables import overdue_orders
from fulfill_dagster.planning.stocking.replenish.problem import NEVER, HorizonProblem, HorizonSolution

NOTABLE_LOSS = 0.5  # units


def exceptions_of(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, runway: Runway, schedule: pd.DataFrame
) -> pd.DataFrame:
    orders = case.position.open_orders
    found = [
        _stockouts(case, problem, solution.lost_before_arrival, runway),
        overdue_orders(case.inputs, orders[orders["days_late"] > 0]),
        _extended_forecasts(case, problem, schedule),
    ]
    table = pd.concat([part for part in found if len(part)] or found[:1], ignore_index=True)
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _rows(
    case: HorizonCase, kind: str, product: Ints, days: Ints, messages: Sequence[str], **amounts: Any
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "kind": pd.array([kind] * len(product), dtype="str"),
            "product_id": case.inputs.product_ids[product],
            "center_id": pd.array([None] * len(product), dtype="str"),
            "date": dates_of(case, days),
            **amounts,
            "message": pd.array(messages, dtype="str"),
        }
    )


def _stockouts(case: HorizonCase, problem: HorizonProblem, lost: Floats, runway: Runway) -> pd.DataFrame:
    product = np.flatnonzero(lost.sum(1) >= NOTABLE_LOSS)
    goods, lost = problem.goods.subset(product), lost[product]
    shipping = np.min([goods.shipping.from_source(k) for k in range(len(problem.capacity))], axis=0)
    margin = (goods.price - goods.unit_cost)[:, None] - np.where(np.isfinite(shipping), shipping, 0)
    arrival = problem.first_arrival[product].min(1)
    last = np.minimum(np.minimum(arrival, problem.selling_days[product]), problem.days) - 1
    day = np.fmin(runway.runs_out[product], last.clip(0)).astype(np.int64)
    messages = [
        f"About {units:,.0f} sale{'s' * (round(units) != 1)} will be lost"
        + (f" from {in_words(case, start)}" if runs_out <= start else " if demand is above the forecast")
        + (
            "; no order can come in time"
            if comes == NEVER
            else f"; an order comes on {in_words(case, comes)} at the earliest"
        )
        for units, start, runs_out, comes in zip(
            lost.sum(1).clip(1), day, runway.runs_out[product], arrival, strict=True
        )
    ]
    value = (lost * margin.clip(0)).sum(1)
    return _rows(case, "stockout_before_arrival", product, day, messages, units=lost.sum(1), value=value)


def _extended_forecasts(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame) -> pd.DataFrame:
    """Today's orders that rest on days before or after the forecast."""
    first, end = case.forecast_days
    today = schedule[schedule["order_day"] == 0]
    guessed = today[(today["next_arrival"] > end) | (first > 0)]
    units = guessed.groupby("product")["units"].sum()
    product, day = units.index.to_numpy(int), first if first > 0 else end
    where = f"starts on {in_words(case, first)}" if first > 0 else f"ends with {in_words(case, end - 1)}"
    messages = [f"The forecast {where}; today's order takes demand to go on at its nearest level"] * len(product)
    amounts = {"units": units.to_numpy(float), "value": units.to_numpy(float) * problem.goods.unit_cost[product]}
    return _rows(case, "forecast_extended", product, np.full(len(product), day), messages, **amounts)
