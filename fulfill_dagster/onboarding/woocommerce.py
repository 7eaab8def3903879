"""WooCommerce's product export, and the order exports of its usual extensions."""

from collections.abc import Iterator

from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO_STATUS, Match
from fulfill_dagster.onboarding.toml_text import listed, quoted

ORDER, DAY = ("Order Number", "Order ID"), ("Order Date", "Paid Date")
NET_QUANTITY = "Quantity (- Refund)"
QUANTITY = ("Item Quantity", "Quantity", NET_QUANTITY)
HEADERS = ("SKU", "Item SKU", "Regular price", "Stock", *ORDER, *DAY, *QUANTITY)
ORDER_SIGNS = (NET_QUANTITY, "Item #", "First Name (Billing)", "Email (Billing)", "billing_first_name")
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
    _take_product(match, sku)
    match.take("name", find("Name"))
    match.take("price", regular)
    if export.values(sale := find("Sale price")):
        match.doubts.append(
            "sale prices are not read, since a sale may be over before an order comes. If yours last, set "
            f'price = {{ from = "{sale}", otherwise = "{regular}" }}.'
        )
    match.take("unit_cost", export.fullest("Cost of goods", "Meta: _wc_cog_cost", "Meta: _alg_wc_cog_cost"))
    match.skip(kind, *NOT_GOODS, *VIRTUAL)
    match.skip(published := find("Published"), "0", "-1", "'-1", "2")  # the apostrophe guards against formulas
    if published and (parent := find("Parent")):
        match.rows |= {"parent": parent, "parent_ids": export.find_all(sku, "ID"), "inherit": [published]}
        match.remarks["parent"] = "A private or draft product's variations are not on sale either."
    match.remarks["skip"] = "Parents of variations, what is never shipped, and private, draft and pending products."
    rows = zip(*map(export.cells, (find("Name", sku), sku, stock, kind)), strict=True)
    goods = [row[:3] for row in rows if row[3].casefold() not in (*NOT_GOODS, *VIRTUAL)]
    if unnamed := [name for name, code, _ in goods if not code]:
        match.doubts.append(f"products without a SKU go by their ID, and sell by name: {listed(unnamed)}.")
    counted = bool(export.values(stock))
    if counted:
        match.skip(stock, "", "parent")
        uncounted = [code or name for name, code, units in goods if units in ("", "parent")]
        match.leave_out(uncounted, "as WooCommerce keeps no stock count of their own")
    yield match
    if counted:
        inventory = Match("inventory", export, match.kind, rank=-1)
        _take_product(inventory, sku)
        inventory.take("on_hand", stock, "Sold units are already taken off; backorders make it negative.")
        inventory.skip(stock, "", "parent")
        yield inventory


def _take_product(match: Match, sku: str) -> None:
    number, name = match.export.find("ID"), match.export.find("Name")
    match.take("product_id", sku)
    match.take("listing", number or name, "The id of a product that has no SKU.", otherwise=number and name)
    match.skip(None if number or name else sku, "")


def _orders(export: Export, sku: str, status: str | None) -> Match:
    match = Match("actuals", export, "WooCommerce orders")
    order, day = export.find(*ORDER), export.find(*DAY)
    match.take("product_id", sku)
    match.take("period", day)
    match.take("sold_as", name := export.find("Item Name", "Product Name"), "Finds a product that has no SKU.")
    match.take("units", quantity := export.find(*QUANTITY))
    if quantity == export.find(NET_QUANTITY):
        match.doubts.append(
            f"{quoted(NET_QUANTITY)} has refunds taken off, so what came back does not count as demand. "
            'Export "Quantity" too.'
        )
    match.take("order_id", order)
    # Both are after discounts. The total is not less refunds, while the quantity may be.
    paid = export.find("Item Cost", "Item Price")
    match.take_price(paid, None if paid else export.find("Order Line (w/o tax)", "Item Total"))
    match.repeat(order, day, status)
    match.skip(None if name else sku, "")
    match.skip(status, *UNPAID)
    if any(value.startswith("wc-") for value in export.values(status)):
        match.skip(status, *(f"wc-{value}" for value in UNPAID if " " not in value))
    match.remarks["skip"] = "Orders that were never paid."
    match.doubt_unless(status, NO_STATUS)
    return match
