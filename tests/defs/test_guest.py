"""`build_definitions`, beside a host's own assets."""

import time
from datetime import UTC, datetime
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.execution.retries import RetryMode

from fulfill_dagster import InputError, build_definitions
from fulfill_dagster.definitions import defs as standalone
from fulfill_dagster.defs import assets, steps, upstream
from fulfill_dagster.defs.runs import PROCESS_TAG, failure_of
from fulfill_dagster.support.processes import this_process
from tests.support import PERIOD, rows, tiny, write_tables


@dg.asset(name="products")
def their_products(context) -> None:
    if "broken" in context.run.tags:
        raise ValueError("their fault")


@dg.asset(name="forecast")
def their_forecast() -> None:
    pass


class Untouchable(dg.IOManager):
    def handle_output(self, context, obj):
        raise AssertionError("the host's storage was used")

    def load_input(self, context):
        raise AssertionError("the host's storage was used")


def write_project(folder, mean, config=""):
    write_tables(tiny(mean), folder / "inputs")
    (folder / "fulfill.toml").write_text(f"as_of = {PERIOD}\nsimulations = 0\n{config}")
    return folder / "fulfill.toml"


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "home").mkdir()
    with dg.DagsterInstance.local_temp(str(tmp_path / "home")) as found:
        yield found


@pytest.fixture
def host(tmp_path, webhook, monkeypatch):
    monkeypatch.setenv("FULFILL_OVERRIDES", '{"model": "nonsense"}')  # meant for another project
    theirs = dg.Definitions(
        assets=[their_products, their_forecast],
        jobs=[dg.define_asset_job("plan", [their_products])],
        resources={"settings": "theirs", "io_manager": Untouchable()},
        loggers={"theirs": dg.json_console_logger},
        executor=dg.multiprocess_executor,
    )
    eu = write_project(tmp_path / "eu", 100, f'webhook_url = "{webhook.url}"\nkeep_days = 0\nplan_on_refresh = true')
    return dg.Definitions.merge(
        theirs,
        build_definitions(eu, key_prefix="eu", deps={"products": their_products, "forecast": "forecast"}),
        build_definitions(write_project(tmp_path / "us", 50)),
    )


def night(host, instance, name):
    moment = datetime(2027, 1, 4, 2, tzinfo=UTC)
    with dg.build_schedule_context(instance, moment, repository_def=host.get_repository_def()) as context:
        (request,) = host.resolve_schedule_def(f"{name}_nightly").evaluate_tick(context).run_requests
    tags = {**request.tags, PROCESS_TAG: this_process()}
    job = host.resolve_job_def(f"{name}_plan")
    return job.execute_in_process(request.run_config, instance, request.partition_key, False, tags=tags)


def test_it_shows_lineage_and_takes_none_of_the_hosts_names(host):
    dg.Definitions.validate_loadable(host)
    graph, plain = host.resolve_asset_graph(), standalone.resolve_asset_graph().get_all_asset_keys()
    prefixed = {key.with_prefix(prefix) for key in plain for prefix in ("eu", "fulfill")}
    assert graph.get_all_asset_keys() == prefixed | {their_products.key, their_forecast.key}
    for prefix, theirs in (("eu", {their_products.key}), ("fulfill", set())):
        ours = {dg.AssetKey([prefix, name]) for name in ("shopify_store", "order_book")}
        assert graph.get(dg.AssetKey([prefix, "products"])).parent_keys == ours | theirs
    assert {graph.get(key).partitions_def.name for key in prefixed} == {"fulfill_eu_period", "fulfill_period"}
    executors = [host.resolve_job_def(name).executor_def.name for name in ("plan", "fulfill_eu_plan")]
    assert executors == ["multiprocess", "local_or_dask"]


@pytest.mark.slow
def test_two_projects_plan_their_own_shops_and_prune_only_their_own_runs(host, instance, tmp_path):
    theirs = host.resolve_job_def("plan").execute_in_process(instance=instance)
    results = [night(host, instance, name) for name in ("fulfill", "fulfill_eu", "fulfill_eu")]
    assert [result.success for result in results] == [True] * 3
    assert [rows(tmp_path / shop / "out", "select stock from plan_stock") for shop in ("eu", "us")] == [
        [(100,)],
        [(50,)],
    ]
    assert {run.run_id for run in instance.get_runs()} == {theirs.run_id, results[0].run_id, results[2].run_id}
    assert (instance.get_dynamic_partitions("period"), list(tmp_path.glob("out"))) == ([], [])


def test_only_its_own_failures_are_posted(host, instance, webhook, tmp_path):
    def tell(result):
        run, sensor = instance.get_run_by_id(result.run_id), host.resolve_sensor_def("fulfill_eu_failure_webhook")
        context = dg.build_run_status_sensor_context(sensor.name, result.get_run_failure_event(), instance, run)
        sensor(context.for_run_failure())
        return len(webhook.posts)

    for shop in ("eu", "us"):
        write_tables(tiny(price=-1), tmp_path / shop / "inputs")
    theirs = host.resolve_job_def("plan").execute_in_process(
        instance=instance, raise_on_error=False, tags={"broken": ""}
    )
    dg.materialize([their_products], instance=instance)
    assert [tell(theirs), tell(night(host, instance, "fulfill")), tell(night(host, instance, "fulfill_eu"))] == [
        0,
        0,
        1,
    ]
    assert "must not be negative" in webhook.posts[0]["error"]


def test_it_plans_when_upstream_is_new_and_sound(host, instance):
    sensor = host.resolve_sensor_def("fulfill_eu_inputs_refreshed")
    assert sensor.default_status == dg.DefaultSensorStatus.RUNNING
    cursors = [None]

    def asked():
        with dg.build_sensor_context(cursor=cursors[-1], definitions=host, instance_ref=instance.get_ref()) as context:
            found = sensor.evaluate_tick(context)
        cursors.append(found.cursor)
        return [request.partition_key for request in found.run_requests]

    assert asked() == []
    dg.materialize([their_products, their_forecast], instance=instance)
    assert (asked(), asked()) == ([PERIOD], [])
    dg.materialize([their_products, their_forecast], instance=instance, raise_on_error=False, tags={"broken": ""})
    assert asked() == []
    dg.materialize([their_products], instance=instance)
    assert asked() == [PERIOD]


def test_a_night_does_not_plan_on_inputs_whose_making_failed(host, instance, tmp_path):
    dg.materialize([their_products, their_forecast], instance=instance, raise_on_error=False, tags={"broken": ""})
    refused = night(host, instance, "fulfill_eu")
    assert "making products failed" in str(failure_of(instance, refused.run_id))
    assert not (tmp_path / "eu/out/warehouse.duckdb").exists()
    by_hand = host.resolve_job_def("fulfill_eu_plan").execute_in_process(instance=instance, partition_key=PERIOD)
    assert by_hand.success


def test_a_night_waits_for_inputs_that_are_being_made(host, instance, tmp_path, monkeypatch):
    loading = instance.create_run_for_job(host.resolve_job_def("plan"), status=dg.DagsterRunStatus.STARTED)
    with monkeypatch.context() as patch:
        patch.setattr(upstream, "LONGEST_WAIT", 0)
        assert "gave up waiting for products" in str(failure_of(instance, night(host, instance, "fulfill_eu").run_id))

    def finish_loading(_seconds):
        write_tables(tiny(130), tmp_path / "eu/inputs")
        instance.report_runless_asset_event(dg.AssetMaterialization(their_products.key))
        instance.report_run_canceled(loading)

    monkeypatch.setattr(upstream, "time", SimpleNamespace(monotonic=time.monotonic, sleep=finish_loading))
    assert night(host, instance, "fulfill_eu").success
    assert rows(tmp_path / "eu/out", "select stock from plan_stock") == [(130,)]


@pytest.mark.parametrize("mistake", ["service_levl = 0.9", "service_level = 95"])
def test_a_mistake_in_the_settings_does_not_move_or_stop_the_night_that_reports_it(tmp_path, mistake):
    config = f'plan_on_refresh = true\nschedule_hour = 6\ntimezone = "America/New_York"\n{mistake}'
    defs = build_definitions(write_project(tmp_path, 50, config), deps={"products": their_products})
    schedule = defs.resolve_schedule_def("fulfill_nightly")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * *", "America/New_York")
    assert defs.resolve_sensor_def("fulfill_inputs_refreshed").default_status == dg.DefaultSensorStatus.RUNNING


def test_a_guest_never_plans_the_example(tmp_path, instance):
    with pytest.raises(InputError, match="there is no settings file"):
        build_definitions(tmp_path / "fulfill.toml")
    (tmp_path / "fulfill.toml").write_text("")
    with pytest.raises(InputError, match="did you mean 'forecast'"):
        build_definitions(tmp_path, deps={"forcast": "a"})
    result = night(build_definitions(tmp_path), instance, "fulfill")
    assert str(tmp_path / "inputs") in str(failure_of(instance, result.run_id))


def test_the_command_leaves_anothers_home_as_it_is(fulfill, tmp_path, monkeypatch):
    (home := tmp_path / "theirs").mkdir()
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    fulfill("run", "--config", write_project(tmp_path / "eu", 100))
    assert {path.name for path in home.iterdir()} <= {
        "history",
        "schedules",
        "storage",
        ".telemetry",
        "logs",
        ".logs_queue",
    }


def test_a_step_retries_by_itself_where_the_executor_will_not(tmp_path, instance, monkeypatch):
    """Dask's executor runs its steps in this mode."""
    solve, faults = assets.solve_apart, [OSError("a passing fault")] * 2

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        return solve(*arguments)

    monkeypatch.setattr(assets, "solve_apart", flaky)
    monkeypatch.setattr(steps, "RETRY_SECONDS", 0)
    monkeypatch.setattr(RetryMode, "disabled", True)
    result = night(build_definitions(write_project(tmp_path, 100)), instance, "fulfill")
    assert (result.success, faults) == (True, [])
    assert "STEP_UP_FOR_RETRY" not in {event.event_type_value for event in result.all_events}
