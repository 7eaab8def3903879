"""Shopify's product, inventory and order exports, in their older and newer spellings."""

from collections.abc import Iterator

from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import NO_RESERVED, NO_STATUS, Match
from fulfill_dagster.onboarding.toml_text import listed

HANDLE, SKU = ("Handle", "URL handle"), ("Variant SKU", "SKU")
HEADERS = (*HANDLE, *SKU, "Title", "Lineitem sku", "Lineitem quantity", "Created at")


def recognize(export: Export) -> Iterator[Match]:
    if (sku := export.find("Lineitem sku")) and export.find("Lineitem quantity"):
        yield _orders(export, sku)
    elif export.find(*HANDLE) and (sku := export.find(*SKU)):
        if export.find("Variant Price", "Price"):
            yield from _catalog(export, sku)
        elif (stock := _stock(export, sku)).columns.get("on_hand"):
            yield stock


def _begin(table: str, export: Export, kind: str, sku: str) -> Match:
    match = Match(table, export, kind)
    # Some of the exports put an apostrophe before a SKU of digits, and others do not.
    match.take("product_id", sku, pattern="^'?(.*)")
    if table == "actuals":
        match.take("sold_as", name := export.find("Lineitem name"), "Finds a variant whose SKU is shared or missing.")
        match.skip(None if name else sku, "")
    else:
        match.take("listing", export.find(*HANDLE), "With the options, it tells variants apart where SKUs do not.")
        match.combine("options", export.find_all(*(f"Option{number} Value" for number in (1, 2, 3))))
    return match


def _catalog(export: Export, sku: str) -> Iterator[Match]:
    find = export.find
    match = _begin("products", export, "Shopify products", sku)
    price, status, gift = find("Variant Price", "Price"), find("Status"), find("Gift Card")
    match.take("name", find("Title"))
    match.take("price", price)
    match.take("unit_cost", find("Cost per item", "Variant Cost"))
    match.take("category", find("Type"))
    match.take("supplier_id", find("Vendor"), "Change this if your vendors are brands, and you buy from others.")
    match.repeat(find(*HANDLE), find("Title"), find("Vendor"), find("Type"), status, gift)
    match.skip(status, "draft", "archived")
    match.skip(gift, "true")
    match.skip(find("Variant Requires Shipping", "Requires shipping"), "false")
    match.remarks["skip"] = "What is not on sale, or never shipped."
    shipped = export.cells(find("Variant Requires Shipping", "Requires shipping"))
    tracker = find("Variant Inventory Tracker", "Inventory tracker")
    rows = zip(*map(export.cells, (find(*HANDLE), sku, price, tracker)), shipped, strict=True)
    goods = [row[:4] for row in rows if row[2] and row[4].casefold() != "false"]
    if unnamed := list(dict.fromkeys(handle for handle, code, _, _ in goods if not code)):
        match.doubts.append(f"variants without a SKU go by handle and options, and sell by name: {listed(unnamed)}.")
    if export.values(tracker):
        match.skip(tracker, "")
        untracked = [code or handle for handle, code, _, tracked in goods if not tracked]
        match.leave_out(untracked, "as Shopify does not track their stock")
    yield match
    if export.values(quantity := find("Variant Inventory Qty", "Inventory quantity")):
        stock = _begin("inventory", export, "Shopify products", sku)
        stock.rank = -1
        stock.take("on_hand", quantity, "What is available: sold units are already taken off.")
        stock.skip(quantity, "")
        yield stock


def _stock(export: Export, sku: str) -> Match:
    match = _begin("inventory", export, "Shopify inventory", sku)
    available, committed, incoming, unavailable = (
        export.find(state, f"{state} (not editable)") for state in ("Available", "Committed", "Incoming", "Unavailable")
    )
    on_hand = export.find("On hand (current)", "On hand")
    if available and (committed or not on_hand):
        parts = export.find_all(available, committed)
        match.combine("on_hand", parts, 'Not "On hand", which includes damaged and other unavailable units.')
    elif on_hand and (committed or not available):
        match.take("on_hand", on_hand, minus=unavailable)
        match.doubt_unless(committed, NO_RESERVED)
    elif available:
        match.take("on_hand", available)
    elif locations := export.headers[export.headers.index(export.find("COO", "HS Code") or sku) + 1 :]:
        # The export of available quantities alone has a column for each location.
        match.combine("on_hand", locations)
        match.doubts.append(f"{listed(locations)} are taken as locations, and their stock is added up.")
    match.take("committed", committed)
    match.take("incoming", incoming)
    match.take("center_id", export.find("Location"))
    match.take("bin", export.find("Bin name"))
    return match


def _orders(export: Export, sku: str) -> Match:
    find = export.find
    match = _begin("actuals", export, "Shopify orders", sku)
    day = find("Created at", "Processed at", "Paid at")
    cancelled, status = find("Cancelled at", "Canceled at"), find("Financial Status")
    match.take("period", day)
    match.take("units", find("Lineitem quantity"))
    match.take("order_id", find("Name"))
    price, of_order = find("Lineitem price"), export.find_all("Discount Amount", "Subtotal")
    discount, subtotal = of_order if price and len(of_order) == 2 else (None, None)
    match.take_price(price, line_discount=find("Lineitem discount"), order_discount=discount, order_subtotal=subtotal)
    match.repeat(find("Name", "Id"), day, cancelled, status, discount, subtotal)
    match.skip(cancelled, "*")
    match.skip(status, "voided", "expired")
    match.remarks["skip"] = "Cancelled orders. An order that was only refunded was demand."
    match.doubt_unless(cancelled, NO_STATUS)
    return match
