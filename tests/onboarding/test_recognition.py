"""Other shapes than those in shops.py, as far as the tables that a plan would get."""

import shutil
import tomllib
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from fulfill_dagster import InputError, load_inputs, load_settings
from tests.onboarding import shops
from tests.onboarding.shops import write

CATALOG = ("SKU,Selling price,Cost per item,Lead time (days)", "A,20,10,14")
SALES = ("Date,SKU,Qty", "2026-12-21,A,3", "2026-12-28,A,4")


@pytest.fixture
def exports(tmp_path):
    """A plain catalog and sales, for a test to add to or replace."""
    write(tmp_path / "exports/a.csv", *CATALOG)
    write(tmp_path / "exports/b.csv", *SALES)
    return tmp_path / "exports"


@pytest.fixture
def init(fulfill):
    return lambda source="exports": " ".join(fulfill("init", "shop", "--from", source).out.split())


def read(table, *columns):
    settings = load_settings("shop/fulfill.toml")
    return load_inputs(settings.inputs, settings).tables[table][list(columns)].to_numpy().tolist()


def sold():
    return sum(units for (units,) in read("actuals", "units"))


def written():
    return tomllib.loads(Path("shop/fulfill.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("source", [(), ("--from", "exports")])
def test_new_projects_are_guarded(fulfill, exports, source):
    fulfill("init", "shop", *source)
    assert [written()[key] for key in ("model", "on_bad_rows", "max_shrink")] == ["replenish", "set_aside", 0.3]


def test_common_headers_whatever_the_files_are_called(exports, init):
    write(exports / "a.csv", "Item Code;Description;Retail price;Cost;MOQ;Qty on hand;Reserved", "A;Mug;20;10;24;9;2")
    write(exports / "prices.csv", "SKU,Supplier,Lead time (days),Pack size", "A,Kiln,14,6")
    write(exports / "d.csv", "PO,SKU,Ordered,Received,ETA,Status", "1,A,9,4,2027-01-08,Open", "2,A,7,0,,Closed")
    assert "Missing" not in init()
    columns = ("name", "price", "unit_cost", "min_order", "case_pack", "lead_time_days", "supplier_id")
    assert read("products", *columns) == [["Mug", 20, 10, 24, 6, 14, "Kiln"]]
    assert (read("inventory", "on_hand"), read("open_orders", "units"), sold()) == ([[7]], [[5]], 7)


def test_a_doubtful_match_is_said_on_screen_and_in_the_file(exports, init):
    write(exports / "a.csv", "SKU,Price,Cost,Lead time,Active", "A,20,10,2,yes")
    doubt = '"a.csv": "Lead time" is taken as lead_time_days'
    assert doubt in init()
    assert f"# REVIEW {doubt}" in Path("shop/fulfill.toml").read_text()
    assert read("products", "discontinued") == [[False]]


def test_what_is_missing_or_not_read_is_named(exports, init):
    write(exports / "a.csv", "SKU,Name,Price,Cost", "A,Mug,20,10", "B,=1+1,20,0")
    write(exports / "b2.csv", *SALES[:2])
    write(exports / "staff.csv", "Who,Shift", "Ann,late")
    (exports / "orders.zip").write_bytes(b"PK")
    said = init()
    for part in (
        '"orders.zip" is not read',
        'Costs: none above 0 for "B"',
        "0 days are assumed",
        "Stock: every product counts as sold out",
        "what is on its way will be bought again",
        '"b2.csv" is not read: it holds actuals, and so does "b.csv"',
        '"staff.csv" is not read',
    ):
        assert part in said
    assert Path("shop/fulfill.toml").read_text().count("# MISSING") == 4
    assert Path("shop/product_terms.csv").read_text().splitlines()[2].startswith("B,'=1+1,")
    assert read("products", "name") == [["Mug"], ["=1+1"]]


def test_every_product_is_listed_however_long_the_catalog(exports, init):
    write(exports / "a.csv", "SKU,Price", *(f"P{number},5" for number in range(6000)))
    init()
    assert len(Path("shop/product_terms.csv").read_text().splitlines()) == 6001


def test_wide_sales_without_a_catalog(tmp_path, init):
    header = "Store,Product,2026-12-14,2026-12-21,2026-12-28"
    write(tmp_path / "exports/one.csv", header, "1,A,3,0,4", "2,A,1,1,1")
    write(tmp_path / "exports/two.csv", header, "1,A,True,False,True", "2,A,True,True,True")
    assert "no catalog was found" in init()
    for column in ("price", "unit_cost"):
        shops.fill_in(tmp_path / "shop/products.csv", column, {"A": 5})
    assert (sold(), read("actuals", "in_stock").count([0])) == (10, 1)


def test_our_own_names_need_no_mapping(fulfill, init):
    fulfill("init", "sample")
    assert "Missing" not in init("sample/inputs")
    assert not written().keys() & {"columns", "rows"}
    assert set(written()["tables"]) == {path.stem for path in Path("sample/inputs").iterdir()}
    assert "valid" in fulfill("check", "--config", "shop/fulfill.toml").out


@pytest.mark.parametrize("file", ["all.xlsx", "all.duckdb"])
def test_a_workbook_or_a_database(tmp_path, init, file):
    shops.erpnext(tmp_path / "exports")
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "exports").iterdir()}
    if file.endswith("xlsx"):
        with pd.ExcelWriter(file) as workbook:
            for name, table in tables.items():
                table.to_excel(workbook, sheet_name=name, index=False)
    else:
        with duckdb.connect(file) as database:
            for name in tables:
                database.read_csv(f"exports/{name}.csv").to_table(f'"{name}"')
    assert "Missing" not in init(file)
    assert read("inventory", "product_id", "on_hand") == [["MUG", 100], ["PAN", 59]]
    assert sold() == 14 * len(shops.DAYS)


def test_names_stay_text(exports, init):
    name, header = 'x"\\ {0}\nmodel = 1 #\x7f é.csv', 'Qty "on\\hand"\n'
    write(exports / name, 'SKU,"Qty ""on\\hand""\n"', "A,5")
    write(exports / "y\nhorizon = 9.csv", '"a\n[b]",c', "1,2")
    init()
    assert (written()["tables"]["inventory"], written()["columns"]["inventory"]["on_hand"]) == (name, header)
    assert (written()["horizon"], read("inventory", "on_hand")) == (4, [[5]])


def test_the_exports_stay_as_they_are_and_can_move_with_the_project(exports, init, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in exports.iterdir()}
    init()
    assert {path: path.read_bytes() for path in exports.iterdir()} == before
    for name in ("shop", "exports"):
        shutil.move(name, tmp_path / "moved" / name)
    monkeypatch.chdir("moved")
    assert sold() == 7


def test_a_project_inside_the_exports(exports, init, monkeypatch):
    monkeypatch.chdir(exports)
    init(".")
    assert sold() == 7


def test_refusals_write_nothing(fulfill, exports, tmp_path):
    write(tmp_path / "other/staff.csv", "Who,Shift", "Ann,late")
    for source, why in (("nowhere", "not found"), ("other", '"staff.csv" has "Who"'), ("exports/a.csv", "one table")):
        assert why in fulfill("init", "shop", "--from", source, code=2).err
    assert "holds the exports" in fulfill("init", "exports", "--from", "exports", code=2).err
    assert not Path("shop").exists()
    write(tmp_path / "shop/open_orders.csv", "mine")
    assert "already exists" in fulfill("init", "shop", "--from", "exports", code=2).err
    assert [path.name for path in Path("shop").iterdir()] == ["open_orders.csv"]


def test_shopify_with_newer_headers_and_a_sku_of_digits(exports, init):
    header = "Title,URL handle,Status,SKU,Price,Cost per item,Inventory quantity,MOQ"
    write(exports / "a.csv", header, "Mug,mug,Active,'007,20,10,5,12", ",mug,,,,,,")
    write(exports / "b.csv", "Name,Created at,Lineitem quantity,Lineitem SKU", "#1,2026-12-21,3,007")
    assert "cancelled orders count too" in init()
    assert read("products", "product_id", "min_order") == [["007", 12]]
    assert (read("inventory", "on_hand"), sold()) == ([[5]], 3)


STOCK = {
    "Shopify, older": ("Handle,SKU,Location,Incoming,Unavailable,Committed,Available,On hand", "a,A,X,0,1,2,7,10"),
    "Shopify, by location": ("Handle,Title,SKU,HS Code,COO,East,West,Shop", "a,Mug,A,,,3,4,not stocked"),
    "Odoo, fields": ("id,default_code,qty_available,outgoing_qty", "x.1,A,9,2"),
    "Odoo, quants": ("product_id,location_id,quantity,reserved_quantity", "[A] Mug,WH/Stock,9,2"),
    "ERPNext, balance": ("Item,Item Name,Warehouse,Balance Qty,Opening Qty,Valuation Rate", "A,Mug,X,7,1,10"),
    "ERPNext, bins": ("ID,Item Code,Warehouse,Actual Quantity,Reserved Quantity", "b1,A,X,9,2"),
    "available and reserved": ("SKU,Available,Allocated", "A,7,2"),
    "with the day of the count": ("SKU,Stock,Qty,Date", "A,7,7,2026-12-30"),
    "by bin": ("SKU,Bin,Quantity", "A,1,3", "A,2,4"),
}
ORDERS = {
    "WooCommerce": (
        "order_id,order_date,status,item_sku,item_quantity",
        "1,2026-12-21,wc-completed,A,7",
        "2,2026-12-21,wc-failed,A,1",
    ),
    "Odoo, fields": (
        "name,date_order,state,order_line/product_id,order_line/product_uom_qty",
        "S1,2026-12-21,sale,[A] Mug,7",
        "S2,2026-12-21,draft,[A] Mug,1",
        ",,,[A] Mug,4",
    ),
    "Odoo, lines": (
        "Order Reference,Order Reference/Order Date,Order Status,Product/Internal Reference,Quantity",
        "S1,2026-12-21,Sales Order,A,7",
        "S2,2026-12-21,Quotation,A,1",
    ),
    "ERPNext, report": (
        "Item Code,Quantity,Sales Order,Transaction Date,Customer",
        "A,7,SO-1,2026-12-21,Ann",
        "Total,7,,,",
    ),
    "other": ("Invoice No,Invoice Date,Stock Code,Quantity,Status", "1,2026-12-21,A,7,Paid", "2,2026-12-21,A,1,Void"),
}
PURCHASES = {
    "Odoo, fields": (
        "name,state,order_line/product_id,order_line/product_qty,order_line/qty_received",
        "P1,purchase,[A] Mug,9,2",
        "P2,draft,[A] Mug,1,0",
    ),
    "ERPNext, report": (
        "Date,Required By,Purchase Order,Status,Supplier,Item Code,Qty,Received Qty,Pending Qty",
        "2026-12-21,2027-01-08,PO-1,To Receive,Kiln,A,9,2,7",
        "Total,,,,,,9,2,7",
    ),
    "ERPNext, Data Export": (
        "Column Labels:,ID,Supplier,Date,Status,ID,Item Code,Quantity,Received Qty",
        "Column Name:,name,supplier,transaction_date,status,name,item_code,qty,received_qty",
        "Type:,Data,Link,Date,Select,Data,Link,Float,Float",
        "Start entering data below this line,,,,,,,,",
        ",PO-1,Kiln,2026-12-21,To Receive,x1,A,9,2",
        ",PO-2,Kiln,2026-12-21,Draft,x2,A,1,0",
        ",,,,,x3,A,1,0",
    ),
    "outstanding": ("Supplier,SKU,Qty,Qty outstanding,Due date", "Kiln,A,9,7,2027-01-08"),
}


@pytest.mark.parametrize(
    ("table", "column", "lines"),
    [
        pytest.param(table, column, lines, id=f"{table}: {name}")
        for table, column, shapes in (
            ("inventory", "on_hand", STOCK),
            ("actuals", "units", ORDERS),
            ("open_orders", "units", PURCHASES),
        )
        for name, lines in shapes.items()
    ],
)
def test_each_of_these_says_seven(exports, init, table, column, lines):
    write(exports / ("b.csv" if table == "actuals" else "c.csv"), *lines)
    init()
    assert read(table, column) == [[7]]


def test_statuses_in_another_language_are_not_dropped_in_silence(exports, init):
    header = "Order Reference,Order Date,Status,Order Lines/Product,Order Lines/Quantity"
    write(exports / "b.csv", header, "S1,2026-12-21,Bon de commande,[A] Mug,3")
    assert 'no row is kept, as "Status" holds only "bon de commande"' in init()


def test_a_sku_that_two_products_share_is_named(exports, init):
    write(exports / "a.csv", *CATALOG, "B,5,2,14", "B,6,2,14")
    assert 'more than one row has the id "B"' in init()


def test_later_exports_may_bring_a_new_vendor_and_a_product_twice_in_an_order(tmp_path, init):
    shops.shopify(tmp_path / "exports")
    init()
    with Path("exports/products_export_1.csv").open("a") as file:
        file.write("jar,Jar,,Glass Co,,true,Title,Default Title,JAR,shopify,9.00,true,,false,3.00,active\n")
    with Path("exports/orders_export_1.csv").open("a") as file:
        file.write("#9,e@example.com,paid,USD,9,2027-01-03 09:00:00 -0500,1,Jar,9.00,JAR,,Glass Co,9\n" * 2)
    assert ["JAR", "Glass Co"] in read("products", "product_id", "supplier_id")
    assert sold() == 14 * len(shops.DAYS) + 2


def test_a_later_odoo_line_without_a_reference_stops_nothing(tmp_path, init):
    shops.odoo(tmp_path / "exports")
    init()
    with Path("exports/Sales Order (sale.order).csv").open("a") as file:
        file.write("S9,2027-01-03 09:00:00,Ann,Sales Order,Down payment,1.0\n")
    assert sold() == 14 * len(shops.DAYS)


def warned():
    settings = load_settings("shop/fulfill.toml")
    return " | ".join(map(str, load_inputs(settings.inputs, settings).warnings))


@pytest.mark.parametrize(("header", "a", "b"), [("Active", "yes", "no"), ("Status", "Active", "EOL")])
def test_what_is_no_longer_sold_is_the_one_discontinued(init, exports, header, a, b):
    write(exports / "a.csv", f"{CATALOG[0]},{header}", f"A,20,10,14,{a}", f"B,20,10,14,{b}")
    init()
    assert read("products", "product_id", "discontinued") == [["A", False], ["B", True]]


def test_rows_that_are_no_sales_and_no_sellable_stock(init, exports):
    write(
        exports / "b.csv", "Date,SKU,Qty,Type", "2026-12-21,A,3,Sale", "2026-12-22,A,50,Purchase", "2026-12-28,A,4,Sale"
    )
    write(exports / "c.csv", "SKU,Bin,Stock,Condition", "A,1,10,OK", "A,2,80,Damaged")
    init()
    assert (sold(), read("inventory", "on_hand")) == (7, [[10]])


@pytest.mark.parametrize(
    ("header", "came", "coming"),
    [("Status", "Delivered", "Open"), ("Date received", "2026-12-20", ""), ("Received", "yes", "no")],
)
def test_a_delivered_order_is_not_still_coming(init, exports, header, came, coming):
    write(
        exports / "c.csv", f"PO Number,SKU,Qty,ETA,{header}", f"1,A,60,2026-12-20,{came}", f"2,A,5,2027-01-20,{coming}"
    )
    init()
    assert read("open_orders", "units") == [[5]]


def test_an_order_in_cases_is_named(init, exports):
    write(exports / "c.csv", "PO Number,SKU,Qty,Qty Received,Unit,ETA", "1,A,5,0,case,2027-01-20")
    init()
    with pytest.raises(InputError, match="open_orders, row 2, column Unit: 'A' is counted in 'case'"):
        warned()


def test_a_seller_that_an_export_has_lost_is_named(init, exports):
    write(exports / "a.csv", *CATALOG, "B,20,10,14", "C,20,10,14", "D,20,10,14")
    write(exports / "b.csv", *SALES, "2026-12-28,B,1", "2026-12-28,C,1")
    write(exports / "c.csv", "SKU,Stock", "A,10")
    init()
    with Path("shop/fulfill.toml").open("a") as file:
        file.write('\n[rows.products]\nskip = { SKU = "C" }\n')
    assert (
        "so never ordered: 'C' | inventory: sold lately, but without a row here, so taken to be out of stock: 'B'"
        in warned()
    )
    assert "'D'" not in warned()


def test_the_templates_are_read_where_they_lie(exports, init):
    write(exports / "events.csv", "time,visitor,url", "1,2,/")
    assert "events.csv, adjustments.csv, bundles.csv" in init()
    lines = {"events": "sale,2027-01-04,2027-01-10,A,,,50%", "adjustments": "A,2027-01-04,2027-01-10,add,5,,fair"}
    for table, line in lines.items():
        with Path(f"shop/{table}.csv").open("a") as file:
            file.write(line)
    assert (read("events", "uplift"), read("adjustments", "note")) == ([[0.5]], [["fair"]])
    assert written()["tables"]["bundles"] == "./bundles.csv"


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Name,Created at,Subtotal,Discount Amount,Lineitem quantity,Lineitem price,Lineitem sku,Lineitem discount",
            "#1,2026-12-21,37.5,12.5,1,10,,0",
            "#1,2026-12-21,,,2,20,A,0",
        ),
        ("Order Number,Order Date,SKU,Quantity (- Refund),Item Cost", "1,2026-12-21,A,2,15"),
        (
            "Order Date,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit Price,Order Lines/Discount (%)",
            "2026-12-21,[A] Mug,2,20,25",
        ),
        (
            "Customer,Date,Item Code (Items),Qty (Items),UOM Conversion Factor (Items),Rate (Items),Amount (Items)",
            "Ann,2026-12-21,A,2,6,90,180",
        ),
        ("Order,Date,SKU,Qty,Unit price,Discount %", "1,2026-12-21,A,2,20,25"),
        ("Order,Date,SKU,Qty,Unit price,Line total", "1,2026-12-21,A,2,20,30"),
    ],
    ids=["shopify", "woocommerce", "odoo", "erpnext", "percent", "total"],
)
def test_prices_paid_are_net_of_discounts(exports, init, lines):
    write(exports / "b.csv", *lines)
    init()
    assert read("actuals", "price") == [[15]]
