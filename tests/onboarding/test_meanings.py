"""What a number means, where an ERP, a till or a spreadsheet says so beside it."""

import pytest

from fulfill_dagster import InputError
from fulfill_dagster.inputs.shaping.units import unit_meant
from tests.onboarding.real import CATALOG, PLAIN, SALES, STOCK, daily, planned, read, terms, total, warned
from tests.shop import day, exceptions, ordered, said

ODOO = {
    "product.product.csv": "Internal Reference,Name,Product Type,Track Inventory,Sales Price,Cost,Quantity On Hand,"
    "Outgoing,Vendors/Vendor,Vendors/Lead Time\nMUG,Mug,Goods,True,20,10,70,0,Kiln,7\nBAG,Bag,Goods,,2,1,0,0,Kiln,7\n",
    "sale.order.csv": daily(
        "Order Reference,Creation Date,Status,Order Lines/Product,Order Lines/Quantity",
        "S{n},{day} 10:00:00,Sales Order,[{sku}] x,10",
        ["MUG", "BAG"],
    ),
}
ODOO_BUYING = (
    "Order Reference,Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty,"
    "Order Lines/Unit of Measure,Expected Arrival\n"
)


def test_odoo_in_dozens_by_creation_date_and_without_untracked_goods():
    inputs = read(ODOO | {"purchase.order.csv": f"{ODOO_BUYING}P1,Purchase Order,[MUG] Mug,20,5,Dozens,{day(3)}\n"})
    assert list(inputs.product_ids) == ["MUG"]
    assert (total(inputs, "open_orders", "units"), total(inputs, "actuals", "units")) == ({"MUG": 180}, {"MUG": 280})


def test_an_order_that_awaits_approval_is_not_made_again():
    result = planned(ODOO | {"purchase.order.csv": f"{ODOO_BUYING}P77,To Approve,[MUG] Mug,200,0,Units,{day(5)}\n"})
    (pending,) = exceptions(result, "pending_order").itertuples()
    assert (ordered(result), pending.value, "P77" in pending.message) == (0, 2000, True)


def test_erpnext_with_every_field_and_every_reservation():
    files = {
        "Item.csv": "Item Code,Item Name,Maintain Stock,Standard Selling Rate,Valuation Rate\nMUG,Mug,1,20,10\n",
        "Bin.csv": "Item Code,Warehouse,Actual Qty,Reserved Qty,Reserved Qty for Production,"
        "Reserved Qty for Production Plan,Reserved Qty for Subcontract,Reserved Stock\nMUG,Stores,100,1,2,4,8,1\n",
        "Sales Order.csv": daily(
            "Column Labels:,ID,Customer,Date,Status,Item Code,Quantity,Supplier,Purchase Order,Delivery Date",
            ",SO{n},Ann,{day},Completed,{sku},10,,,{day}",
            ["MUG"],
        ),
    }
    inputs = read(files)
    assert (total(inputs, "inventory", "on_hand"), total(inputs, "actuals", "units")) == ({"MUG": 85}, {"MUG": 280})
    assert inputs["open_orders"].empty


@pytest.mark.parametrize(
    "sales",
    [
        daily("Date,Time,Transaction,Item", "\n".join(["{day},09:00:00,{n},{sku}"] * 10)),
        daily("Date,Weekday,MUG,CUP,Total", "{day},Mon,10,10,20", ["a"]),
        daily("Date,SKU,Quantity,Unit", "{day},{sku},2,pack of 5"),
        SALES + "Total,,560\n",
        daily("Date,MUG,CUP", "{day},10,10", ["a"]) + "Total,280,280\n",
        daily("Date,Time,Transaction,Item,Price", "\n".join(["{day},09:00:00,{n},{sku},20"] * 10))
        + f"{day(-1)},10:00:00,R1,MUG,-20\n"
        + "".join(f"{day(-1)},11:00:00,T{n},,5\n" for n in range(6)),
    ],
    ids=[
        "a row per item",
        "a column per product",
        "in packs",
        "with a total",
        "with a last row of totals",
        "with a refund and tips",
    ],
)
def test_sales_in_other_shapes(sales):
    assert total(read(PLAIN | {"sales.csv": sales}), "actuals", "units") == {"MUG": 280, "CUP": 280}


def test_in_stock_with_our_headers_beside_mapped_sales():
    flags = {"exports/in_stock.csv": f"period,product_id,in_stock\n{day(-3)},MUG,no\n"}
    sales = read(PLAIN | {"sales.csv": SALES.replace(f"{day(-3)},MUG,10\n", "")}, flags)["actuals"]
    assert list(sales.product_id[sales.in_stock < 1]) == ["MUG"]


def test_a_unit_of_unknown_size_is_not_taken_for_one():
    stock = "SKU,Qty on hand,Unit\nMUG,7,pallet\nCUP,70,each\n"
    ((product, finding),) = read(PLAIN | {"stock.csv": stock}).set_aside
    assert (product, "is counted in 'pallet'" in finding.cause) == ("MUG", True)


def test_an_expiry_date_is_no_bin():
    lots = f"SKU,Qty on hand,Expiry date\nMUG,300,{day(-20)}\nMUG,70,{day(300)}\nCUP,70,{day(300)}\n"
    result = planned(PLAIN | {"stock.csv": lots})
    assert ordered(result, product_id="MUG") == ordered(result, product_id="CUP") >= 70


def test_two_currencies_are_not_taken_as_one():
    catalog = "SKU,Price,Cost per item,Currency,Lead time (days)\nMUG,20,10,USD,7\nCUP,20,15,MXN,7\n"
    with pytest.raises(InputError, match=r"MXN and USD cannot be taken as one currency.*cost_currency"):
        read(PLAIN | {"catalog.csv": catalog})


@pytest.mark.parametrize(
    ("header", "cells", "column", "value"),
    [
        ("Price,Cost,Cost currency", "20,200,MXN", "unit_cost", 10),
        ("Price,Cost (MXN)", "20,200", "unit_cost", 10),
        ("Price,Cost (€)", "20,8", "unit_cost", 10),
        ("Price,Cost", "$20,€8", "unit_cost", 10),
        ("Price incl. VAT,Cost,VAT rate", "24,10,20%", "price", 20),
        ("Price,Cost,Prices include tax,Tax rate", "22,10,yes,0.1", "price", 20),
        ("Price,Cost,Lead time (business days)", "20,10,10", "lead_time_days", 14),
        ("Price,Cost,Lead time (weeks)", "20,10,3", "lead_time_days", 21),
        ("Price,Cost,Lead time,Lead time unit", "20,10,2,weeks", "lead_time_days", 14),
    ],
)
def test_a_column_that_changes_a_number_is_used(header, cells, column, value):
    files = PLAIN | {"catalog.csv": f"SKU,{header}\nMUG,{cells}\nCUP,{cells}\n"}
    inputs = read(files, {"shop/exchange_rates.csv": "currency,rate\nMXN,0.05\nEUR,1.25\n"}, currency="USD")
    assert terms(inputs, column) == pytest.approx({"MUG": value, "CUP": value})


def test_prices_with_tax_need_a_rate():
    with pytest.raises(InputError, match=r"includes tax.*set tax_in_prices"):
        read(PLAIN | {"catalog.csv": CATALOG.replace("Price", "Price inc VAT")})


def test_one_rate_of_tax_for_all_prices():
    assert terms(read(PLAIN, tax_in_prices=0.25), "price") == {"MUG": 16, "CUP": 16}


def test_a_small_shop_survives_one_bad_cell():
    catalog = CATALOG + "".join(f"P{n},x,20,{'ask' if n == 3 else 10},Kiln,7\n" for n in range(8))
    assert list(exceptions(planned(PLAIN | {"catalog.csv": catalog}), "bad_row").product_id) == ["P3"]


def test_a_missing_lead_time_is_said_on_every_run():
    result = planned(PLAIN | {"catalog.csv": CATALOG.replace("Cup,20,10,Kiln,7", "Cup,20,10,Kiln,n/a")})
    assert "no lead time for 'cup'" in said(result)


def test_a_total_is_no_supplier_and_two_spellings_are_one():
    catalog = CATALOG.replace("Cup,20,10,Kiln", "Cup,20,10,KILN Ltd.") + "PAN,Pan,20,10,Kiln,7\n,,60,30,Total,\n"
    suppliers = {"shop/suppliers.csv": "supplier_id,min_order_value\nKiln,100\nTotal,100\n"}
    inputs = read(PLAIN | {"catalog.csv": catalog}, suppliers)
    assert (set(terms(inputs, "supplier_id").values()), list(inputs["suppliers"].supplier_id)) == ({"Kiln"}, ["Kiln"])
    assert "'KILN Ltd.' as 'Kiln'" in warned(inputs)


def test_suppliers_that_are_both_listed_stay_two():
    catalog = CATALOG.replace("Cup,20,10,Kiln", "Cup,20,10,Kiln Ltd")
    inputs = read(PLAIN | {"catalog.csv": catalog}, {"shop/suppliers.csv": "supplier_id\nKiln\nKiln Ltd\n"})
    assert terms(inputs, "supplier_id") == {"MUG": "Kiln", "CUP": "Kiln Ltd"}


def test_a_table_put_beside_the_hand_kept_files_is_read():
    result = planned(PLAIN, {"shop/firm_orders.csv": f"product_id,order_date,units\nMUG,{day(0)},0\n"})
    assert ordered(result, product_id="MUG") == 0 < ordered(result, product_id="CUP")


def test_two_counts_of_the_same_stock_are_no_parts():
    inputs = read({"catalog.csv": CATALOG, "sales.csv": SALES, "stock_1.csv": STOCK, "stock_2.csv": STOCK})
    assert total(inputs, "inventory", "on_hand") == {"MUG": 70, "CUP": 70}


def test_what_a_unit_holds():
    pieces = {"Set of 4": 4, "Bag of 50": 50, "Inner (6)": 6, "12 ea": 12, "Half dozen": 6, "x24": 24, "6pk": 6}
    pieces |= dict.fromkeys(("A4 sheet", "330ml can", "10 inch pot", "Nos", "Bottle of 75 cl"), 1)
    assert {text: unit_meant(text).size for text in pieces} == pieces


@pytest.mark.parametrize(
    ("line", "daily_units"),
    [("10,Dozens,20", 10), ("10,Dozens,230", 120), ("500,g,0.02", 0.5), ("3,kg,19", 3)],
)
def test_prices_show_the_unit_of_a_catalog_that_names_none(line, daily_units):
    sales = daily("Date,SKU,Quantity,Unit,Unit price", "{day},{sku}," + line)
    assert total(read(PLAIN | {"sales.csv": sales}), "actuals", "units")["MUG"] == pytest.approx(28 * daily_units)


def test_odoo_prices_its_vendors_by_the_products_purchase_unit():
    files = ODOO | {
        "product.product.csv": "Internal Reference,Name,Product Type,Sales Price,Cost,Unit of Measure,Purchase UoM\n"
        "MUG,Mug,Goods,20,10,Units,Dozens\nBAG,Bag,Goods,2,1,Units,Units\n",
        "pricelist.csv": "Vendor,Product Variant,Price,Delivery Lead Time\nKiln,[MUG] Mug,120,7\nKiln,[BAG] Bag,1,7\n",
    }
    assert total(read(files), "offers", "unit_cost") == {"MUG": 10, "BAG": 1}


def test_erpnext_writes_zero_for_what_was_never_entered():
    items = "Item Code,Maintain Stock,Standard Selling Rate,Last Purchase Rate,Valuation Rate,Lead Time in days\n"
    inputs = read({"Item.csv": items + "MUG,1,20,9,0,7\nCUP,1,20,0.0,8,0\n", "sales.csv": SALES})
    assert terms(inputs, "unit_cost") == {"MUG": 9, "CUP": 8}
    assert "no lead time for 'CUP'" in warned(inputs)


@pytest.mark.parametrize(("first", "hour"), [(-56, "09"), (-28, "11")], ids=["the next year", "another till"])
def test_a_receipts_number_may_come_again_in_another_part(first, hour):
    def till(first, hour):
        lines = [f"{n},{day(first + n)} {hour}:00:00,MUG,10\n" for n in range(28)]
        return "Receipt,Date,SKU,Quantity\n" + "".join(lines)

    files = {"catalog.csv": CATALOG, "sales_1.csv": till(first, hour), "sales_2.csv": till(-28, "09")}
    assert total(read(files), "actuals", "units") == {"MUG": 560}


def test_two_tills_may_number_the_same_days_receipts_alike():
    tills = {
        f"sales_{n}.csv": daily("Receipt,Date,SKU,Quantity", f"R{{day}},{{day}},{sku},10", ["a"])
        for n, sku in enumerate(["MUG", "CUP"])
    }
    assert total(read({"catalog.csv": CATALOG} | tills), "actuals", "units") == {"MUG": 280, "CUP": 280}


def test_grams_are_not_taken_for_the_unit_of_a_catalog_that_names_none():
    sales = daily("Date,SKU,Quantity,Unit,Unit price", "{day},MUG,500,g,20\n{day},CUP,10,each,20", ["a"])
    ((product, finding),) = read(PLAIN | {"sales.csv": sales}).set_aside
    assert (product, "is counted in 'g'" in finding.cause) == ("MUG", True)


@pytest.mark.parametrize("cost", ["€8", "¥2000"])
def test_a_currencys_sign_counts_in_a_file_of_costs_alone(cost):
    files = PLAIN | {"catalog.csv": "SKU,Price\nMUG,20\nCUP,20\n", "costs.csv": f"SKU,Cost\nMUG,{cost}\nCUP,{cost}\n"}
    inputs = read(files, {"shop/exchange_rates.csv": "currency,rate\nJPY,0.005\nEUR,1.25\n"}, currency="GBP")
    assert terms(inputs, "unit_cost") == {"MUG": 10, "CUP": 10}


def test_a_till_may_weigh_in_grams_and_price_by_the_stocks_kilogram():
    sales = daily("Date,SKU,Quantity,Unit,Unit price", "{day},{sku},500,g,20")
    inputs = read(PLAIN | {"sales.csv": sales, "stock.csv": "SKU,Qty on hand,Unit\nMUG,7,kg\nCUP,7,kg\n"})
    assert (total(inputs, "actuals", "units")["MUG"], total(inputs, "inventory", "on_hand")["MUG"]) == (14, 7)
