import os
import subprocess
import sys
import time
from datetime import UTC, datetime

import dagster as dg
import pytest

from fulfill_dagster.definitions import defs
from fulfill_dagster.defs.jobs import nightly_schedule
from tests.support import frame, rows, tiny, write_tables

WEEKS = ["2027-01-04", "2027-01-11", "2027-01-18", "2027-01-25"]
EVERY_MINUTE = """
import dagster as dg
from fulfill_dagster.definitions import defs as usual
from fulfill_dagster.defs import jobs

often = dg.ScheduleDefinition(name="often", job=jobs.plan_job, cron_schedule="* * * * *",
    execution_fn=jobs._plan_the_horizon, default_status=dg.DefaultScheduleStatus.RUNNING)
defs = dg.Definitions(assets=usual.assets, schedules=[often], resources=usual.resources, executor=usual.executor)
del usual
"""


def write_weeks(folder, config):
    forecast = frame("period product_id region_id mean variance", *((week, "A", "R", 100, 100) for week in WEEKS))
    write_tables(tiny() | {"forecast": forecast}, folder / "inputs")
    (folder / "fulfill.toml").write_text(config)


def tick(instance, moment=datetime(2027, 1, 10, 23, tzinfo=UTC)):
    with dg.build_schedule_context(instance, moment, repository_def=defs.get_repository_def()) as context:
        return defs.resolve_schedule_def("nightly").evaluate_tick(context).run_requests


def test_it_is_on_by_default_at_the_hour_and_zone_set(tmp_path):
    write_weeks(tmp_path, 'schedule_hour = 23\ntimezone = "Asia/Tokyo"')
    schedule = nightly_schedule()
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 23 * * *", "Asia/Tokyo")
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING


def test_a_tick_finds_new_periods_and_asks_for_the_horizon_in_local_time(shop, tmp_path):
    write_weeks(
        tmp_path, 'horizon = 2\ntimezone = "Asia/Tokyo"\n[scenarios.a]\nnightly = true\nhorizon = 1\n[scenarios.b]'
    )
    assert [request.partition_key for request in tick(shop)] == [*WEEKS[1:3], "2027-01-11@a"]
    assert len(shop.get_dynamic_partitions("period")) == 12


def test_unreadable_inputs_give_a_run_that_fails_rather_than_no_run(shop, tmp_path):
    (tmp_path / "inputs/forecast.csv").unlink()
    assert [request.partition_key for request in tick(shop)] == [WEEKS[0]]
    (tmp_path / "fulfill.toml").write_text("modle = 1")
    assert len(tick(shop)) == 1


def test_a_failed_period_stops_those_that_open_from_it(shop, tmp_path):
    write_weeks(tmp_path, "horizon = 2\ncarry_over = true")

    def run(request):
        job = defs.resolve_job_def("plan")
        return job.execute_in_process(request.run_config, shop, request.partition_key, False, tags=request.tags).success

    first, second = tick(shop)
    assert run(first)
    assert run(second)
    assert not run(tick(shop)[1])


@pytest.mark.slow
def test_the_real_daemon_plans_the_horizon_in_order(shop, tmp_path):
    write_weeks(tmp_path, "horizon = 3\ncarry_over = true\nas_of = 2027-01-04")
    (tmp_path / "often.py").write_text(EVERY_MINUTE)
    environment = os.environ | {"DAGSTER_HOME": str(tmp_path / "dagster_home")}
    daemon = subprocess.Popen([sys.executable, "-m", "dagster._daemon", "run", "-f", "often.py"], env=environment)
    try:
        give_up = time.monotonic() + 300
        while shop.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.SUCCESS])) < 3:
            assert time.monotonic() < give_up
            time.sleep(1)
    finally:
        daemon.terminate()
        daemon.wait()
    runs = rows(
        "out", "select period::text, run_id, opened_from_run_id from history.runs order by published_at limit 3"
    )
    assert [run[0] for run in runs] == WEEKS[:3]
    assert [run[2] for run in runs] == [None, runs[0][1], runs[1][1]]
