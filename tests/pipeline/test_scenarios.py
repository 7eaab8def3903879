import shutil

import numpy as np
import pytest
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs, plan_period
from fulfill_dagster.pipeline.scenario.changes import apply_scenario
from fulfill_dagster.project import EXAMPLE
from tests.support import frame, rows, settings, tiny


def profit_under(**changes):
    chosen = settings(scenarios={"x": changes})
    tables = tiny(category="toys") | {"inventory": frame("product_id center_id on_hand", ("A", "C", 0))}
    return plan_period(apply_scenario(load_inputs(tables), chosen.scenarios["x"], "x", chosen), None, chosen).profit


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({}, 100 * 5 - 20),
        ({"capacity": 40}, 40 * 5 + 60 * 3 - 20),
        ({"capacity_scale": {"C": 0.05}}, 50 * 5 + 50 * 3 - 20),
        ({"close": ["C"]}, 100 * 3),
        ({"demand_scale": {"toys": 2}}, 200 * 5 - 20),
        ({"shipping_scale": 2}, 100 * 4 - 20),
        ({"dropship_scale": 0.2}, 100 * 7),
    ],
)
def test_each_change_by_hand(changes, profit):
    assert profit_under(**changes) == approx(profit)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"close": ["c"]}, "not a center; did you mean 'C'"),
        ({"demand_scale": {"toy": 2}}, "not a category; did you mean 'toys'"),
        ({"capacity_scal": 2}, "did you mean 'capacity_scale'"),
        ({"service_level": 90}, "scenario x: setting service_level"),
        ({"capacity_scale": -1}, "greater than or equal to 0"),
        ({"out": "elsewhere"}, "belongs to the whole project"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(InputError, match=message):
        profit_under(**changes)


@pytest.mark.parametrize("name", ["base", "../x'; --", "a.b", "a@b", "", "x\n"])
def test_names_that_are_refused(name):
    with pytest.raises(InputError, match=r"not allowed|cannot be named"):
        Settings(scenarios={name: {}})


def test_a_scenario_lands_beside_base_and_can_be_compared(fulfill, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "fulfill.toml").open("a") as file:
        file.write('\n[scenarios.sure]\nmodel = "deterministic"\n')
    fulfill("run", "--scenario", "base", "--scenario", "sure")
    assert rows("out", "select scenario, round(profit, 2) from kpi_summary order by 1") == [
        ("base", 25443.09),
        ("sure", 33060.90),
    ]
    said = " ".join(fulfill("compare", "base", "sure").out.split())
    assert "profit 25,443.09 33,060.90 revenue" in said  # the models' own figures are not subtracted
    (base, base_error), (sure, _) = rows(
        "out", "select profit_mean, profit_standard_error from kpi_simulation order by scenario"
    )
    by_sample = rows("out", "select list(profit order by sample) from kpi_simulation_samples group by scenario")
    error = np.std(np.subtract(*by_sample), ddof=1) / np.sqrt(1000)
    assert f"simulated profit {base:,.2f} {sure:,.2f} {sure - base:+,.2f} its standard error {error:,.2f}" in said
    assert error < base_error  # unrelated samples would give more
    gains = "select sum(if(scenario = 'sure', 1, -1) * profit_mean) from kpi_simulation_products group by product_id"
    assert all(f"{gain:+,.2f}" in said for (gain,) in rows("out", gains) if abs(gain) > 0.01)
    assert all(part in said for part in ("dropship share", "Products carried", "Products that matter most"))
    assert "did you mean 'sure'" in fulfill("compare", "base", "shure", code=2).err


def test_within_one_model_products_are_ranked_by_simulated_profit_too(fulfill):
    fulfill("run")
    fulfill("run", "--scenario", "low", "--set", "service_level=0.6")
    said = fulfill("compare", "base", "low").out
    gains = "select sum(if(scenario = 'low', 1, -1) * profit_mean) from kpi_simulation_products group by product_id"
    assert "matter most, by simulated profit" in said
    assert f"{max((gain for (gain,) in rows('out', gains)), key=abs):+,.2f}" in said


def test_the_papers_table_8(fulfill):
    assert "19,643.47" in fulfill("sweep", "service_level").out
    levels, profits, excess = zip(
        *rows("out", "select value, profit, excess from kpi_sensitivity order by 1"), strict=True
    )
    assert levels == (0.8, 0.85, 0.9, 0.95, 0.99)
    assert profits == approx((27884.59, 26803.43, 25443.09, 23426.86, 19643.47), abs=0.005)
    assert excess == approx((720, 887, 1097, 1408, 1991), abs=0.5)
    assert rows("out", "from kpi_summary") == []


def test_the_trends_of_the_papers_table_7(fulfill):
    fulfill("sweep", "equal_capacity")
    sql = "select capacity, profit, dropship_share, local_share from kpi_sensitivity order by value"
    capacity, profit, dropship, local = map(list, zip(*rows("out", sql), strict=True))
    demand = load_inputs()["forecast"]["mean"].sum()
    assert capacity == approx([demand * tenths / 10 for tenths in range(1, 11)])
    assert profit == sorted(set(profit))
    assert dropship[0] > dropship[3] > dropship[6] > dropship[9]
    assert local[-1] > 3 * local[0]
    assert "below 1" in fulfill("sweep", "service_level", "--values", "0.5,90", code=2).err
