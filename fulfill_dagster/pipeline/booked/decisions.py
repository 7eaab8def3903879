"""The buyer's edits as `firm_orders`, and their entries as `events`, `adjustments` and holds."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from fulfill_dagster.book.file import Row
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.booked.rows import as_table, plain_rows
from fulfill_dagster.pipeline.lookups.offers import terms_of
from fulfill_dagster.support.errors import Finding


def with_edits(inputs: Inputs, edits: Sequence[Row], lines: Sequence[Row], day: date) -> Inputs:
    """A line that was cut and placed is not advised again on that day. Nor is a firm order that has been placed."""
    given = plain_rows(inputs["firm_orders"])
    today = [line for line in lines if line["order_date"] == str(day)]
    standing = {line["order_id"] for line in today if line["to_come"] or line["came"]}
    firm = set(map(_key, given))
    closed = [
        line | {"units": 0.0}
        for line in today
        if line["order_id"] in standing and (line["placed_units"] < line["advised_units"] or _key(line) in firm)
    ]
    wanted = [edit for edit in edits if edit["units"]]
    forbidden = {_key(row): row | {"supplier_id": None} for row in (*closed, *edits)}
    for edit in wanted:
        forbidden.pop(_key(edit), None)
    if not (decided := [*wanted, *forbidden.values()]):
        return inputs
    keys = set(map(_key, decided))
    rows = [*(row for row in given if _key(row) not in keys), *decided]
    return replace(inputs, tables=inputs.tables | {"firm_orders": _firm_orders(inputs, rows)})


def _firm_orders(inputs: Inputs, rows: Sequence[Row]) -> pd.DataFrame:
    """With an edit's `arrival_date`, which tells a supplier's air from its sea. Rows of one offer are added up."""
    table = as_table(inputs, "firm_orders", rows, {"arrival_date": pd.CategoricalDtype()})
    supplier, lead, _ = terms_of(inputs, table)
    line = table.groupby([*TABLES["firm_orders"].key, supplier, lead], observed=True).ngroup()
    return table.assign(units=table["units"].groupby(line).transform("sum"))[~line.duplicated()].reset_index(drop=True)


def with_entries(inputs: Inputs, entries: Sequence[Row]) -> Inputs:
    """A `set` of the book takes the place of any in the files that shares a day with it."""
    tables, warnings = dict(inputs.tables), list(inputs.warnings)
    if events := [row | {"name": row["note"], "uplift": row["value"]} for row in entries if row["kind"] == "event"]:
        tables["events"] = as_table(inputs, "events", [*plain_rows(inputs["events"]), *events])
    if adjustments := [row for row in entries if row["kind"] not in ("event", "hold")]:
        given, sets = plain_rows(inputs["adjustments"]), [row for row in adjustments if row["kind"] == "set"]
        replaced = [row for row in given if row["kind"] == "set" and any(_overlap(row, other) for other in sets)]
        for row in replaced:
            cause = f"the set for {row['product_id']!r} from {row['first_day']} gives way to one entered at the desk"
            warnings.append(Finding(cause, "adjustments"))
        tables["adjustments"] = as_table(
            inputs, "adjustments", [*(r for r in given if r not in replaced), *adjustments]
        )
    if holds := {row["product_id"]: row["last_day"] for row in entries if row["kind"] == "hold"}:
        products = tables["products"]
        days = zip(products["product_id"], products["hold_until"].astype("str").fillna(""), strict=True)
        until = pd.array([max(day, holds.get(product, "")) or None for product, day in days], dtype="str")
        tables["products"] = products.assign(hold_until=pd.Categorical(until))
    return replace(inputs, tables=tables, warnings=tuple(warnings))


def _key(row: Row) -> tuple[str, str, str]:
    return row["product_id"], row["center_id"], row["order_date"]


def _overlap(one: Row, other: Row) -> bool:
    shares_a_day = one["first_day"] <= other["last_day"] and other["first_day"] <= one["last_day"]
    return bool(one["product_id"] == other["product_id"] and shares_a_day)
