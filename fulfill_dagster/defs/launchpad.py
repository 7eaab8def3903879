"""Settings in Dagster's launchpad, derived from `Settings`. What is left out there comes from `fulfill.toml`."""

from collections.abc import Mapping
from typing import Any, get_args, get_origin

import dagster as dg

from fulfill_dagster.pipeline.night.secret_settings import SECRET_SETTINGS
from fulfill_dagster.project import Project
from fulfill_dagster.settings import Settings, masked
from fulfill_dagster.support.secrets import MASK

OVERRIDES_VARIABLE = "FULFILL_OVERRIDES"  # how a command hands its flags to Dagster's processes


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


def typed_overrides(project: Project) -> dict[str, Any]:
    """The project's overrides as plain, checked values."""
    values = project.settings().model_dump(mode="json", exclude_none=True)
    return {key: values[key] for key in project.overrides if key in values} | {"out": str(project.out)}


def as_launched(project: Project) -> dict[str, Any]:
    """Dagster keeps and shows this, so secrets stay behind, in `OVERRIDES_VARIABLE`."""
    shown = {key: masked(value) for key, value in typed_overrides(project).items() if key not in SECRET_SETTINGS}
    return shown | ({"config": str(project.config)} if project.config else {})


def with_secrets(launched: Mapping[str, Any], handed: Mapping[str, Any]) -> dict[str, Any]:
    """A process that was not handed a password, such as a Dask worker, looks for one in the usual places."""

    def restored(key: str, value: Any) -> Any:
        if key in handed and masked(handed[key]) == value:
            return handed[key]
        return value.replace(f":{MASK}@", "@") if isinstance(value, str) else value

    return {key: restored(key, value) for key, value in launched.items()}
