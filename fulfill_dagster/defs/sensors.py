"""Watch the runs: fail those whose process died, and report failures."""

import dagster as dg

from fulfill_dagster.defs.launchpad import project_of_run
from fulfill_dagster.defs.runs import fail_dead_runs, failure_of
from fulfill_dagster.webhook import post_failure

ON = dg.DefaultSensorStatus.RUNNING


@dg.sensor(minimum_interval_seconds=60, default_status=ON, description="Fail runs whose process has died")
def dead_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    return dg.SkipReason(f"{fail_dead_runs(context.instance)} dead runs")


@dg.run_failure_sensor(default_status=ON, description="Post each failure to webhook_url, once no retry is left")
def failure_webhook(context: dg.RunFailureSensorContext) -> None:
    run = context.dagster_run
    url = project_of_run(run.run_config).webhook_url
    if url and run.tags.get("dagster/will_retry") != "true":
        post_failure(url, str(failure_of(context.instance, run.run_id)), run.tags.get("dagster/partition"), run.run_id)
