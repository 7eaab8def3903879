"""WooCommerce's product export, and the order exports of its usual extensions."""

from collections.abc import Iterator

from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO_STATUS, Match

ORDER, DAY = ("Order Number", "Order ID"), ("Order Date", "Paid Date")
QUANTITY = ("Item Quantity", "Quantity", "Quantity (- Refund)")
HEADERS = ("SKU", "Item SKU", "Regular price", "Stock", *ORDER, *DAY, *QUANTITY)
ORDER_SIGNS = ("Quantity (- Refund)", "Item #", "First Name (Billing)", "Email (Billing)", "billing_first_name")
STATUSES = {"on hold", "on-hold", "pending payment", "wc-completed", "wc-processing"}
UNPAID = ("cancelled", "failed", "pending", "pending payment", "draft", "checkout-draft", "trash")
NOT_GOODS = ("variable", "grouped", "external")
VIRTUAL = [f"{kind}, {more}virtual" for kind in ("simple", "variation") for more in ("", "downloadable, ")]


def recognize(export: Export) -> Iterator[Match]:
    find = export.find
    if not (sku := find("Item SKU", "SKU")):
        return
    status = find("Order Status", "Status")
    is_order = find(*ORDER_SIGNS) or (find("Item SKU") and find("Item Quantity")) or export.values(status) & STATUSES
    if find("Regular price") and find("Type", "Published", "In stock?"):
        yield from _catalog(export, sku)
    elif is_order and find(*DAY) and find(*QUANTITY) and not find("Supplier", "Vendor", "PO Number", "Received"):
        yield _orders(export, sku, status)


def _catalog(export: Export, sku: str) -> Iterator[Match]:
    find = export.find
    match = Match("products", export, "WooCommerce products")
    kind, stock, regular = find("Type"), find("Stock"), find("Regular price")
    match.take("product_id", sku)
    match.take("name", find("Name"))
    match.take("price", regular)
    if export.values(sale := find("Sale price")):
        match.doubts.append(
            "sale prices are not read, since a sale may be over before an order comes. If yours last, set "
            f'price = {{ from = "{sale}", otherwise = "{regular}" }}.'
        )
    match.take("unit_cost", export.fullest("Cost of goods", "Meta: _wc_cog_cost", "Meta: _alg_wc_cog_cost"))
    match.skip(sku, "")
    match.skip(kind, *NOT_GOODS, *VIRTUAL)
    match.skip(find("Published"), "0", "-1", "'-1", "2")  # the apostrophe guards spreadsheets against formulas
    match.remarks["skip"] = "Parents of variations, what is never shipped, and private, draft and pending products."
    rows = zip(*map(export.cells, (find("Name", sku), sku, stock, kind)), strict=True)
    goods = [row[:3] for row in rows if row[3].casefold() not in (*NOT_GOODS, *VIRTUAL)]
    match.leave_out([name for name, code, _ in goods if not code], "as they have no SKU")
    counted = bool(export.values(stock))
    if counted:
        match.skip(stock, "", "parent")
        uncounted = [code for _, code, units in goods if units in ("", "parent")]
        match.leave_out(uncounted, "as WooCommerce keeps no stock count of their own")
    yield match
    if counted:
        inventory = Match("inventory", export, match.kind, rank=-1)
        inventory.take("product_id", sku)
        inventory.take("on_hand", stock, "Sold units are already taken off; backorders make it negative.")
        inventory.skip(sku, "")
        inventory.skip(stock, "", "parent")
        yield inventory


def _orders(export: Export, sku: str, status: str | None) -> Match:
    match = Match("actuals", export, "WooCommerce orders")
    order, day = export.find(*ORDER), export.find(*DAY)
    match.take("product_id", sku)
    match.take("period", day)
    match.take("units", export.find(*QUANTITY))
    match.take("order_id", order)
    # Both are after discounts. The total is not less refunds, while the quantity may be.
    paid = export.find("Item Cost", "Item Price")
    match.take_price(paid, None if paid else export.find("Order Line (w/o tax)", "Item Total"))
    match.repeat(order, day, status)
    match.skip(sku, "")
    match.skip(status, *UNPAID)
    if any(value.startswith("wc-") for value in export.values(status)):
        match.skip(status, *(f"wc-{value}" for value in UNPAID if " " not in value))
    match.remarks["skip"] = "Lines without a SKU, and orders that were never paid. One that was refunded was demand."
    match.doubt_unless(status, NO_STATUS)
    return match
