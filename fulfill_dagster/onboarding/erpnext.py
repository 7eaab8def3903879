"""ERPNext's exports: documents as Data Import and the report view write them, and its stock and order reports."""

from collections.abc import Iterator

from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO, NO_ORDER_ID, NO_PRICE, NO_RECEIVED, NO_RESERVED, NO_STATUS, YES, Match

CHILDREN = ("Items", "Sales Order Item", "Sales Invoice Item", "Purchase Order Item")
DAY = ("Date", "Transaction Date", "Posting Date")
DUE = ("Required By", "schedule_date", "Reqd By Date")
FACTOR = ("UOM Conversion Factor", "conversion_factor")
PRICE, COST = ("Standard Selling Rate", "standard_rate"), ("Last Purchase Rate", "Valuation Rate")
# Of a line: net of the order's discount too, and in the company's currency, as far as the export has them.
AMOUNT = (
    "Net Amount (Company Currency)",
    "base_net_amount",
    "Amount (Company Currency)",
    "base_amount",
    "Net Amount",
    "Amount",
)
RATE = ("Net Rate (Company Currency)", "base_net_rate", "Net Rate", "Rate")
ITEM_SIGNS = (*PRICE, "Maintain Stock", "is_stock_item", "Default Unit of Measure", "Has Variants")
ON_HAND = ("Actual Qty", "Actual Quantity", "Balance Qty")
LEDGER_SIGNS = ("Voucher Type", "Voucher #")  # its balance is a running one
TEMPLATE_NOTES = ("Column Labels:", "Column Name:")  # the Data Export tool fills this column only above the rows
NOT_ZERO, ZERO_IS_NONE = r"^(?!0*[.,]?0*$).*", "ERPNext writes 0 where none was entered, and the item's then holds."


def _of_line(*fields: str) -> tuple[str, ...]:
    return (*(f"{field} ({child})" for field in fields for child in CHILDREN), *fields)


HEADERS = (*_of_line("Item Code", "Quantity", "Qty"), *DAY, *ITEM_SIGNS, "Item Name", "Warehouse", *ON_HAND)


def recognize(export: Export) -> Iterator[Match]:
    find = export.find
    match: Match | None = None
    if find("Price List") and find("Supplier") and (item := find("Item Code")) and find("Rate", "price_list_rate"):
        match = _item_prices(export, item)
    elif find(*ITEM_SIGNS) and (item := find("Item Code", "ID", "name")) and not find("Warehouse"):
        match = _items(export, item)
    elif (item := find(*_of_line("Item Code"))) and find(*_of_line("Quantity", "Qty")) and find(*DAY, *_of_line(*DUE)):
        match = _orders(export, item)
    elif (item := find("Item Code", "Item")) and find("Warehouse") and find(*ON_HAND) and not find(*LEDGER_SIGNS):
        match = _stock(export, item)
    if match:
        match.skip(find(*TEMPLATE_NOTES), "*")
        yield match


def _orders(export: Export, item: str) -> Match | None:
    find = export.find
    if item == find("Item Code") and not find("Sales Order", "Purchase Order", *TEMPLATE_NOTES):
        return None  # many systems have such headers
    # With every field exported, each kind of order has the other's party too, for what is drop-shipped.
    customers, suppliers = (sum(map(bool, export.cells(find(party)))) for party in ("Customer", "Supplier"))
    is_plain = find("Customer", *_of_line("Delivery Date")) and not find("Supplier", "Purchase Order")
    if is_plain or customers > suppliers or (customers == suppliers > 0 and not find(*_of_line("Received Qty", *DUE))):
        return _sales(export, item)
    if find("Posting Date", *_of_line("Accepted Quantity", "Accepted Qty")):
        return None  # receipts and invoices
    if find("Supplier", *_of_line("Received Qty", *DUE)):
        return _purchases(export, item)
    match = _sales(export, item)
    match.doubt_unless(find("Sales Order"), "it names no customer or supplier, and is taken as sales orders.")
    return match


def _begin(table: str, export: Export, kind: str, item: str) -> Match:
    match = Match(table, export, kind)
    match.take("product_id", item)
    match.skip(item, "", "Total")
    return match


def _items(export: Export, item: str) -> Match:
    find = export.find
    match = _begin("products", export, "ERPNext items", item)
    match.take("name", find("Item Name"))
    match.take("price", find(*PRICE), "Prices that are kept only in a price list are not in this export.")
    cost = export.fullest(*COST)
    other = next((header for header in export.find_all(*COST) if header != cost), None)
    match.take("unit_cost", cost, pattern=other and NOT_ZERO, otherwise=other)
    match.take("category", find("Item Group"))
    suppliers = export.find_all("Default Supplier (Item Defaults)", "Default Supplier", "Supplier (Supplier Items)")
    match.take("supplier_id", next(iter(suppliers), None), otherwise=next(iter(suppliers[1:]), None))
    no_entry = "ERPNext writes 0 where none was entered, and the supplier's then holds."
    match.take("lead_time_days", find("Lead Time in days", "lead_time_days"), no_entry, pattern=NOT_ZERO)
    match.take("min_order", find("Minimum Order Qty", "min_order_qty"))
    match.take("sell_until", find("End of Life"))
    match.take("discontinued", find("Allow Purchase", "Is Purchase Item"), yes=list(NO))
    for header in export.find_all("Disabled", "Has Variants", "Is Fixed Asset"):
        match.skip(header, *YES)
    match.skip(find("Maintain Stock", "is_stock_item"), *NO)
    match.remarks["skip"] = "Further rows of an item, templates of variants, and what is disabled or not kept in stock."
    return match


def _item_prices(export: Export, item: str) -> Match:
    find = export.find
    match, rate = _begin("offers", export, "ERPNext item prices", item), find("Rate", "price_list_rate")
    match.take("supplier_id", find("Supplier"))
    match.take("unit_cost", rate)
    match.take("from_units", find("Minimum Qty", "min_qty"))
    match.take("lead_time_days", export.fullest("Lead Time in days", "lead_time_days"), ZERO_IS_NONE, pattern=NOT_ZERO)
    match.skip(find("Supplier"), "")
    match.skip(rate, *NO_PRICE)
    match.skip(find("Buying"), *NO)
    match.remarks["skip"] = "Selling prices, and those that name no supplier."
    match.doubt_currencies(find("Currency"))
    if any(export.cells(find("Valid Up To", "Valid Upto"))):
        match.doubts.append("some prices have an end date, which is not read. Export only those that hold now.")
    return match


def _stock(export: Export, item: str) -> Match:
    find = export.find
    match = _begin("inventory", export, "ERPNext stock", item)
    # For orders, tills, production and subcontracting. "Reserved Stock" is a part of the first.
    reserved = [header for header in export.headers if header.casefold().startswith("reserved")]
    reserved = [header for header in reserved if header not in export.find_all("Reserved Stock")]
    match.rank = bool(reserved)
    match.take("center_id", find("Warehouse"))
    match.take("on_hand", find(*ON_HAND))
    match.combine("committed", reserved or export.find_all("Reserved Stock"))
    match.take("incoming", find("Ordered Qty", "Ordered Quantity"))
    match.take("bin", find("Batch", "Batch No"))
    if not reserved:
        match.doubts.append(NO_RESERVED + " The report Stock Projected Qty does.")
    return match


def _lines(match: Match, order: str | None, closed: tuple[str, ...], *repeated: str | None) -> None:
    find = match.export.find
    status, stage = find("Status"), find("docstatus", "Document Status")
    if match.export.headers.count(order or "") == 1:  # the Data Export tool heads a line's own id alike
        match.take("order_id", order)
    match.doubt_unless(order, NO_ORDER_ID)
    match.repeat(order or find(*DAY), order, status, stage, *repeated)
    match.skip(status, "Draft", "Cancelled", *closed)
    match.skip(stage, "0", "2", "Draft", "Cancelled")
    dropped = ("Supplier delivers to Customer", "To be Delivered to Customer", "delivered_by_supplier")
    match.skip(find(*_of_line(*dropped)), *YES)
    if not find("Sales Order", "Purchase Order"):  # the reports hold submitted orders only
        match.doubt_unless(status or stage, NO_STATUS)
    if not find(*_of_line(*FACTOR, "UOM")) and not (match.table == "actuals" and _stock_quantity(match.export)):
        match.doubts.append(
            "it has no UOM Conversion Factor, so a box of 12 counts as 1. "
            "If you order in other units than you stock in, export the orders through Data Import, with that field."
        )


def _stock_quantity(export: Export) -> str | None:
    return export.find(*_of_line("Qty as per Stock UOM", "Qty in Stock UOM", "stock_qty"))


def _sales(export: Export, item: str) -> Match:
    find = export.find
    match = _begin("actuals", export, "ERPNext sales orders", item)
    match.take("period", find(*DAY))
    match.take("units", find(*_of_line("Quantity", "Qty")), times=find(*_of_line(*FACTOR)))
    match.take("units", _stock_quantity(export))
    # A rate is per unit of the order, which may be a box. An amount is divided by the units in stock.
    match.take_price(
        None if find(*_of_line(*FACTOR)) or _stock_quantity(export) else find(*_of_line(*RATE)),
        find(*_of_line(*AMOUNT)),
    )
    _lines(match, find("ID", "name", "Sales Order"), (), find(*DAY))
    match.remarks["skip"] = "Drafts, cancelled orders and drop-shipped lines. An order that was closed was demand."
    return match


def _purchases(export: Export, item: str) -> Match:
    find = export.find
    match = _begin("open_orders", export, "ERPNext purchase orders", item)
    received, due = find(*_of_line("Received Qty")), find(*_of_line(*DUE))
    match.take("units", find(*_of_line("Quantity", "Qty")), minus=received, times=find(*_of_line(*FACTOR)))
    match.take("arrival_date", due)
    match.take("arrival_date", find(*_of_line("Expected Delivery Date")), otherwise=due)
    match.take("order_date", find(*DAY))
    match.take("supplier_id", supplier := find("Supplier"))
    _lines(
        match,
        find("ID", "name", "Purchase Order"),
        ("Closed", "Completed", "To Bill", "Delivered"),
        find(*DAY),
        due,
        supplier,
    )
    match.remarks["skip"] = "Orders that will bring nothing more. One that is on hold still counts."
    match.doubt_unless(received, NO_RECEIVED)
    return match
