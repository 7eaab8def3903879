"""What Dagster's runs need to know of each other."""

import time
from typing import Any

import dagster as dg

from fulfill_dagster.defs.partitions import split_key
from fulfill_dagster.errors import FulfillError, InputError
from fulfill_dagster.processes import has_ended

PROCESS_TAG = "fulfill/process"
CHAIN_TAG = "fulfill/chain"  # limited to one run per value in dagster.yaml
NIGHT_TAG = "fulfill/night"  # when the schedule asked for the run that this one follows
BACKFILL_TAG = "dagster/backfill"
UNDER_WAY = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED]
LONGEST_WAIT = 12 * 3600


def fail_dead_runs(instance: dg.DagsterInstance) -> int:
    """A killed run stays "started" for ever, and would hold its place in the queue."""
    runs = instance.get_runs(dg.RunsFilter(statuses=[*UNDER_WAY, dg.DagsterRunStatus.NOT_STARTED]))
    dead = [run for run in runs if PROCESS_TAG in run.tags and has_ended(run.tags[PROCESS_TAG])]
    dead = [run for run in dead if run.parent_run_id is None or run.tags[PROCESS_TAG] != _parent_process(instance, run)]
    for run in dead:
        if (latest := instance.get_run_by_id(run.run_id)) and not latest.is_finished:
            instance.report_run_failed(latest, "The run's process ended before the run did.")
    return len(dead)


def wait_for_earlier_runs(instance: dg.DagsterInstance, run_id: str, partition: str) -> None:
    """Until no run of the partition that was made before this one is still going."""
    own = instance.get_run_record_by_id(run_id)
    earlier = dg.RunsFilter(
        statuses=[*UNDER_WAY, *WAITING],
        tags={"dagster/partition": partition},
        created_before=own.create_timestamp if own else None,
    )
    give_up = time.monotonic() + LONGEST_WAIT
    while instance.get_runs_count(earlier):
        if time.monotonic() > give_up:
            raise FulfillError(f"gave up waiting for the run of {partition}, whose closing stock this period needs")
        fail_dead_runs(instance)
        time.sleep(1)


def earlier_in_backfill(instance: dg.DagsterInstance, run: dg.DagsterRun, scenario: str) -> list[str]:
    """The scenario's runs that the same backfill made before this one, newest first, once none of them is under way."""
    own = instance.get_run_record_by_id(run.run_id)
    if own is None or run.parent_run_id or BACKFILL_TAG not in run.tags:
        return []
    give_up = time.monotonic() + LONGEST_WAIT
    while True:
        records = instance.get_run_records(dg.RunsFilter(tags={BACKFILL_TAG: run.tags[BACKFILL_TAG]}))
        runs = [record.dagster_run for record in records if record.storage_id < own.storage_id]
        runs = [r for r in runs if (key := r.tags.get("dagster/partition")) and split_key(key)[1] == scenario]
        if time.monotonic() > give_up or not any(earlier.status in UNDER_WAY for earlier in runs):
            return [earlier.run_id for earlier in runs]
        fail_dead_runs(instance)
        time.sleep(1)


def failure_of(instance: dg.DagsterInstance, run_id: str) -> BaseException:
    """The first thing that went wrong in a run."""
    kinds = {dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
    for entry in instance.all_logs(run_id, of_type=kinds):
        data: Any = entry.get_dagster_event().event_specific_data
        if failure := getattr(data, "user_failure_data", None):
            bad_input = "bad_input" in failure.metadata and failure.metadata["bad_input"].value
            return (InputError if bad_input else FulfillError)(failure.description)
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
