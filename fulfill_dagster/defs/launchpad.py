"""Settings in Dagster's launchpad, derived from `Settings`. What is left out there comes from `fulfill.toml`."""

import json
import os
from collections.abc import Mapping
from typing import Any, get_args, get_origin

import dagster as dg

from fulfill_dagster.project import Project, find_project
from fulfill_dagster.settings import Settings

RESOURCE = "settings"
OVERRIDES_VARIABLE = "FULFILL_OVERRIDES"  # how `fulfill ui` hands its flags to Dagster's processes


def _field(name: str) -> dg.Field:
    setting = Settings.model_fields[name]
    kinds = (setting.annotation, *get_args(setting.annotation))
    kind: Any = next((plain for plain in (bool, int, float) if plain in kinds), str)
    if get_origin(setting.annotation) is dict:
        kind = dg.Permissive()
    elif get_origin(setting.annotation) is tuple:
        kind = [str]
    return dg.Field(dg.Noneable(kind), is_required=False, description=setting.description)


SCHEMA = {
    "config": dg.Field(dg.Noneable(str), is_required=False, description="Path of the settings file"),
    **{name: _field(name) for name in Settings.model_fields},
}


def project_from(config: Mapping[str, Any]) -> Project:
    overrides = {key: value for key, value in config.items() if key != "config" and value is not None}
    return find_project(config.get("config"), json.loads(os.environ.get(OVERRIDES_VARIABLE, "{}")) | overrides)


def launched_with(run_config: Mapping[str, Any]) -> Mapping[str, Any]:
    return run_config.get("resources", {}).get(RESOURCE, {}).get("config", {})


def project_of_run(run_config: Mapping[str, Any]) -> Project:
    return project_from(launched_with(run_config))


def typed_overrides(project: Project) -> dict[str, Any]:
    """The project's overrides as plain, checked values."""
    values = project.settings().model_dump(mode="json", exclude_none=True)
    return {key: values[key] for key in project.overrides if key in values}


def run_config(project: Project) -> dict[str, Any]:
    """Enough to find the same project from any process, whatever its working folder."""
    config = typed_overrides(project) | {"out": str(project.out)}
    if project.config:
        config["config"] = str(project.config)
    return {"resources": {RESOURCE: {"config": config}}, "loggers": {"console": {"config": {"log_level": "WARNING"}}}}


@dg.resource(config_schema=SCHEMA, description="Overrides of the settings in fulfill.toml")
def settings_resource(context: dg.InitResourceContext) -> Project:
    return project_from(context.resource_config)
