"""What Dagster's runs need to know of each other."""

import time
from collections.abc import Collection
from typing import Any

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.support.errors import CopyError, FulfillError, InputError
from fulfill_dagster.support.processes import has_ended

PROCESS_TAG = "fulfill/process"
CHAIN_TAG = "fulfill/chain"  # limited to one run per value in dagster.yaml
NIGHT_TAG = "fulfill/night"  # when the schedule asked for the run that this one follows
ROUND_TAG, ROUND_SIZE_TAG = "fulfill/round", "fulfill/round_size"  # the runs that were asked for together
PARTITION_TAG, PRIORITY_TAG = "dagster/partition", "dagster/priority"
MAX_RETRIES_TAG, RETRY_STEP_FAILURE_TAG = "dagster/max_retries", "dagster/retry_on_asset_or_op_failure"
WILL_RETRY_TAG, RETRIED_AS_TAG = "dagster/will_retry", "dagster/auto_retry_run_id"
UNDER_WAY = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED]
RETRY_DUE_SECONDS = 300  # a retry that has not come by then has no daemon to make it
DECISION_SECONDS = 3  # Dagster marks a run as failed first, and as one to retry just after
MARKED_ERRORS = {"bad_input": InputError, "only_the_copy": CopyError}  # in a failure's metadata


def fail_dead_runs(deployment: Deployment, instance: dg.DagsterInstance) -> int:
    """A killed run stays "started" for ever, and would hold its place in the queue."""
    runs = instance.get_runs(dg.RunsFilter(statuses=[*UNDER_WAY, dg.DagsterRunStatus.NOT_STARTED]))
    dead = [
        run for run in runs if PROCESS_TAG in run.tags and deployment.owns(run) and has_ended(run.tags[PROCESS_TAG])
    ]
    dead = [run for run in dead if run.parent_run_id is None or run.tags[PROCESS_TAG] != _parent_process(instance, run)]
    for run in dead:
        if (latest := instance.get_run_by_id(run.run_id)) and not latest.is_finished:
            instance.report_run_failed(latest, "The run's process ended before the run did.")
    return len(dead)


def awaits_retry(record: dg.RunRecord) -> bool:
    run, seconds = record.dagster_run, time.time() - (record.end_time or 0)
    if not run.is_failure or RETRIED_AS_TAG in run.tags or run.remote_job_origin is None:
        return False
    return seconds < {"true": RETRY_DUE_SECONDS, None: DECISION_SECONDS}.get(run.tags.get(WILL_RETRY_TAG), 0)


def failure_of(instance: dg.DagsterInstance, run_id: str, steps: Collection[str] = ()) -> BaseException:
    """The first thing that went wrong in a run, or in the steps named."""
    kinds = {dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
    for entry in instance.all_logs(run_id, of_type=kinds):
        if steps and entry.step_key not in steps:
            continue
        data: Any = entry.get_dagster_event().event_specific_data
        if failure := getattr(data, "user_failure_data", None):
            marks = {mark for mark, value in failure.metadata.items() if value.value}
            return next((kind for mark, kind in MARKED_ERRORS.items() if mark in marks), FulfillError)(
                failure.description
            )
        if (error := getattr(data, "error", None)) is None:
            return FulfillError(entry.get_dagster_event().message)
        if error.cls_name in ("DagsterExecutionInterruptedError", "KeyboardInterrupt"):
            return KeyboardInterrupt()
        return FulfillError(f"{(error.cause or error).message.strip()} (details are in Dagster's run {run_id})")
    return FulfillError(f"Dagster's run {run_id} did not finish")


def _parent_process(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str | None:
    """A rerun inherits its parent's tags, and names its own process only once its first step starts."""
    parent = instance.get_run_by_id(run.parent_run_id or "")
    return parent.tags.get(PROCESS_TAG) if parent else None
