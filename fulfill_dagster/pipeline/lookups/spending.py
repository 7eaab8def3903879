"""Prices by period and budgets, and what orders have spent of them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fulfill_dagster.demand.calendar import Calendar, calendar_for
from fulfill_dagster.inputs.known_periods import known_periods
from fulfill_dagster.inputs.tables import Inputs, codes, days_from, is_by_month
from fulfill_dagster.pipeline.lookups.open_orders import placed_lines, received_lines
from fulfill_dagster.planning.replenish.model.buying import Lines
from fulfill_dagster.support.arrays import Floats, Ints


def with_spending_stated(inputs: Inputs, today: date) -> Inputs:
    """So that writing an open order off does not give its money back to the budget."""
    calendar, budgets = calendar_for(known_periods(inputs), today, 1), inputs["budgets"]
    bounds, _, spent = budgets_and_spending(inputs, calendar)
    by_start = pd.Series(spent, [str(calendar.date_of(day)) for day in bounds[:-1]])
    stated = budgets["spent"].fillna(budgets["period"].astype("str").map(by_start))
    return replace(inputs, tables=inputs.tables | {"budgets": budgets.assign(spent=stated)})


def budgets_and_spending(inputs: Inputs, calendar: Calendar) -> tuple[Ints, Floats, Floats]:
    """Each budget's first day and the day after the last, each one's amount, and what has gone of it."""
    bounds = _months(calendar) if is_by_month(inputs["budgets"]) else calendar.bounds
    spent = np.zeros(len(bounds) - 1)
    for lines in (placed_lines(inputs, calendar.today), received_lines(inputs, calendar.today)):
        placed = priced(lines.only((lines.day >= bounds[0]) & (lines.day < bounds[-1])), inputs, calendar)
        np.add.at(spent, np.searchsorted(bounds, placed.day, side="right") - 1, placed.units * placed.unit_price)
    amount, (rows, at) = np.full(len(spent), np.inf), _within(bounds, calendar.today, inputs["budgets"])
    amount[at], spent[at] = rows["amount"], np.where(rows["spent"].isna(), spent[at], rows["spent"])
    return bounds, amount, spent


def priced(lines: Lines, inputs: Inputs, calendar: Calendar) -> Lines:
    """A line without an offer pays its product's cost in the period of its order, or the usual one if that is past."""
    period, cost = calendar.period_of(lines.day), by_product_and_period(inputs, calendar, "unit_cost")
    usual = inputs["products"]["unit_cost"].to_numpy()[lines.product]
    own = np.where(period >= 0, cost[lines.product, period.clip(0, cost.shape[1] - 1)], usual)
    return replace(lines, unit_price=np.where(np.isnan(lines.unit_price), own, lines.unit_price))


def by_product_and_period(inputs: Inputs, calendar: Calendar, column: str) -> Floats:
    own = inputs["products"][column].to_numpy(copy=True)
    grid = np.broadcast_to(own[:, None], (len(own), len(calendar.bounds) - 1))
    rows, period = _within(calendar.bounds, calendar.today, inputs["prices"].dropna(subset=column))
    if len(rows):
        grid = grid.copy()
        grid[codes(rows, "product_id"), period] = rows[column]
    return grid


def _months(calendar: Calendar) -> Ints:
    starts = [calendar.today.replace(day=1)]
    while starts[-1] < calendar.starts[-1]:
        starts.append((starts[-1] + timedelta(days=31)).replace(day=1))
    return np.array([(start - calendar.today).days for start in starts], np.int64)


def _within(bounds: Ints, today: date, rows: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The rows whose `period` lies between two of the bounds, and the first of those."""
    at = np.searchsorted(bounds, days_from(today, rows, "period"), side="right") - 1
    within = (at >= 0) & (at < len(bounds) - 1)
    return rows[within], at[within]
