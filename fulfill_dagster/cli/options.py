"""From command-line options to a project, its periods and its store."""

import argparse
import tomllib
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from fulfill_dagster.book.file import Book
from fulfill_dagster.inputs.shaping.period_labels import period_meant
from fulfill_dagster.inputs.tables import current_period
from fulfill_dagster.project import Project, find_project
from fulfill_dagster.settings import Settings, check_scenario_name, today
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.locations import scheme_of
from fulfill_dagster.support.secrets import without_secrets
from fulfill_dagster.support.spelling import hint
from fulfill_dagster.warehouse.order_book import copy_order_book
from fulfill_dagster.warehouse.store import Commit, Store
from fulfill_dagster.warehouse.views import FILE_NAME, refresh_views


def project_of(options: argparse.Namespace) -> Project:
    overrides: dict[str, Any] = {}
    for assignment in getattr(options, "set", []):
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {without_secrets(assignment)!r}")
        key, _, entry = key.partition(".")
        value: Any = _value(key, text)
        if key in ("columns", "rows") and "." in entry:
            entry, _, inner = entry.partition(".")
            value = overrides.get(key, {}).get(entry, {}) | {inner: value}
        overrides[key] = overrides.get(key, {}) | {entry: value} if entry else value
    overrides |= {key: value for key in ("inputs", "out") if (value := getattr(options, key, None))}
    project = find_project(options.config, overrides)
    if project.out.exists() and not project.out.is_dir():
        raise InputError(f"--out must be a folder, and {project.out} is a file")
    return project


def project_flags(options: argparse.Namespace) -> list[str]:
    """Those that say what the project is, to hand on to another command."""
    flags = [f"--{name}={value}" for name in ("config", "inputs", "out") if (value := getattr(options, name))]
    return [*flags, *(f"--set={assignment}" for assignment in options.set)]


def _value(key: str, text: str) -> Any:
    """`Settings` reads numbers, flags and dates from text. Only tables need TOML."""
    if key in Settings.model_fields and text.startswith(("{", "[") if key in ("ignore", "columns", "rows") else "{"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except ValueError as error:
            raise InputError(f"--set {key}: {error}") from None
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def parse_period(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--period takes a date as YYYY-MM-DD, not {text!r}") from None


def named_periods(named: list[str], periods: list[date], where: str = "the forecast") -> list[date]:
    """In order, each once."""
    if "all" in named:
        return periods
    chosen = sorted({period_meant(periods, parse_period(text)) for text in named})
    for period in chosen:
        if period not in periods:
            closest = min(periods, key=lambda known: abs(known - period))
            raise InputError(
                f"{where} has no period {period}; the nearest is {closest} (of {periods[0]} to {periods[-1]})"
            )
    return chosen


def published_store(project: Project) -> Store:
    """Brought up to date, where an older version wrote it. One that cannot be written is read as it is."""
    store = Store(project.out)
    if store.exists and (store.format_1_stamp.exists() or not store.is_up_to_date()):
        with suppress(OSError):
            refresh_views(store)
    if project.order_book.exists():
        with suppress(OSError):
            copy_order_book(store, Book(project.order_book))
    return store


def published_plan(store: Store, project: Project, scenario: str, period: str | None) -> Commit:
    """The plan of the period named, else of the current one."""
    check_scenario_name(scenario)
    plans = store.current_plans(scenario)
    if not plans:
        known = {slot.scenario for slot in store.current()}
        raise InputError(f"no plan of scenario {scenario!r} is published in {store.out}{hint(scenario, known)}")
    if period:
        return plans[named_periods([period], list(plans), f"the published scenario {scenario}")[0]]
    return plans[current_period(list(plans), today(project.settings()))]


def target_path(project: Project, text: str) -> Path:
    """Where the user wants a file, unless writing there would destroy the plans or their inputs."""
    path = Path(text).expanduser().resolve()
    precious = (project.out / FILE_NAME, Path(project.settings().inputs or ""), project.config, project.order_book)
    if path in precious or path.is_relative_to(Store(project.out).root):
        raise InputError(
            f"{path} holds the warehouse, the inputs, the settings or the order book; choose another place"
        )
    return path


def shown(path: Path | str) -> str:
    if scheme_of(path):
        return without_secrets(str(path))
    path = Path(path)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
