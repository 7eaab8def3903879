"""Which table an export of any other system holds, or a file that has our own names."""

import re
from collections.abc import Iterator
from pathlib import Path

from fulfill_dagster.inputs.parsing.synonyms import table_meant
from fulfill_dagster.inputs.parsing.wide import period_headers
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.inputs.sources.candidates import PARQUET, TEXT, WORKBOOKS, stem, table_of
from fulfill_dagster.onboarding.common_headers import (
    TERMS,
    as_column_per_product,
    as_products,
    as_purchases,
    as_sales,
    as_stock,
    as_wide,
    begin,
    has,
    mapped,
)
from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO, YES, Match
from fulfill_dagster.onboarding.spellings import sure

PO = "open_orders"
PURCHASES = re.compile(r"purchas|incoming|(?<![a-z])po(?![a-z])", re.IGNORECASE)
BY_HEADERS = ("products", "product_terms", "inventory", "open_orders", "actuals", "forecast", "suppliers", "in_stock")


def recognize(export: Export) -> Iterator[Match]:
    named = own_table(export)
    if named and named not in BY_HEADERS and _is_whole(own := mapped(named, export, *_columns(named))):
        yield own
        return
    matches = list(_by_headers(export, named))
    if named and not matches and _is_whole(own := mapped(named, export, *_columns(named))):
        matches = [own]
    for match in matches:
        match.rank = 2 if match.table == named else -2 if len(matches) > 1 and match.table != "products" else -1
        yield match


def own_table(export: Export) -> str | None:
    """The table that it is named for."""
    is_file = export.name.lower().endswith(TEXT + WORKBOOKS + PARQUET)
    return table_of(stem(Path(export.name)) if is_file else re.split("[#.]", export.name)[-1])


def _columns(table: str) -> list[str]:
    return READABLE[table].names


def _is_whole(match: Match) -> bool:
    columns = READABLE[match.table].columns
    return all(column.name in match.columns for column in columns if column.required and not column.has_default)


def _by_headers(export: Export, named: str | None) -> Iterator[Match]:
    if not has(export, "products", "product_id"):
        terms = has(export, "suppliers", "lead_time_days") or has(export, "suppliers", "min_order_value")
        if terms and has(export, "suppliers", "supplier_id"):
            yield mapped("suppliers", export, *_columns("suppliers"))
        elif export.find("unique_id") and export.find("ds"):
            yield begin("forecast", export)
        elif named in (None, "actuals") and (by_product := as_column_per_product(export)):
            yield by_product
        return
    day = has(export, "actuals", "period")
    is_forecast = day and has(export, "forecast", "mean") and not has(export, "actuals", "units")
    if len(dates := period_headers("actuals", export.headers)) > 1:
        yield as_wide(export, dates, named)
    elif named == "forecast" or is_forecast:
        yield mapped("forecast", export, *([] if export.find("item_id") else ["product_id", "period", "mean"]))
    elif named == "open_orders" or (named != "actuals" and _are_purchases(export)):
        yield as_purchases(export)
    elif named == "actuals" or (named not in ("inventory", "products") and _are_sales(export)):
        yield as_sales(export)
    elif day and export.find("in_stock") and export.values(export.find("in_stock")) <= {*YES, *NO}:
        yield mapped("in_stock", export, "product_id", "period", "region_id")
    else:
        if named != "product_terms" and (has(export, "products", "price") or named == "products"):
            yield as_products("products", export)
        elif any(has(export, "products", column) for column in TERMS):
            yield as_products("product_terms", export)
        if _is_counted(export) or has(export, "inventory", "on_hand") or named == "inventory":
            yield as_stock(export)


def _is_counted(export: Export) -> bool:
    return bool(export.find(*sure("inventory", "on_hand"), *sure("inventory", "available")))


def _are_purchases(export: Export) -> bool:
    signs = [name for role in ("received", "outstanding", "arrival_date", "order_id") for name in sure(PO, role)]
    is_said = export.find(*(name for name in signs if name != "orderid")) or PURCHASES.search(export.name)
    is_due = has(export, "products", "supplier_id") and has(export, PO, "arrival_date")
    is_other = _is_counted(export) or has(export, "actuals", "customer")
    return bool((has(export, PO, "units") or has(export, PO, "outstanding")) and (is_said or is_due) and not is_other)


def _are_sales(export: Export) -> bool:
    """A catalog or a stock count may have a date and a quantity too, but then names each product once."""
    if not has(export, "actuals", "period"):
        return False
    if not has(export, "actuals", "units"):  # a till may write a row for each item
        is_till = has(export, "actuals", "order_id") or export.find(
            *sure("actuals", "time"), *sure("actuals", "customer")
        )
        return bool(is_till) and not _is_counted(export)
    if has(export, "actuals", "order_id") or has(export, "actuals", "customer"):
        return True
    ids = export.cells(has(export, "actuals", "product_id"))
    is_list = table_meant(export.name) in ("products", "inventory") or has(export, "products", "unit_cost")
    return not (len(ids) == len(set(ids)) and (is_list or _is_counted(export)))
