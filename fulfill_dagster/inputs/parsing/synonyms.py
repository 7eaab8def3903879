"""What other systems call our tables and columns. Nothing is read by these names: they only suggest a mapping."""

import re

from fulfill_dagster.support.spelling import squash


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_PRODUCT = _words("sku variantsku itemcode item itemno itemnumber productcode product article artikelnummer stockcode")
_CENTER = _words("warehouse location site depot")
_ON_HAND = _words("stock qtyonhand quantityonhand onhandqty stockqty actualqty quantity qty soh")
SYNONYMS: dict[str, dict[str, tuple[str, ...]]] = {
    "products": {
        "product_id": _PRODUCT,
        "price": _words("retailprice sellingprice salesprice variantprice regularprice unitprice listprice"),
        "unit_cost": _words("cost costperitem costprice purchaseprice buyprice standardcost landedcost"),
        "min_order": _words(
            "moq minorderqty minorderquantity minimumorder minimumorderqty minimumorderquantity minqty"
        ),
        "case_pack": _words("pack packsize casesize caseqty unitspercase cartonqty ordermultiple multiple innerpack"),
        "lead_time_days": _words("leadtime leaddays leadtimeindays deliverydays"),
        "supplier_id": _words("supplier vendor vendorid suppliercode suppliername defaultsupplier"),
        "discontinued": _words("status active archived disabled obsolete eol"),
        "sell_until": _words("endoflife enddate seasonend lastsaledate"),
    },
    "inventory": {
        "product_id": _PRODUCT,
        "center_id": _CENTER,
        "on_hand": _ON_HAND,
        "committed": _words("reserved reservedqty reservedquantity allocated allocatedqty backordered backorders"),
        "incoming": _words("onorder qtyonorder ordered orderedqty intransit inbound"),
    },
    "stock_history": {
        "date": _words("day period snapshotdate stockdate countdate asof"),
        "product_id": _PRODUCT,
        "center_id": _CENTER,
        "on_hand": _ON_HAND,
    },
    "actuals": {
        "period": _words("date orderdate createdat saledate invoicedate day week month"),
        "product_id": (*_PRODUCT, "lineitemsku"),
        "units": _words("quantity qty lineitemquantity sales sold unitssold"),
    },
    "open_orders": {
        "product_id": _PRODUCT,
        "center_id": _CENTER,
        "units": _words("quantity qty openqty outstanding remaining pendingqty"),
        "arrival_date": _words("eta expected expecteddate expectedarrival duedate deliverydate requiredby"),
        "order_date": _words("date ordered podate createdat"),
    },
    "suppliers": {
        "supplier_id": _words("supplier vendor vendorid suppliercode"),
        "min_order_value": _words("mov minorder minimumorder minimumordervalue"),
        "order_cost": _words("freight shipping deliveryfee"),
    },
    "assortment": {"min_stock": _words("min safetystock reorderpoint"), "max_stock": _words("max")},
}
TABLE_SYNONYMS = {
    "stock_history": _words("stockhistor inventoryhistor"),
    "products": _words("product item catalog article sku"),
    "inventory": _words("stock onhand inventor quant"),
    "open_orders": _words("purchase incoming onorder openorder inbound"),
    "actuals": _words("sale order invoice history transaction actual"),
    "forecast": _words("forecast prediction demand"),
    "suppliers": _words("supplier vendor"),
    "centers": _words("warehouse location center centre"),
    "budgets": _words("budget"),
    "prices": _words("price"),
    "events": _words("promo"),
}
# Of rows that may not be sales or stock at all.
STATE = re.compile(r"status|state$|cancel|void|refund|return|received|damaged|blocked")
# Cells, under any header, which say that their row is no sale, no stock to sell, or not counted in units.
TELLTALES = re.compile(
    r"returns?|returned|refund(ed)?|creditnote|purchases?|transfer|adjustment|writeoff|cancell?ed|void(ed)?"
    r"|damaged|defective|expired|quarantined?|blocked|onhold|discontinued|obsolete|eol|endoflife|inactive|archived"
    r"|(cases?|box|boxes|cartons?|packs?|pallets?|dozens?)(of)?\d*|\d+(days?|weeks?|months?)"
)


def column_meant(table: str, header: str) -> str | None:
    key = squash(re.sub(r"\(.*?\)|\[.*?\]", "", header))
    return next((column for column, names in SYNONYMS.get(table, {}).items() if key in names), None)


def table_meant(name: str) -> str | None:
    return next((table for table, parts in TABLE_SYNONYMS.items() if any(part in squash(name) for part in parts)), None)
