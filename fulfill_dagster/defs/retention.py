"""Apply `keep_days` to the store, the reports and Dagster's own records."""

import shutil
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.runs import PROCESS_TAG
from fulfill_dagster.report.page import usual_path
from fulfill_dagster.warehouse.pruning import days_old, remove_publications, replaced_before
from fulfill_dagster.warehouse.store import Commit, Store

FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
REPORT_DAYS = 7  # at the least, so that pruning spares the reports of the horizon


@dataclass(frozen=True)
class Expired:
    publications: list[Commit]
    reports: list[Path]
    dagster_runs: list[str]


def find_expired(deployment: Deployment, instance: dg.DagsterInstance, store: Store, days: int) -> Expired:
    publications = replaced_before(store, days)
    plans = [commit for commit in store.current().values() if commit.slot.kind == "plan"]
    pages = [usual_path(store, commit) for commit in plans]
    kept = {store.run_id(commit) for commit in set(store.commits()) - set(publications) if not commit.withdraws}
    old = dg.RunsFilter(statuses=FINISHED, updated_before=datetime.now(UTC) - timedelta(days=days))
    runs = [
        run.run_id for run in instance.get_runs(old) if run.run_id not in kept and _wrote_to(deployment, run, store)
    ]
    return Expired(publications, [page for page in pages if days_old(page) > max(days, REPORT_DAYS)], runs)


def remove_expired(instance: dg.DagsterInstance, store: Store, expired: Expired) -> None:
    remove_publications(store, expired.publications)
    for page in expired.reports:
        page.unlink(missing_ok=True)
    for run_id in expired.dagster_runs:
        instance.delete_run(run_id)
        # Dagster empties a run's own database, and leaves its files.
        for file in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
            file.unlink(missing_ok=True)
        shutil.rmtree(Path(instance.storage_directory(), run_id), ignore_errors=True)


def _wrote_to(deployment: Deployment, run: dg.DagsterRun, store: Store) -> bool:
    """The instance may hold other people's jobs, and other projects'."""
    out = deployment.launched_with(run.run_config).get("out")
    return PROCESS_TAG in run.tags and deployment.owns(run) and out in (None, str(store.out))
