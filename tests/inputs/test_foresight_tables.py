"""Events, adjustments, bundles, launches and successors, as far as the tables that a plan gets."""

import pandas as pd
import pytest

from fulfill_dagster import InputError, Settings, load_inputs
from fulfill_dagster.inputs.tables import codes, fingerprint
from tests.shop import day, forecast, products, rows, shop
from tests.support import write_database, write_tables

THREE = {"product_id": ["A", "B", "SET"], "category": ["mugs", "pans", None]}
WEEK = {"first_day": day(7), "last_day": day(13)}
PAST = {"first_day": day(-14), "last_day": day(-8)}


def event(**columns):
    return {"events": rows(**{"name": "sale", **WEEK, **columns})}


def change(**columns):
    return {"adjustments": rows(**{"product_id": "A", **WEEK, "kind": "set", "value": 5, **columns})}


def parts(bundle_id="SET", product_id="A"):
    return {"bundles": rows(bundle_id=bundle_id, product_id=product_id, quantity=2)}


def catalog(**columns):
    return {"products": products(**THREE | columns)}


def load(tables, **settings):
    return load_inputs(shop(**catalog() | tables), Settings(as_of=day(0), **settings))


def doubts(inputs):
    return " ".join(map(str, inputs.warnings))


def test_the_tables_come_out_linked():
    tables = event(name=" sale ", product_id=["B", None], category=["pans", "pans"], region_id=["R", None])
    tables |= change(product_id="B", kind=" Add", value=-3) | parts(product_id="B")
    inputs = load(tables | catalog(like_product_id=[None, None, "B"], replaces_product_id=[None, "A", None]))
    events, bundles = inputs["events"], inputs["bundles"]
    assert [list(codes(events, name)) for name in ("product_id", "category", "region_id")] == [
        [1, -1],
        [-1, 1],
        [0, -1],
    ]
    assert list(events["name"]) == ["sale", "sale"]
    assert (list(inputs["adjustments"]["kind"]), list(codes(inputs["adjustments"], "product_id"))) == (["add"], [1])
    assert [*codes(bundles, "bundle_id"), *codes(bundles, "product_id")] == [2, 1]
    assert list(codes(inputs["products"], "like_product_id")) == [-1, -1, 1]
    assert list(codes(inputs["products"], "replaces_product_id")) == [-1, 0, -1]
    assert inputs.warnings == ()


def test_they_can_be_mapped_and_come_from_a_database(tmp_path):
    promos = rows(Title="sale", From=day(7), To=day(13), Lift=["50%", "-20%"])
    write_database(shop(promos=promos, **catalog(), **parts()), tmp_path / "shop.duckdb")
    columns = {"events": {"name": "Title", "first_day": "From", "last_day": "To", "uplift": "Lift"}}
    inputs = load_inputs(tmp_path / "shop.duckdb", Settings(tables={"events": "promos"}, columns=columns))
    assert (list(inputs["events"]["uplift"]), len(inputs["bundles"])) == ([-0.2, 0.5], 1)


def test_empty_templates_change_nothing(tmp_path):
    empty = {name: table.iloc[:0] for name, table in (event() | change() | parts()).items()}
    inputs = load_inputs(write_tables(shop(**catalog(), **empty), tmp_path), Settings(as_of=day(0)))
    assert (inputs.warnings, fingerprint(inputs)) == ((), fingerprint(load({})))
    assert fingerprint(load(event())) != fingerprint(inputs)


FAULTS = [
    (
        event(product_id=["A", "SETT"]),
        "events, row 2, column product_id: 'SETT' is not in products; did you mean 'SET'?",
    ),
    (
        event(category="mug"),
        "events, row 1, column category: 'mug' is not a category in products; did you mean 'mugs'?",
    ),
    (event(region_id="r"), "events, row 1, column region_id: 'r' is not a known region; did you mean 'R'?"),
    (event(product_id="A", category="pans"), "events, row 1, column category: 'A' is not in 'pans'"),
    (event(last_day=day(6)), "events, row 1, column last_day: 2027-01-10 is before the first_day"),
    (event(uplift=-1.5), "events, row 1, column uplift: -1.5 must not be below -1"),
    ({"events": rows(name="sale", first_day=day(1), last_dya=day(2))}, "column last_day: this column is required"),
    (change(product_id="Z"), "adjustments, row 1, column product_id: 'Z' is not in products"),
    (change(kind="scael"), "column kind: 'scael' is not scale, set, add, ignore or keep; did you mean 'scale'?"),
    (change(value=None), "adjustments, row 1, column value: a value is missing, which set needs"),
    (change(kind="scale", value=-1), "adjustments, row 1, column value: -1 must not be negative for scale"),
    (change(region_id=["R", None]), "adjustments, row 2, column first_day: this set for 'A' overlaps that in row 1"),
    (change(first_day=[day(9), day(1), day(2)], last_day=[day(9), day(9), day(2)]), "row 1, column first_day: this"),
    (parts("SETS"), "bundles, row 1, column bundle_id: 'SETS' is not in products; did you mean 'SET'?"),
    (parts(product_id="SET"), "bundles, row 1, column product_id: 'SET' holds itself"),
    (parts(["SET", "A", "B"], ["A", "B", "SET"]), "a circle: 'SET' holds 'A', which holds 'B', which holds 'SET'"),
    (catalog(replaces_product_id=["B", "A", None]), "row 2, column replaces_product_id: a circle: 'B' replaces 'A'"),
    (catalog(like_product_id=["A", None, None]), "products, row 1, column like_product_id: 'A' sells like itself"),
    (catalog(replaces_product_id=[None, "A", "A"]), "row 3, column replaces_product_id: 'A' is also replaced by 'B'"),
    (catalog(replaces_product_id=[None, "a", None]), "row 2, column replaces_product_id: 'a' is not in products"),
    (catalog(like_product_id="Z", sell_from=day(9)), "row 1, column like_product_id: 'Z' is not in products"),
    (catalog(sell_from=day(9), sell_until=day(8)), "row 1, column sell_from: 2027-01-13 is after sell_until"),
    (catalog(sell_from="2027-02-30"), "row 1, column sell_from: '2027-02-30' is not a date"),
]


@pytest.mark.parametrize(("tables", "message"), FAULTS)
def test_a_fault_stops_even_a_one_period_model(tables, message):
    with pytest.raises(InputError) as error:
        load(tables, model="chance")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("tables", "message", "left"),
    [
        (event(product_id="GONE", **PAST), "'GONE' is not in products, so this past row teaches nothing", 0),
        (event(product_id="A", category="pans", **PAST), "the row counts for the product", 1),
        (event(uplift=50), "for 50% more, write 0.5 or 50%", 1),
        (event(name=["sale", "sale"]), "counts once", 1),
        (change(region_id="GONE", **PAST), "'GONE' is not a known region", 0),
        (change(kind="ignore"), "ignore takes no value", 1),
        (catalog(replaces_product_id=["GONE", None, None]), "'GONE' is not in products, so its sales", 3),
        (catalog(sell_from="warehouse"), "sell_from: not read, since it holds no dates", 3),
        (catalog(replaces="yes"), "'replaces' looks like it", 3),
        ({"prices": rows(period=day(-70), product_id=["A", "X", "Y"], price=5)}, "2 past rows are left out", 1),
    ],
)
def test_doubts(tables, message, left):
    inputs = load(tables, model="replenish")
    assert message in doubts(inputs)
    assert [len(inputs[name]) for name in tables] == [left]


def test_a_one_period_model_passes_over_faulty_prices():
    inputs = load({"prices": rows(period=day(7), product_id=["A", "b"], price=5)}, model="chance")
    assert inputs["prices"].empty and "only replenish stops for this" in doubts(inputs)


def test_sets_may_adjoin_and_differ_by_region():
    lanes = rows(center_id="C", region_id=["R", "S"], cost_per_unit=1.0)
    sets = change(region_id=["R", "S", None], first_day=[day(1), day(1), day(7)], last_day=[day(6), day(6), day(9)])
    assert len(load(sets | {"lanes": lanes})["adjustments"]) == 3


def test_a_broken_file_stops_the_plan_only_if_it_is_ours(tmp_path):
    folder = write_tables(shop(), tmp_path)
    (folder / "events.csv").write_text('time,name,url\n1,click,/a,b\n2,view,"/c\n')
    (folder / "bundles.csv").write_bytes("Bündel,Preis\nA,1,2\n".encode("cp1252"))
    said = doubts(load_inputs(folder, Settings(model="replenish", as_of=day(0))))
    assert "events.csv is not read" in said and "bundles.csv is not read" in said
    (folder / "events.csv").write_text('name,first_day,last_day\n"sale,2027-01-04,2027-01-05\n')
    with pytest.raises(InputError, match="events, row 2: a quote opens"):
        load_inputs(folder, Settings(as_of=day(0)))


def aside(tables, **columns):
    names = ["A", "B", "SET", *(f"P{number}" for number in range(100))]
    filled = {name: [*cells, *[None] * 100] for name, cells in columns.items()}
    listed = products(product_id=names, **filled).fillna({"price": 20})
    return load({"products": listed, "forecast": forecast(product="P0")} | tables, on_bad_rows="set_aside")


def test_only_one_products_fault_sets_it_aside():
    inputs = aside({"events": pd.concat([event(product_id="A", uplift=-2)["events"], event(product_id="B")["events"]])})
    assert ([product for product, _ in inputs.set_aside], list(inputs["events"]["product_id"])) == (["A"], ["B"])
    for tables in (event(uplift=-2), parts(product_id="Z")):
        with pytest.raises(InputError, match="row 1"):
            aside(tables)


def test_setting_aside_does_not_get_a_bundle_or_a_predecessor_bought():
    inputs = aside(parts(), price=[-1, 20, 20], replaces_product_id=["B", None, None])
    assert [product for product, _ in inputs.set_aside] == ["A", "B"]
    assert list(inputs["products"].query("discontinued")["product_id"]) == ["SET"]
    assert "so it is not bought for 'SET'" in doubts(inputs)


def test_country_and_currency():
    assert Settings(country="gbr", currency="gbp").model_dump(exclude_unset=True) == {
        "country": "GB",
        "currency": "GBP",
    }
    with pytest.raises(InputError, match="did you mean 'DE'"):
        Settings(country="Germny")
    with pytest.raises(InputError, match="three letters"):
        Settings(currency="$")
