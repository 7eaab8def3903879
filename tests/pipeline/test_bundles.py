"""A bundle is bought as its parts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.pipeline.forecasting.planned_demand import with_forecast
from fulfill_dagster.pipeline.planners.input_warnings import horizon_warnings
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from tests.selling import believed, fitted, line, sales, selling, usual
from tests.shop import day, forecast, only, ordered, plan, products, replenish, rows, said, shop, stock, weeks
from tests.support import write_tables

TWO_MUGS = rows(bundle_id="SET", product_id="MUG", quantity=2)


def gift_shop(mugs=70, sets=10, variance=0.0, terms=None, **tables):
    """A set is two mugs and a box, which is never sold alone."""
    catalog = {"product_id": ["BOX", "MUG", "SET"], "price": [0, 20, 100], "unit_cost": [2, 10, 22]}
    given = {
        "products": products(**catalog | (terms or {})),
        "bundles": rows(bundle_id="SET", product_id=["BOX", "MUG"], quantity=[1, 2]),
        "forecast": pd.concat([forecast([mugs] * 12, variance, "MUG"), forecast([sets] * 12, variance, "SET")]),
    }
    return shop(**given | tables)


def completed(tables):
    settings = Settings(model="replenish", as_of=day(0))
    return with_forecast(load_inputs(tables, settings), settings)


def test_a_bundle_is_bought_as_its_parts():
    terms = {"price": [20, 40]}
    result = usual(selling(sales("MUG"), sales("SET"), on_hand=[210, 105], terms=terms, bundles=TWO_MUGS, others=2))
    assert ordered(result, product_id="SET") == 0
    assert 210 <= ordered(result, product_id="MUG") <= 340
    assert result.tables["plan_exceptions"].query("product_id == 'SET' or kind == 'unusual_order'").empty


@pytest.mark.parametrize("model", ["deterministic", "chance", "pooled", "replenish"])
def test_revenue_is_what_bundles_and_single_sales_bring(model):
    result = plan(gift_shop(inventory=stock(500, "SET")), model=model, horizon=1)
    assert [ordered(result, product_id=name) for name in ("BOX", "MUG", "SET")] == approx([10, 90, 0])
    assert result.profit == approx(70 * 20 + 10 * 100 - 90 * 11 - 10 * 3, rel=1e-4)
    assert result.tables["plan_exceptions"].empty and "forecast" not in said(result)


def test_a_bundles_own_price_and_last_day():
    sale = rows(period=day(7), product_id="SET", price=60)
    result = replenish(gift_shop(terms={"sell_until": [None, None, day(13)]}, prices=sale), horizon=3)
    assert list(result.tables["kpi_summary"]["revenue"]) == approx([2400, 2000, 1400], rel=1e-3)


@pytest.mark.parametrize("model", ["pooled", "replenish"])
def test_a_missing_part_loses_the_bundles_margin(model):
    """The box gets 12 of the set's 100. That leaves it a margin of 9, and the whole set one of 75."""
    terms = {"holding_cost": 0.5, "salvage_value": [2, 10, 0]}
    settings = {"model": model, "service_level": 0, "distribution": "normal", "horizon": 1}
    in_sets = plan(gift_shop(0, 100, 400.0, terms), **settings)
    assert ordered(in_sets, product_id="BOX") == approx(100 + 20 * 2.48, abs=5)  # 9 would give 132


def test_inner_bundles_and_spreads_add_up():
    tables = gift_shop(
        products=products(product_id=["CRATE", "MUG", "SET"]),
        bundles=rows(bundle_id=["SET", "CRATE", "CRATE"], product_id=["MUG", "SET", "MUG"], quantity=[2, 3, 1]),
        forecast=rows(period=day(0), product_id=["CRATE", "MUG", "SET"], region_id="R", mean=[1, 70, 10], variance=4),
    )
    (mug,) = completed(tables)["forecast"].itertuples()
    assert (mug.product_id, mug.mean, mug.bundles, mug.variance) == ("MUG", 97, 27, 4 * (49 + 1 + 4))


def test_quantiles_add_as_deviations_do():
    given = rows(period=day(0), product_id=["MUG", "SET"], region_id="R", p10=[62, 7], p50=[70, 10], p90=[78, 13])
    mug = only(completed(gift_shop(forecast=given))["forecast"], product_id="MUG")
    assert mug.filter(regex=r"0\.[159]").to_numpy()[0] == approx([80, 90, 100], abs=0.3)


def test_each_past_forecast_is_the_sum_of_those_known_then():
    made = {"product_id": ["MUG"] * 3 + ["SET"] * 2, "made_on": [day(-28), day(-14), day(7), day(-21), day(-7)]}
    inputs = completed(gift_shop(forecast=rows(period=day(0), region_id="R", mean=[50, 60, 99, 5, 10], **made)))
    mugs = only(inputs.vintages, product_id="MUG")
    assert dict(zip(mugs["made_on"], mugs["mean"], strict=True)) == {
        str(day(-21)): 60,
        str(day(-14)): 70,
        str(day(-7)): 80,
    }
    assert list(inputs["forecast"]["mean"]) == [10, 80]


def test_orders_and_debts_of_a_bundle():
    tables = gift_shop(
        inventory=stock(-4, "SET"),
        open_orders=rows(product_id="SET", center_id="C", units=[5, 300], arrival_date=[day(0), None]),
        firm_orders=rows(product_id="SET", center_id="C", order_date=day(0), units=9),
    )
    inputs = completed(tables)
    assert inputs["open_orders"][["product_id", "units"]].to_numpy().tolist() == [["BOX", 5], ["MUG", 10]]
    assert inputs.owed is None and inputs["firm_orders"].empty
    assert {note.table for note in inputs.warnings if "SET" in note.cause} == {
        "inventory",
        "open_orders",
        "firm_orders",
    }


def test_a_bundle_that_the_forecast_lacks_is_named():
    sold = rows(period=weeks(2, -2), product_id="SET", region_id="R", units=10)
    (warning,) = completed(gift_shop(forecast=forecast(product="MUG"), actuals=sold)).warnings
    assert "no rows for bundles" in warning.cause and "SET" in warning.cause


def test_a_bundles_typo_stays_out_of_its_parts_record():
    clean, typo = (
        fitted(selling(sales("MUG"), sales("SET"), *more, bundles=TWO_MUGS, others=2))
        for more in ([], [line(20, 2000, "SET")])
    )
    assert believed(typo, "MUG") == approx(believed(clean, "MUG"), rel=0.03)
    assert typo.outlook.total_variance[0, 1] == approx(clean.outlook.total_variance[0, 1], rel=0.2)
    mug = only(typo.reviewed.corrections, series=0).iloc[-1]
    assert mug["sold"] > 4000 and mug["taken_as"] == approx(210, abs=40)


def test_a_bundle_is_in_stock_while_all_its_parts_are():
    """The boxes ran out for three weeks. The shop's own count of sets says 0 throughout, and is not believed."""
    days = np.arange(-70, 0)
    counts = {"SET": 0, "MUG": 99, "BOX": np.where(days < -21, 99, 0)}
    history = pd.concat(
        rows(date=[day(int(n)) for n in days], product_id=name, on_hand=units) for name, units in counts.items()
    )
    parts = rows(bundle_id="SET", product_id=["BOX", "MUG"], quantity=[1, 2])
    tables = selling(sales("SET", last=-22), others=2, on_hand=0, bundles=parts, stock_history=history)
    tables["products"] = pd.concat(
        [tables["products"], rows(product_id=["BOX", "MUG"], price=0, unit_cost=2, lead_time_days=0)]
    )
    case = fitted(tables)
    assert believed(case, "MUG") == approx([140] * 4, rel=0.12)
    assert case.outlook.total_variance[1, 1] < 35**2
    assert list(only(case.reviewed.corrections, series=4)["cause"]) == ["stockout"] * 3
    assert [doubt for doubt in horizon_warnings(case).all if "BOX" in doubt or "SET" in doubt] == []


def test_a_scenario_scales_the_bundles_category(tmp_path):
    write_tables(gift_shop(terms={"category": ["packing", "china", "gifts"]}), tmp_path)
    settings = Settings(
        inputs=str(tmp_path),
        out=str(tmp_path / "out"),
        as_of=day(0),
        scenarios={"more": {"demand_scale": {"gifts": 3}}},
    )
    assert list(with_forecast(scenario_inputs(settings, "more"), settings)["forecast"]["mean"][:2]) == [30, 130]


@pytest.mark.slow
@pytest.mark.parametrize("sets", [10, 1_000])
def test_a_known_order_for_a_bundle_adds_its_parts_and_no_safety_stock(sets):
    known = rows(product_id="SET", first_day=day(7), last_day=day(13), kind="add", value=sets)
    before, after = (
        only(
            usual(selling(sales("MUG"), sales("SET", 1), bundles=TWO_MUGS, others=2, adjustments=added)).tables[
                "plan_demand"
            ],
            product_id="MUG",
        )[["expected_demand", "variance"]].to_numpy()
        for added in (None, known)
    )
    assert after[:, 0] - before[:, 0] == approx([0, 2 * sets, 0, 0], abs=1)
    assert after[:, 1] == approx(before[:, 1], rel=0.05)
