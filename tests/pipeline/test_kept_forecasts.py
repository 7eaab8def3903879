"""The record of a forecast whose file is overwritten each night."""

import numpy as np
import pandas as pd
import pytest

from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.pipeline.forecasting.kept import forecasts as kept_forecasts
from fulfill_dagster.pipeline.forecasting.kept.forecasts import KeptForecasts
from fulfill_dagster.pipeline.scenario.changes import with_kept_forecasts
from tests import support
from tests.shop import actuals, day, demand, forecast, plan, products, rows, shop, weeks

NAMES = [f"P{number}" for number in range(20)]
SOLD = (100 + 50 * np.random.default_rng(2).standard_normal((len(NAMES), 14))).clip(0).round()


@pytest.fixture(autouse=True)
def later_clock(monkeypatch):
    """A run on the real day is always kept, so that day must be none of these nights."""
    monkeypatch.setattr(kept_forecasts, "today", lambda settings: settings.as_of or day(999))


def night(out, today, mean=70, table=None, **values):
    """Keeps a forecast of four weeks from today's, and returns what a plan may learn from."""
    settings = Settings(as_of=day(today), out=str(out), **values)
    table = forecast([mean] * 4, 9, first=today // 7) if table is None else table
    inputs = load_inputs(shop(forecast=table), settings)
    assert KeptForecasts(out).keep(inputs, settings) == []
    return with_kept_forecasts(inputs, settings, next(iter(settings.scenarios), "base"))


def record(inputs):
    """Period, day made and mean, of the dated rows."""
    dated = inputs.vintages.dropna(subset="made_on")
    return [(row.period, row.made_on, row.mean) for row in dated.itertuples()]


def test_only_periods_that_are_over_are_taken_and_the_forecast_is_untouched(tmp_path):
    night(tmp_path, -14, 10)
    night(tmp_path, -7, 20)
    inputs, warnings = night(tmp_path, 0, 30)
    early, late = str(day(-14)), str(day(-7))
    assert record(inputs) == [(early, early, 10), (late, early, 10), (late, late, 20)]
    assert (inputs.periods, inputs["forecast"]["mean"].tolist(), warnings) == (weeks(4), [30] * 4, [])


def test_a_rerun_replaces_its_night_and_a_backfill_leaves_the_record_alone(tmp_path):
    for today, mean in ((-7, 10), (-7, 20), (0, 30), (-7, 999), (-14, 999)):
        night(tmp_path, today, mean)
    assert record(night(tmp_path, 0)[0]) == [(str(day(-7)), str(day(-7)), 20)]


def test_the_users_own_past_rows_win(tmp_path):
    night(tmp_path, -7, 10)
    inputs, _ = night(tmp_path, 0, table=forecast([55] * 4, first=-1))
    assert inputs.vintages["mean"].tolist() == [55] * 4


def test_quantiles_are_kept_and_a_scenario_scales_them(tmp_path):
    def table(first):
        return rows(period=weeks(2, first), product_id="A", region_id="R", p10=10, p50=30, p90=120)

    night(tmp_path, -7, table=table(-1))
    inputs, _ = night(tmp_path, 0, table=table(0), scenarios={"boom": {"demand_scale": 2}})
    assert inputs.vintages["quantile_0.9"].iloc[0] == 240


def test_a_scenario_with_files_of_its_own_learns_nothing_from_the_record(tmp_path):
    night(tmp_path, -7)
    assert night(tmp_path, 0, scenarios={"other": {"inputs": "elsewhere"}})[0].vintages is None


@pytest.mark.parametrize("fault", ["cut short", "newer format"])
def test_a_night_that_cannot_be_read_is_named_and_the_next_stands_in(tmp_path, monkeypatch, fault):
    with monkeypatch.context() as patch:
        patch.setattr(kept_forecasts, "FORMAT_VERSION", 2 if fault == "newer format" else 1)
        night(tmp_path, -7, 10)
    path = tmp_path / "forecasts" / f"{day(-7)}.parquet"
    if fault == "cut short":
        path.write_bytes(path.read_bytes()[:100])
    night(tmp_path, -6, 20)
    inputs, [warning] = night(tmp_path, 0)
    assert path.name in warning
    assert record(inputs) == [(str(day(-7)), str(day(-6)), 20)]


def test_a_forecast_that_stops_coming_is_missed(tmp_path):
    night(tmp_path, -1)
    inputs = load_inputs(shop(forecast=None, actuals=actuals([70] * 8)))
    [warning] = KeptForecasts(tmp_path).keep(inputs, Settings(as_of=day(0)))
    assert f"given on {day(-1)} and none today" in warning
    assert KeptForecasts(tmp_path).keep(inputs, Settings(as_of=day(30))) == []


def test_the_size_is_bounded_and_each_periods_first_night_goes_last(tmp_path, monkeypatch):
    monkeypatch.setattr(kept_forecasts, "MOST_NIGHTS", 6)
    for today in range(-14, 3):
        night(tmp_path, today)
    kept = sorted(path.stem for path in (tmp_path / "forecasts").iterdir())
    assert kept == [str(day(today)) for today in (-14, -7, -1, 0, 1, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["chance", pytest.param("replenish", marks=pytest.mark.slow)])
def test_a_run_learns_from_kept_nights_what_it_would_from_the_file(fulfill, tmp_path, model):
    def tables(first, count):
        table = pd.concat(forecast([100] * count, 100, name, first=first) for name in NAMES)
        return shop(products=products(product_id=NAMES), forecast=table, actuals=pd.concat(map(actuals, SOLD, NAMES)))

    for week in range(-14, 0):
        settings = Settings(as_of=day(7 * week))
        KeptForecasts(tmp_path / "out").keep(load_inputs(tables(week, 8), settings), settings)
    support.write_tables(tables(0, 8), tmp_path / "inputs")
    (tmp_path / "fulfill.toml").write_text(f'as_of = {day(0)}\nmodel = "{model}"\nhorizon = 1\nsimulations = 0')
    fulfill("run")
    [(target,)] = support.rows("out", "select sum(target) from plan_demand")
    assert target == pytest.approx(demand(plan(tables(-14, 22), model=model, horizon=1), "target"), rel=0.02)
    assert target > 140 * len(NAMES)
    [(periods, sold, bias)] = support.rows("out", "select periods, demand_units, bias from kpi_forecast limit 1")
    assert (sold, bias) == pytest.approx((SOLD[:, -periods:].sum(), 100 / SOLD[:, -periods:].mean() - 1))
    assert (tmp_path / "out" / "forecasts" / f"{day(0)}.parquet").exists()
