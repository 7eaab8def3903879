from datetime import date, timedelta

import pytest
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs, plan_horizon, plan_period
from fulfill_dagster.cli.sample_shop import sample_shop
from tests.steady_shop import SETTINGS, WEEKS, steady_shop, write_shop
from tests.support import rows

OWN_FORECAST = "no forecast is given, so Fulfill makes its own"


def words(outcome):
    return " ".join(outcome.out.split())


def test_a_run_ends_with_todays_orders_and_explain_says_why(fulfill, tmp_path):
    write_shop(tmp_path, also={"product_id": "B", "name": "Kettle\x1b[2J", "unit_cost": 12})
    assert "as_of" in fulfill("run", "--period", WEEKS[3], code=2).err
    said = words(fulfill("run", "--period", "all"))
    assert rows("out", "select count(*), count(distinct run_id) from history.runs") == [(3, 1)]
    assert "2027-01-18 840.00 A Teapot C S 70 70 70 2027-01-18 700.00 Total: 1,540.00 for 140 units in 2 lines" in said
    assert "Needs attention - B (Kettle [2J): Expect to lose about 140 sales" in said

    (tmp_path / "inputs/products.csv").unlink()
    said = words(fulfill("explain", "A", "--period", WEEKS[1]))
    assert "Order 70 today for C, to arrive on 2027-01-18." in said
    assert "C 70 70 14 2027-01-18" in said
    assert "PO-1 C 70 2027-01-11 2027-01-11" in said
    assert "C 2027-01-18 0.0 0.0 70.0 0.0" in said
    assert "Open orders: none" in fulfill("explain", "B").out
    assert "no product 'Z'" in fulfill("explain", "Z", code=2).err


@pytest.mark.slow
def test_the_next_days_plan_replaces_yesterdays_orders_and_periods(fulfill, tmp_path):
    write_shop(tmp_path)
    fulfill("run")
    write_shop(tmp_path, on_hand=200)
    outcome = fulfill("run", "--set", "as_of=2027-01-05", "--set", "horizon=2", "--set", "keep_days=0")
    assert "Nothing to order today, Tuesday 2027-01-05" in outcome.out
    assert rows("out", "from orders_today") == []
    assert rows("out", "select period::text from history.runs order by 1") == [(week,) for week in WEEKS[:2]]
    assert "2027-01-11 is out of date" in fulfill("run", "--set", "model=chance", "--period", WEEKS[0]).err
    assert "out of date" in fulfill("explain", "A", "--period", WEEKS[1], code=2).err


@pytest.mark.slow
def test_scenarios_and_sweeps_cover_the_horizon(fulfill, tmp_path):
    """With room for 50, today's order and the third week's sales fall by 20, each of which earned 9."""
    write_shop(tmp_path, "[scenarios.small]\ncapacity = 50")
    fulfill("run", "--scenario", "base", "--scenario", "small")
    said = words(fulfill("compare", "base", "small"))
    assert "the 3 periods from 2027-01-04" in said
    assert "to order today 700.00 500.00 -200.00 profit 1,890.00 1,710.00 -180.00" in said
    assert "A Teapot C 70 50 -200.00" in said
    assert "profit 630.00 630.00 +0.00" in words(fulfill("compare", "base", "small", "--period", WEEKS[0]))
    fulfill("sweep", "capacity", "--values", "0.05,1")
    points = rows("out", "select order_value, profit from kpi_sensitivity order by value")
    assert points == [approx((500, 1710)), approx((700, 1890))]


def test_a_new_project_plans_at_once(fulfill, tmp_path, monkeypatch):
    fulfill("init", "shop")
    assert "already exists" in fulfill("init", "shop", code=2).err
    monkeypatch.chdir(tmp_path / "shop")
    said = fulfill("check").err
    assert said.count("warning") == said.count(OWN_FORECAST) == 1
    outcome = fulfill("run")
    assert "To order today" in outcome.out
    assert outcome.err.count("warning") == outcome.err.count(OWN_FORECAST) == 1


@pytest.mark.slow
@pytest.mark.parametrize("step", [0, 6, *(pytest.param(step, marks=pytest.mark.slow) for step in range(1, 6))])
def test_the_sample_shop_has_orders_and_no_doubts_on_any_weekday_and_in_any_season(step):
    day = date(2027, 1, 4) + timedelta(days=57 * step)
    settings = Settings(model="replenish", as_of=day, simulations=0)
    result = plan_horizon(load_inputs(sample_shop(day), settings), settings)
    assert (result.status, [warning[: len(OWN_FORECAST)] for warning in result.warnings]) == (
        "feasible",
        [OWN_FORECAST],
    )
    assert len(result.tables["orders_today"]) >= 5
    by_week = result.tables["plan_demand"].groupby(["product_id", "period"], observed=True)["mean"].sum()
    promoted, launched = by_week["PAN-28"].tolist(), by_week["MUG-GRN"].tolist()
    assert promoted[3] > 1.5 * promoted[2]
    assert sum(launched[:-2]) == 0 < launched[-1]


def test_the_api_gives_a_horizon_or_one_of_its_periods():
    settings = Settings(**SETTINGS)
    inputs = load_inputs(steady_shop(), settings)
    whole = plan_horizon(inputs, settings)
    assert whole.profit == approx(3 * 70 * 9)
    assert all(table.columns[0] == "period" for table in whole.tables.values())
    assert whole.tables["orders_today"]["units"].tolist() == [70]
    second = plan_period(inputs, WEEKS[1], settings)
    assert second.tables["plan_stock"][["purchase", "incoming"]].values.tolist() == [[0, 70]]
    with pytest.raises(InputError, match="as_of"):
        plan_period(inputs, WEEKS[3], settings)


def test_the_api_chains_the_periods_of_a_one_period_model():
    settings = Settings(**SETTINGS | {"model": "deterministic", "carry_over": True, "service_level": 0.9})
    tables = steady_shop(on_hand=100)
    del tables["open_orders"]
    whole = plan_horizon(load_inputs(tables, settings), settings)
    assert whole.tables["plan_stock"][["on_hand", "purchase"]].values.tolist() == [[100, 0], [30, 40], [0, 70]]
    assert whole.tables["orders_today"].empty
