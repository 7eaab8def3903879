from dataclasses import replace

import dagster as dg
import pytest

from fulfill_dagster.definitions import defs
from fulfill_dagster.defs.runs import failure_of
from fulfill_dagster.pipeline.night import horizon_steps as whole_horizon
from tests.defs.test_assets import failed_checks, from_step
from tests.defs.test_schedule import tick
from tests.steady_shop import WEEKS, write_shop
from tests.support import rows

PLANS = "select count(*), count(distinct run_id) from history.runs"


@pytest.fixture
def plan(shop, tmp_path):
    (tmp_path / "inputs/dropship_lanes.csv").unlink()
    write_shop(tmp_path, "[scenarios.a]\nnightly = true")
    shop.add_dynamic_partitions("period", WEEKS)

    def run(week=0, assets=None, tags=None, **launchpad):
        config = {"resources": {"settings": {"config": launchpad}}}
        job = defs.resolve_job_def("plan")
        return job.execute_in_process(config, shop, WEEKS[week], False, asset_selection=assets, tags=tags)

    return run


def test_any_period_plans_the_horizon_and_any_can_be_rerun_from_a_later_step(plan, shop, tmp_path):
    first = plan(1)
    assert failed_checks(first) == {}
    assert rows("out", PLANS) == [(3, 1)]
    assert rows("out", "select order_date::text, units from orders_today") == [(WEEKS[0], 70)]
    unused = {*from_step("copy"), dg.AssetKey("shopify_store"), dg.AssetKey("order_book")}  # in this shop
    for key in set(from_step("inputs")) - unused:
        assert shop.get_materialized_partitions(key) == set(WEEKS[:3]), key

    write_shop(tmp_path, on_hand=500)
    assert plan(2, from_step("solution"), seed=5).success
    assert rows("out", "select units from orders_today") == [(70,)]
    compared = rows("out", "select distinct compared_with_run_id, compared_with_period = period from runs")
    assert compared == [(first.run_id, True)]
    assert "as_of" in str(failure_of(shop, plan(3, from_step("kpis")).run_id))
    assert rows("out", PLANS) == [(6, 2)]


@pytest.mark.slow
def test_a_backfill_plans_the_horizon_once(plan, shop):
    results = [plan(week, tags={"dagster/backfill": "b"}) for week in (1, 0, 3)]
    assert [result.success for result in results] == [True, True, False]
    assert "as_of" in str(failure_of(shop, results[2].run_id))
    assert rows("out", PLANS) == [(3, 1)]
    assert plan(2, tags={"dagster/backfill": "b"}, seed=1).success
    assert rows("out", PLANS) == [(6, 2)]


def test_a_horizon_that_fails_its_audit_is_not_published(plan, monkeypatch, tmp_path):
    def miscounted(case, solution):
        draft = draft_horizon(case, solution)
        last = draft.periods[case.calendar.periods[-1]]
        draft.periods[case.calendar.periods[-1]] = replace(last, claims=replace(last.claims, profit=1e6))
        return draft

    draft_horizon = whole_horizon.draft_horizon
    monkeypatch.setattr(whole_horizon, "draft_horizon", miscounted)
    assert "profit" in failed_checks(plan())["audit"]
    assert not (tmp_path / "out/store/commits").exists()


@pytest.mark.slow
def test_the_schedule_asks_for_one_run_a_scenario_even_outside_the_forecast(plan, shop, tmp_path):
    assert [request.partition_key for request in tick(shop)] == [WEEKS[0], f"{WEEKS[0]}@a"]
    config = tmp_path / "fulfill.toml"
    config.write_text(config.read_text().replace(WEEKS[0], "2026-12-30"))
    request = tick(shop)[0]
    assert request.partition_key == "2026-12-28"
    job = defs.resolve_job_def("plan")
    assert job.execute_in_process(request.run_config, shop, request.partition_key, tags=request.tags).success
    assert shop.get_materialized_partitions(dg.AssetKey("published_plan")) == {"2026-12-28", *WEEKS[:2]}
