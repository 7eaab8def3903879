"""A one-period plan as order lines, a projection and exceptions: the tables that every model fills."""

import hashlib
from collections.abc import Iterable
from datetime import date
from itertools import repeat

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.inputs.tables import codes, current_period
from fulfill_dagster.pipeline.advice.overdue_orders import overdue_orders
from fulfill_dagster.pipeline.assemble.period_case import Case
from fulfill_dagster.pipeline.assemble.period_problem import by_product_and_center
from fulfill_dagster.pipeline.lookups.open_orders import expected_orders
from fulfill_dagster.pipeline.lookups.period_lengths import period_end
from fulfill_dagster.pipeline.tables.empty_tables import empty_table
from fulfill_dagster.pipeline.tables.plan_tables import named
from fulfill_dagster.settings import today
from fulfill_dagster.support.arrays import Floats, ratio

REASONS = {
    "deterministic": "Covers the period's forecast",
    "chance": "Covers the period's demand at its service level",
    "pooled": "Earns most over the period, within its service level",
}
FOR_MIN_STOCK = "Brings stock up to min_stock"
IDS_AT_ONCE = 100_000  # as Python strings, a line takes ten times its room in a table


def order_tables(case: Case, stock: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`stock` is the plan's `plan_stock`."""
    orders = expected_orders(case.inputs, case.settings)
    current = current_period(case.inputs.periods, today(case.settings))
    # What a past period should have bought is not for today's list.
    day = case.period if case.period < current else max(case.period, today(case.settings))
    unknown = dict.fromkeys(("closing_stock_p10", "closing_stock_p90", "stockout_chance"), np.nan)
    return {
        "plan_orders": with_line_ids(_lines(case, stock, orders[orders["counted"]], day)),
        "plan_transfers": empty_table("plan_transfers"),
        "plan_cash": empty_table("plan_cash"),
        "plan_projection": stock[["product_id", "center_id", "closing_stock"]].assign(**unknown),
        "plan_exceptions": overdue_orders(case.inputs, orders[(orders["days_late"] > 0) & (case.period == current)]),
    }


def with_line_ids(lines: pd.DataFrame, ways: list[str] | None = None) -> pd.DataFrame:
    """An id rests only on its line's day, product, center and way of buying, so an import knows what it has seen."""
    pieces = (slice(start, start + IDS_AT_ONCE) for start in range(0, len(lines), IDS_AT_ONCE))
    parts = [_line_ids(lines.iloc[piece], ways[piece] if ways else repeat("")) for piece in pieces]
    return lines.assign(line_id=pd.array(pa.chunked_array(parts, pa.large_string()), dtype="str"))


def _line_ids(lines: pd.DataFrame, ways: Iterable[str]) -> pa.Array:
    day, days = pd.factorize(lines["order_date"], use_na_sentinel=False)
    columns = [np.array([str(value) for value in days], object)[day]]
    columns += [_texts(lines[name]) for name in ("product_id", "center_id")]
    return pa.array(list(map(line_id, *columns, ways)), pa.large_string())


def line_id(day: str, product: str, center: str, way: str) -> str:
    """The letter keeps a spreadsheet from reading an id such as 12e45 as a number."""
    text = f"{day}\0{product}\0{center}{way}".encode(errors="replace")
    return f"L{hashlib.blake2b(text, digest_size=8).hexdigest().upper()}"


def _texts(ids: pd.Series) -> list[str]:
    """Pandas would make Python strings of all the catalog's ids first."""
    if isinstance(ids.dtype, pd.CategoricalDtype):
        return list(ids.cat.categories.take(ids.array.codes).to_numpy())
    return list(ids.to_numpy())


def _lines(case: Case, stock: pd.DataFrame, orders: pd.DataFrame, day: date) -> pd.DataFrame:
    inputs, lines = case.inputs, stock[stock["purchase"] > 0]
    product, center = cells = codes(lines, "product_id"), codes(lines, "center_id")
    about = inputs["products"][["case_pack", "supplier_id", "unit_cost", "name"]].iloc[product]
    on_hand = by_product_and_center(inputs, stock.assign(there=stock["on_hand"] - stock["incoming"]), "there").clip(0)
    on_order = np.zeros_like(on_hand)
    np.add.at(on_order, (orders["product"], orders["center"]), orders["units"])
    min_stock = by_product_and_center(inputs, inputs["assortment"], "min_stock")[cells]
    for_minimum = lines["stock"].to_numpy() - about["case_pack"].fillna(1).to_numpy() < min_stock
    reasons = [REASONS[case.settings.model], FOR_MIN_STOCK]
    return pd.DataFrame(
        {
            "order_date": np.full(len(lines), day),
            "arrival_date": np.full(len(lines), day),
            "product_id": lines["product_id"].array,
            "center_id": lines["center_id"].array,
            "supplier_id": about["supplier_id"].array,
            "units": lines["purchase"].to_numpy(),
            "value": lines["purchase"].to_numpy() * about["unit_cost"].to_numpy(),
            "name": about["name"].array,
            "on_hand": on_hand[product, center],
            "on_order": on_order[cells],
            "days_of_cover": ratio(on_hand.sum(1), _daily_demand(case), np.nan)[product],
            "reason": pd.Categorical.from_codes((for_minimum & (min_stock > 0)).astype(int), pd.Index(reasons)),
            "firm": False,
            "order_cost": 0.0,
            **dict.fromkeys(("supplier_sku", "currency"), named(np.full(len(lines), -1), pd.Index([], dtype="str"))),
            **dict.fromkeys(("value_in_currency", "volume", "center_days_of_cover"), np.nan),
        },
        copy=False,
    )


def _daily_demand(case: Case) -> Floats:
    return case.targets.forecast.mean.sum(1) / (period_end(case.inputs, case.period) - case.period).days
