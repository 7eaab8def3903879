"""Watch the project's runs: fail those whose process died, and tell people how the night went."""

from collections.abc import Iterable

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.jobs import Job
from fulfill_dagster.defs.runs import (
    PARTITION_TAG,
    ROUND_SIZE_TAG,
    ROUND_TAG,
    WILL_RETRY_TAG,
    fail_dead_runs,
    failure_of,
)
from fulfill_dagster.defs.steps import op_name
from fulfill_dagster.report.notices import announce_failure, announce_success
from fulfill_dagster.support.errors import FulfillError

ON = dg.DefaultSensorStatus.RUNNING


def dead_runs_sensor(deployment: Deployment) -> dg.SensorDefinition:
    @dg.sensor(
        name=deployment.name("dead_runs"),
        minimum_interval_seconds=60,
        default_status=ON,
        description="Fail runs whose process has died",
    )
    def dead_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        return dg.SkipReason(f"{fail_dead_runs(deployment, context.instance)} dead runs")

    return dead_runs


def failure_sensor(deployment: Deployment, steps: Iterable[str]) -> dg.SensorDefinition:
    own_steps = {deployment.name(op_name(step)) for step in steps}

    @dg.run_failure_sensor(
        name=deployment.name("failure_webhook"),
        default_status=ON,
        description="Post each failure to webhook_url, once no retry is left",
    )
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        failed = {event.step_key for event in context.get_step_failure_events()}
        # Steps that failed tell whose failure it is, also in a run of the host's that includes our assets.
        is_ours = (
            run.job_name == deployment.name("find_periods") or failed & own_steps if failed else deployment.owns(run)
        )
        if is_ours and run.tags.get(WILL_RETRY_TAG) != "true":
            error = failure_of(context.instance, run.run_id, own_steps & failed)
            _raise(
                announce_failure(deployment.project_of(run.run_config), error, run.tags.get(PARTITION_TAG), run.run_id)
            )

    return failure_webhook


def success_sensor(deployment: Deployment, plan: Job) -> dg.SensorDefinition:
    @dg.run_status_sensor(
        name=deployment.name("night_is_planned"),
        run_status=dg.DagsterRunStatus.SUCCESS,
        monitored_jobs=[plan],
        default_status=ON,
        description="Once all of a night's runs have succeeded, ping ping_url and send the morning summary",
    )
    def night_is_planned(context: dg.RunStatusSensorContext) -> None:
        run, instance = context.dagster_run, context.instance
        if (night := run.tags.get(ROUND_TAG)) is None or deployment.recall(instance, "announced night") == night:
            return
        done = dg.RunsFilter(job_name=plan.name, tags={ROUND_TAG: night}, statuses=[dg.DagsterRunStatus.SUCCESS])
        if len({other.tags[PARTITION_TAG] for other in instance.get_runs(done)}) >= int(run.tags[ROUND_SIZE_TAG]):
            deployment.remember(instance, "announced night", night)
            _raise(announce_success(deployment.project_of(run.run_config)))

    return night_is_planned


def _raise(unsent: list[str]) -> None:
    if unsent:
        raise FulfillError("\n".join(unsent))
