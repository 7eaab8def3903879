"""`events` and `adjustments`: tie their rows to the shop's products, categories and regions, and check them."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import among, flag_unknown, is_typed, recoded_as, respelled
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.tables import codes, dates_of, days_from
from fulfill_dagster.support.spelling import hint

KINDS = ("add", "ignore", "keep", "scale", "set")
LIKE_PERCENT = 10  # an uplift or a factor from here on was more likely meant in percent
WHERE = {"product_id": "in products", "category": "a category in products", "region_id": "a known region"}
Tables = Mapping[str, pd.DataFrame]


def checked_events(events: pd.DataFrame, shop: Tables, day: date, findings: Findings) -> pd.DataFrame:
    """`shop` has the linked tables. A row that names a product has no category afterwards."""
    _check_days("events", events, findings)
    uplift = events["uplift"]
    findings.flag(
        "events",
        "uplift",
        events[ROW],
        uplift >= LIKE_PERCENT,
        lambda at: (
            f"{uplift.iloc[at]:g} is taken as {uplift.iloc[at] + 1:g} times the usual sales; "
            f"for {uplift.iloc[at]:g}% more, write {uplift.iloc[at] / 100:g} or {uplift.iloc[at]:g}%"
        ),
        warn=True,
    )
    repeats = events.duplicated(TABLES["events"].names)
    cause = "repeats an earlier row in every cell, and counts once"
    findings.flag("events", None, events[ROW], repeats, lambda _: cause, warn=True)
    events = _linked("events", events[~repeats], shop, day, findings)
    _check_categories(events, shop["products"], day, findings)
    return events.assign(category=events["category"].mask(events["product_id"].notna()))


def checked_adjustments(rows: pd.DataFrame, shop: Tables, day: date, findings: Findings) -> pd.DataFrame:
    """`shop` has the linked tables."""
    _check_days("adjustments", rows, findings)
    written, value = rows["kind"], rows["value"]
    kind = written.astype("str").str.lower()

    def flag(column: str | None, bad: pd.Series, cause: str, warn: bool = False) -> None:
        def text(at: int) -> str:
            return cause.format(kind=kind.iloc[at], value=value.iloc[at], part=value.iloc[at] / 100)

        findings.flag("adjustments", column, rows[ROW], bad, text, warn=warn)

    findings.flag(
        "adjustments",
        "kind",
        rows[ROW],
        kind.notna() & ~kind.isin(KINDS),
        lambda at: f"{written.iloc[at]!r} is not scale, set, add, ignore or keep{hint(written.iloc[at], KINDS)}",
    )
    unread = rows[ROW].isin([error.row for error in findings.errors if error.table == "adjustments"])
    flag("value", kind.isin(["scale", "set", "add"]) & value.isna() & ~unread, "a value is missing, which {kind} needs")
    flag("value", kind.isin(["scale", "set"]) & (value < 0), "{value:g} must not be negative for {kind}")
    flag("value", kind.isin(["ignore", "keep"]) & value.notna(), "not used, since {kind} takes no value", warn=True)
    doubt = "demand is multiplied by {value:g}; for {value:g}% of it, write {part:g}"
    flag("value", (kind == "scale") & (value >= LIKE_PERCENT), doubt, warn=True)
    repeats = rows.duplicated(TABLES["adjustments"].names) & kind.isin(["scale", "add"])
    flag(None, repeats, "repeats an earlier row in every cell; both are applied", warn=True)
    rows = rows.assign(kind=pd.Categorical(kind.where(kind.isin(KINDS)), pd.Index(KINDS, dtype="str")))
    rows = _linked("adjustments", rows, shop, day, findings)
    _check_overlaps(rows, findings)
    return rows


def _check_days(table: str, rows: pd.DataFrame, findings: Findings) -> None:
    findings.flag(
        table,
        "last_day",
        rows[ROW],
        dates_of(rows, "last_day") < dates_of(rows, "first_day"),
        lambda at: f"{rows['last_day'].iloc[at]} is before the first_day, {rows['first_day'].iloc[at]}",
    )


def _linked(table: str, rows: pd.DataFrame, shop: Tables, day: date, findings: Findings) -> pd.DataFrame:
    """Rows with an unknown id are left out, since an empty cell would make them hold for everything."""
    for column in (name for name in WHERE if name in rows):
        master = shop["forecast" if column == "region_id" else "products"]
        known = master[column].cat.categories
        ids = respelled(rows[column], known, is_typed(rows, column) or is_typed(master, column))
        rows = rows.assign(**{column: ids})
        unknown = ids.notna().to_numpy() & ~among(ids, known)
        is_over = days_from(day, rows, "last_day") < 0
        is_gone = ids.isin(findings.gone if column == "product_id" else ()).to_numpy()

        def left_out(at: int, ids: pd.Series = ids) -> str:
            return f"{ids.iloc[at]!r} is left out of products, so the row is not used"

        def past(at: int, ids: pd.Series = ids, where: str = WHERE[column], known: pd.Index = known) -> str:
            return f"{ids.iloc[at]!r} is not {where}, so this past row teaches nothing{hint(ids.iloc[at], known)}"

        findings.flag(table, column, rows[ROW], unknown & is_gone & ~is_over, left_out, warn=True)
        findings.flag(table, column, rows[ROW], unknown & ~is_gone & is_over, past, warn=True)
        flag_unknown(table, rows[~is_gone & ~is_over], column, known, WHERE[column], findings, warn=False)
        rows = rows.assign(**{column: recoded_as(ids, known)})[~unknown]
    return rows


def _check_categories(events: pd.DataFrame, products: pd.DataFrame, day: date, findings: Findings) -> None:
    by_product = np.full(len(products["product_id"].cat.categories) + 1, -1)
    by_product[codes(products, "product_id")] = codes(products, "category")
    product, category = codes(events, "product_id"), codes(events, "category")
    differs = (product >= 0) & (category >= 0) & (by_product[product] != category)
    is_over = days_from(day, events, "last_day") < 0  # the product may have moved since

    def cause(at: int) -> str:
        advice = "the row counts for the product" if is_over[at] else "give the product or the category"
        return f"{events['product_id'].iloc[at]!r} is not in {events['category'].iloc[at]!r}; {advice}"

    findings.flag("events", "category", events[ROW], differs & ~is_over, cause)
    findings.flag("events", "category", events[ROW], differs & is_over, cause, warn=True)


def overlapping_sets(rows: pd.DataFrame) -> dict[int, int]:
    """By position: each `set` that shares a day with one that starts no later, and that one.

    A row without a region holds for all of them.
    """
    first, last = dates_of(rows, "first_day"), dates_of(rows, "last_day")
    product, region = codes(rows, "product_id"), codes(rows, "region_id")
    sets = np.flatnonzero((rows["kind"] == "set").to_numpy() & (first <= last) & (product >= 0))
    starts, ends = first.astype(np.int64).tolist(), last.astype(np.int64).tolist()
    longest: dict[int, dict[int, int]] = {}  # by product and region: the row that reaches furthest so far
    found = {}
    for at in sets[np.argsort(first[sets], kind="stable")].tolist():
        earlier, own = longest.setdefault(product[at], {}), region[at]
        rivals = earlier.values() if own < 0 else [earlier[place] for place in (-1, own) if place in earlier]
        if (rival := next((other for other in rivals if ends[other] >= starts[at]), None)) is not None:
            found[at] = rival
        if own not in earlier or ends[at] > ends[earlier[own]]:
            earlier[own] = at
    return found


def describe_overlap(row: pd.Series, other: pd.Series, where: str) -> str:
    days = f"{other['first_day']} to {other['last_day']}"
    return f"this set for {row['product_id']!r} overlaps that {where}, of {days}; a day can be set only once"


def _check_overlaps(rows: pd.DataFrame, findings: Findings) -> None:
    overlaps = overlapping_sets(rows)

    def cause(at: int) -> str:
        other = rows.iloc[overlaps[at]]
        return describe_overlap(rows.iloc[at], other, f"in row {other[ROW]}")

    findings.flag("adjustments", "first_day", rows[ROW], np.isin(np.arange(len(rows)), list(overlaps)), cause)
