import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import dagster as dg
import pytest
from dagster._core.loader import LoadingContextForTest
from dagster._core.storage.asset_check_execution_record import AssetCheckExecutionRecord

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.definitions import defs
from fulfill_dagster.defs import assets
from fulfill_dagster.defs.runs import failure_of
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.warehouse.schema import OUTPUTS
from tests.shop import actuals, forecast
from tests.support import rows, tiny, write_tables


def from_step(name):
    """The step's assets, and all after them."""
    steps = assets.PLAN_ASSETS[[step.name for step in assets.PLAN_ASSETS].index(name) :]
    return [spec.key for step in steps for spec in step.specs]


def failed_checks(result):
    return {check.check_name: check.description for check in result.get_asset_check_evaluations() if not check.passed}


def test_the_definitions_load_and_describe_every_table():
    dg.Definitions.validate_loadable(defs)
    specs = {spec.key.to_user_string(): spec for spec in defs.resolve_all_asset_specs()}
    assert all(spec.description and spec.partitions_def for spec in specs.values())
    for name in (*TABLES, *(name for name in OUTPUTS if name in specs)):
        assert specs[name].metadata["dagster/column_schema"].columns


def test_a_run_records_row_counts_profit_and_gap(materialize):
    result = materialize()
    made = {
        event.asset_key.to_user_string(): event.materialization.metadata
        for event in result.get_asset_materialization_events()
    }
    assert made["plan_stock"]["dagster/row_count"].value == 1
    assert made["kpi_summary"]["profit"].value == rows("out", "select profit from kpi_summary")[0][0]
    assert made["kpi_summary"]["gap"].value < 0.0001
    assert failed_checks(result) == {}


def test_a_selection_may_leave_out_the_forecasts_assets(materialize):
    newer = set(map(dg.AssetKey, ("demand_forecast", "kpi_forecast", "demand_history", "stock_history")))
    assert materialize([key for key in from_step("inputs") if key not in newer]).success
    assert rows("out", "select mean, made_by from demand_forecast") == [(100, "user")]


def test_a_forecast_that_was_far_off_fails_its_check_and_is_still_planned(materialize, tmp_path):
    past = {"forecast": forecast([100] * 24, 100, first=-20), "actuals": actuals([200, 220] * 10)}
    write_tables(tiny() | past, tmp_path / "inputs")
    result = materialize()
    assert result.success
    doubt = failed_checks(result)["forecast_is_accurate"]
    assert "0% in all" in doubt
    assert rows("out", "select bias from kpi_forecast limit 1") == [(pytest.approx(100 / 210 - 1),)]
    assert set(doubt.splitlines()) <= set(rows("out", "select warnings from runs")[0][0])


def test_a_later_step_can_be_rerun_with_other_settings_on_the_same_snapshot(materialize, shop, tmp_path):
    assert "rerun it" in str(failure_of(shop, materialize(from_step("solution")).run_id))
    materialize()
    write_tables(tiny(mean=7), tmp_path / "inputs")
    assert materialize(from_step("solution"), solver="scip").success
    assert rows("out", "select solver, mean from kpi_summary, plan_demand") == [("scip", 100)]
    refused = materialize(from_step("solution"), service_level=0.5)
    assert "already used by the targets step" in str(failure_of(shop, refused.run_id))


def test_inputs_replaced_during_a_run_do_not_reach_it(materialize, monkeypatch, tmp_path):
    solve = assets.solve_apart
    monkeypatch.setattr(
        assets, "solve_apart", lambda *a: write_tables(tiny(7, price=99), tmp_path / "inputs") and solve(*a)
    )
    materialize()
    assert rows("out", "select revenue from kpi_summary") == [(1000,)]


def test_a_plan_that_fails_the_audit_is_never_published(materialize, monkeypatch):
    good, solve = materialize(), assets.solve_apart

    def overbuy(*arguments):
        found = solve(*arguments)
        return replace(found, plan=replace(found.plan, purchase=found.plan.purchase + 5000))

    monkeypatch.setattr(assets, "solve_apart", overbuy)
    bad = materialize()
    assert not bad.success
    assert "capacity is exceeded" in failed_checks(bad)["audit"]
    assert rows("out", "select run_id from history.runs") == [(good.run_id,)]
    materialize(from_step("kpis"))
    assert rows("out", "select max(stock) from history.plan_stock") == [(113,)]


def test_bad_inputs_fail_a_check_that_lists_them(materialize, tmp_path):
    write_tables(tiny(variance=-1, price=-2), tmp_path / "inputs")
    result = materialize()
    assert not result.success
    assert failed_checks(result)["inputs_are_valid"].count("must not be negative") == 2


def test_after_bad_inputs_the_ui_shows_that_check_as_failed_and_no_other(fulfill, tmp_path):
    """As Dagster's own resolver for the UI has it. The last good run was of another partition."""
    write_tables(tiny(), tmp_path / "inputs")
    for scenario in ("base", "other"):
        fulfill("run", "--inputs", "inputs", "--scenario", scenario, "--set", "simulations=0")
    time.sleep(1)  # Dagster keeps a check's time in whole seconds
    write_tables(tiny(price=-2), tmp_path / "inputs")
    assert "(product 'A')" in fulfill("run", "--inputs", "inputs", code=2).err

    async def shown(instance):
        context, found = LoadingContextForTest(instance), {}
        for key in defs.resolve_asset_graph().asset_check_keys:
            record = await AssetCheckExecutionRecord.gen(context, key)
            if record and await record.targets_latest_materialization(context):
                found[key.name] = (await record.resolve_status(context)).value
        return found

    with open_instance(tmp_path / "out/dagster_home") as instance, ThreadPoolExecutor(1) as apart:
        found = apart.submit(asyncio.run, shown(instance)).result()
    assert {name: status for name, status in found.items() if status != "SKIPPED"} == {"inputs_are_valid": "FAILED"}


def test_doubts_raise_warning_checks_and_still_publish(materialize, tmp_path):
    write_tables(tiny(mean=-0.2, variance=100, capacity=1, dropship_cost=None), tmp_path / "inputs")
    result = materialize(as_of="2028-01-01")
    assert result.success
    assert set(failed_checks(result)) == {"inputs_raise_no_doubts", "forecast_is_fresh", "promises_are_kept"}
