"""Odoo's list exports, headed by labels or, where they are import-compatible, by field names."""

import re
from collections.abc import Callable, Iterator

from fulfill_dagster.onboarding.export import Export, is_positive
from fulfill_dagster.onboarding.match import NO, NO_ORDER_ID, NO_PRICE, NO_RECEIVED, NO_RESERVED, NO_STATUS, YES, Match
from fulfill_dagster.onboarding.toml_text import listed

CODE, PRODUCT = ("Internal Reference", "default_code"), ("Product", "product_id", "Product Variant")
PRICE, COST = ("Sales Price", "lst_price", "list_price", "Public Price"), ("Cost", "standard_price")
ORDER, DAY = ("Order Reference", "order_id"), ("Order Date", "date_order")
QUANTITY = ("Quantity", "product_qty", "product_uom_qty", "Ordered Quantity", "Qty Ordered")
RECEIVED, DUE = ("Received Qty", "qty_received", "Received"), ("Expected Arrival", "date_planned", "Scheduled Date")
ON_HAND = ("Quantity On Hand", "qty_available", "On Hand Quantity", "On Hand")
CONFIRMED_SALE, CONFIRMED_PURCHASE = ("Sales Order", "sale"), ("Purchase Order", "purchase")
LEAD_TIME, FROM_UNITS = ("Delivery Lead Time", "Lead Time", "delay"), ("Quantity", "Minimal Quantity", "min_qty")
TO_APPROVE, CREATED = "To Approve", ("Creation Date", "Created on", "create_date")
LOCKED = ("Locked", "done")
IN_BRACKETS = r"^\[(.*?)\]"
NOT_OURS = r"(Partners?( Locations)?|Virtual Locations)/|(Customers|Vendors|Inventory adjustment|Production|Scrap)$"


def _within(parents: tuple[str, ...], fields: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{parent}/{field}" for parent in parents for field in fields)


def _of_line(*fields: str) -> tuple[str, ...]:
    """In an export of orders, or of their lines."""
    return (*_within(("Order Lines", "order_line"), fields), *fields)


def _of_order(*fields: str) -> tuple[str, ...]:
    return (*fields, *_within(ORDER, fields))


HEADERS = (*CODE, *PRICE, *COST, *ORDER, *DAY, *_of_line(*PRODUCT, *QUANTITY), "Location")


def recognize(export: Export) -> Iterator[Match]:
    find = export.find
    code = find(*_of_line(*_within(PRODUCT, CODE)))
    label = find(*_of_line(*_within(PRODUCT, ("Display Name",)), *PRODUCT))
    if (vendor := find("Vendor", "partner_id")) and find(*LEAD_TIME) and not find(*_of_order(*DAY), *ORDER):
        label = label if any(export.cells(label)) else find("Product Template", "product_tmpl_id")
        if (code or label) and (offers := _offers(export, "Odoo vendor pricelists", vendor, find)):
            _take_product(offers, code, label)
            offers.rank = 1
            yield offers
            return
    if code or any(re.match(IN_BRACKETS, cell) for cell in export.cells(label)):
        if find("Location", "location_id") and not find(*_of_order(*DAY), *ORDER):
            match = _stock_by_location(export)
        elif _is_purchase(export):
            match = _purchases(export)
        elif find(*_of_order(*DAY)) or (find(*ORDER, "name") and find(*_of_order(*CREATED))):
            match = _sales(export)
        else:
            return
        _take_product(match, code, label)
        if match.columns.keys() & {"units", "on_hand"}:
            yield match
    elif (code := find(*CODE)) and not find(*DAY):
        yield from _catalog(export, code)


def _is_purchase(export: Export) -> bool:
    status = export.values(export.find(*_of_order("Status", "state")))
    signs = (*_of_line(*RECEIVED, "product_qty", *DUE[:2]), "Order Deadline")
    ordered = export.find(*ORDER, "name") and export.find("Vendor")
    return bool(export.find(*signs) or ordered or status & {"rfq", "purchase order", "purchase", "to approve"})


def _take_product(match: Match, code: str | None, label: str | None) -> None:
    # A product that turns up later without a reference is then an unknown one, and not a broken row.
    match.take("product_id", label, pattern=IN_BRACKETS, otherwise=label)
    match.take("product_id", code)
    match.columns = {"product_id": match.columns["product_id"]} | match.columns
    match.skip(code or label, "")
    if not code:
        # Notes have no product, but a delivery charge has one without a reference.
        bare = sorted({cell for cell in match.export.cells(label) if cell and not re.match(IN_BRACKETS, cell)})
        match.skip(label, *bare)
        match.leave_out(bare, "as they have no internal reference")


def _catalog(export: Export, code: str) -> Iterator[Match]:
    find = export.find
    if find(*PRICE, *COST):
        match = Match("products", export, "Odoo products")
        vendors = ("Vendors", "seller_ids")
        match.take("product_id", code)
        match.take("name", find("Name", "Display Name"))
        match.take("price", find(*PRICE))
        # A vendor's price may be in its own currency, or for a large order.
        cost = export.fullest(*COST)
        cost = cost if any(map(is_positive, export.cells(cost))) else None
        match.take("unit_cost", cost or export.fullest(*COST, *_within(vendors, ("Price", "Unit Price"))))
        match.take("category", find("Product Category", "categ_id"))
        vendor = find(*_within(vendors, ("Vendor", "partner_id", "name", "Display Name")), *vendors)
        match.take("supplier_id", vendor, "The first of a product's vendors.")
        match.take("lead_time_days", find(*_within(vendors, LEAD_TIME)))
        offers = _offers(export, "Odoo products", vendor, lambda *fields: find(*_within(vendors, fields)))
        if not offers:
            match.take(
                "min_order",
                find(*_within(vendors, FROM_UNITS)),
                "Remove this if it is only where a lower price starts.",
            )
        match.take("discontinued", find("Can be Purchased", "purchase_ok", "Purchase"), yes=[*NO, ""])
        kind = find("Product Type", "detailed_type", "type")
        match.skip(code, "")
        match.skip(kind, "service", "combo", "consumable")
        if "product" in export.values(kind):  # from Odoo 18 on, all goods are "consu"
            match.skip(kind, "consu")
        match.only(find("Active"), *YES)
        match.only(find("Track Inventory", "is_storable"), *YES)
        match.remarks["skip"] = "Rows that only add a vendor, and what is not kept in stock."
        rows = zip(*map(export.cells, (find("Name"), code, kind)), strict=True)
        unnamed = [name for name, reference, sort in rows if not reference and sort.casefold() != "service"]
        match.leave_out(unnamed, "as they have no internal reference (export Product Variants, not Products)")
        match.doubt_unless(kind, "it has no Product Type, so services are bought like goods. Export that field too.")
        yield match
        if offers:
            offers.take("product_id", code)
            # A row that only adds a vendor is empty in all else.
            units = export.find_all("Purchase UoM", "Purchase Unit", "Purchase Unit of Measure", "uom_po_id")
            offers.repeat(find("id", "External ID") or (any(unnamed) and find("Name")) or code, code, *units)
            offers.skip(code, "")
            yield offers
    if find(*ON_HAND):
        outgoing = find("Outgoing", "outgoing_qty")
        # Outgoing also holds what is sold and could not be reserved, so it beats the stock by location.
        stock = Match("inventory", export, "Odoo products", rank=1 if outgoing else -1)
        free = None if outgoing else find("Free To Use Quantity", "free_qty")
        stock.take("product_id", code)
        stock.take("on_hand", free or find(*ON_HAND))
        stock.take("committed", outgoing)
        stock.take("incoming", find("Incoming", "incoming_qty"))
        stock.skip(code, "")
        stock.doubt_unless(outgoing or free, NO_RESERVED + " Export Outgoing too.")
        yield stock


def _offers(export: Export, kind: str, vendor: str | None, find: Callable[..., str | None]) -> Match | None:
    """A row for each vendor and price break."""
    if not vendor or not (price := find("Price", "Unit Price")):
        return None
    match = Match("offers", export, kind)
    match.take("supplier_id", vendor)
    match.take("unit_cost", price)
    match.take("from_units", find(*FROM_UNITS))
    match.take("lead_time_days", find(*LEAD_TIME))
    match.take("supplier_sku", find("Vendor Product Code", "product_code"))
    match.skip(vendor, "")
    match.skip(price, *NO_PRICE)
    match.doubt_currencies(find("Currency", "currency_id"))
    if any(export.cells(find("End Date", "date_end"))):
        match.doubts.append("some prices have an End Date, which is not read. Export only those that hold now.")
    return match


def _stock_by_location(export: Export) -> Match:
    find = export.find
    match = Match("inventory", export, "Odoo stock by location")
    location, reserved = find("Location", "location_id"), find("Reserved Quantity", "Reserved")
    match.take("on_hand", find("Quantity", *ON_HAND, "Inventoried Quantity", "inventory_quantity_auto_apply"))
    match.take("committed", reserved)
    match.combine("bin", export.find_all(location, "Lot/Serial Number", "lot_id", "Package", "package_id", "Owner"))
    if elsewhere := sorted({cell for cell in export.cells(location) if re.match(NOT_OURS, cell)}):
        match.skip(location, *elsewhere)
        match.doubts.append(f"stock at {listed(elsewhere)} is not counted. Export only internal locations.")
    match.doubt_unless(reserved, NO_RESERVED + " Export Reserved Quantity too.")
    return match


def _lines(match: Match, confirmed: tuple[str, ...], *repeated: str | None) -> None:
    find = match.export.find
    order, status = find(*ORDER, "name"), find(*_of_order("Status", "state", "Order Status"))
    match.take("order_id", order)
    match.doubt_unless(order or find("id", "External ID"), NO_ORDER_ID)
    match.repeat(order or find("id", "External ID", *DAY), order, status, *repeated)
    match.only(status, *confirmed, *LOCKED)
    match.remarks["only"] = "Not quotations, and not cancelled orders."
    match.doubt_unless(status, NO_STATUS)


def _sales(export: Export) -> Match:
    match = Match("actuals", export, "Odoo sales orders")
    day = export.find(*_of_order(*DAY), *_of_order(*CREATED))
    match.take("period", day)
    match.take("units", export.find(*_of_line(*QUANTITY)))
    match.take_price(
        export.find(*_of_line("Unit Price", "price_unit")),
        export.find(*_of_line("Subtotal", "price_subtotal")),
        discount_percent=export.find(*_of_line("Discount (%)", "Disc.%")),
    )
    _lines(match, CONFIRMED_SALE, day)
    return match


def _purchases(export: Export) -> Match:
    find = export.find
    match = Match("open_orders", export, "Odoo purchase orders")
    received, due = find(*_of_line(*RECEIVED)), find(*_of_line(*DUE))
    placed, receipt = find(*_of_order("Confirmation Date", "date_approve")), find("Receipt Status")
    match.take("units", find(*_of_line(*QUANTITY)), minus=received)
    match.take("arrival_date", due)
    placed = placed or find(*_of_order(*DAY, *([] if due else ["Order Deadline"])))
    match.take("order_date", placed)
    match.take("supplier_id", vendor := find(*_of_order("Vendor", "partner_id", "Partner")))
    match.skip(receipt, "Fully Received", "full")
    match.take("awaits_approval", find(*_of_order("Status", "state")), yes=[TO_APPROVE])
    _lines(match, (*CONFIRMED_PURCHASE, TO_APPROVE), due, placed, receipt, vendor)
    match.doubt_unless(received, NO_RECEIVED)
    return match
