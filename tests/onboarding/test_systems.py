"""Each system's exports reach the buy list that shops.py works out by hand."""

import pytest

from tests.onboarding import shops
from tests.support import rows

BY_HAND = ("--set", f"as_of={shops.TODAY}", "--set", "service_level=0", "--set", "simulations=0")


@pytest.fixture
def buy_list(fulfill, tmp_path, monkeypatch):

    def plan():
        monkeypatch.chdir(tmp_path / "shop")
        fulfill("check", *BY_HAND)
        fulfill("run", *BY_HAND)
        return rows("out", f"select {COLUMNS} from orders_today order by 1")

    return plan


COLUMNS = "product_id, on_hand + on_order, units, value / units, arrival_date::text"
EXPECTED = [
    ("MUG", 160, pytest.approx(50.5, abs=0.5), 10, "2027-01-18"),
    ("PAN", 64, pytest.approx(20.5, abs=0.5), 30, "2027-01-18"),
]


def test_shopify(fulfill, tmp_path, buy_list):
    shops.shopify(tmp_path / "exports")
    said = " ".join(fulfill("init", "shop", "--from", "exports").out.split())
    assert "Lead times: none for any product, so 0 days are assumed" in said
    assert 'Shopify does not track their stock: "PRINT"' in said
    assert "Costs" not in said
    shops.fill_in(tmp_path / "shop/suppliers.csv", "lead_time_days", {"Kiln": 14})
    assert buy_list() == EXPECTED


@pytest.mark.slow
def test_woocommerce(fulfill, tmp_path, buy_list):
    shops.woocommerce(tmp_path / "exports")
    said = " ".join(fulfill("init", "shop", "--from", "exports").out.split())
    assert "Fill in unit_cost in product_terms.csv" in said
    assert 'no stock count of their own: "LID"' in said
    assert 'sell by name: "Sticker"' in said
    terms = tmp_path / "shop/product_terms.csv"
    assert [line.split(",")[0] for line in terms.read_text().splitlines()] == ["product_id", "MUG", "PAN", "7"]
    shops.fill_in(terms, "unit_cost", {"MUG": 10, "PAN": 30, "7": 0.5})
    shops.fill_in(terms, "lead_time_days", {"MUG": 14, "PAN": 14, "7": 14})
    # A sticker sells each day. The 3 in stock are gone before the order comes, so it covers one week.
    assert buy_list() == [("7", 3, pytest.approx(7.5, abs=0.5), 0.5, "2027-01-18"), *EXPECTED]


@pytest.mark.slow
@pytest.mark.parametrize("system", [shops.odoo, shops.erpnext])
def test_an_erp_needs_nothing_added(fulfill, tmp_path, buy_list, system):
    system(tmp_path / "exports")
    assert "Missing" not in fulfill("init", "shop", "--from", "exports").out
    assert buy_list() == EXPECTED


ODOO_VENDORS = (
    "Product Variant (product.product).csv",
    "Internal Reference,Name,Product Type,Sales Price,Cost,Vendors/Vendor,Vendors/Delivery Lead Time,Vendors/Price,"
    "Vendors/Quantity",
    "MUG,Mug,Storable Product,20.0,10.0,Dear Kiln,14,12.0,0.0",
    ",,,,,Kiln,14,10.0,0.0",
    ",,,,,Kiln,14,9.0,50.0",
    ",,,,,Kiln,14,8.9,1000.0",
    "PAN,Pan,Storable Product,50.0,30.0,Forge,14,30.0,0.0",
    "FIX,Repair,Service,30.0,5.0,,,,",
)
ERPNEXT_PRICES = (
    "Item Price.csv",
    "Item Code,Price List,Buying,Supplier,Rate,Minimum Qty,Lead Time in days",
    "MUG,Standard Selling,0,,20.0,0,0",
    "MUG,Standard Buying,1,Dear Kiln,12.0,0,14",
    "MUG,Standard Buying,1,Kiln,10.0,0,0",
    "MUG,Standard Buying,1,Kiln,9.0,50,0",
    "MUG,Standard Buying,1,Kiln,8.9,1000,0",
)


@pytest.mark.slow
@pytest.mark.parametrize(("system", "prices"), [(shops.odoo, ODOO_VENDORS), (shops.erpnext, ERPNEXT_PRICES)])
def test_every_vendor_and_tier_of_an_erp_is_read(fulfill, tmp_path, buy_list, system, prices):
    system(tmp_path / "exports")
    shops.write(tmp_path / "exports" / prices[0], *prices[1:])
    fulfill("init", "shop", "--from", "exports")
    assert buy_list() == [(*EXPECTED[0][:3], 9, EXPECTED[0][4]), EXPECTED[1]]
    assert rows("out", "select supplier_id from orders_today order by product_id") == [("Kiln",), ("Forge",)]
    assert rows("out", "select unit_cost from kpi_products where product_id = 'MUG' limit 1") == [(10,)]
