"""Run a job for several partitions: in turn here, or side by side on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from typing import Any

from fulfill_dagster.cli.launch import instance_of, run_job
from fulfill_dagster.cli.options import named_periods, parse_period
from fulfill_dagster.cli.output import note, show_progress
from fulfill_dagster.cli.pull import pull_and_say
from fulfill_dagster.defs.executor import dask_executor
from fulfill_dagster.inputs.loading import read_inputs
from fulfill_dagster.inputs.sources.pulled import last_pull
from fulfill_dagster.pipeline.forecasting.own.forecast import plannable_periods
from fulfill_dagster.pipeline.night.horizon_steps import check_in_horizon
from fulfill_dagster.pipeline.night.model_steps import steps_for
from fulfill_dagster.project import EXAMPLE, Project
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.errors import CopyError, FulfillError, InputError
from fulfill_dagster.warehouse.store import Store

RUNS_AT_ONCE = 8


def forecast_periods(settings: Settings) -> list[date]:
    if settings.inputs == str(EXAMPLE):
        note("No inputs given, so this is the paper's example. `fulfill init DIR` starts a project of your own.")
    if settings.shopify_store and last_pull(settings) is None:  # the sales say which periods there are
        pull_and_say(settings)
    try:
        return plannable_periods(settings)
    except InputError:
        read_inputs(settings.inputs or "", settings)  # raises too, and lists the other tables' problems as well
        raise


def periods_to_run(settings: Settings, named: list[str]) -> list[date]:
    """Those named, else the horizon. A model that plans the horizon together needs only one run."""
    steps, periods, day = steps_for(settings), forecast_periods(settings), today(settings)
    horizon = steps.horizon(periods, day, settings.horizon)
    if not steps.plans_together:
        return named_periods(named, periods) or horizon
    check_in_horizon((parse_period(text) for text in named if text != "all"), horizon, day)
    return horizon[:1]


def run_chains(
    project: Project, job: str, chains: Sequence[Sequence[str]], ops: Mapping[str, Any] | None = None
) -> dict[str, BaseException | None]:
    """Each partition that was tried, with its error if it failed. A chain runs in order and stops at a failure."""
    Store(project.out)  # refuses a newer format before anything is written
    outcomes: dict[str, BaseException | None] = {}
    if project.settings().dask_scheduler and dask_executor() and len(chains) > 1:
        # Dagster cannot drive two runs from one process.
        with ProcessPoolExecutor(RUNS_AT_ONCE, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
            for found in pool.map(partial(_run_chain, project, job, ops), chains):
                outcomes |= found
        return outcomes
    for chain in chains:
        outcomes |= _run_chain(project, job, ops, chain)
        if any(isinstance(error, InputError) for error in outcomes.values()):
            break
    return outcomes


def _run_chain(
    project: Project, job: str, ops: Mapping[str, Any] | None, chain: Sequence[str]
) -> dict[str, BaseException | None]:
    show_progress()
    outcomes: dict[str, BaseException | None] = {}
    with instance_of(project) as instance:
        for key in chain:
            note(f"{job} {key}")
            try:
                run_job(instance, project, job, key, ops)
                outcomes[key] = None
            except CopyError as error:  # its plan stands, so the next period can open from it
                outcomes[key] = error
            except FulfillError as error:
                return outcomes | {key: error}
    return outcomes


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def raise_failures(outcomes: Mapping[str, BaseException | None]) -> None:
    failed = {key: error for key, error in outcomes.items() if error}
    if bad_input := [error for error in failed.values() if isinstance(error, InputError)]:
        raise bad_input[0]
    if unplanned := {key: error for key, error in failed.items() if not isinstance(error, CopyError)}:
        raise FulfillError("\n".join(f"{key} was not published: {error}" for key, error in unplanned.items()))
    if last := list(outcomes.values())[-1] if outcomes else None:  # a later copy makes up for those before it
        raise last
