"""Tables as shop systems, ERPs and forecasting tools write them."""

import re
import tomllib

import pandas as pd
import pytest
from pytest import approx

from tests.inputs.exported import bought, catalog, loaded, planned, refusal, replenished, said
from tests.shop import actuals, day, forecast, ordered, products, rows, shop, stock, weeks


def test_a_product_export_and_an_order_export_are_enough():
    export = "SKU,Title,Retail Price,Cost per item,Qty on hand,Lead time (days)\nA,Mug,20.00,10.00,140,14\n"
    created = [f"{day(n)} 14:05:00" for n in range(-364, 0)]
    lines = rows(**{"Order": range(364), "Created at": created, "SKU": "A", "Quantity": 10})
    names = {
        "products": {"product_id": "SKU", "price": "Retail Price", "unit_cost": "Cost per item"},
        "inventory": {"product_id": "SKU", "on_hand": "Qty on hand"},
        "actuals": {"period": "Created at", "product_id": "SKU", "units": "Quantity"},
    }
    files = {"actuals": "orders.csv", "inventory": "products.csv"}
    result = replenished({"products": export, "orders.csv": lines}, tables=files, columns=names)
    assert 70 <= ordered(result) <= 125
    assert "not read" not in said(result)


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        *(("chance", name) for name in ("highs", "scip", "cpsat", "decomposition")),
        ("pooled", "auto"),
        ("replenish", "auto"),
    ],
)
def test_without_a_capacity_nothing_is_held_back(model, solver):
    tables = {"products": products(volume=1e3), "forecast": forecast().drop(columns="region_id")}
    result = planned(tables, model=model, solver=solver, horizon=1)
    assert (bought(result), result.profit) == (70, approx(700))
    assert result.tables["kpi_centers"][["capacity", "utilization"]].isna().all(axis=None)


def test_holding_follows_the_rate_and_the_length_of_a_period():
    bare = products().drop(columns=["holding_cost", "volume"])
    months = rows(period=["2027-01-01", "2027-02-01", "2027-03-01"], product_id="A", mean=1)
    assert loaded({"products": bare, "forecast": months})["products"]["holding_cost"][0] == approx(10 * 0.25 / 12)
    weekly = loaded({"products": bare, "forecast": forecast()}, holding_rate=0.365)
    assert weekly["products"]["holding_cost"][0] == approx(0.07)
    assert "volume: this column is required where a center has a capacity" in refusal(shop(products=bare))


def test_only_one_center_or_region_goes_without_saying():
    two = rows(center_id=["C", "D"], capacity=1e6)
    assert "lanes: this table is required where" in refusal(shop(centers=two, lanes=None))
    assert "several centers" in refusal(shop(centers=two, inventory=rows(product_id="A", on_hand=5)))
    merged = loaded(shop(centers=None, lanes=None, inventory=stock([5, 5], center=["Shop", "Depot"])))
    assert merged["inventory"]["on_hand"].tolist() == [10]
    assert "'Depot', 'Shop' count as one center" in said(merged)


def test_incoming_units_are_not_bought_again():
    assert bought(planned(shop(inventory=stock(10, incoming=60)))) == 0
    the_same = rows(product_id="A", center_id="C", units=30, arrival_date=day(0))
    assert bought(planned(shop(inventory=stock(10, incoming=30), open_orders=the_same))) == 30
    assert bought(planned(shop(inventory=stock(10, incoming=45), open_orders=the_same))) == 15


def test_bins_add_up_and_a_file_pasted_twice_does_not():
    bins = stock([20, 20], bin=["1-A", "7-C"])
    assert bought(planned(shop(inventory=bins))) == 30
    assert "row 4, column product_id, center_id, period: duplicate key" in refusal(
        shop(inventory=pd.concat([bins] * 2))
    )
    two_nights = shop(inventory=stock([20, 25], exported=[day(-1), day(0)]))
    assert "set columns.inventory.bin" in refusal(two_nights)
    assert loaded(two_nights, columns={"inventory": {"bin": "exported"}})["inventory"]["on_hand"].tolist() == [45]
    orders = rows(product_id="A", center_id="C", units=[30, 40], arrival_date=day(3))
    assert "as if loaded twice" in refusal(shop(open_orders=pd.concat([orders] * 2)))


def test_not_stocked_is_none():
    assert loaded(shop(inventory=stock("not stocked", committed="Not Stocked")))["inventory"]["on_hand"][0] == 0


def test_a_column_or_file_that_would_change_the_plan_is_named_until_it_is_mapped_or_ignored():
    tables = shop(products=products(MOQ=100, Mindestmenge=5, notes="fragile"), **{"stock.csv": stock(70)})
    warnings = said(loaded(tables))
    assert "set columns.products.min_order = 'MOQ'" in warnings
    assert "column Mindestmenge: not read" in warnings
    assert "stock.csv is not read; if it holds inventory, set tables.inventory" in warnings
    assert "notes" not in warnings
    assert said(loaded(tables, ignore=["products.*", "products.MOQ", "stock.csv"])) == ""
    mapping = {"columns": {"products": {"min_order": "MOQ"}}, "ignore": ["products.Mindestmenge", "stock.csv"]}
    result = planned(tables, **mapping)
    assert (bought(result), result.warnings) == (100, ())
    assert bought(planned(tables, tables={"inventory": "stock.csv"})) == 0
    assert "column Status: not read" in said(loaded(shop(actuals=actuals([5, 5], Status="cancelled"))))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tables": {"inventory": "stok.csv"}}, "tables.inventory names 'stok.csv', which was not found"),
        ({"tables": {"stock": "x.csv"}}, "setting tables.stock: not an input table"),
        ({"columns": {"products": {"cost": "x"}}}, "setting columns.products.cost: not a column of products"),
        ({"columns": {"products": {"price": "Prise"}}}, "names 'Prise', which is not a column; did you mean 'price'"),
        ({"columns": {"inventory": {"on_hand": "Qty"}}}, "the settings map its columns, but it was not found"),
        ({"columns": {"products": {"price": {"form": "x"}}}}, "columns.products.price.form"),
        ({"rows": {"products": {"skip": {"Status": "draft"}}}}, "rows.products.skip names 'Status'"),
    ],
)
def test_a_wrong_mapping_is_refused(values, message):
    assert message in refusal(shop(), **values)


def test_what_a_mapping_can_work_out():
    export = "Item,Sale,Regular,Cost,State\n[A] Mug,,20,10,live\n[B] Cup,15,20,10,Archived\n[C] Jar,,,,draft\n"
    orders = "PO,State,Item,Qty,Got,Per box\n1,open,A,5,2,6\n,,B,4,9,\n2,cancelled,A,7,,\n,,B,7,,\n3,open,C,1,,\n"
    inputs = loaded(
        {"products": export, "open_orders": orders, "forecast": forecast()},
        columns={
            "products": {
                "product_id": {"from": "Item", "pattern": r"^\[(.*?)\]"},
                "price": {"from": "Sale", "otherwise": "Regular"},
                "unit_cost": "Cost",
                "discontinued": {"from": "State", "yes": "archived"},
                "lead_time_days": {"value": 14},
            },
            "open_orders": {"product_id": "Item", "units": {"from": "Qty", "minus": "Got", "times": "Per box"}},
        },
        rows={
            "products": {"skip": {"State": "draft"}},
            "open_orders": {"group": "PO", "repeat": ["State"], "only": {"State": "open"}},
        },
    )
    found = inputs["products"][["product_id", "price", "discontinued", "lead_time_days"]].to_numpy().tolist()
    assert found == [["A", 20, False, 14], ["B", 15, True, 14]]
    assert inputs["open_orders"][["product_id", "units"]].to_numpy().tolist() == [["A", 18], ["B", 0]]
    assert said(inputs) == ""


def test_terms_kept_by_hand_fill_what_the_export_lacks():
    tables = {"products": "product_id,price,case_pack\nA,20,6\nB,30,6\n", "forecast": forecast()}
    assert "'B'; give it in product_terms" in refusal(tables | {"product_terms": "product_id,unit_cost\nA,10\nB,\n"})
    inputs = loaded(tables | {"product_terms": "product_id,unit_cost,case_pack\nB,12,\nA,10,4\n"})
    assert inputs["products"][["unit_cost", "case_pack"]].to_numpy().tolist() == [[10, 4], [12, 6]]


def test_a_few_unknown_ids_are_archived_and_many_are_a_mismatch():
    names = [f"P{number}" for number in range(60)]
    inputs = loaded(catalog(60) | {"inventory": stock(10, [*names, "OLD-9"])})
    assert inputs["inventory"]["on_hand"].sum() == 600
    assert "taken for archived and left out: 'OLD-9'" in said(inputs)
    other_ids = [*names[:30], *(f"X{number}" for number in range(30))]
    assert "'X0' is not in products" in refusal(catalog(60) | {"inventory": stock(10, other_ids)})
    assert len(loaded(catalog(60) | {"inventory": stock([10] * 30 + [0] * 30, other_ids)})["inventory"]) == 30
    assert "did you mean 'P7'" in refusal(catalog(60) | {"inventory": stock(10, [*names[8:], "p7"])})
    sales = pd.concat([actuals([5] * 9), actuals([50] * 9, "4006381333931")])
    assert "91% of the units sold lately" in refusal(shop(forecast=None, actuals=sales))


def test_one_broken_product_is_set_aside_when_asked():
    tables = catalog(200, unit_cost=[10] * 7 + ["ask Supplier"] + [10] * 192)
    assert "'ask Supplier' is not a number" in refusal(tables)
    result = replenished(tables, on_bad_rows="set_aside")
    assert ordered(result) == 199 * 70
    first = result.tables["plan_exceptions"].iloc[0]
    assert (first["kind"], first["product_id"]) == ("bad_row", "P7")
    assert "products, row 9, column unit_cost" in first["message"]


def test_bad_rows_of_any_table_set_their_product_aside_up_to_a_limit():
    tables = catalog(200, salvage_value=[0] * 199 + [99])
    tables["inventory"] = stock(["many", 5, 5, 5], ["P1", "P2", "P2", "p3"])
    inputs = loaded(tables, on_bad_rows="set_aside")
    assert {product for product, _ in inputs.set_aside} == {"P1", "P2", "P3", "P199"}
    assert len(inputs["products"]) == len(inputs["forecast"]) / 6 == 196
    tables["open_orders"] = rows(product_id="P4", center_id="C", units=-1)
    assert "5 of 200 products have bad rows" in refusal(tables, on_bad_rows="set_aside")
    assert "centers, row 2" in refusal(catalog(200) | {"centers": "center_id,capacity\nC,x\n"}, on_bad_rows="set_aside")


def test_a_return_is_not_negative_demand_and_a_cancelled_freak_order_is_none():
    lines = rows(period=[day(n) for n in range(-210, 0)], product_id="A", region_id="R", units=10)
    others = rows(
        period=[day(-30), day(-20), day(-9), day(-8)], product_id="A", region_id="R", units=[-1, -10, 900, -900]
    )
    assert set(loaded(shop(forecast=None, actuals=pd.concat([lines, others])))["actuals"]["units"]) == {70}


@pytest.mark.parametrize(
    "ids",
    [
        "total A A/R",
        "total total/A total/A/R",
        "total A R A/R",
        "Mugs Mugs/A Mugs/A/R",
        "total total/R total/A total/A/R",
    ],
)
def test_the_totals_of_a_reconciled_forecast_are_skipped(ids):
    series = pd.concat(rows(unique_id=name, ds=weeks(2), mean=70, variance=0) for name in ids.split())
    assert (
        loaded(shop(forecast=series))["forecast"][["product_id", "region_id", "mean"]].to_numpy().tolist()
        == [["A", "R", 70]] * 2
    )


def test_a_total_region_is_skipped():
    inputs = loaded(shop(forecast=pd.concat([forecast(), forecast(region="<aggregated>"), forecast(product="Total")])))
    assert (list(inputs.region_ids), inputs["forecast"]["mean"].sum()) == (["R"], 12 * 70)


def test_the_advice_for_a_column_active_does_not_discontinue_what_sells():
    files = shop(products=products(Active="yes"))
    (advice,) = re.findall(r"set (columns.*), or else", " ".join(map(str, loaded(files).warnings)))
    assert loaded(files, **tomllib.loads(advice))["products"]["discontinued"].tolist() == [False]


def test_terms_that_are_added_later_are_named_though_all_else_is_ignored():
    found = loaded(shop(products=products(MOQ=100, Shelf=3)), ignore=["products.*"])
    assert [warning.column for warning in found.warnings] == ["MOQ"]
