"""What other systems call our columns. A loose spelling may also mean something else, so it is pointed out."""

from fulfill_dagster.inputs.parsing.synonyms import SYNONYMS
from fulfill_dagster.support.spelling import squash


def _split(text: str) -> tuple[str, ...]:
    return tuple(map(squash, text.split(",")))


_PRODUCT = "product id, sku, variant sku, item code, product code, stock code, item number, item no, item id, "
_PRODUCT += "part number, article number, product sku, item sku, seller sku, sku code, sku id"
_QUANTITY = "units, quantity, qty, quantity ordered, qty ordered, ordered quantity, ordered qty, order qty, ordered"
_LEAD_TIME = "lead time days, lead time in days, lead days, supplier lead time days, lead time weeks, "
_LEAD_TIME += "lead time in weeks, lead time months, lead time business days, lead time working days"
_SUPPLIER = "supplier id, supplier code, vendor id, vendor code, supplier, vendor, supplier name, vendor name"

# By column or role, or by "table.column" where tables differ; the best spelling first.
SURE = {
    "product_id": _PRODUCT,
    "center_id": "center id, warehouse, warehouse id, warehouse code, location, location id",
    "region_id": "region id",
    "supplier_id": _SUPPLIER,
    "lead_time_days": _LEAD_TIME,
    "products.name": "name, product name, item name, title, product title, description, item description",
    "price": "price, selling price, sales price, retail price, sell price, list price, price ex vat, "
    " price excl vat, price excl tax, net price",
    "unit_cost": "unit cost, cost per item, cost, cost price, purchase price, buy price, cost per unit, landed cost",
    "category": "category, product category, item group, product group",
    "case_pack": "case pack, pack size, case size, units per case, order multiple, case qty, carton qty",
    "min_order": "min order, moq, minimum order quantity, minimum order qty, min order qty, min order quantity",
    "min_order_value": "min order value, minimum order value, mov",
    "on_hand": "on hand, qty on hand, quantity on hand, on hand qty, on hand quantity, stock on hand, stock, "
    "stock qty, stock quantity, stock level, current stock, soh, units in stock, qty in stock",
    "available": "available, qty available, quantity available, available qty, available quantity, free stock",
    "committed": "committed, reserved, allocated, qty committed, qty reserved, reserved qty, qty allocated",
    "incoming": "incoming, on order, qty on order, quantity on order, inbound",
    "bin": "bin, bin name, bin location, lot, lot number, batch, batch number",
    "period": "period, date, order date, invoice date, sale date, sales date, day, week, week start, month, "
    "transaction date",
    "actuals.units": "units, units sold, quantity sold, qty sold, sold, demand, " + _QUANTITY,
    "actuals.order_id": "order id, order number, order no, order, invoice, invoice no, invoice number, "
    "transaction, transaction id, transaction no, receipt, receipt no, receipt number, ticket, ticket number",
    "actuals.price": "price paid, unit price, price, sale price, selling price, sales price, item price",
    "line_total": "line total, line amount, net sales, net amount, net revenue, revenue, sales amount, extended price",
    "line_discount": "line discount, line discount amount, item discount, discount amount, discounts",
    "discount_percent": "discount percent, discount percentage, discount pct",
    "open_orders.units": _QUANTITY,
    "open_orders.order_id": "po number, po, po no, po id, purchase order, purchase order number",
    "outstanding": "outstanding, qty outstanding, outstanding qty, open qty, qty open, remaining, qty remaining, "
    "pending qty, quantity outstanding, open quantity",
    "received": "received, qty received, received qty, quantity received, received quantity, units received",
    "arrival_date": "arrival date, eta, expected, expected date, expected arrival, expected on, expected delivery, "
    "expected delivery date",
    "order_date": "order date, po date, ordered on, date ordered",
    "mean": "mean, forecast, point forecast, yhat, forecast units, forecast qty",
    "status": "status, order status, po status, state",
    "time": "time, time of day, transaction time",
    "customer": "customer, customer id, customer name, email",
}
LOOSE = {
    "product_id": "item, product, article, code, material, barcode, ean, upc",
    "region_id": "store, store id, region, shop",
    "lead_time_days": "lead time, delivery time, supplier lead time",
    "price": "unit price, sale price, price inc vat, price incl vat, price incl tax, "
    "price including tax, price with tax, gross price, rrp, msrp",
    "unit_cost": "average cost, avg cost, standard cost, last cost, cogs, wholesale price, supplier price",
    "on_hand": "inventory, in stock, quantity, qty, units",
    "period": "created at, created, creation date, date time, timestamp, purchase date, ship date",
    "actuals.units": "sales",
    "open_orders.order_id": "order id, order number, order no, order, reference",
    "arrival_date": "due date, due, delivery date",
    "order_date": "date, created at, created",
}


def sure(table: str, column: str) -> tuple[str, ...]:
    return (squash(column), *_of(SURE, table, column))


def loose(table: str, column: str) -> tuple[str, ...]:
    """With what the reader would warn of, unless that takes more than a new name: "Active" is not `discontinued`."""
    warned_of = () if column in ("discontinued", "order_date") else SYNONYMS.get(table, {}).get(column, ())
    return (*_of(LOOSE, table, column), *warned_of)


def _of(spellings: dict[str, str], table: str, column: str) -> tuple[str, ...]:
    text = spellings.get(f"{table}.{column}") or spellings.get(column)
    return _split(text) if text else ()


HEADERS = tuple(name for spellings in (SURE, LOOSE) for text in spellings.values() for name in _split(text))
