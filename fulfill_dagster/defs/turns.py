"""Runs that must wait for one another: periods that carry stock over, and the runs of a backfill."""

import time

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.partitions import split_key
from fulfill_dagster.defs.runs import (
    MAX_RETRIES_TAG,
    PARTITION_TAG,
    RETRY_STEP_FAILURE_TAG,
    UNDER_WAY,
    awaits_retry,
    fail_dead_runs,
)
from fulfill_dagster.support.errors import FulfillError

BACKFILL_TAG = "dagster/backfill"
LONGEST_WAIT = 12 * 3600
QUEUE_PATIENCE = 20  # seconds; the daemon starts a run that has room within five
RECENT_RUNS = 50


def wait_for_earlier_runs(deployment: Deployment, instance: dg.DagsterInstance, run_id: str, partition: str) -> None:
    """Until no run of the partition that was asked for before this one is still going, or about to be retried."""
    if (own := instance.get_run_record_by_id(run_id)) is None:
        return
    if own.dagster_run.tags.get(RETRY_STEP_FAILURE_TAG) == "true":  # inherited from a run that made way
        instance.add_run_tags(run_id, {RETRY_STEP_FAILURE_TAG: "false"})
    started = moving = time.monotonic()
    while earlier := _unfinished_before(deployment, instance, own, partition):
        if any(record.dagster_run.status != dg.DagsterRunStatus.QUEUED for record in earlier):
            moving = time.monotonic()
        elif time.monotonic() > moving + QUEUE_PATIENCE:
            _make_way(instance, own.dagster_run, partition)
        if time.monotonic() > started + LONGEST_WAIT:
            raise FulfillError(f"gave up waiting for the run of {partition}, whose closing stock this period needs")
        fail_dead_runs(deployment, instance)
        time.sleep(1)


def _unfinished_before(
    deployment: Deployment, instance: dg.DagsterInstance, own: dg.RunRecord, partition: str
) -> list[dg.RunRecord]:
    """A retry keeps the turn of the run that it repeats."""

    def turn(record: dg.RunRecord) -> int:
        root = record.dagster_run.root_run_id
        return ((instance.get_run_record_by_id(root) if root else None) or record).storage_id

    records = instance.get_run_records(dg.RunsFilter(tags={PARTITION_TAG: partition}), limit=RECENT_RUNS)
    going = [record for record in records if not record.dagster_run.is_finished or awaits_retry(record)]
    is_retry = own.dagster_run.root_run_id is not None  # it comes after all that were asked for before it
    return [
        r for r in going if deployment.owns(r.dagster_run) and (turn(r) < (own.storage_id if is_retry else turn(own)))
    ]


def _make_way(instance: dg.DagsterInstance, run: dg.DagsterRun, partition: str) -> None:
    """This run may hold the place in the queue that the earlier one needs. It ends, and Dagster queues it again."""
    if not instance.run_retries_enabled or run.remote_job_origin is None:
        return
    allowed = int(run.tags.get(MAX_RETRIES_TAG, instance.run_retries_max_retries))
    instance.add_run_tags(run.run_id, {RETRY_STEP_FAILURE_TAG: "true", MAX_RETRIES_TAG: str(allowed + 1)})
    raise FulfillError(
        f"made way for the run of {partition}, whose closing stock this period needs; it will be retried"
    )


def earlier_in_backfill(
    deployment: Deployment, instance: dg.DagsterInstance, run: dg.DagsterRun, scenario: str
) -> list[str]:
    """The scenario's runs that the same backfill made before this one, newest first, once none of them is under way."""
    own = instance.get_run_record_by_id(run.run_id)
    if own is None or run.parent_run_id or BACKFILL_TAG not in run.tags:
        return []
    give_up = time.monotonic() + LONGEST_WAIT
    while True:
        records = instance.get_run_records(dg.RunsFilter(tags={BACKFILL_TAG: run.tags[BACKFILL_TAG]}))
        runs = [r.dagster_run for r in records if r.storage_id < own.storage_id and deployment.owns(r.dagster_run)]
        runs = [r for r in runs if (key := r.tags.get(PARTITION_TAG)) and split_key(key)[1] == scenario]
        if time.monotonic() > give_up or not any(earlier.status in UNDER_WAY for earlier in runs):
            return [earlier.run_id for earlier in runs]
        fail_dead_runs(deployment, instance)
        time.sleep(1)
