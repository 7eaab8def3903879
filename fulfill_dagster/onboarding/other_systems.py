"""Exports of any other system, by what their headers are commonly called, and tables that have our own names."""

import re
from collections.abc import Iterator
from pathlib import Path

from fulfill_dagster.inputs.candidates import PARQUET, TEXT, WORKBOOKS, stem, table_of
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.inputs.wide import period_headers
from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO, NO_RECEIVED, YES, Match
from fulfill_dagster.onboarding.spellings import loose, sure
from fulfill_dagster.onboarding.toml_text import listed, quoted
from fulfill_dagster.spelling import squash

TERMS = ("unit_cost", "supplier_id", "lead_time_days", "min_order", "case_pack")
NEVER_SOLD = ("cancelled", "canceled", "void", "voided", "failed", "draft", "quote", "quotation")
NOT_COMING = (*NEVER_SOLD, "closed", "received", "complete", "completed")
NOT_FOR_SALE = ("archived", "discontinued", "inactive", "obsolete")
BY_HEADERS = ("products", "product_terms", "inventory", "open_orders", "actuals", "forecast", "suppliers", "in_stock")


def recognize(export: Export) -> Iterator[Match]:
    named = own_table(export)
    if named and named not in BY_HEADERS and _is_whole(own := _mapped(named, export, *_columns(named))):
        yield own
        return
    matches = list(_by_headers(export, named))
    if named and not matches and _is_whole(own := _mapped(named, export, *_columns(named))):
        matches = [own]
    for match in matches:
        match.rank = 2 if match.table == named else -2 if len(matches) > 1 and match.table != "products" else -1
        yield match


def own_table(export: Export) -> str | None:
    """The table that it is named for."""
    is_file = export.name.lower().endswith(TEXT + WORKBOOKS + PARQUET)
    return table_of(stem(Path(export.name)) if is_file else re.split("[#.]", export.name)[-1])


def take_common(match: Match, *columns: str) -> None:
    """Of the headers that are still free."""
    for column in columns:
        if column in match.columns:
            continue
        table = "products" if match.table == "product_terms" else match.table
        certain, doubtful = (
            [header for header in match.export.find_all(*spellings(table, column)) if header not in match.used]
            for spellings in (sure, loose)
        )
        if found := certain or doubtful:
            match.take(column, found[0])
            rivals = [] if column in ("name", "category", "order_id") else found[1:]
            if (rivals or not certain) and squash(found[0]) != squash(column):
                others = f", not {listed(rivals)}" if rivals else ""
                match.doubts.append(f"{quoted(found[0])} is taken as {column}{others}. Is that what it means?")


def _columns(table: str) -> list[str]:
    return READABLE[table].names


def _is_whole(match: Match) -> bool:
    columns = READABLE[match.table].columns
    return all(column.name in match.columns for column in columns if column.required and not column.has_default)


def _begin(table: str, export: Export) -> Match:
    return Match(table, export, "by its headers", known=False)


def _mapped(table: str, export: Export, *columns: str) -> Match:
    match = _begin(table, export)
    take_common(match, *columns)
    return match


def _by_headers(export: Export, named: str | None) -> Iterator[Match]:
    def has(table: str, column: str, loosely: bool = True) -> str | None:
        return export.find(*sure(table, column), *(loose(table, column) if loosely else ()))

    if not has("products", "product_id"):
        if has("suppliers", "supplier_id") and (
            has("suppliers", "lead_time_days") or has("suppliers", "min_order_value")
        ):
            yield _mapped("suppliers", export, *_columns("suppliers"))
        elif export.find("unique_id") and export.find("ds"):
            yield _begin("forecast", export)
        return
    dates = period_headers("actuals", export.headers)
    day, counted = has("actuals", "period"), has("inventory", "on_hand", False) or has("inventory", "available")
    quantity = has("open_orders", "units") or has("open_orders", "outstanding")
    bought = any(has("open_orders", role, False) for role in ("received", "outstanding", "arrival_date"))
    bought |= bool(export.find("PO Number", "PO", "PO No", "PO ID", "Purchase Order", "Purchase Order Number"))
    bought |= bool(re.search(r"purchas|incoming|(?<![a-z])pos?(?![a-z])", export.name.lower()) and not counted)
    if len(dates) > 1:
        yield _wide(export, dates, named)
    elif named == "forecast" or (day and has("forecast", "mean", False) and not has("actuals", "units")):
        yield _mapped("forecast", export, *([] if export.find("item_id") else ["product_id", "period", "mean"]))
    elif named == "open_orders" or (quantity and bought and not has("actuals", "customer") and named != "actuals"):
        yield _purchases(export)
    elif named == "actuals" or (day and has("actuals", "units") and named not in ("inventory", "products")):
        yield _sales(export)
    elif day and export.find("in_stock") and export.values(export.find("in_stock")) <= {*YES, *NO}:
        yield _mapped("in_stock", export, "product_id", "period", "region_id")
    else:
        if named != "product_terms" and (has("products", "price") or named == "products"):
            yield _products("products", export)
        elif any(has("products", column) for column in TERMS):
            yield _products("product_terms", export)
        if counted or (has("inventory", "on_hand") and not day) or named == "inventory":
            yield _stock(export)


def _products(table: str, export: Export) -> Match:
    match = _mapped(table, export, "product_id", *TERMS, *_columns("products"))
    status = export.find("Status")
    if "discontinued" not in match.columns and (ended := sorted(export.values(status) & set(NOT_FOR_SALE))):
        match.take("discontinued", status, yes=ended)
    return match


def _stock(export: Export) -> Match:
    match = _mapped("inventory", export, "product_id", "center_id", "incoming")
    available = export.find(*sure("inventory", "available"))
    if available and not (export.find(*sure("inventory", "on_hand")) and export.find(*sure("inventory", "committed"))):
        committed = export.find(*sure("inventory", "committed"))
        match.combine("on_hand", export.find_all(available, committed), "What is available has sold units taken off.")
    take_common(match, "on_hand", "committed")
    match.combine("bin", export.find_all(*sure("inventory", "bin")))
    return match


def _skip_statuses(match: Match, unwanted: tuple[str, ...]) -> None:
    status = match.export.find(*sure(match.table, "status"))
    match.skip(status, *unwanted)
    match.skip(match.export.find("Cancelled at", "Canceled at"), "*")
    if status and (kept := sorted(match.export.values(status) - set(unwanted))):
        match.doubts.append(f"rows whose {quoted(status)} is {listed(kept, 10)} count. Add to `skip` what should not.")


def _sales(export: Export) -> Match:
    match = _mapped("actuals", export, "product_id", "period", "units", "order_id")
    if "order_id" not in match.columns:  # totals by store repeat a product and period, and must be told apart
        take_common(match, "region_id")
    _skip_statuses(match, NEVER_SOLD)
    if not export.find(*sure("actuals", "customer")) and (supplier := export.find(*sure("products", "supplier_id"))):
        match.doubts.append(f"it is taken as sales, though it has {quoted(supplier)}. Purchases are open_orders.")
    return match


def _purchases(export: Export) -> Match:
    match = _begin("open_orders", export)
    take_common(match, "product_id")
    if outstanding := export.find(*sure("open_orders", "outstanding")):
        match.take("units", outstanding)
    else:
        received = export.find(*sure("open_orders", "received"))
        match.take("units", export.find(*sure("open_orders", "units")), minus=received)
        match.doubt_unless(received or export.find("units"), NO_RECEIVED)
    take_common(match, "arrival_date", "order_date", "order_id", "center_id")
    _skip_statuses(match, NOT_COMING)
    return match


def _wide(export: Export, dates: list[str], named: str | None) -> Match:
    values = set().union(*map(export.values, dates))
    if named in ("actuals", "forecast", "in_stock"):
        table = named
    elif values <= {*YES, *NO} and (values - {"0", "1"} or "stock" in export.name.lower()):
        table = "in_stock"
    else:
        table = "forecast" if "forecast" in export.name.lower() else "actuals"
    match = _mapped(table, export, "product_id", "region_id")
    match.kind = "a column per period"
    if table != named:
        meaning = {"actuals": "units sold", "forecast": "expected demand", "in_stock": "whether it was in stock"}
        match.doubts.append(f"the columns {quoted(dates[0])} to {quoted(dates[-1])} are taken as {meaning[table]}.")
    return match
