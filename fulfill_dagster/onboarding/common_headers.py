"""Map the columns of a table by what their headers are commonly called."""

import re

from fulfill_dagster.inputs.parsing import dates
from fulfill_dagster.inputs.parsing.mapping import EACH_PRODUCT
from fulfill_dagster.inputs.parsing.numbers import take_apart
from fulfill_dagster.inputs.parsing.row_filters import is_total
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO, NO_RECEIVED, YES, Match
from fulfill_dagster.onboarding.spellings import loose, sure
from fulfill_dagster.onboarding.toml_text import listed, quoted
from fulfill_dagster.support.spelling import squash

TERMS = ("unit_cost", "supplier_id", "lead_time_days", "min_order", "case_pack")
NEVER_SOLD = ("cancelled", "canceled", "void", "voided", "failed", "draft", "quote", "quotation")
NOT_COMING = (*NEVER_SOLD, "closed", "received", "complete", "completed", "delivered", "arrived", "done")
NOT_FOR_SALE = ("archived", "discontinued", "inactive", "obsolete", "eol", "end of life", "retired", "disabled")
NO_SALES = ("purchase", "transfer", "adjustment", "return", "refund", "credit note", "write-off")
UNAPPROVED = ("to approve", "awaiting approval", "pending approval", "waiting for approval", "unapproved")
CALENDAR = re.compile(
    r"year|quarter|month(name)?|week(day)?(name|no|number)?|day(ofweek|name)?|hour|time|id|index|unnamed\d+"
)
UNSELLABLE = ("damaged", "defective", "expired", "quarantine", "quarantined", "blocked")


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


def begin(table: str, export: Export) -> Match:
    return Match(table, export, "by its headers", known=False)


def mapped(table: str, export: Export, *columns: str) -> Match:
    match = begin(table, export)
    take_common(match, *columns)
    return match


def as_products(table: str, export: Export) -> Match:
    match = mapped(table, export, "product_id", *TERMS, *READABLE["products"].names)
    status, active = export.find("Status", "Availability"), export.find("Active", "Is active", "Enabled")
    if "discontinued" not in match.columns and status and export.values(status) & set(NOT_FOR_SALE):
        match.take("discontinued", status, yes=list(NOT_FOR_SALE))
        if others := sorted(export.values(status) - {*NOT_FOR_SALE, "active"}):
            match.doubts.append(f"products whose {quoted(status)} is {listed(others, 10)} are bought. Is that right?")
    elif "discontinued" not in match.columns and set() < export.values(active) <= {*YES, *NO, "y", "n"}:
        match.take("discontinued", active, yes=[*NO, "n"])
    return match


def as_stock(export: Export) -> Match:
    match = mapped("inventory", export, "product_id", "center_id", "incoming")
    on_hand, available, committed = (
        export.find(*sure("inventory", role)) for role in ("on_hand", "available", "committed")
    )
    match.take("committed", committed)
    if available and not (on_hand and committed):
        match.combine("on_hand", export.find_all(available, committed), "What is available has sold units taken off.")
    take_common(match, "on_hand", "committed")
    match.combine("bin", export.find_all(*sure("inventory", "bin")))
    _skip_kinds(match, export.find("Condition", "Status", "Stock status", "Quality"), UNSELLABLE)
    return match


def _skip_kinds(match: Match, header: str | None, unwanted: tuple[str, ...]) -> None:
    match.skip(header, *unwanted)  # only the first rows are looked at, and later ones may be of these kinds
    if found := sorted(match.export.values(header) & set(unwanted)):
        match.doubts.append(f"rows whose {quoted(header or '')} is {listed(found)} are left out. Is that right?")


def _skip_statuses(match: Match, unwanted: tuple[str, ...]) -> None:
    status = match.export.find(*sure(match.table, "status"))
    match.skip(status, *unwanted)
    match.skip(match.export.find("Cancelled at", "Canceled at"), "*")
    if status and (kept := sorted(match.export.values(status) - set(unwanted))):
        match.doubts.append(f"rows whose {quoted(status)} is {listed(kept, 10)} count. Add to `skip` what should not.")


def as_sales(export: Export) -> Match:
    match = mapped("actuals", export, "product_id", "period", "units", "order_id")
    if "units" not in match.columns:
        match.columns["units"] = {"value": 1}
        match.doubts.append("it has no quantity, so each row is taken as one unit sold.")
        time = export.find(*sure("actuals", "time"))
        match.combine("order_id", export.find_all(match.columns.get("order_id"), time))
    if "order_id" not in match.columns:  # totals by store repeat a product and period, and must be told apart
        take_common(match, "region_id")
    else:
        match.skip(match.columns.get("product_id"), "")
        match.remarks["skip"] = "Lines without a product, such as a custom amount or a tip, and what is no sale."
    _take_price(match)
    _skip_statuses(match, NEVER_SOLD)
    _skip_kinds(match, export.find("Type", "Transaction type", "Movement type", "Document type"), NO_SALES)
    if len(export.values(match.columns.get("period"))) == 1:
        match.doubts.append("it is taken as sales, though all its rows have one date. A stock count is inventory.")
    if not export.find(*sure("actuals", "customer")) and (supplier := export.find(*sure("products", "supplier_id"))):
        match.doubts.append(f"it is taken as sales, though it has {quoted(supplier)}. Purchases are open_orders.")
    return match


def _take_price(match: Match) -> None:
    export = match.export
    price, total, amount, percent = (
        export.find(*sure("actuals", role)) for role in ("price", "line_total", "line_discount", "discount_percent")
    )
    if price and (plain := export.find("Discount")) and not (amount or percent):
        if "%" in plain or any("%" in cell for cell in export.values(plain)):
            percent = plain
        elif not total:
            match.doubts.append(
                f"{quoted(plain)} is not taken off {quoted(price)}. Name it as line_discount if it is the amount off "
                "the whole line, or as discount_percent."
            )
    match.take_price(price, total, line_discount=amount, discount_percent=None if amount else percent)


def as_purchases(export: Export) -> Match:
    match = begin("open_orders", export)
    take_common(match, "product_id")
    if outstanding := export.find(*sure("open_orders", "outstanding")):
        match.take("units", outstanding)
    else:
        received = export.find(*sure("open_orders", "received"))
        is_flag = bool(export.values(received) & {"yes", "no", "y", "n", "true", "false"})
        match.take("units", has(export, "open_orders", "units"), minus=None if is_flag else received)
        match.skip(received if is_flag else None, *YES, "y")
        came_on = None if received else export.find("Date received", "Received date", "Received on", "Received at")
        match.skip(came_on, "*")
        match.doubt_unless(received or came_on or export.find("units"), NO_RECEIVED)
    take_common(match, "arrival_date", "order_date", "order_id", "center_id", "supplier_id")
    _skip_statuses(match, NOT_COMING)
    if export.values(status := export.find(*sure("open_orders", "status"))) & set(UNAPPROVED):
        match.take("awaits_approval", status, yes=list(UNAPPROVED))
    return match


def as_wide(export: Export, periods: list[str], named: str | None) -> Match:
    values = set().union(*map(export.values, periods))
    if named in ("actuals", "forecast", "in_stock"):
        table = named
    elif values <= {*YES, *NO} and (values - {"0", "1"} or "stock" in export.name.lower()):
        table = "in_stock"
    else:
        table = "forecast" if "forecast" in export.name.lower() else "actuals"
    match = mapped(table, export, "product_id", "region_id")
    match.kind = "a column per period"
    if table != named:
        meaning = {"actuals": "units sold", "forecast": "expected demand", "in_stock": "whether it was in stock"}
        match.doubts.append(f"the columns {quoted(periods[0])} to {quoted(periods[-1])} are taken as {meaning[table]}.")
    return match


def as_column_per_product(export: Export) -> Match | None:
    """A column of dates, and columns of numbers."""
    day = has(export, "actuals", "period") or next(iter(export.headers), None)
    days = [cell for cell in export.cells(day) if cell]
    if not day or len(set(days)) < 2 or 2 * sum(bool(dates.readings(cell.split()[0])) for cell in days) < len(days):
        return None
    match = begin("actuals", export)
    match.take("period", day)
    take_common(match, "region_id")
    others = [header for header in export.headers if header not in match.used]
    products = [h for h in others if _holds_numbers(export, h) and not (CALENDAR.fullmatch(squash(h)) or is_total(h))]
    match.take("units", EACH_PRODUCT, "Every other header is a product, unless `ignore` lists it.")
    match.kind, match.ignored = "a column per product", [header for header in others if header not in products]
    match.doubts.append(f"the columns {listed(products)} are taken as products, with their units sold.")
    return match if products else None


def _holds_numbers(export: Export, header: str) -> bool:
    cells = [take_apart(cell) for cell in export.values(header)]
    return 2 * sum(bool(cell and cell.readings) for cell in cells) >= len(cells)


def has(export: Export, table: str, column: str) -> str | None:
    return export.find(*sure(table, column), *loose(table, column))
