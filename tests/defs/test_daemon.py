"""Dagster's real daemon. A night passes each minute."""

import os
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import dagster as dg
import psutil
import pytest

from fulfill_dagster.defs.runs import PARTITION_TAG, PROCESS_TAG
from tests.defs.test_schedule import WEEKS, write_weeks
from tests.servers import free_port, postgres_server
from tests.support import command, rows

pytestmark = pytest.mark.slow
OFTEN = """
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from fulfill_dagster import build_definitions
from fulfill_dagster.defs.building import definitions_of
from fulfill_dagster.defs.deployment import STANDALONE, Deployment
from fulfill_dagster.defs.nights import tonight

def often(defs, deployment, nights):
    def tick(context):
        passed = deployment.recall(context.instance, "nights") or 0
        deployment.remember(context.instance, "nights", passed + 1)
        moment = datetime(2027, 1, 4, 2, tzinfo=UTC) + timedelta(weeks=passed)
        yield from tonight(deployment, context, moment) if passed < nights else []

    job = next(job for job in defs.jobs if job.name == deployment.name("plan"))
    schedule = dg.ScheduleDefinition(name=deployment.name("often"), job=job, cron_schedule="* * * * *",
        execution_fn=tick, default_status=dg.DefaultScheduleStatus.RUNNING)
    return dg.Definitions.merge(defs, dg.Definitions(schedules=[schedule]))
"""
HOST = """
@dg.asset
def products():
    return ["theirs"]

@dg.asset
def solution(products):
    raise ValueError("their fault")

def guest(name):
    config = Path(name, "fulfill.toml").resolve()
    defs = build_definitions(config, key_prefix=name, deps={"products": products})
    return often(defs, Deployment(config, (name,)), 3)

defs = dg.Definitions.merge(guest("eu"), guest("us"), dg.Definitions(
    assets=[products, solution],
    schedules=[dg.ScheduleDefinition(name="nightly", job=dg.define_asset_job("plan", [products, solution]),
        cron_schedule="*/2 * * * *", default_status=dg.DefaultScheduleStatus.RUNNING)],
    executor=dg.multiprocess_executor.configured({"max_concurrent": 1}, name="theirs"),
))
"""


def until(found, seconds=600):
    give_up = time.monotonic() + seconds
    while not (value := found()):
        assert time.monotonic() < give_up
        time.sleep(0.2)
    return value


@contextmanager
def daemon(home, code):
    (home.parent / "location.py").write_text(OFTEN + code)
    arguments = [sys.executable, "-m", "dagster._daemon", "run", "-f", "location.py", "--log-level", "warning"]
    process = subprocess.Popen(arguments, env=os.environ | {"DAGSTER_HOME": str(home)}, start_new_session=True)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def succeeded(instance, job):
    return instance.get_runs_count(dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.SUCCESS]))


def test_a_killed_period_is_retried_before_those_that_open_from_it(shop, tmp_path, webhook):
    alerts = f'webhook_url = "{webhook.url}"\nping_url = "{webhook.url}"'
    write_weeks(tmp_path, f"horizon = 3\ncarry_over = true\n{alerts}")
    # The retry comes late, so that the next period is sure to overtake it.
    environment = {"DAGSTER_EVENT_LOG_CONSUMER_DAEMON_INTERVAL_SECONDS": "30"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        with daemon(tmp_path / "dagster_home", "defs = often(definitions_of(STANDALONE), STANDALONE, 1)"):
            (first,) = until(lambda: [run for run in shop.get_runs() if PROCESS_TAG in run.tags])
            os.kill(int(first.tags[PROCESS_TAG].split(":")[1]), signal.SIGKILL)
            until(lambda: webhook.pings or webhook.posts)
    assert (first.tags[PARTITION_TAG], webhook.posts, succeeded(shop, "plan")) == (WEEKS[0], [], 3)
    runs = rows("out", "select period::text, run_id, opened_from_run_id from history.runs order by published_at")
    assert [run[0] for run in runs] == WEEKS[:3]
    assert [run[2] for run in runs] == [None, runs[0][1], runs[1][1]]


def test_two_projects_and_a_failing_host_share_a_dagster_on_postgresql(tmp_path, webhook):
    pytest.importorskip("dagster_postgres")
    for name in ("eu", "us"):
        write_weeks(tmp_path / name, f'horizon = 1\nwebhook_url = "{webhook.url}"\nping_url = "{webhook.url}/{name}"')
    (home := tmp_path / "home").mkdir()
    with postgres_server(tmp_path) as server:
        # dagster-postgres installs psycopg2, which SQLAlchemy 2.1 no longer takes by default.
        url = server.url.replace("postgresql:", "postgresql+psycopg2:")
        settings = f"telemetry:\n  enabled: false\nstorage:\n  postgres:\n    postgres_url: {url}\n"
        (home / "dagster.yaml").write_text(settings)
        with dg.DagsterInstance.from_config(str(home)) as instance:
            with daemon(home, HOST):
                until(lambda: len(webhook.pings) == 6 or webhook.posts)
            theirs = [run for run in instance.get_runs(dg.RunsFilter(job_name="plan")) if run.is_finished]
            assert [succeeded(instance, f"fulfill_{name}_plan") for name in ("eu", "us")] == [3, 3]
            assert {(run.status.value, any("fulfill" in tag for tag in run.tags)) for run in theirs} == {
                ("FAILURE", False)
            }
            assert "multiprocess executor" in " ".join(e.message for e in instance.all_logs(theirs[0].run_id))
            assert instance.get_dynamic_partitions("period") == []
    assert (webhook.posts, sorted(webhook.pings)) == ([], ["/secret/eu"] * 3 + ["/secret/us"] * 3)
    assert (home / "dagster.yaml").read_text() == settings
    for name in ("eu", "us"):
        assert rows(tmp_path / name / "out", "select list(period::text order by period) from runs") == [(WEEKS[:3],)]


def test_stopping_the_ui_leaves_nothing_running(shop):
    port = free_port()

    def is_up():
        with suppress(OSError):
            return urllib.request.urlopen(f"http://127.0.0.1:{port}/server_info", timeout=5).status == 200

    with psutil.Popen(command("ui", "--port", port, "--set", f"report_url=http://127.0.0.1:{free_port()}")) as ui:
        try:
            until(lambda: is_up() and shop.get_daemon_heartbeats(), 120)
            family = ui.children(recursive=True)
        finally:
            ui.terminate()
        assert ui.wait() == 0
    assert len(family) >= 4
    assert [each for each in family if each.is_running() and each.status() != psutil.STATUS_ZOMBIE] == []
