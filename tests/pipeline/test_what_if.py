"""A scenario's events, adjustments and prices, as far as the inputs that its forecast is made from."""

import pytest

from fulfill_dagster import InputError, Settings
from fulfill_dagster.pipeline.night.secret_settings import storable
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from tests.shop import actuals, day, products, rows, shop
from tests.support import write_tables

WEEK = {"first_day": day(7), "last_day": day(13)}
FILES = shop(
    products=products(product_id=["A", "B"], category=["mugs", "pans"]),
    forecast=None,
    actuals=actuals([70] * 4),
    events=rows(name="sale", first_day=[day(-9), day(-2), day(5)], last_day=[day(-8), day(2), day(6)]),
    adjustments=rows(product_id="A", **WEEK, kind="set", value=5),
    prices=rows(period=[day(-7), day(7)], product_id="A", price=18, unit_cost=9),
)


@pytest.fixture
def what_if(tmp_path):
    def changed(**changes):
        places = {"inputs": str(write_tables(FILES, tmp_path / "inputs")), "out": str(tmp_path / "out")}
        return scenario_inputs(storable(Settings(as_of=day(0), scenarios={"s": changes}, **places)), "s")

    return changed


def cells(frame, *columns):
    return frame[list(columns)].astype(object).fillna("").to_numpy().tolist()


def test_an_event_is_added_and_another_ends_today(what_if):
    inputs = what_if(events=[{"name": "flyer", **WEEK, "category": "pans", "uplift": "50%"}], drop_events="sale")
    assert cells(inputs["events"], "name", "last_day", "category", "uplift") == [
        ["flyer", str(day(13)), "pans", 0.5],
        ["sale", str(day(-8)), "", ""],
        ["sale", str(day(-1)), "", ""],
    ]
    assert inputs["events"]["category"].dtype == inputs["products"]["category"].dtype


def test_adjustments_and_prices_win_over_the_files(what_if):
    inputs = what_if(
        adjustments=[{"product_id": product, **WEEK, "kind": "Set", "value": 9} for product in "BA"],
        prices=[{"period": day(week), "product_id": "A", "price": 15} for week in (14, 7, -7)],
    )
    assert cells(inputs["adjustments"], "product_id", "value", "made_on") == [[name, 9, str(day(0))] for name in "AB"]
    assert cells(inputs["prices"], "price", "unit_cost") == [[18, 9], [15, 9], [15, ""]]
    assert "scenario s: prices, row 3, column period: this period is over" in str(inputs.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": [{"name": "x", **WEEK, "product_id": "Z"}]}, "events, row 1, column product_id: 'Z' is not in"),
        ({"events": [{"name": "x", **WEEK, "uplfit": 1}]}, "events, row 1, column uplfit: not a column of events; did"),
        ({"events": [WEEK]}, "events, row 1, column name: a value is missing"),
        ({"drop_events": ["sael"]}, "drop_events names 'sael', which is not in events; did you mean 'sale'?"),
        ({"prices": [{"period": day(7), "product_id": "a", "price": 1}]}, "prices, row 1, column product_id: 'a' is"),
        (
            {"adjustments": [{"product_id": "A", "first_day": day(1), "last_day": day(7), "kind": "set", "value": 1}]},
            "adjustments, row 1, column first_day: this set for 'A' overlaps that in the inputs",
        ),
    ],
)
def test_its_rows_are_checked_as_those_of_a_file(what_if, changes, message):
    with pytest.raises(InputError) as error:
        what_if(**changes)
    assert f"scenario s: {message}" in str(error.value)
