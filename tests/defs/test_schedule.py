from datetime import UTC, datetime

import dagster as dg
import duckdb
import pandas as pd
import pytest

from fulfill_dagster.definitions import defs
from fulfill_dagster.defs import nights
from fulfill_dagster.defs.building import definitions_of
from fulfill_dagster.defs.deployment import STANDALONE
from tests.support import frame, tiny, write_database, write_tables

WEEKS = ["2027-01-04", "2027-01-11", "2027-01-18", "2027-01-25"]


def write_weeks(folder, config):
    forecast = frame("period product_id region_id mean variance", *((week, "A", "R", 100, 100) for week in WEEKS))
    write_tables(tiny() | {"forecast": forecast}, folder / "inputs")
    (folder / "fulfill.toml").write_text(config)


def tick(instance, moment=datetime(2027, 1, 10, 23, tzinfo=UTC)):
    with dg.build_schedule_context(instance, moment, repository_def=defs.get_repository_def()) as context:
        return defs.resolve_schedule_def("nightly").evaluate_tick(context).run_requests


def test_it_is_on_by_default_at_the_hour_and_zone_set(tmp_path):
    write_weeks(tmp_path, 'schedule_hour = 23\ntimezone = "Asia/Tokyo"')
    schedule = definitions_of(STANDALONE).resolve_schedule_def("nightly")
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


@pytest.mark.slow
def test_a_failed_period_stops_those_that_open_from_it(shop, tmp_path):
    write_weeks(tmp_path, "horizon = 2\ncarry_over = true")

    def run(request):
        job = defs.resolve_job_def("plan")
        return job.execute_in_process(request.run_config, shop, request.partition_key, False, tags=request.tags).success

    first, second = tick(shop)
    assert run(first)
    assert run(second)
    assert not run(tick(shop)[1])


def test_no_settings_means_no_run_of_the_example(shop, tmp_path):
    (tmp_path / "fulfill.toml").unlink()
    assert tick(shop) == []


def sense(instance, name):
    with dg.build_sensor_context(definitions=defs, instance_ref=instance.get_ref()) as context:
        return defs.resolve_sensor_def(name).evaluate_tick(context).run_requests


def test_a_forecast_that_is_slow_to_read_does_not_cost_the_night(shop, tmp_path, monkeypatch):
    write_weeks(tmp_path, 'horizon = 2\ninputs = "shop.duckdb"\nas_of = 2027-01-04')
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "inputs").iterdir()}
    weeks = tables.pop("forecast")
    write_database(tables | {"weeks": weeks}, tmp_path / "shop.duckdb")

    def forecast_is(view):
        with duckdb.connect(tmp_path / "shop.duckdb") as database:
            database.execute(f"create or replace view forecast as {view}")

    forecast_is("from weeks where (select min(hash(n)) from range(1000000000000) as endless(n)) > 0")
    monkeypatch.setattr(nights, "READING_SECONDS", 3)
    assert [request.partition_key for request in tick(shop)] == WEEKS[:1]  # the one period that is known

    forecast_is("from weeks")
    (reading,) = sense(shop, "slow_forecast")
    defs.resolve_job_def(reading.job_name).execute_in_process(reading.run_config, shop, tags=reading.tags)
    assert [(request.job_name, request.partition_key) for request in sense(shop, "slow_forecast")] == [
        ("plan", WEEKS[1])
    ]
    assert not sense(shop, "slow_forecast")


def test_success_is_announced_once_and_only_for_a_whole_night(shop, tmp_path, webhook):
    alerts = f'webhook_url = "{webhook.url}"\nping_url = "{webhook.url}/alive"\nmorning_summary = true'
    write_weeks(tmp_path, f"horizon = 2\n{alerts}")
    job, sensor, heard = defs.resolve_job_def("plan"), defs.resolve_sensor_def("night_is_planned"), []
    for request in tick(shop):
        result = job.execute_in_process(request.run_config, shop, request.partition_key, tags=request.tags)
        run, event = shop.get_run_by_id(result.run_id), result.get_run_success_event()
        for _ in range(2):
            sensor(dg.build_run_status_sensor_context(sensor.name, event, shop, run))
        heard.append((len(webhook.pings), len(webhook.posts)))
    assert heard == [(0, 0), (1, 1)]
    assert (webhook.pings, webhook.posts[0]["error"]) == (["/secret/alive"], None)
