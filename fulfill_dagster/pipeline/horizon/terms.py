"""From the tables of buying terms to arrays on the calendar."""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.demand.calendar import Calendar
from fulfill_dagster.inputs.tables import Inputs, codes, days_from, periods_in
from fulfill_dagster.pipeline.horizon.case import BuyingTerms
from fulfill_dagster.pipeline.horizon.order_days import supplier_days
from fulfill_dagster.planning.stocking.replenish.buying import Buying, Lines
from fulfill_dagster.support.arrays import Floats, Ints


def buying_terms(inputs: Inputs, calendar: Calendar, lead: Ints, firm: Lines, days_to_plan: int) -> BuyingTerms:
    products, lanes, centers = inputs["products"], inputs["transfer_lanes"], len(inputs.center_ids)
    lanes = lanes[codes(lanes, "from_center_id") != codes(lanes, "to_center_id")]

    def by_lane(column: str, otherwise: float) -> Floats:
        grid = np.full((centers, centers), otherwise)
        grid[codes(lanes, "from_center_id"), codes(lanes, "to_center_id")] = lanes[column].fillna(0)
        return grid

    unit_cost = _by_product_and_period(inputs, calendar, "unit_cost")
    amount, spent = _budgets(inputs, calendar, lead, unit_cost)
    buying = Buying(
        supplier=codes(products, "supplier_id"),
        line_cost=products["order_cost"].fillna(0).to_numpy(copy=True),
        order_cost=by_supplier(inputs, "order_cost"),
        min_order_value=by_supplier(inputs, "min_order_value"),
        price=_by_product_and_period(inputs, calendar, "price"),
        unit_cost=unit_cost,
        budget=(amount - spent).clip(0),
        transfer_cost=by_lane("cost_per_unit", np.inf),
        transfer_cost_per_weight=by_lane("cost_per_weight", 0.0),
        transfer_days=np.ceil(by_lane("lead_time_days", 0.0) - 1e-9).astype(np.int64),
        firm=firm,
    )
    return BuyingTerms(buying, supplier_days(inputs, calendar), amount, spent, days_to_plan)


def by_supplier(inputs: Inputs, column: str) -> Floats:
    """0 where it is not given, as for a supplier that is only a label."""
    suppliers = inputs["suppliers"]
    values = np.zeros(len(suppliers["supplier_id"].cat.categories))
    values[codes(suppliers, "supplier_id")] = suppliers[column].fillna(0)
    return values


def firm_lines(inputs: Inputs, today: date, lead: Ints) -> Lines:
    """The firm orders that have not lapsed: those not past, and with no open order of their product, center and day."""
    firm, placed = _lines(inputs["firm_orders"], today), _placed(inputs, today, lead)
    dated = placed.only(inputs["open_orders"][["order_date", "arrival_date"]].notna().any(axis=1).to_numpy())
    is_open = _keys(firm).isin(_keys(dated.only(dated.units > 0))) & (firm.units > 0)
    return firm.only((firm.day >= 0) & ~is_open)


def spent_so_far(inputs: Inputs, calendar: Calendar, lead: Ints) -> Floats:
    """By the calendar's period."""
    return _budgets(inputs, calendar, lead, _by_product_and_period(inputs, calendar, "unit_cost"))[1]


def term_warnings(inputs: Inputs, calendar: Calendar) -> list[str]:
    budgets, current = periods_in(inputs["budgets"]), calendar.starts[0]
    if budgets and budgets[-1] < current:
        return [f"the last row of budgets is for {budgets[-1]}, so orders from {current} on have no limit"]
    return []


def _lines(orders: pd.DataFrame, today: date) -> Lines:
    day = np.nan_to_num(days_from(today, orders, "order_date")).astype(np.int64)
    return Lines(codes(orders, "product_id"), codes(orders, "center_id"), day, orders["units"].to_numpy(float))


def _keys(lines: Lines) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([lines.product, lines.center, lines.day])


def _placed(inputs: Inputs, today: date, lead: Ints) -> Lines:
    """The open orders, each on its `order_date`, or else one lead time before it is due."""
    orders = inputs["open_orders"]
    lines = _lines(orders, today)
    wait, due = lead[lines.product, lines.center], days_from(today, orders, "arrival_date")
    guessed = np.where(np.isnan(due), np.ceil(wait / 2), due).astype(np.int64) - wait
    return Lines(lines.product, lines.center, np.where(orders["order_date"].isna(), guessed, lines.day), lines.units)


def _on_calendar(calendar: Calendar, rows: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The rows whose period the calendar has, and that period."""
    period = calendar.period_of(days_from(calendar.today, rows, "period").astype(np.int64))
    within = (period >= 0) & (period < len(calendar.bounds) - 1)
    return rows[within], period[within]


def _by_product_and_period(inputs: Inputs, calendar: Calendar, column: str) -> Floats:
    own = inputs["products"][column].to_numpy(copy=True)
    grid = np.broadcast_to(own[:, None], (len(own), len(calendar.bounds) - 1))
    rows, period = _on_calendar(calendar, inputs["prices"].dropna(subset=column))
    if len(rows):
        grid = grid.copy()
        grid[codes(rows, "product_id"), period] = rows[column]
    return grid


def _budgets(inputs: Inputs, calendar: Calendar, lead: Ints, unit_cost: Floats) -> tuple[Floats, Floats]:
    """Each period's amount, and what has gone of it."""
    periods, placed = len(calendar.bounds) - 1, _placed(inputs, calendar.today, lead)
    placed = placed.only((placed.day >= calendar.bounds[0]) & (placed.day < calendar.bounds[-1]))
    placed_in = calendar.period_of(placed.day)
    spent = np.bincount(placed_in, placed.units * unit_cost[placed.product, placed_in], periods).astype(float)
    amount, (rows, period) = np.full(periods, np.inf), _on_calendar(calendar, inputs["budgets"])
    amount[period], spent[period] = rows["amount"], np.where(rows["spent"].isna(), spent[period], rows["spent"])
    return amount, spent
