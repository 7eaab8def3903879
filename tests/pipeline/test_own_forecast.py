"""A shop that has sales and no forecast, from every way in."""

from datetime import UTC, date, datetime

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from fulfill_dagster import InputError, Settings, load_inputs, plan_period
from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.definitions import defs
from fulfill_dagster.pipeline.forecasting import forecast_range as reach
from fulfill_dagster.pipeline.forecasting.planned_demand import with_forecast
from fulfill_dagster.studies.rolling import Replenish, rolling_backtest
from fulfill_dagster.studies.rolling_history import replayable_periods
from fulfill_dagster.studies.rolling_rules import OrderUpTo
from tests import support
from tests.shop import actuals, day, demand, forecast, plan, products, replenish, rows, said, shop, weeks

SOLD = np.random.default_rng(3).poisson(70, 30)


def seller(sold=SOLD, **tables):
    return shop(**{"forecast": None, "actuals": actuals(sold)} | tables)


def made(tables, **values):
    settings = Settings(**{"as_of": day(0), **values})
    return with_forecast(load_inputs(tables, settings), settings)


def write_project(folder, config=""):
    support.write_tables(seller(), folder / "inputs")
    (folder / "fulfill.toml").write_text(f"as_of = {day(0)}\nhorizon = 2\nsimulations = 0\n{config}")


def test_ours_is_published_and_a_given_forecast_wins():
    ours, given = plan(seller()), plan(seller(forecast=forecast([20] * 4)))
    mean = demand(ours, "mean")
    parts = [mean, 0, 0, 0, 0, 0]  # all of it is baseline
    assert ours.tables["demand_forecast"].to_numpy().tolist() == [["A", "R", mean, day(0), "fulfill", *parts]]
    assert demand(ours, "mean") == pytest.approx(70, abs=7)
    assert given.tables["demand_forecast"][["mean", "made_by"]].to_numpy().tolist() == [[20, "user"]]
    assert "makes its own" in said(ours)
    assert "makes its own" not in said(given)


def test_it_is_made_for_the_day_that_is_planned_and_not_the_day_of_loading():
    inputs = load_inputs(seller([10] * 20 + [500] * 10), Settings(as_of=day(0)))
    result = plan_period(inputs, settings=Settings(as_of=day(-70 + 3), simulations=0))
    assert (result.period, demand(result, "mean")) == (day(-70), pytest.approx(10, abs=0.5))


def test_it_reaches_past_the_longest_lead_time():
    inputs = made(seller(products=products(lead_time_days=500)))
    assert inputs.periods[-1] > day(500 + 28)


def test_monthly_sales_give_a_monthly_forecast():
    months = pd.date_range("2025-07-01", "2026-12-01", freq="MS")
    sold = rows(period=months, product_id="A", region_id="R", units=10 * months.days_in_month)
    table = replenish(shop(forecast=None, actuals=sold), horizon=2).tables["demand_forecast"]
    assert table["period"].tolist() == [date(2027, 1, 1), date(2027, 2, 1)]
    assert table["mean"].tolist() == pytest.approx([310, 280], rel=0.05)


def test_a_large_catalog_keeps_far_forecasts_for_a_sample_only(monkeypatch):
    monkeypatch.setattr(reach, "SAMPLED_ROWS", 700)
    names = [f"P{number}" for number in range(12)]
    sold = pd.concat(actuals(SOLD, name) for name in names)
    past = made(seller(products=products(product_id=names), actuals=sold)).vintages.astype({"made_on": str})
    last_week = past[past["period"] == str(day(-7))].groupby("made_on").size()
    assert last_week[str(day(-7))] == 12
    assert 1 <= last_week[str(day(-21))] <= 4


def test_old_sales_and_products_that_never_sold_are_said():
    result = plan(seller(products=products(product_id=["A", "NEW"])), as_of=day(21))
    assert f"no sale from {day(0)} on" in said(result)
    assert "never sold: new" in said(result)
    assert demand(result, "mean", product_id="A") == pytest.approx(70, abs=7)
    assert len(result.warnings) == len(set(result.warnings))


@pytest.mark.parametrize(("sold", "today"), [([0] * 8, 0), (SOLD, -7 * 30), (SOLD, -7 * 99)])
def test_without_a_sale_before_today_there_is_no_plan(sold, today):
    with pytest.raises(InputError, match="nothing to forecast from"):
        plan(seller(sold), as_of=day(today))


def test_a_rolling_backtest_cannot_see_later_sales():
    def orders(sold):
        settings, policies = Settings(as_of=day(0), model="replenish"), [Replenish(), OrderUpTo(1)]
        tried = rolling_backtest(load_inputs(seller(sold), settings), settings, day(-28), policies=policies).tried
        return tried.pivot_table("order_value", "period", "policy").to_numpy()

    usual, boom = orders(SOLD), orders(SOLD * np.where(np.arange(30) >= 28, 1.5, 1))
    assert (usual > 0).all()
    assert (usual[:3] == boom[:3]).all()
    assert (usual[3] < boom[3]).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", [pytest.param("chance", marks=pytest.mark.slow), "replenish"])
def test_the_commands_work_and_say_what_python_does(fulfill, tmp_path, model):
    write_project(tmp_path, f'model = "{model}"\n[scenarios.boom]\ndemand_scale = 1.5')
    expected = plan(seller(), model=model, horizon=2).warnings
    checked, ran = fulfill("check").err, fulfill("run", "--scenario", "base", "--scenario", "boom").err
    [(stored,)] = support.rows("out", f"select warnings from runs where scenario = 'base' and period = '{day(0)}'")
    assert tuple(stored) == expected
    assert checked.count(expected[0]) == ran.count(expected[0]) == 1
    assert expected[0][1:] in (tmp_path / "out" / "reports" / f"{day(0)}.html").read_text()
    base, boom = support.rows(
        "out", "select list(mean order by period) from demand_forecast group by scenario order by scenario"
    )
    assert len(base[0]) == 2
    assert boom[0] == pytest.approx(1.5 * np.array(base[0]))
    assert fulfill("explain", "A").out.startswith("Product A")
    fulfill("sweep", "service-level", "--values", "0.5,0.99")
    low, high = support.rows("out", "select stock_units from kpi_sensitivity order by value")
    assert low < high


def test_both_backtests_work(fulfill, tmp_path):
    write_project(tmp_path)
    fulfill("backtest", "--model", "chance", "--period", day(-14))
    assert support.rows("out", "select period, demand_units from kpi_backtest") == [(day(-14), SOLD[-2])]
    assert "Fulfill's own" in fulfill("backtest", "--rolling", "--period", day(-21)).err
    assert support.rows("out", "select distinct period from kpi_rolling order by 1") == [(w,) for w in weeks(3, -3)]


def test_a_last_week_that_lacks_days_is_not_replayed():
    sold = rows(period=list(map(day, range(-70, -4))), product_id="A", region_id="R", units=10)
    inputs = load_inputs(shop(forecast=None, actuals=sold), Settings(as_of=day(0)))
    assert replayable_periods(inputs, day(0)) == weeks(8, -9)


def test_a_fault_in_the_sales_is_said_once():
    sold = actuals(np.tile(SOLD, 3)).drop(index=[5, 80])
    assert sum("have no rows" in warning for warning in plan(seller(actuals=sold)).warnings) == 1


def test_the_schedule_asks_for_the_periods_after_the_sales(tmp_path):
    write_project(tmp_path)
    (tmp_path / "fulfill.toml").write_text("horizon = 2")
    with (
        open_instance(tmp_path / "dagster_home") as instance,
        dg.build_schedule_context(
            instance, datetime(2027, 1, 6, 2, tzinfo=UTC), repository_def=defs.get_repository_def()
        ) as context,
    ):
        requests = defs.resolve_schedule_def("nightly").evaluate_tick(context).run_requests
    assert [request.partition_key for request in requests] == list(map(str, weeks(2)))
