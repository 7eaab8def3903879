"""Whether the host's assets that make the inputs can be planned on."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.runs import UNDER_WAY
from fulfill_dagster.support.errors import FulfillError

LONGEST_WAIT, POLL_SECONDS = 3600, 5


@dataclass(frozen=True)
class Upstream:
    name: str
    version: int | None  # grows with each materialization
    last_run: dg.DagsterRun | None  # the newest that was to make it
    was_made_by_it: bool

    @property
    def is_due(self) -> bool:
        return self.last_run is not None and not self.last_run.is_finished

    @property
    def is_being_made(self) -> bool:
        return self.last_run is not None and self.last_run.status in UNDER_WAY

    @property
    def has_failed(self) -> bool:
        run = self.last_run
        return run is not None and run.is_finished and not run.is_success and not self.was_made_by_it


def upstream_of(deployment: Deployment, instance: dg.DagsterInstance) -> Iterator[Upstream]:
    if not (keys := sorted({key for keys in deployment.upstream.values() for key in keys})):
        return
    for record in instance.get_asset_records(keys):
        key, made = record.asset_entry.asset_key, record.asset_entry.last_materialization_record
        planned = instance.get_latest_planned_materialization_info(key)
        run = instance.get_run_by_id(planned.run_id) if planned else None
        is_made = bool(made and planned and made.storage_id > planned.storage_id)
        yield Upstream(key.to_user_string(), made.storage_id if made else None, run, is_made)


def wait_for_upstream(deployment: Deployment, instance: dg.DagsterInstance, report: Callable[[str], None]) -> None:
    """New stock beside old open orders counts a delivery twice. A queued run has changed nothing, so it is ignored."""
    give_up, reported = time.monotonic() + LONGEST_WAIT, False
    while True:
        assets = list(upstream_of(deployment, instance))
        if not (busy := ", ".join(asset.name for asset in assets if asset.is_being_made)):
            break
        if time.monotonic() >= give_up:
            raise FulfillError(f"gave up waiting for {busy} to be made; once that is done, launch the plan by hand")
        if not reported:
            report(f"waiting for {busy} to be made")
        reported = True
        time.sleep(POLL_SECONDS)
    if failed := ", ".join(asset.name for asset in assets if asset.has_failed):
        raise FulfillError(
            f"making {failed} failed, so the inputs may not fit together; "
            "materialize that again, or launch the plan by hand to use the inputs as they are"
        )
