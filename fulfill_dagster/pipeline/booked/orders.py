"""The book's orders as `open_orders` and `receipts`, beside those of the files."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fulfill_dagster.book.file import Row
from fulfill_dagster.inputs.reading import Night
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.booked.arrivals import Arrivals
from fulfill_dagster.pipeline.booked.listed_twice import Listed, paired, undated, undated_overlap
from fulfill_dagster.pipeline.booked.no_longer_listed import close_dropped
from fulfill_dagster.pipeline.booked.rows import as_table, plain_rows
from fulfill_dagster.pipeline.forecasting.kept.last_night import last_night, nights_before
from fulfill_dagster.pipeline.lookups.supplier_records import IS_GUESS
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of

MAY_HAVE_COME = "order_may_have_come"
ROSE = "Stock rose by about its {units:,g} units by {day}, so the plan takes it as come"
CLOSED = (
    "Your own system no longer lists {units:,g} of its units, so the plan does not wait for them. "
    "If they were cancelled, cancel them on the order's page too"
)


def with_booked_orders(inputs: Inputs, lines: Sequence[Row], receipts: Sequence[Row], out: str | None) -> Inputs:
    """Needs `inputs.tonight`. Goods that have come and are not yet in the stock count are due today."""
    assert inputs.tonight
    placed = [line for line in lines if line["placed_units"]]
    delivered, listed = (paired(plain_rows(inputs[table]), placed) for table in ("receipts", "open_orders"))
    has_receipts_elsewhere = _take_deliveries(delivered)
    unlisted = _take_listed(listed, placed)
    day = inputs.tonight.day
    earlier, latest = (
        (nights_before(Path(out), day), last_night(Path(out), day, or_same_day=True)) if out else ([], None)
    )
    closed, seen = close_dropped(listed, unlisted, latest.listed if latest else {}, day)
    unlisted = [line for line in unlisted if line["to_come"]]
    tonight = replace(_with_other_orders(inputs.tonight, earlier, listed, unlisted), listed=seen)
    arrivals = Arrivals([*earlier, tonight])
    uncounted = arrivals.uncounted(receipts)
    arrivals.explain(closed)
    stock = inputs["inventory"].groupby(["product_id", "center_id"], observed=True)["on_hand"].sum().to_dict()
    jumps = arrivals.jumps(unlisted, stock)
    has_come = {id(line) for line, _ in jumps} | set(map(id, uncounted))
    guessed = [line | {"units": line["to_come"], "received_date": rise.day} for line, rise in jumps]

    coming = [
        line | {"units": line["to_come"], "arrival_date": line["due_date"]}
        for line in unlisted
        if id(line) not in has_come
    ]
    coming += [receipt | {"arrival_date": str(day)} for receipt in uncounted]
    _cut_undated(listed, coming)
    coming += [row for order in listed for row in order.rows if row["units"] > 0]
    came = [row for row in receipts if id(row) not in has_come and _key(row) not in has_receipts_elsewhere]
    came += [row | {IS_GUESS: 1.0} for row in (*guessed, *closed)]  # they still count against the budget
    came = [row for row in came if row["supplier_id"] in inputs.supplier_ids]
    came += [row for order in delivered for row in order.rows]
    tables = {
        "open_orders": as_table(inputs, "open_orders", coming),
        "receipts": as_table(inputs, "receipts", came, {IS_GUESS: float}),
    }
    warnings = (*inputs.warnings, *_uncounted_warning(uncounted, str(day)))
    asked = [*(_question(row, ROSE) for row in guessed), *(_question(row, CLOSED) for row in closed)]
    questions = pd.DataFrame(asked) if asked else None
    return replace(inputs, tables=inputs.tables | tables, tonight=tonight, warnings=warnings, questions=questions)


def _key(line: Row) -> tuple[str, int]:
    return line["order_id"], line["number"]


def _take_deliveries(delivered: Sequence[Listed]) -> set[tuple[str, int]]:
    """What the shop's system has received is no longer to come. Returns those lines."""
    found = set()
    for order in delivered:
        if line := order.line:
            line["to_come"] = min(line["to_come"], max(line["placed_units"] - order.units, 0) if order.units else 0)
            found.add(_key(line))
    return found


def _take_listed(listed: Sequence[Listed], lines: Sequence[Row]) -> list[Row]:
    """The shop's system is believed, unless the book knows of a delivery, a cancellation or a new date that it lacks.
    Returns the open lines that it does not list."""
    for order in listed:
        if (line := order.line) and (line["to_come"] < line["placed_units"] or line["is_amended"]):
            order.cut_to(line["to_come"])
        for row in order.rows if line else ():
            assert line
            is_moved = line["due_date"] != line["promised_date"]
            row["arrival_date"] = line["due_date"] if is_moved else row["arrival_date"] or line["due_date"]
            row |= {name: row[name] or line[name] for name in ("order_date", "order_id", "supplier_id")}
    taken = {_key(order.line) for order in listed if order.line}
    return [line for line in lines if line["to_come"] and _key(line) not in taken]


def _overlaps(listed: Sequence[Listed], rows: Sequence[Row], units: str) -> list[tuple[Listed, float]]:
    by_place = defaultdict(list)
    for row in rows:
        by_place[row["product_id"], row["center_id"]].append(row)
    found = ((order, by_place[order.rows[0]["product_id"], order.rows[0]["center_id"]]) for order in undated(listed))
    return [(order, undated_overlap(order.units, own, sum(row[units] for row in own))) for order, own in found if own]


def _cut_undated(listed: Sequence[Listed], coming: Sequence[Row]) -> None:
    for order, overlap in _overlaps(listed, coming, "units"):
        order.cut_to(order.units - overlap)


def _with_other_orders(
    tonight: Night, earlier: Sequence[Night], listed: Sequence[Listed], lines: Sequence[Row]
) -> Night:
    """Only the orders that are not the book's can explain a rise away."""
    units: Counter[str] = Counter()
    for order in listed:
        units[order.rows[0]["product_id"]] += 0 if order.line else order.units  # type: ignore[assignment]
    for order, overlap in _overlaps(listed, lines, "to_come"):
        units[order.rows[0]["product_id"]] -= overlap  # type: ignore[assignment]
    others = pd.Series(units, dtype=float).reindex(tonight.products.index).fillna(0)
    before = earlier[-1].products["other_orders"].reindex(others.index) if earlier else others
    gone = (before - others).clip(lower=0).fillna(0)
    return replace(tonight, products=tonight.products.assign(other_orders=others, of_other_orders=gone))


def _uncounted_warning(uncounted: Sequence[Row], day: str) -> list[Finding]:
    if not (late := [receipt for receipt in uncounted if receipt["received_date"] < day]):
        return []
    products = some_of(list(dict.fromkeys(receipt["product_id"] for receipt in late)))
    cause = (
        f"the stock count lacks {sum(receipt['units'] for receipt in late):,.0f} received units of {products}. They "
        "count as stock for a few days; enter them in your shop's system"
    )
    return [Finding(cause, "order_book")]


def _question(row: Row, why: str) -> Row:
    """As a row of `plan_exceptions`."""
    return {name: row[name] for name in ("product_id", "center_id", "order_id")} | {
        "kind": MAY_HAVE_COME,
        "date": pd.Timestamp(row["received_date"]).date(),
        "units": float(row["units"]),
        "value": row["units"] * row["unit_cost"],
        "message": f"Did order {row['order_id']} come? {why.format(units=row['units'], day=row['received_date'])}",
    }
