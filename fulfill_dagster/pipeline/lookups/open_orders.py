"""Orders that the buyer has placed or decided, and when they can be expected."""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.limits import LONGEST_WAIT
from fulfill_dagster.inputs.tables import Inputs, codes, days_from
from fulfill_dagster.pipeline.lookups.lead_times import delays, expected_days, promised_days
from fulfill_dagster.pipeline.lookups.offers import terms_of
from fulfill_dagster.planning.replenish.model.buying import Lines
from fulfill_dagster.settings import Settings, today


def decided_lines(inputs: Inputs, day: date) -> Lines:
    """The rows of `firm_orders`. As in all lines from here, a `unit_price` without an offer is not a number."""
    rows = inputs["firm_orders"]
    (supplier, stated, cost), placed = terms_of(inputs, rows), days_from(day, rows, "order_date").astype(np.int64)
    arrival = placed + expected_days(inputs, supplier, stated, day, placed)
    product, center = codes(rows, "product_id"), codes(rows, "center_id")
    return Lines(product, center, supplier, placed, arrival, rows["units"].to_numpy(float), cost)


def placed_lines(inputs: Inputs, day: date) -> Lines:
    """The rows of `open_orders`, with the arrival as it was promised. A date that is missing follows from the other by
    the lead time. With neither, half of it is left."""
    rows = inputs["open_orders"]
    supplier, stated, cost = terms_of(inputs, rows)
    placed, due = days_from(day, rows, "order_date"), days_from(day, rows, "arrival_date")
    lead = promised_days(inputs, supplier, stated, day, np.nan_to_num(placed).astype(np.int64))
    due = np.select([~np.isnan(due), ~np.isnan(placed)], [due, placed + lead], np.ceil(lead / 2)).astype(np.int64)
    placed = np.where(np.isnan(placed), due - lead, placed).astype(np.int64)
    product, center = codes(rows, "product_id"), codes(rows, "center_id")
    return Lines(product, center, supplier, placed, due, rows["units"].to_numpy(float), cost)


def delivered(inputs: Inputs, day: date) -> pd.DataFrame:
    """The rows of `receipts` that have units, up to that day."""
    rows = inputs["receipts"]
    return rows[(rows["units"] > 0) & (days_from(day, rows, "received_date") <= 0)]


def received_lines(inputs: Inputs, day: date) -> Lines:
    rows = delivered(inputs, day)
    placed, received = (days_from(day, rows, column).astype(np.int64) for column in ("order_date", "received_date"))
    product, center, supplier = (codes(rows, column) for column in ("product_id", "center_id", "supplier_id"))
    return Lines(product, center, supplier, placed, received, rows["units"].to_numpy(), terms_of(inputs, rows)[2])


def expected_orders(inputs: Inputs, settings: Settings) -> pd.DataFrame:
    """The open orders as `Position.open_orders` describes them. One that is n days late is expected in n more."""
    rows, day = inputs["open_orders"], today(settings)
    lines = placed_lines(inputs, day)
    due, expected, delay = lines.arrival, np.abs(lines.arrival), delays(inputs)[lines.supplier]
    if (delay > 0).any():  # a supplier that is usually late is so too where the date has not been moved
        usual = lines.day + expected_days(inputs, lines.supplier, terms_of(inputs, rows)[1], day, lines.day)
        expected = np.where(delay > 0, np.maximum(expected, np.minimum(usual, due + delay)), expected)
    orders = pd.DataFrame(
        {
            "product": lines.product,
            "center": lines.center,
            "units": lines.units,
            "day": expected,
            "days_late": (-due).clip(0),
            "counted": (-due <= settings.overdue_days) & (due <= LONGEST_WAIT),
            "due": (np.datetime64(day) + due.astype("timedelta64[D]")).astype(object),
            "order_id": rows["order_id"].astype("str").array,
            "supplier": lines.supplier,
        }
    )
    return orders[lines.units > 0].reset_index(drop=True)


def order_warnings(orders: pd.DataFrame, settings: Settings) -> list[str]:
    late, counted = orders["days_late"] > 0, orders["counted"]
    cases = (
        (late & counted, "overdue, and expected in as many days as they are late"),
        (late & ~counted, f"overdue by more than {settings.overdue_days} days (overdue_days), and not counted"),
        (~late & ~counted, f"due in more than {LONGEST_WAIT:,} days, and not counted"),
    )
    return [
        f"{orders['units'][rows].sum():,.0f} units in {rows.sum():,} of the open orders are {what}"
        for rows, what in cases
        if rows.any()
    ]
