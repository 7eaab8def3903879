"""What every step shares: its settings, its files, its log, and how its errors reach Dagster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any, cast

import dagster as dg

from fulfill_dagster.defs.launchpad import RESOURCE
from fulfill_dagster.defs.partitions import split_key
from fulfill_dagster.errors import BusyError, FulfillError, InputError, SolverError
from fulfill_dagster.pipeline.night.choice import steps_for
from fulfill_dagster.pipeline.night.steps import Steps
from fulfill_dagster.pipeline.workspace import STAGES, Workspace
from fulfill_dagster.project import Project
from fulfill_dagster.settings import Settings, override, stage_of, today
from fulfill_dagster.warehouse.store import Store

PROGRESS = logging.getLogger("fulfill.progress")
PASSING_FAULTS = (OSError, MemoryError, BusyError, SolverError)
RETRIES, RETRY_SECONDS = 2, 2


@dataclass(frozen=True)
class Step:
    context: dg.AssetExecutionContext
    period: date
    scenario: str
    settings: Settings
    store: Store

    def report(self, line: str) -> None:
        self.context.log.info(line)
        PROGRESS.info(line)


@dataclass(frozen=True)
class Stage(Step):
    """A step of the plan, which takes up the files of the stage before it."""

    name: str
    workspace: Workspace

    @cached_property
    def steps(self) -> Steps:
        return steps_for(self.settings)(
            self.settings, self.scenario, self.period, self.store, cache(self.workspace.load)
        )

    def save(self, value: Any) -> None:
        self.workspace.save(self.name, self.settings, value)

    def result(self, work: Callable[[], Any]) -> Any:
        """What the work gives, unless the run has it already: from a first try, or from its backfill's first run."""
        if self.workspace.has(self.name):
            return self.workspace.load(self.name)
        self.save(value := work())
        return value


def op_name(stage: str) -> str:
    return f"{stage}_step"


@contextmanager
def reported_errors(context: dg.AssetExecutionContext) -> Iterator[None]:
    """Retry what may pass. Anything else that a user can act on becomes a plain message."""
    try:
        yield
    except (FulfillError, *PASSING_FAULTS) as error:
        # Dask's executor would end the step at a retry, and report no failure.
        can_retry = context.retry_number < RETRIES and not _on_dask(context)
        if isinstance(error, PASSING_FAULTS) and can_retry:
            PROGRESS.info(f"{error}; trying again")
            raise dg.RetryRequested(RETRIES, RETRY_SECONDS * 2**context.retry_number) from error
        raise dg.Failure(str(error) or repr(error), {"bad_input": isinstance(error, InputError)}, False) from None


@contextmanager
def lone_step(context: dg.AssetExecutionContext) -> Iterator[Step]:
    with reported_errors(context):
        period, scenario = split_key(context.partition_key)
        settings = _project(context).settings(scenario)
        settings = override(settings, {"as_of": today(settings)})  # so that midnight cannot pass between steps
        yield Step(context, period, scenario, settings, Store(Path(settings.out or "")))


@contextmanager
def staged_step(context: dg.AssetExecutionContext, stage: str) -> Iterator[Stage]:
    with lone_step(context) as this:
        settings = this.settings
        # Any of a horizon's partitions can be rerun from the files of the run that planned them all.
        shelf = f"horizon@{this.scenario}" if steps_for(settings).plans_together else context.partition_key
        workspace = Workspace(this.store.out, shelf, context.run.run_id)
        workspace.claim()
        if stage != STAGES[0]:
            changes = {key: getattr(settings, key) for key in _project(context).overrides}
            settings = _continue(context, stage, workspace, changes)
        yield Stage(context, this.period, this.scenario, settings, this.store, stage, workspace)


def _project(context: dg.AssetExecutionContext) -> Project:
    return cast(Project, getattr(context.resources, RESOURCE))


def _on_dask(context: dg.AssetExecutionContext) -> bool:
    return context.get_step_execution_context().retry_mode.disabled


def _continue(context: dg.AssetExecutionContext, stage: str, workspace: Workspace, changes: dict[str, Any]) -> Settings:
    """The settings of the stage before, with the launchpad's on top. Earlier stages must not depend on those."""
    done = STAGES[: STAGES.index(stage)]
    if not workspace.has(done[-1]):
        name, chosen = op_name(done[-1]), context.run.step_keys_to_execute
        if context.job_def.has_node_named(name) and (not chosen or name in chosen):
            raise FulfillError(f"skipped, because the {done[-1]} step failed")
        context.log.info(f"Continuing from run {workspace.continue_from(done[-1], context.run.parent_run_id)}")
    settings: Settings = workspace.settings(done[-1])
    for key, value in changes.items():
        if stage_of(key) in done and value != getattr(settings, key):
            raise InputError(f"{key} was already used by the {stage_of(key)} step; rerun that and all steps after it")
    return override(settings, changes)
