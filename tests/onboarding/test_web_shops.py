"""Shopify's and WooCommerce's exports, as real shops have them."""

import pytest

from fulfill_dagster import InputError
from tests.onboarding.real import daily, read, terms, total, warned

SHOPIFY = (
    "Handle,Title,Body (HTML),Vendor,Option1 Name,Option1 Value,Variant SKU,Variant Inventory Tracker,"
    "Variant Inventory Qty,Variant Price,Cost per item,Status\n"
)
MUG, CUP = (f"{sku.lower()},{sku.title()},,Kiln,,,{sku},shopify,30,20,10,active\n" for sku in ("MUG", "CUP"))
ORDERS = "Name,Financial Status,Created at,Lineitem quantity,Lineitem sku,Lineitem name,Cancelled at"
LINE = "#{n},paid,{day} 10:00:00 -0500,10,{sku},x,"
WOO = "ID,Type,SKU,Name,Published,In stock?,Stock,Regular price,Parent,Cost of goods,Attribute 1 name,Meta: a\n"
WOO_ORDERS = daily(
    "Order Number,Order Status,Order Date,SKU,Item #,Quantity (- Refund)", "{n},Completed,{day} 10:00,{sku},1,10"
)


def shopify(catalog, lines=None, later=(), **more):
    """`lines` are each day's quantity, SKU and name."""
    row = "\n".join(f"#{{n}},paid,{{day}} 10:00:00 -0500,{line}," for line in lines or ())
    orders = daily(ORDERS, row, ["a"]) if lines else daily(ORDERS, LINE)
    return read({"products_export_1.csv": SHOPIFY + catalog, "orders_export_1.csv": orders, **more}, later)


def woocommerce(catalog):
    return read({"wc-product-export.csv": WOO + catalog, "orders.csv": WOO_ORDERS})


def test_woocommerce_writes_early_rows_shorter_than_its_header(capsys):
    inputs = woocommerce("1,simple,MUG,Mug,1,1,30,20,,10\n2,simple,CUP,Cup,1,1,31,20,,10,Color,b\n")
    assert total(inputs, "inventory", "on_hand") == {"MUG": 30, "CUP": 31}
    assert "has refunds taken off" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("end", ["2,simple,CUP,Cup,1,1,3", "2,simple,CUP,Cup,1,1,31,20,,1"])
def test_a_file_that_is_cut_off_is_still_caught(end):
    with pytest.raises(InputError, match="row 3"):
        woocommerce(f"1,simple,MUG,Mug,1,1,30,20,,10\n{end}")


def test_a_private_parents_variations_are_not_planned():
    inputs = woocommerce(
        "1,simple,MUG,Mug,1,1,30,20,,10,,\n2,variable,SET,Set,0,1,,,,,,\n3,variation,CUP,Set - Cup,1,1,5,20,SET,10,,\n"
        "4,variable,,Pot,0,1,,,,,,\n5,variation,LID,Pot - Lid,1,1,5,20,id:4,10,,\n"
        "6,variable,,Jug,1,1,,,,,,\n7,variation,JUG,Jug - Tall,1,1,5,20,id:6,10,,\n"
    )
    assert list(inputs.product_ids) == ["JUG", "MUG"]


def test_a_description_may_have_lines_and_commas():
    body = '"<p>Contains:</p>\n<p>' + ", ".join(["clay"] * 14) + '</p>"'
    assert list(shopify(MUG.replace("Mug,", f"Mug,{body}") + CUP).product_ids) == ["CUP", "MUG"]


@pytest.mark.parametrize(("status", "units"), [("draft", 0), ("archived", 4), ("active", 30)])
def test_another_listing_of_a_sku_adds_no_stock(status, units):
    inputs = shopify(f"a-mug,Gift mug,,Kiln,,,MUG,shopify,{units},20,10,{status}\n" + MUG + CUP)
    assert total(inputs, "inventory", "on_hand") == {"MUG": 30, "CUP": 30}
    assert total(inputs, "actuals", "units") == {"MUG": 280, "CUP": 280}


TEES = (
    "tee,Tee,,Kiln,Size,S,TEE,shopify,3,20,10,active\ntee,,,,,L,TEE,shopify,4,20,10,\n"
    "soap,Soap,,Kiln,Scent,Rose,,shopify,5,6,2,active\nsoap,,,,,Pine,,shopify,6,6,2,\nsoap,,,,,,,,,,,\n"
)


def test_variants_with_a_shared_sku_or_none_keep_their_own_stock_and_sales():
    inputs = shopify(TEES, ["1,TEE,Tee - S", "2,TEE,Old tee - L", "3,,Soap - Rose", "1,,Tip", "1,TEE,Tee - XXL"])
    assert total(inputs, "inventory", "on_hand") == {"TEE/tee/S": 3, "TEE/tee/L": 4, "soap/Rose": 5, "soap/Pine": 6}
    assert total(inputs, "actuals", "units") == {"TEE/tee/S": 28, "TEE/tee/L": 56, "soap/Rose": 84}
    assert terms(inputs, "name")["TEE/tee/L"] == "Tee - L"
    assert "says which variant was sold" in warned(inputs)


def test_terms_for_a_shared_sku_hold_for_its_variants_and_an_order_must_name_one():
    later = {
        "shop/product_terms.csv": "product_id,case_pack\nTEE,6\nTEE/tee/L,12\n",
        "shop/open_orders.csv": "product_id,units,arrival_date\nTEE,60,2027-01-08\n",
    }
    inputs = shopify(TEES + MUG + CUP, later=later)
    assert sorted(product for product, _ in inputs.set_aside) == ["TEE/tee/L", "TEE/tee/S"]
    assert "several variants have the SKU 'TEE'" in str(inputs.set_aside[0][1])


def test_an_apostrophe_that_turns_up_later_is_removed():
    catalog = MUG + CUP + "pan,Pan,,Kiln,,,'0070,shopify,9,20,10,active\n"
    later = {"exports/products_export_1.csv": SHOPIFY + catalog}
    assert total(shopify(MUG + CUP, later=later), "inventory", "on_hand")["0070"] == 9


def test_an_export_in_parts_is_read_whole_and_each_order_once():
    earlier = daily(ORDERS, LINE, days=range(-56, -25))
    later = {"exports/orders_export_10.csv": daily(ORDERS, LINE, days=range(-63, -56))}
    more = {"orders_export_2.csv": earlier, "products_export_2.csv": SHOPIFY + CUP}
    inputs = shopify(MUG, later=later, **more)
    assert total(inputs, "actuals", "units") == {"MUG": 630, "CUP": 630}
    assert "6 orders are in more than one part" in warned(inputs)


def test_a_bad_row_is_found_in_its_part():
    inputs = shopify(MUG, **{"products_export_2.csv": SHOPIFY + CUP.replace(",20,", ",ask,")})
    ((product, finding),) = inputs.set_aside
    assert (product, finding.row, "products_export_2.csv" in finding.cause) == ("CUP", 2, True)


def test_a_copy_does_not_take_the_sku_and_is_named():
    inputs = shopify("copy-of-mug,Copy of Mug,,Kiln,,,MUG,shopify,0,20,10,active\nstoneware-" + MUG + CUP)
    assert total(inputs, "inventory", "on_hand") == {"MUG": 30, "MUG/copy-of-mug": 0, "CUP": 30}
    assert "so they are planned apart" in warned(inputs)


def test_twins_whose_counts_lag_stay_one():
    inputs = shopify("gift-mug,Gift mug,,Kiln,,,MUG,shopify,29,20,10,active\n" + MUG + CUP)
    assert total(inputs, "inventory", "on_hand") == {"MUG": 30, "CUP": 30}
