"""Plan when the host's assets that make the inputs have been refreshed."""

import json
from datetime import UTC, datetime

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.jobs import Job
from fulfill_dagster.defs.nights import tonight
from fulfill_dagster.defs.runs import UNDER_WAY, WAITING
from fulfill_dagster.defs.upstream import upstream_of


def refresh_sensor(deployment: Deployment, plan: Job) -> dg.SensorDefinition:
    is_on = deployment.settings_at_loading().plan_on_refresh

    @dg.sensor(
        name=deployment.name("inputs_refreshed"),
        job=plan,
        default_status=dg.DefaultSensorStatus.RUNNING if is_on else dg.DefaultSensorStatus.STOPPED,
        description="Plan the horizon when an upstream asset is new, and none is being made or has failed",
    )
    def inputs_refreshed(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        instance, newest = context.instance, {}
        for asset in upstream_of(deployment, instance):
            if asset.is_due:
                return dg.SkipReason(f"{asset.name} is being made.")
            if asset.has_failed:
                return dg.SkipReason(f"{asset.name} failed, so the inputs may not fit together.")
            if asset.version is not None:
                newest[asset.name] = asset.version
        cursor = json.dumps(newest, sort_keys=True)
        if not newest or cursor == context.cursor:
            return dg.SkipReason("Nothing is new.")
        if instance.get_runs_count(dg.RunsFilter(job_name=plan.name, statuses=[*UNDER_WAY, *WAITING])):
            return dg.SkipReason("A plan is being made.")
        requests = tonight(deployment, context, datetime.now(UTC))
        context.update_cursor(cursor)
        return [
            request.with_replaced_attrs(run_key=f"{max(newest.values())} {request.run_key}") for request in requests
        ]

    return inputs_refreshed
