"""Run a job from the command line, on the same instance that the UI shows."""

import errno
import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from fulfill_dagster.definitions import defs
from fulfill_dagster.defs.launchpad import run_config
from fulfill_dagster.defs.partitions import register
from fulfill_dagster.defs.runs import PROCESS_TAG, fail_dead_runs, failure_of
from fulfill_dagster.errors import FulfillError
from fulfill_dagster.processes import this_process
from fulfill_dagster.project import Project, shipped
from fulfill_dagster.warehouse.files import write_atomically

NEARLY_FULL = 1_000_000  # bytes; SQLite calls a full disk an I/O error
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def open_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    """Dagster misses `dagster.yaml` unless its home exists and is absolute."""
    home.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(home / ".lock"):
            if not (home / "dagster.yaml").exists():
                write_atomically(home / "dagster.yaml", shipped("dagster_home/dagster.yaml").read_bytes())
            if not (home / "history").exists():
                _create_databases(home)
            instance = dg.DagsterInstance.from_config(str(home))
        with instance:
            fail_dead_runs(instance)
            yield instance
    except (DBAPIError, sqlite3.Error) as error:
        full = shutil.disk_usage(home).free < NEARLY_FULL
        cause = os.strerror(errno.ENOSPC) if full else getattr(error, "orig", error)
        raise FulfillError(f"cannot keep Dagster's records in {home}: {cause}") from None


def _create_databases(home: Path) -> None:
    """Made aside and moved in: Dagster cannot open databases whose creation was cut short."""
    draft = home / ".draft"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    shutil.copy(home / "dagster.yaml", draft)
    dg.DagsterInstance.from_config(str(draft)).dispose()
    for name in ("schedules", "history"):
        if (draft / name).exists() and not (home / name).exists():
            os.rename(draft / name, home / name)
    shutil.rmtree(draft)


def run_job(
    instance: dg.DagsterInstance, project: Project, job: str, partition: str, ops: Mapping[str, Any] | None = None
) -> None:
    """Raises the error that failed the run."""
    register(instance, [partition])
    config = run_config(project) | QUIET | {"ops": {name: {"config": value} for name, value in (ops or {}).items()}}
    tags = {PROCESS_TAG: this_process(), "dagster/max_retries": "0"}
    result: dg.ExecuteInProcessResult | dg.JobExecutionResult
    if project.settings().dask_scheduler:
        portable = dg.build_reconstructable_job(__name__, job_named.__name__, (job,))
        result = dg.execute_job(portable, instance, run_config=config, tags=tags | {"dagster/partition": partition})
    else:
        result = job_named(job).execute_in_process(config, instance, partition, raise_on_error=False, tags=tags)
    if not result.success:
        raise failure_of(instance, result.run_id)


def job_named(name: str) -> dg.JobDefinition:
    return defs.resolve_job_def(name)
