"""Load inputs, plan a period and read the result, without Dagster and without writing anything."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from fulfill_dagster.errors import FulfillError as FulfillError
from fulfill_dagster.errors import InfeasibleError as InfeasibleError
from fulfill_dagster.errors import InputError as InputError
from fulfill_dagster.inputs.loading import inputs_from_tables, read_inputs
from fulfill_dagster.inputs.tables import Inputs as Inputs
from fulfill_dagster.inputs.tables import current_period
from fulfill_dagster.pipeline.case import Case
from fulfill_dagster.pipeline.opening import EarlierPlan, opening_for
from fulfill_dagster.pipeline.planner import plan_case
from fulfill_dagster.pipeline.simulating import simulation_tables
from fulfill_dagster.planning.solve import solve
from fulfill_dagster.project import EXAMPLE, Project
from fulfill_dagster.settings import Settings as Settings
from fulfill_dagster.settings import today
from fulfill_dagster.warehouse.schema import OUTPUTS


@dataclass(frozen=True, kw_only=True)
class PlanResult:
    """An audited plan. `tables` holds the warehouse's tables by name, without `scenario`, `period` and `run_id`."""

    period: date
    status: str
    profit: float
    bound: float | None
    gap: float | None
    warnings: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """The settings in a `fulfill.toml`."""
    return Project(Path(path).resolve()).settings()


def load_inputs(
    source: str | os.PathLike[str] | Mapping[str, pd.DataFrame] | None = None, settings: Settings | None = None
) -> Inputs:
    """Read and validate a folder, a DuckDB file, a workbook, or data frames by table name.

    Without a source it reads `settings.inputs`, or else the paper's example. Raises `InputError` with every problem.
    """
    settings = settings or Settings()
    if isinstance(source, Mapping):
        return inputs_from_tables(source, settings)
    return read_inputs(Path(source or settings.inputs or EXAMPLE), settings)


def plan_period(
    inputs: Inputs,
    period: date | str | None = None,
    settings: Settings | None = None,
    *,
    previous: PlanResult | None = None,
) -> PlanResult:
    """Plan one period, by default the current one.

    `previous` is the plan that `change_cost` and `plan_changes` compare with. With `carry_over`, its closing stock
    opens this period if it is the plan of the period before.
    """
    settings = settings or Settings()
    try:
        day = current_period(inputs.periods, today(settings)) if period is None else pd.Timestamp(period).date()
    except ValueError:
        raise InputError(f"period {period!r} is not a date") from None
    earlier = EarlierPlan(previous.period, previous.tables["plan_stock"]) if previous else None
    adjacent = earlier and earlier.period < day and not any(earlier.period < p < day for p in inputs.periods)
    opening = opening_for(inputs, day, settings, earlier, earlier if adjacent else None)
    case = Case.fitted(inputs, day, settings, opening)
    solution = solve(case.request())
    draft = plan_case(case, solution)
    draft.tables.update(simulation_tables(case, solution))
    gap = draft.tables["solution"]["gap"].iloc[0]
    return PlanResult(
        period=day,
        status=draft.claims.status,
        profit=draft.claims.profit,
        bound=draft.claims.bound,
        gap=None if pd.isna(gap) else float(gap),
        warnings=(*map(str, inputs.warnings), *draft.warnings),
        tables={name: _plain(table) for name, table in draft.tables.items() if name in OUTPUTS},
    )


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
