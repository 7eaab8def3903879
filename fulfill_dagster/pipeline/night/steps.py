"""The steps that every model takes from its inputs to a published plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import Inputs, as_given
from fulfill_dagster.pipeline.assemble.period_backorders import is_settled, settled
from fulfill_dagster.pipeline.assemble.tonight import keep_tonight
from fulfill_dagster.pipeline.forecasting.kept.adjustments import SeenAdjustments
from fulfill_dagster.pipeline.forecasting.kept.forecasts import KeptForecasts
from fulfill_dagster.pipeline.forecasting.kept.stock import KeptStock
from fulfill_dagster.pipeline.forecasting.planned_demand import with_forecast
from fulfill_dagster.pipeline.planners.input_warnings import InputWarnings
from fulfill_dagster.pipeline.planners.period import Draft
from fulfill_dagster.pipeline.scenario.changes import with_kept_forecasts
from fulfill_dagster.pipeline.tables.backorder_tables import with_owed_and_set_aside
from fulfill_dagster.planning.request import Report
from fulfill_dagster.settings import BASE, Settings
from fulfill_dagster.warehouse.store import Store

ByPeriod = Mapping[date, Mapping[str, pd.DataFrame]]
Solver = Callable[[Any, Report], Any]


@dataclass(frozen=True)
class Fit:
    """The fitted demand, and the warnings about it."""

    value: Any
    warnings: InputWarnings
    tables: ByPeriod  # about the forecast
    rows: int
    figures: dict[str, float]
    completed_inputs: Inputs | None = None  # where they were completed, or came with backorders


@dataclass(frozen=True)
class Solved:
    start: Any  # what the plan starts from
    solution: Any
    status: str
    profit: float
    gap: float | None


@dataclass(frozen=True)
class Steps(ABC):
    """One run, asked for `period`. `read` gives the result of an earlier stage by its name."""

    settings: Settings
    scenario: str
    period: date
    store: Store
    read: Callable[[str], Any]

    plans_together: ClassVar[bool]  # whether one run plans the whole horizon

    @cached_property
    def load(self) -> Callable[[str], Any]:
        """As `read`, but what it gives stays in memory until the step ends."""
        return cache(self.read)

    @staticmethod
    @abstractmethod
    def horizon(forecast_periods: list[date], day: date, length: int) -> list[date]:
        """The periods to plan on that day."""

    @abstractmethod
    def _fit(self, inputs: Inputs, with_past_forecasts: Inputs) -> Fit:
        """`with_past_forecasts` has the kept forecasts too, which are only learned from."""

    def fit(self) -> Fit:
        """Makes the forecast if none is given, and keeps a given one and this morning's stock for later nights."""
        # First, since the stock was what it was even if no plan comes of it.
        keepers = (KeptStock(self.store.out), SeenAdjustments(self.store.out)) if self.scenario == BASE else ()
        unkept = [warning for keeper in keepers for warning in keeper.keep(self.load("inputs"), self.settings)]
        unkept += keep_tonight(self.load("inputs"), self.settings) if self.scenario == BASE else []
        inputs = settled(with_forecast(self.load("inputs"), self.settings), self.settings)
        with_past_forecasts, notes = with_kept_forecasts(inputs, self.settings, self.scenario)
        fit = self._fit(inputs, with_past_forecasts)
        if self.scenario == BASE:
            notes += KeptForecasts(self.store.out).keep(as_given(inputs), self.settings)
        warnings = replace(fit.warnings, assumed=(*fit.warnings.assumed, *notes, *unkept))
        is_changed = inputs.given is not None or is_settled(inputs)
        return replace(fit, warnings=warnings, completed_inputs=inputs if is_changed else None)

    @property
    def inputs(self) -> Inputs:
        """With their forecast, for the stages after the fit."""
        inputs: Inputs = self.load("targets").completed_inputs or self.load("inputs")
        return inputs

    def check_period(self, fit: Fit) -> None:  # noqa: B027
        """Raises `InputError` if the fit, which may be another run's, does not cover the period asked for."""

    @abstractmethod
    def opens_from(self) -> date | None:
        """The period whose own run must be over before this one is solved."""

    @abstractmethod
    def solve(self, solver: Solver, report: Report, not_before: str | None) -> Solved:
        """A plan that is opened from must have been published since `not_before`."""

    @abstractmethod
    def audited_draft(self) -> Any:
        """Raises `AuditError`."""

    @abstractmethod
    def by_period(self, draft: Any) -> Mapping[date, Draft]: ...

    @abstractmethod
    def simulate(self) -> ByPeriod: ...

    @abstractmethod
    def kpis(self) -> ByPeriod: ...

    @abstractmethod
    def _publish(self, run_id: str, tables: ByPeriod, warnings: Sequence[str]) -> None: ...

    def publish(self, run_id: str, warnings: Sequence[str]) -> None:
        drafts, live, kpis = self.by_period(self.load("plan")), self.load("simulation"), self.load("kpis")
        fit = self.load("targets")
        tables = {day: {**fit.tables[day], **draft.tables, **live[day], **kpis[day]} for day, draft in drafts.items()}
        inputs = self.inputs
        tables = {day: with_owed_and_set_aside(found, inputs, day, self.settings) for day, found in tables.items()}
        self._publish(run_id, tables, [*fit.warnings.all, *warnings_of(drafts), *warnings])


def warnings_of(drafts: Mapping[date, Draft]) -> list[str]:
    return list(dict.fromkeys(warning for draft in drafts.values() for warning in draft.warnings))


def stacked(tables: ByPeriod, name: str) -> pd.DataFrame:
    """One table of all the periods, with `period` as its first column."""
    frames = {period: found[name] for period, found in tables.items()}
    rows = pd.concat([frame for frame in frames.values() if len(frame)] or list(frames.values())[:1], ignore_index=True)
    rows.insert(0, "period", np.array(list(frames), object).repeat([len(frame) for frame in frames.values()]))
    return rows
