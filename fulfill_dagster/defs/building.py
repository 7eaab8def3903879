"""All of a project's definitions: for a Dagster of its own, or as a guest in another's."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from fulfill_dagster.defs.assets import PLAN_ASSETS
from fulfill_dagster.defs.deployment import OURS, Deployment
from fulfill_dagster.defs.executor import local_or_dask
from fulfill_dagster.defs.jobs import asset_job, find_periods_job
from fulfill_dagster.defs.launchpad import SCHEMA
from fulfill_dagster.defs.nights import nightly_schedule, slow_forecast_sensor
from fulfill_dagster.defs.refreshes import refresh_sensor
from fulfill_dagster.defs.rolling import kpi_rolling
from fulfill_dagster.defs.sensors import dead_runs_sensor, failure_sensor, success_sensor
from fulfill_dagster.defs.studies import kpi_backtest, kpi_sensitivity
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.project import CONFIG_NAME
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import hint

ASSET_JOBS = {
    "plan": ("Plan a period, or its whole horizon, and publish it", PLAN_ASSETS),
    "backtest": ("Plan a past period anew, and replay its actuals", [kpi_backtest]),
    "rolling_backtest": ("Replay history in order, beside the rules that shops use", [kpi_rolling]),
    "sweep": ("Vary capacity or the service level for one period", [kpi_sensitivity]),
}


def build_definitions(
    config: str | os.PathLike[str],
    *,
    key_prefix: str | Sequence[str] | None = None,
    deps: Mapping[str, Any] | None = None,
) -> dg.Definitions:
    """Definitions for the project in that `fulfill.toml`, to merge with one's own.

    Asset keys start with `key_prefix`, by default `fulfill`. `deps` maps input tables to the assets that make them.
    """
    path = Path(config).expanduser().resolve()
    path = path / CONFIG_NAME if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"build_definitions: there is no settings file {path}")
    prefix = tuple(key_prefix.split("/") if isinstance(key_prefix, str) else key_prefix) if key_prefix else (OURS,)
    if not all(isinstance(part, str) and re.fullmatch(r"[\w.-]+", part, re.ASCII) for part in prefix):
        raise InputError(f"build_definitions: key_prefix takes letters, digits, '_', '-' and '.', not {key_prefix!r}")
    for table in deps or {}:
        if table not in TABLES:
            raise InputError(f"build_definitions: deps names {table!r}, which is no input table{hint(table, TABLES)}")
    return definitions_of(Deployment(path, prefix, {table: _keys(given) for table, given in (deps or {}).items()}))


def definitions_of(deployment: Deployment) -> dg.Definitions:
    """A guest's executor is set on its own jobs alone."""
    executor = local_or_dask(deployment)
    assets, jobs = [], {}
    for name, (description, blueprints) in ASSET_JOBS.items():
        own = [blueprint.build(deployment) for blueprint in blueprints]
        assets += own
        jobs[name] = asset_job(deployment, name, description, own, executor)
    plan, find_periods = jobs["plan"], find_periods_job(deployment, executor)
    sensors = [
        dead_runs_sensor(deployment),
        failure_sensor(deployment, [blueprint.name for _, some in ASSET_JOBS.values() for blueprint in some]),
        success_sensor(deployment, plan),
        slow_forecast_sensor(deployment, plan, find_periods),
        *([refresh_sensor(deployment, plan)] if any(deployment.upstream.values()) else []),
    ]
    settings = dg.ResourceDefinition(
        lambda context: deployment.project(context.resource_config), SCHEMA, "Overrides of the settings in fulfill.toml"
    )
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs.values(), find_periods],
        schedules=[nightly_schedule(deployment, plan)],
        sensors=sensors,
        resources={deployment.resource: settings},
        executor=None if deployment.is_guest else executor,
    )


def _keys(given: Any) -> list[dg.AssetKey]:
    """As elsewhere in Dagster, a list of names is the path of one key."""
    if isinstance(given, str):
        return [dg.AssetKey.from_user_string(given)]
    if isinstance(given, dg.AssetKey):
        return [given]
    if isinstance(given, dg.AssetsDefinition):
        return sorted(given.keys)
    if isinstance(given, dg.AssetSpec | dg.SourceAsset):
        return [given.key]
    if isinstance(given, list | tuple) and given and all(isinstance(part, str) and "/" not in part for part in given):
        return [dg.AssetKey(given)]
    if isinstance(given, list | tuple | set):
        return [key for each in given for key in _keys(each)]
    raise InputError(f"build_definitions: deps takes asset keys or assets, not {given!r}")
