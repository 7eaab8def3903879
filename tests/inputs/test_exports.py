"""Tables as shop systems, ERPs and forecasting tools write them."""

import re
import tempfile
import tomllib
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs, plan_horizon, plan_period
from fulfill_dagster.inputs.sources import text_files
from tests.shop import actuals, day, forecast, only, ordered, products, rows, shop, stock, weeks
from tests.support import public_data


def save(tables, folder):
    """Text and bytes are saved as they are, and a name with a dot is a file's name."""
    for name, table in tables.items():
        path = Path(folder) / (name if "." in name else f"{name}.csv")
        if isinstance(table, pd.DataFrame):
            (table.to_parquet if path.suffix == ".parquet" else table.to_csv)(path, index=False)
        elif table is not None:
            path.write_bytes(table.encode() if isinstance(table, str) else table)
    return folder


def settings(**values):
    return Settings(**{"as_of": day(0), "simulations": 0} | values)


def loaded(files, /, **values):
    with tempfile.TemporaryDirectory() as folder:
        return load_inputs(save(files, folder), settings(**values))


def planned(files, /, **values):
    plan = plan_horizon if values.get("model") == "replenish" else plan_period
    return plan(loaded(files, **values), settings=settings(**values))


def replenished(files, /, **values):
    return planned(files, **{"model": "replenish", "service_level": 0} | values)


def refusal(files, /, **values):
    with pytest.raises(InputError) as refused:
        loaded(files, **values)
    return str(refused.value)


def bought(result, **where):
    return only(result.tables["plan_stock"], **where)["purchase"].sum()


def said(found):
    return "\n".join(map(str, found.warnings))


def means(inputs, product="A"):
    found = only(inputs["forecast"], product_id=product)
    return dict(zip(found["period"], found["mean"], strict=True))


def catalog(count, **columns):
    names = [f"P{number}" for number in range(count)]
    demand = rows(period=weeks(6) * count, product_id=np.repeat(names, 6), region_id="R", mean=70, variance=0)
    return shop(products=products(product_id=names, **columns), forecast=demand)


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


def test_a_column_per_week():
    wide = rows(product_id="A", region_id="R", **{str(week): 70 + n for n, week in enumerate(weeks(6))})
    for name in ("forecast.csv", "forecast.parquet"):
        assert means(loaded(shop(forecast=None, **{name: wide}))) == {str(w): 70 + n for n, w in enumerate(weeks(6))}
    assert "row 2, column mean: 'x'" in refusal(shop(forecast=wide.assign(**{str(day(7)): "x"})))


def test_the_wide_sales_and_stock_of_vn2_are_read_by_settings_alone():
    folder, series = public_data("vn2"), ["Store", "Product"]
    own = {"product_id": series, "price": {"value": 2}, "unit_cost": {"value": 1}}
    mapping = Settings(
        as_of="2024-04-15",
        tables={"products": "master.csv", "actuals": "sales.csv"},
        columns={"products": own, "actuals": {"product_id": series}},
    )
    found = load_inputs(folder, mapping)["actuals"]
    sales, flags = (pd.read_csv(folder / name, index_col=series) for name in ("sales.csv", "in_stock.csv"))
    assert (len(found), found["units"].sum()) == (sales.size, sales.to_numpy().sum())
    assert (found["in_stock"] == 0).sum() == (~flags[sales.columns]).to_numpy().sum()


def test_a_day_without_stock_needs_no_row_of_sales():
    sales = rows(period=[day(n) for n in range(-14, 0) if n != -3], product_id="A", units=10)
    flags = rows(period=[day(n) for n in range(-14, 7)], product_id="A", in_stock=[n != -3 for n in range(-14, 7)])
    inputs = loaded({"products": products(), "actuals": sales, "in_stock": flags})
    assert inputs["actuals"]["in_stock"].tolist() == approx([1, 6 / 7])
    assert "give both by day or both by period" in refusal(
        {"products": products(), "actuals": sales, "in_stock": flags[::7]}
    )


@pytest.mark.parametrize(
    "labels",
    ["Jan-27 Feb-27 Mar-27", "2027-01-31 2027-02-28 2027-03-31", "202701 202702 202703", "01/2027 02/2027 03/2027"],
)
def test_months_by_name_number_or_last_day(labels):
    months = rows(period=labels.split(), product_id="A", region_id="R", mean=[100, 200, 300], variance=0)
    assert means(loaded(shop(forecast=months))) == {"2027-01-01": 100, "2027-02-01": 200, "2027-03-01": 300}


def test_numbered_weeks():
    def first(labels, **values):
        return loaded(shop(forecast=rows(period=labels, product_id="A", region_id="R", mean=1)), **values).periods[0]

    assert first([202701, 202702], period_length="week") == first(list(range(202701, 202714))) == day(0)
    assert "taken for a month" in said(loaded(shop(forecast=forecast([1, 1]).assign(period=[202701, 202702]))))


def test_weeks_named_by_their_last_day():
    sundays = forecast([70, 140, 70]).assign(period=[day(6), day(13), day(20)])
    sold = actuals([5, 6, 7]).assign(period=[day(-15), day(-8), day(-1)])
    budget = rows(period=day(13), amount=5)
    inputs = loaded(shop(forecast=sundays, actuals=sold, budgets=budget), period_labels="end")
    assert means(inputs) == {str(day(0)): 70, str(day(7)): 140, str(day(14)): 70}
    assert inputs["actuals"]["period"].tolist() == [str(week) for week in weeks(3, -3)]
    assert inputs["budgets"]["period"].tolist() == [str(day(7))]


def test_products_whose_periods_are_named_otherwise_share_the_calendar():
    both = products(product_id=["A", "B"])
    sundays = forecast(product="B").assign(period=[day(7 * week - 1) for week in range(12)])
    result = planned(shop(products=both, forecast=pd.concat([forecast(), sundays])))
    assert bought(result, product_id="B") == bought(result, product_id="A") == 70
    assert "start on another weekday, such as 'B'" in said(result)
    labels = ["2027-01-01", "2027-02-01", "2027-01-31", "2027-02-28"]
    inputs = loaded(shop(products=both, forecast=rows(period=labels, product_id=list("AABB"), mean=[1, 2, 1, 2])))
    assert means(inputs, "B") == means(inputs, "A")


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


def test_a_forecast_that_stops_early_for_one_product_is_pointed_out():
    both = pd.concat([forecast(), forecast([70] * 2, product="Lamp")])
    assert "ends early for 1 product" in said(planned(shop(products=products(product_id=["A", "Lamp"]), forecast=both)))


def test_a_row_dated_ahead_leaves_other_stock_to_be_carried():
    tables = catalog(2) | {"inventory": stock([200, 5], ["P0", "P1"], period=[None, day(7)])}
    values = settings(carry_over=True, horizon=2)
    later = only(plan_horizon(loaded(tables), values).tables["plan_stock"], period=day(7))
    assert later[["on_hand", "purchase"]].to_numpy().tolist() == [[130, 0], [5, 65]]


def test_parquet_as_warehouses_write_it(tmp_path):
    tagged = products(product_id="7").assign(tags=[["gift", "blue"]], box=[{"length": 3, "width": 2}])
    save(shop(products=None, forecast=forecast(product="7"), **{"products.parquet": tagged}), tmp_path)
    counted = pa.table({"product_id": pa.array([Decimal(7)], pa.decimal128(38, 9)), "on_hand": [30]})
    parquet.write_table(counted, tmp_path / "inventory.snappy.parquet")
    assert load_inputs(tmp_path)["inventory"]["on_hand"].tolist() == [30]
    nested = shop(products=None, **{"products.parquet": products().assign(price=[[20]])})
    assert "column price: holds list" in refusal(nested)


@pytest.mark.parametrize("machine", ["Pacific/Auckland", "America/Los_Angeles"])
def test_a_moment_falls_on_the_same_day_on_any_machine(tmp_path, monkeypatch, machine):
    midnight = datetime(2027, 1, 4, tzinfo=UTC)
    sales = rows(period=[midnight - timedelta(days=n, minutes=30) for n in range(14)], product_id="A", units=1)
    demand = forecast([70, 70]).assign(period=[midnight, midnight + timedelta(days=7)])
    with duckdb.connect(tmp_path / "shop.duckdb") as database:
        for name, table in shop(forecast=demand, actuals=sales).items():
            database.from_df(table).create(name)
    connect = duckdb.connect

    def elsewhere(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute(f"set timezone = '{machine}'")
        return database

    monkeypatch.setattr(duckdb, "connect", elsewhere)
    for zone, units in (("UTC", [7, 7]), ("America/New_York", [7, 7]), ("Europe/Berlin", [6, 7, 1])):
        inputs = load_inputs(tmp_path / "shop.duckdb", settings(timezone=zone))
        assert (inputs.periods, inputs["actuals"]["units"].tolist()) == (weeks(2), units)


NAMES = {
    "cp1251": "Кружка большая синяя|Тарелка глубокая белая|Чайник заварочный стеклянный|Нож кухонный|Сковорода",
    "cp932": "大きな青いマグカップ|白い深皿|ガラスのティーポット|包丁|ふた付きフライパン",
    "gbk": "蓝色大号马克杯|白色深盘|玻璃茶壶|不锈钢菜刀|带盖平底锅",
    "cp949": "큰 파란색 머그컵|흰색 접시|유리 찻주전자|주방용 칼|뚜껑이 있는 프라이팬",
    "cp1252": "Crème brûlée|Coração|Größe ½|Þórður’s “mug” – 5 €|Jäätelö",  # noqa: RUF001
}


@pytest.mark.parametrize("encoding", NAMES)
def test_text_is_read_in_its_script_or_refused_and_never_garbled(encoding):
    def read(names, **values):
        ids = ["A", *map(str, range(1, len(names)))]
        export = products(product_id=ids, name=names).to_csv(index=False).encode(encoding)
        return set(loaded(shop(products=export), **values)["products"]["name"])

    names = NAMES[encoding].split("|")
    assert read(names) == set(names)
    for name in names:
        try:
            assert read([name]) == {name}
        except InputError as error:
            assert "set encoding" in str(error)
            assert read([name], encoding=encoding) == {name}


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_long_order_lines_are_read_in_pieces_to_the_same_sums(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(text_files, "BLOCK_BYTES", 300_000)
    random, count = np.random.default_rng(0), 300_000 if ending == "parquet" else 120_000
    order = np.arange(count) // 3
    moments = pd.Timestamp(day(-70)) + pd.to_timedelta(order * 70 * 86_400 // (count // 3), "s")
    first, void = np.arange(count) % 3 == 0, order % 11 == 0
    lines = rows(
        Name=np.char.add("#", order.astype(str)),
        Created=pd.Series(moments).where(first),
        Status=np.where(first, np.where(void, "voided", "paid"), ""),
        SKU=random.choice(["A", "B"], count),
        Qty=random.integers(1, 9, count),
        Note=np.where(order % 1000 == 0, 'Ring twice,\n"please"', ""),
    )
    mapping = settings(
        tables={"actuals": f"orders.{ending}"},
        columns={"actuals": {"period": "Created", "product_id": "SKU", "units": "Qty", "order_id": "Name"}},
        rows={"actuals": {"group": "Name", "repeat": ["Created", "Status"], "skip": {"Status": "voided"}}},
    )
    save({"products": products(product_id=["A", "B"]), f"orders.{ending}": lines}, tmp_path)
    week = (moments - pd.Timestamp(day(-70))).days // 7
    expected = lines[~void].groupby([week[~void], "SKU"])["Qty"].sum()
    assert load_inputs(tmp_path, mapping)["actuals"]["units"].tolist() == expected.tolist()
    if ending == "csv":
        save({"orders.csv": pd.concat([lines, lines])}, tmp_path)
        with pytest.raises(InputError, match="as if loaded twice"):
            load_inputs(tmp_path, mapping)
        save({"orders.csv": lines.assign(Qty=lines["Qty"].astype(str).mask(lines.index == 100_003, "two"))}, tmp_path)
        with pytest.raises(InputError, match=f"row {100_003 + 2 + 3 * 34}, column Qty: 'two'"):
            load_inputs(tmp_path, mapping)


def test_the_advice_for_a_column_active_does_not_discontinue_what_sells():
    files = shop(products=products(Active="yes"))
    (advice,) = re.findall(r"set (columns.*), or else", " ".join(map(str, loaded(files).warnings)))
    assert loaded(files, **tomllib.loads(advice))["products"]["discontinued"].tolist() == [False]


def test_terms_that_are_added_later_are_named_though_all_else_is_ignored():
    found = loaded(shop(products=products(MOQ=100, Shelf=3)), ignore=["products.*"])
    assert [warning.column for warning in found.warnings] == ["MOQ"]


def test_weeks_are_not_to_be_renamed_to_days():
    with pytest.raises(InputError, match="is not in days; convert it"):
        loaded(shop(products=products(**{"Lead time (weeks)": 2})), model="replenish")
