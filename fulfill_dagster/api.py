"""Load inputs, plan a period or a horizon and read the result, without Dagster and without writing anything."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from fulfill_dagster.book.contents import contents_of
from fulfill_dagster.inputs.loading import inputs_from_tables, read_inputs
from fulfill_dagster.inputs.shaping.period_labels import period_meant
from fulfill_dagster.inputs.tables import Inputs as Inputs
from fulfill_dagster.inputs.tables import current_period, horizon
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.assemble.horizon_fitting import fit_horizon
from fulfill_dagster.pipeline.assemble.opening_stock import EarlierPlan, opening_for
from fulfill_dagster.pipeline.assemble.period_backorders import settled
from fulfill_dagster.pipeline.assemble.period_case import Case
from fulfill_dagster.pipeline.booked.merging import with_order_book
from fulfill_dagster.pipeline.forecasting.planned_demand import with_forecast
from fulfill_dagster.pipeline.night.horizon_steps import check_in_horizon
from fulfill_dagster.pipeline.night.model_steps import steps_for
from fulfill_dagster.pipeline.night.publishing import output_tables
from fulfill_dagster.pipeline.night.steps import stacked, warnings_of
from fulfill_dagster.pipeline.planners.horizon import plan_whole
from fulfill_dagster.pipeline.planners.horizon_checks import horizon_simulation
from fulfill_dagster.pipeline.planners.input_warnings import horizon_warnings, period_warnings
from fulfill_dagster.pipeline.planners.period import Draft, plan_case
from fulfill_dagster.pipeline.tables.backorder_tables import with_owed_and_set_aside
from fulfill_dagster.pipeline.tables.forecast_tables import forecast_tables, horizon_forecast_tables
from fulfill_dagster.pipeline.tables.period_simulation import simulation_tables
from fulfill_dagster.planning.solve import solve
from fulfill_dagster.project import EXAMPLE, Project
from fulfill_dagster.settings import Settings as Settings
from fulfill_dagster.settings import override, today
from fulfill_dagster.support.errors import FulfillError as FulfillError
from fulfill_dagster.support.errors import InfeasibleError as InfeasibleError
from fulfill_dagster.support.errors import InputError as InputError

WORST_FIRST = ("relaxed", "feasible", "optimal")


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


@dataclass(frozen=True, kw_only=True)
class HorizonResult:
    """Audited plans of the horizon's periods. Each table has a `period` column; `orders_today` is among them."""

    periods: tuple[date, ...]
    status: str  # the worst of the periods'
    profit: float  # their sum
    warnings: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """The settings in a `fulfill.toml`."""
    return Project(Path(path).resolve()).settings()


def load_inputs(
    source: str | os.PathLike[str] | Mapping[str, pd.DataFrame] | None = None, settings: Settings | None = None
) -> Inputs:
    """Read and validate a folder, a DuckDB file, a workbook, a PostgreSQL or S3 URL, or data frames by table name.

    Without a source it reads `settings.inputs`, or else the paper's example. Raises `InputError` with every problem.
    """
    settings = settings or Settings()
    if isinstance(source, Mapping):
        return inputs_from_tables(source, settings)
    book = contents_of(settings.order_book, today(settings))
    inputs = read_inputs(
        os.fspath(source or settings.inputs or EXAMPLE), settings, book.adjusted_products if book else ()
    )
    return with_order_book(inputs, book, settings)


def plan_period(
    inputs: Inputs,
    period: date | str | None = None,
    settings: Settings | None = None,
    *,
    previous: PlanResult | None = None,
) -> PlanResult:
    """Plan one period, by default the current one.

    `previous` is the plan that `change_cost` and `plan_changes` compare with. With `carry_over`, its closing stock
    opens this period if it is the plan of the period before. `replenish` plans the whole horizon to answer.
    """
    settings = _on_one_day(settings)
    inputs = _with_todays_forecast(inputs, settings)
    try:
        day = None if period is None else period_meant(inputs.periods, pd.Timestamp(period).date())
    except ValueError:
        raise InputError(f"period {period!r} is not a date") from None
    earlier = EarlierPlan(previous.period, previous.tables["plan_stock"]) if previous else None
    if steps_for(settings).plans_together:
        plans = _plan_together(inputs, settings, earlier, day)
        plan = plans[day or min(plans)]
    else:
        plan = _plan_alone(inputs, settings, earlier, day or current_period(inputs.periods, today(settings)))
    return replace(plan, tables={name: _plain(table) for name, table in plan.tables.items()})


def plan_horizon(inputs: Inputs, settings: Settings | None = None) -> HorizonResult:
    """Plan `settings.horizon` periods from the current one: together with `replenish`, else one after another."""
    settings = _on_one_day(settings)
    inputs = _with_todays_forecast(inputs, settings)
    plans = _plan_together(inputs, settings) if steps_for(settings).plans_together else _plan_in_turn(inputs, settings)
    by_period, first = {day: plan.tables for day, plan in plans.items()}, min(plans)
    tables = {name: _plain(stacked(by_period, name)) for name in by_period[first]}
    orders = tables["plan_orders"]
    due = (orders["period"] == first) & (pd.to_datetime(orders["order_date"]) == pd.Timestamp(today(settings)))
    return HorizonResult(
        periods=tuple(plans),
        status=min((plan.status for plan in plans.values()), key=WORST_FIRST.index),
        profit=sum(plan.profit for plan in plans.values()),
        warnings=tuple(dict.fromkeys(warning for plan in plans.values() for warning in plan.warnings)),
        tables=tables | {"orders_today": orders[due].reset_index(drop=True)},
    )


def _on_one_day(settings: Settings | None) -> Settings:
    """So that midnight cannot pass while planning."""
    settings = settings or Settings()
    return override(settings, {"as_of": today(settings)})


def _with_todays_forecast(inputs: Inputs, settings: Settings) -> Inputs:
    return settled(known_on(with_forecast(inputs, settings), today(settings)), settings)


def _plan_alone(inputs: Inputs, settings: Settings, earlier: EarlierPlan | None, day: date) -> PlanResult:
    adjacent = earlier and earlier.period < day and not any(earlier.period < p < day for p in inputs.periods)
    opening = opening_for(inputs, day, settings, earlier, earlier if adjacent else None)
    case = Case.fitted(inputs, day, settings, opening)
    solution = solve(case.request())
    draft = plan_case(case, solution)
    tables = simulation_tables(case, solution) | forecast_tables(inputs, day, case.targets)
    said = (*period_warnings(inputs, day, settings, case.targets).all, *draft.warnings)
    return _result(day, draft, with_owed_and_set_aside(draft.tables | tables, inputs, day, settings), said)


def _plan_in_turn(inputs: Inputs, settings: Settings) -> dict[date, PlanResult]:
    plans, earlier = {}, None
    for day in horizon(inputs.periods, today(settings), settings.horizon):
        plans[day] = _plan_alone(inputs, settings, earlier, day)
        earlier = EarlierPlan(day, _plain(plans[day].tables["plan_stock"]))
    return plans


def _plan_together(
    inputs: Inputs, settings: Settings, earlier: EarlierPlan | None = None, asked: date | None = None
) -> dict[date, PlanResult]:
    case = fit_horizon(inputs, settings)
    check_in_horizon([asked] if asked else [], case.calendar.periods, case.calendar.today)
    if earlier:
        case = replace(case, previous=dict.fromkeys(case.calendar.periods, earlier))
    draft = plan_whole(case)
    live, forecast = horizon_simulation(case, draft), horizon_forecast_tables(case)
    said = (*horizon_warnings(case).all, *warnings_of(draft.periods))
    return {
        day: _result(
            day, found, with_owed_and_set_aside(found.tables | live[day] | forecast[day], inputs, day, settings), said
        )
        for day, found in draft.periods.items()
    }


def _result(day: date, draft: Draft, tables: Mapping[str, pd.DataFrame], warnings: tuple[str, ...]) -> PlanResult:
    """Its tables are still the planner's: only those that the caller gets are made `_plain`."""
    gap = draft.tables["kpi_summary"]["gap"].iloc[0]
    return PlanResult(
        period=day,
        status=draft.claims.status,
        profit=draft.claims.profit,
        bound=draft.claims.bound,
        gap=None if pd.isna(gap) else float(gap),
        warnings=tuple(dict.fromkeys(warnings)),
        tables=output_tables(tables),
    )


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """A copy, since the planner's columns may share their memory. Categories become text, or the dates they hold."""
    columns = dict(table.items())
    for name, values in columns.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            columns[name] = (
                values.astype(object).where(values.notna(), None) if name == "made_on" else values.astype("str")
            )
    return pd.DataFrame(columns, copy=True)
