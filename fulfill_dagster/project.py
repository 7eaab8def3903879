"""Where a project keeps its settings, inputs and results."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fulfill_dagster.settings import BASE, Settings, check_scenario_name, override
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.locations import scheme_of
from fulfill_dagster.support.shipped import PACKAGE
from fulfill_dagster.support.spelling import hint

CONFIG_NAME = "fulfill.toml"
ORDER_BOOK_NAME = "order_book.sqlite"
CONFIG_VARIABLE = "FULFILL_CONFIG"
PATHS = ("inputs", "out", "order_book")
EXAMPLE = PACKAGE / "example"


@dataclass(frozen=True)
class Project:
    """A settings file, if there is one, with overrides on top. The file is read anew at each use."""

    config: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict, repr=False)  # they may hold a password
    is_guest: bool = False  # in another's Dagster, whose working folder means nothing to it

    def settings(self, scenario: str = BASE) -> Settings:
        """The file, then the scenario's own settings, then the overrides; with absolute `inputs` and `out`."""
        written = self._written()
        settings = Settings(**written | self._overrides(written))
        check_scenario_name(scenario)
        if scenario in settings.scenarios:
            own = self._with_paths(settings.scenarios[scenario].model_extra or {})
            settings = override(settings, own | self._overrides(written | own))
        elif scenario != BASE and not self.overrides.keys() - {"inputs", "out", "publish_to"}:
            raise InputError(
                f"scenario {scenario!r} is not in {CONFIG_NAME}, and no setting is changed for it"
                + hint(scenario, settings.scenarios)
            )
        inputs = settings.inputs or self._default_inputs()
        out = _absolute(settings.out or self._folder / "out")
        return override(settings, {"inputs": _located(inputs), "out": out, "order_book": str(self.order_book)})

    @property
    def order_book(self) -> Path:
        """Beside the settings, since it cannot be made again as most of `out` can."""
        written = self.overrides.get("order_book") or self._written().get("order_book")
        usual = (self.config.parent if self.config else self.out) / ORDER_BOOK_NAME
        return Path(_absolute(written if isinstance(written, str) else usual))

    @property
    def out(self) -> Path:
        written = self.overrides.get("out") or self._written().get("out")
        return Path(_absolute(written if isinstance(written, str) else self._folder / "out"))

    @property
    def webhook_url(self) -> str | None:
        """Found even among bad settings, since those are a failure to report."""
        return self.sound_settings("webhook_url").webhook_url

    def sound_settings(self, *names: str) -> Settings:
        """These alone, whatever is wrong with the others. One that is wrong itself has its default."""
        sound = {}
        for name in names:
            with suppress(InputError, KeyError):
                value = self.overrides[name] if self.overrides.get(name) not in (None, "") else self._written()[name]
                Settings(**{name: value})
                sound[name] = value
        return Settings(**sound)

    @property
    def dagster_home(self) -> Path:
        if home := os.environ.get("DAGSTER_HOME"):
            return Path(_absolute(home))
        return self.own_dagster_home

    @property
    def own_dagster_home(self) -> Path:
        """The project's for its own results; other output folders each get theirs, so that runs do not mix."""
        own = self._folder / "dagster_home"
        return own if own.is_dir() and self.out == Project(self.config).out else self.out / "dagster_home"

    @property
    def _folder(self) -> Path:
        """A settings file that only sits among its inputs does not make that folder the project."""
        if self.config and (self.is_guest or (self.config.parent / "dagster_home").is_dir()):
            return self.config.parent
        return Path.cwd()

    def _default_inputs(self) -> Path:
        if self.config is None:
            return EXAMPLE
        folder = self.config.parent
        if (folder / "inputs").is_dir():
            return folder / "inputs"
        has_tables = "tables" in self._written() or any(entry.stem.lower() == "products" for entry in folder.iterdir())
        return folder if has_tables else folder / "inputs" if self.is_guest else EXAMPLE

    def _overrides(self, below: dict[str, Any]) -> dict[str, Any]:
        """An override of one entry in a table keeps the other entries."""
        merged = {key: value for key, value in below.items() if key in self.overrides}
        for key, value in self.overrides.items():
            merged[key] = _merged(merged.get(key), value, depth=2 if key in ("columns", "rows") else 1)
        return merged

    def _written(self) -> dict[str, Any]:
        file = self.config or (None if self.overrides.get("inputs") else EXAMPLE / CONFIG_NAME)
        if file is None:
            return {}
        try:
            content = file.read_bytes()
            encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
            return self._with_paths(tomllib.loads(content.decode(encoding)))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the settings in {file}: {error}") from None

    def _with_paths(self, values: dict[str, Any]) -> dict[str, Any]:
        """Paths in the file are relative to the file."""
        folder = self.config.parent if self.config else Path.cwd()
        _check_out(values)
        paths = [key for key in PATHS if isinstance(values.get(key), str) and not scheme_of(values[key])]
        values = values | {key: str(folder / Path(values[key]).expanduser()) for key in paths}
        if isinstance(tables := values.get("tables"), dict):
            own = {name: file for name, file in tables.items() if isinstance(file, str) and file.startswith("./")}
            values["tables"] = tables | {name: str(folder / file) for name, file in own.items()}
        return values


def find_project(config: str | None = None, overrides: Mapping[str, Any] | None = None) -> Project:
    """The settings file named, else the one beside the inputs, else the one of the project that we are in."""
    overrides = dict(overrides or {})
    _check_out(overrides)
    overrides |= {key: _located(overrides[key]) for key in PATHS if overrides.get(key)}
    if config:
        return Project(Path(_absolute(config)), overrides)
    folders = [Path.cwd()]
    if (inputs := overrides.get("inputs")) and not scheme_of(inputs):
        folders.insert(0, Path(inputs) if Path(inputs).is_dir() else Path(inputs).parent)
    elif named := os.environ.get(CONFIG_VARIABLE):
        return Project(Path(_absolute(named)), overrides)
    elif home := os.environ.get("DAGSTER_HOME"):
        folders.append(Path(_absolute(home)).parent)
    return Project(next((f / CONFIG_NAME for f in folders if (f / CONFIG_NAME).is_file()), None), overrides)


def _merged(below: Any, above: Any, depth: int) -> Any:
    if not (depth and isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _merged(below.get(key), value, depth - 1) for key, value in above.items()}


def _check_out(values: Mapping[str, Any]) -> None:
    if scheme_of(values.get("out")):
        raise InputError("out must be a folder, not a URL; to put the plans into PostgreSQL, set publish_to")


def _located(inputs: str | Path) -> str:
    return str(inputs) if scheme_of(inputs) else _absolute(inputs)


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().resolve())
