"""The names that a project goes by in Dagster, and where its settings are."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import IntegrityError

from fulfill_dagster.defs.launchpad import OVERRIDES_VARIABLE, as_launched, with_secrets
from fulfill_dagster.defs.partitions import partition_key, split_key
from fulfill_dagster.project import Project, find_project
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import InputError

JOBS = ("plan", "backtest", "rolling_backtest", "sweep", "find_periods")
OURS = "fulfill"


@dataclass(frozen=True)
class Deployment:
    """Without a `config`, the project has its Dagster to itself: names are plain, and settings are looked for."""

    config: Path | None = None
    prefix: tuple[str, ...] = ()
    upstream: Mapping[str, Sequence[dg.AssetKey]] = field(default_factory=dict)  # by input table

    @property
    def is_guest(self) -> bool:
        return self.config is not None

    def key(self, asset: str | dg.AssetKey) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *([asset] if isinstance(asset, str) else asset.path)])

    def name(self, plain: str) -> str:
        """Of a job, step, group, schedule, sensor, resource or set of partitions."""
        if not self.is_guest:
            return plain
        parts = self.prefix if self.prefix[0] == OURS else (OURS, *self.prefix)
        return re.sub(r"\W", "_", "_".join([*parts, plain]), flags=re.ASCII)

    @property
    def resource(self) -> str:
        return self.name("settings")

    @cached_property
    def partitions(self) -> dg.DynamicPartitionsDefinition:
        return dg.DynamicPartitionsDefinition(name=self.name("period"))

    def register(self, instance: dg.DagsterInstance, scenario: str, periods: Sequence[date]) -> None:
        keys = [partition_key(period, scenario) for period in periods]
        try:
            instance.add_dynamic_partitions(self.name("period"), keys)
        except IntegrityError:  # another run added one of them at the same moment
            instance.add_dynamic_partitions(self.name("period"), keys)

    def registered(self, instance: dg.DagsterInstance, scenario: str) -> list[date]:
        known = map(split_key, instance.get_dynamic_partitions(self.name("period")))
        return sorted(period for period, name in known if name == scenario)

    def remember(self, instance: dg.DagsterInstance, what: str, value: Any) -> None:
        instance.daemon_cursor_storage.set_cursor_values({f"{OURS}/{self.name(what)}": json.dumps(value)})

    def recall(self, instance: dg.DagsterInstance, what: str) -> Any:
        key = f"{OURS}/{self.name(what)}"
        return json.loads(instance.daemon_cursor_storage.get_cursor_values({key}).get(key, "null"))

    def owns(self, run: dg.DagsterRun) -> bool:
        """Whether a run does this project's work and nothing else."""
        if run.job_name in map(self.name, JOBS):
            return True
        if not run.job_name.startswith("__ASSET_JOB"):
            return False
        if not run.asset_selection:  # every asset of its code location
            return not self.is_guest
        return all(tuple(key.path[:-1]) == self.prefix for key in run.asset_selection)

    def project(self, launchpad: Mapping[str, Any] | None = None) -> Project:
        launchpad = launchpad or {}
        overrides = {key: value for key, value in launchpad.items() if key != "config" and value is not None}
        if self.config:
            found = find_project(launchpad.get("config") or str(self.config), overrides)
            return Project(found.config, found.overrides, is_guest=True)
        handed = json.loads(os.environ.get(OVERRIDES_VARIABLE, "{}"))
        return find_project(launchpad.get("config"), handed | with_secrets(overrides, handed))

    def settings_at_loading(self) -> Settings:
        """A mistake must not move or stop the night that will report it."""
        try:
            return self.project().sound_settings("schedule_hour", "timezone", "plan_on_refresh")
        except InputError:
            return Settings()

    def launched_with(self, run_config: Mapping[str, Any]) -> Mapping[str, Any]:
        return run_config.get("resources", {}).get(self.resource, {}).get("config", {})

    def project_of(self, run_config: Mapping[str, Any]) -> Project:
        return self.project(self.launched_with(run_config))

    def run_config(self, project: Project) -> dict[str, Any]:
        """Enough to find the same project from any process, whatever its working folder. A host keeps its loggers."""
        quiet = {} if self.is_guest else {"loggers": {"console": {"config": {"log_level": "WARNING"}}}}
        return {"resources": {self.resource: {"config": as_launched(project)}}, **quiet}


STANDALONE = Deployment()
