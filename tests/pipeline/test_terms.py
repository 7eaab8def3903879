"""From the tables of buying terms to the solver's problem, and what scenarios change in them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs, plan_horizon
from fulfill_dagster.demand.distributions import GAMMA, QUANTILES
from fulfill_dagster.pipeline.assemble.horizon_fitting import fit_horizon
from fulfill_dagster.pipeline.assemble.horizon_problem import horizon_problem
from fulfill_dagster.pipeline.scenario.changes import apply_scenario
from fulfill_dagster.settings import Scenario
from tests.pipeline.dated import at_center, fitted
from tests.shop import day, forecast, ordered, products, replenish, rows, shop, stock, weeks
from tests.support import rows as query
from tests.support import write_tables


def supplied(tables=None, **terms):
    return shop(**{"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", **terms)} | (tables or {}))


def changed(tables, model="replenish", on=0, **changes):
    settings = Settings(model=model, as_of=day(on), service_level=0, simulations=0, horizon=1)
    return apply_scenario(load_inputs(tables, settings), Scenario(**changes), "x", settings), settings


def test_order_days_replace_the_usual_ones_and_closures_remove_some():
    tables = supplied(order_days="Mon,Thu") | {
        "products": products(product_id=list("ABCD"), supplier_id=["S", "T", None, "S"], discontinued=[0, 0, 0, 1]),
        "closures": rows(supplier_id=["S", "T"], first_day=[day(7), day(-30)], last_day=[day(10), day(7)]),
    }
    days = [np.flatnonzero(may[:20]) + 1 for may in horizon_problem(fitted(tables, on=1)).may_order]
    assert [some.tolist() for some in days] == [[3, 14, 17], [14], [1, 7, 14], []]


@pytest.mark.parametrize(("last_day", "least", "most"), [(day(139), 161, 182), ("2099-12-31", 366, 450)])
def test_the_plan_looks_past_a_closure_for_up_to_a_year(last_day, least, most):
    closures = rows(supplier_id="S", first_day=day(5), last_day=last_day)
    assert least <= horizon_problem(fitted(supplied({"closures": closures}, lead_time_days=14))).days <= most


def test_a_closure_far_ahead_costs_no_time():
    closures = rows(supplier_id="S", first_day=day(200), last_day=day(230))
    assert horizon_problem(fitted(supplied({"closures": closures}))).days == horizon_problem(fitted(shop())).days


def test_what_is_spent_is_given_or_else_the_periods_open_orders_at_its_cost():
    placed = at_center(units=[1, 10, 100], order_date=[day(0), None, day(-1)], arrival_date=[None, day(8), None])
    tables = supplied(lead_time_days=7) | {
        "open_orders": placed,
        "prices": rows(period=day(0), product_id="A", unit_cost=12),
        "budgets": rows(period=weeks(3), amount=500, spent=[None, 600, None]),
    }
    assert fitted(tables, on=2).terms.buying.budget[:4].tolist() == [500 - 11 * 12, 0, 500, np.inf]


def test_budgets_that_have_run_out_are_named():
    assert "have no limit" in str(fitted(shop(budgets=rows(period=day(-7), amount=5))).warnings)


def test_a_firm_order_lapses_once_it_is_open_or_past():
    tables = supplied(lead_time_days=7) | {
        "firm_orders": at_center(order_date=[day(n) for n in (-1, 0, 1, 2, 3, 70)], units=[5, 5, 5, 0, 5, 5]),
        "open_orders": at_center(units=5, order_date=[day(0), None, day(2)], arrival_date=[None, day(8), None]),
    }
    problem = horizon_problem(fitted(tables))
    assert problem.buying.firm.day.tolist() == [2, 3, 70]
    assert problem.days > 77


def test_a_line_keeps_its_id_when_it_is_planned_again():
    first, again = (replenish(shop(inventory=stock(units))).tables["plan_orders"] for units in (0, 20))
    assert first.units[0] != again.units[0]
    assert first.line_id.tolist() == again.line_id.tolist()
    assert first.line_id.is_unique


@pytest.mark.parametrize(("variance", "correlation"), [(0, 0), (30, 0), (30, 0.4)])
def test_lateness_adds_its_variance_to_a_products_total_however_many_regions_share_it(variance, correlation):
    """10 a day and 4 days make 1,600 over three weeks."""
    demand = pd.concat(
        [forecast([mean] * 12, variance, region=name) for name, mean in zip("RS", (50, 20), strict=True)]
    )
    lanes = rows(center_id="C", region_id=["R", "S"], cost_per_unit=1.0)
    tables = supplied({"forecast": demand, "lanes": lanes}, lead_time_days=14, lead_time_std_days=4)
    case = fitted(tables, correlation=correlation)
    deviation, shared = np.sqrt(case.outlook.variance[0, 1]), case.outlook.correlation[0]
    total = (deviation**2).sum() + 2 * shared * deviation.prod()
    assert total == approx(2 * variance * (1 + correlation) + 1600 / 3)
    assert case.outlook.total_variance[0, -1] == approx((deviation**2).sum())
    assert (case.forecast_variance == variance).all()


@pytest.mark.parametrize(("days", "kind"), [(0.1, QUANTILES), (4, GAMMA)])
def test_quantiles_give_way_only_to_lateness_that_matters(days, kind):
    demand = forecast().drop(columns="variance").assign(p10=50, p50=68, p90=95)
    assert fitted(supplied({"forecast": demand}, lead_time_std_days=days)).outlook.kind[0, 0, 0] == kind


def test_what_never_comes_cannot_be_late():
    ended = supplied({"products": products(supplier_id="S", discontinued=True)}, lead_time_std_days=4)
    assert not fitted(ended).outlook.variance.any()
    assert fitted(ended | {"open_orders": at_center(units=5)}).outlook.variance.all()


def test_a_scenario_changes_lead_times_and_budgets():
    tables = supplied(lead_time_days=10) | {
        "products": products(product_id=["A", "B"], supplier_id=["S", None], lead_time_days=[None, 4]),
        "open_orders": at_center(units=20, arrival_date=day(10)),
        "budgets": rows(period=day(0), amount=500),
    }
    case = fit_horizon(*changed(tables, lead_time_scale=1.5, extra_lead_days={"S": 7}, budget_scale=2))
    assert case.position.lead_days.ravel().tolist() == [22, 6]
    assert case.position.open_orders["day"].tolist() == [10]
    assert case.terms.buying.budget[:2].tolist() == [800, np.inf]
    assert set(fit_horizon(*changed(tables, budget=300)).terms.buying.budget[1:]) == {300}
    for mistake, message in (({"extra_lead_days": {"s": 1}}, "not a supplier"), ({"budget_scale": 2}, "no budgets")):
        with pytest.raises(InputError, match=message):
            changed(supplied(), **mistake)


def two_centers(room=1e6, **tables):
    return shop(
        **{
            "products": products(salvage_value=2),
            "centers": rows(center_id=["C", "D"], capacity=[room, 1e6]),
            "lanes": rows(center_id=["C", "D"], region_id="R", cost_per_unit=1.0),
            "inventory": stock([100, 5000], center=["C", "D"]),
        }
        | tables
    )


def lane(cost):
    return rows(from_center_id="D", to_center_id="C", cost_per_unit=cost)


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["deterministic", "replenish"])
@pytest.mark.parametrize(
    ("tables", "left", "cost"),
    [
        (two_centers(), 100, 5000 * 8),
        (two_centers(transfer_lanes=lane(0.5)), 5100, 5000 * 0.5),
        (two_centers(transfer_lanes=lane(9)), 100, 5000 * 8),
        (two_centers(1100, transfer_lanes=lane(0.5)), 1100, 1000 * 0.5 + 4000 * 8),
        (
            two_centers(transfer_lanes=lane(0.5), inventory=stock([100, 50], center=["C", "D"], period=[None, day(0)])),
            150,
            25,
        ),
        (two_centers(open_orders=at_center(center_id="D", units=10, arrival_date=day(9))), 100, 5010 * 8),
    ],
)
def test_a_closed_centers_goods_are_moved_or_written_off(model, tables, left, cost):
    result = plan_horizon(*changed(tables, model, close=("D",))).tables
    summary = result["kpi_summary"].iloc[0]
    assert result["plan_stock"].on_hand.sum() == left
    assert summary.shutdown_cost == cost
    assert result["plan_exceptions"].query("kind in ('moved', 'written_off')").value.sum() == cost
    assert summary.profit == approx(70 * (19 - (10 if model == "replenish" else 2)) - 0.5 * (left - 70) - cost)


def test_a_closed_centers_open_orders_follow_its_lane():
    coming = at_center(center_id="D", units=70, arrival_date=day(0))
    result = plan_horizon(
        *changed(two_centers(inventory=None, open_orders=coming, transfer_lanes=lane(1)), close=("D",))
    )
    assert (ordered(result), result.tables["kpi_summary"].shutdown_cost.sum()) == (0, 70)


def test_a_written_off_order_stays_spent():
    placed = at_center(center_id="D", units=20, order_date=day(0), arrival_date=day(9))
    tables = two_centers(open_orders=placed, budgets=rows(period=day(0), amount=500))
    assert fit_horizon(*changed(tables, close=("D",))).terms.buying.budget[0] == 300


@pytest.mark.slow
@pytest.mark.parametrize("model", ["chance", "replenish"])
def test_closing_a_full_center_does_not_look_like_a_gain(fulfill, tmp_path, model):
    write_tables(two_centers(budgets=rows(period=day(0), amount=500)), tmp_path)
    settings = f'model = "{model}"\nas_of = {day(0)}\nhorizon = 1\nsimulations = 8\n[scenarios.shut]\nclose = ["D"]'
    (tmp_path / "fulfill.toml").write_text(settings)
    fulfill("run", "--scenario", "base", "--scenario", "shut")
    for table, column in (("kpi_summary", "profit"), ("kpi_simulation", "profit_mean"), ("kpi_products", "profit")):
        (base,), (shut,) = query("out", f"select {column} from {table} order by scenario")
        assert base - shut == approx(5000 * (8 - 0.5))
    assert "5,000 units in the closed centers are written off" in str(query("out", "select warnings from runs"))
    assert query("out", "select distinct amount from kpi_budgets") == [(500,)] * (model == "replenish")


@pytest.mark.parametrize("days", [7, 10])
def test_a_transfer_on_the_road_keeps_its_worth_and_pays_holding(days):
    """Only C ships. In the first week it sells 70 of 5,100 units, wherever the rest are."""
    lanes = rows(center_id="C", region_id="R", cost_per_unit=1.0)
    tables = two_centers(lanes=lanes, transfer_lanes=lane(0.5).assign(lead_time_days=days))
    result = replenish(tables | {"products": products(lead_time_days=28)}).tables
    moved = result["plan_transfers"].query("ship_date == ship_date.min()")
    assert moved.ship_date.tolist() == [day(0)]
    assert result["kpi_summary"].profit[0] == approx(70 * 9 - 0.5 * 5030 - 0.5 * moved.units.sum())
