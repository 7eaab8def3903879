"""The steps that every model takes from its inputs to a published plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import pandas as pd

from fulfill_dagster.pipeline.planner import Draft
from fulfill_dagster.settings import Settings
from fulfill_dagster.warehouse.store import Store

ByPeriod = Mapping[date, Mapping[str, pd.DataFrame]]
Solver = Callable[[Any], Any]


@dataclass(frozen=True)
class Fit:
    """What is believed about demand, and the doubts about it."""

    value: Any
    stale: list[str]
    off_history: list[str]
    rows: int
    figures: dict[str, float]


@dataclass(frozen=True)
class Solved:
    start: Any  # what the plan starts from
    solution: Any
    status: str
    profit: float
    gap: float | None


@dataclass(frozen=True)
class Steps(ABC):
    """One run, asked for `period`. `load` gives the result of an earlier stage by its name."""

    settings: Settings
    scenario: str
    period: date
    store: Store
    load: Callable[[str], Any]

    plans_together: ClassVar[bool]  # whether one run plans the whole horizon

    @staticmethod
    @abstractmethod
    def horizon(forecast_periods: list[date], day: date, length: int) -> list[date]:
        """The periods to plan on that day."""

    @abstractmethod
    def fit(self) -> Fit: ...

    def check_period(self, fit: Fit) -> None:  # noqa: B027
        """Raises `InputError` if the fit, which may be another run's, does not cover the period asked for."""

    @abstractmethod
    def opens_from(self) -> date | None:
        """The period whose own run must be over before this one is solved."""

    @abstractmethod
    def solve(self, solver: Solver, not_before: str | None) -> Solved:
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
        doubts = [*map(str, self.load("inputs").warnings), *fit.stale, *fit.off_history, *warnings_of(drafts)]
        tables = {period: {**draft.tables, **live[period], **kpis[period]} for period, draft in drafts.items()}
        self._publish(run_id, tables, [*doubts, *warnings])


def warnings_of(drafts: Mapping[date, Draft]) -> list[str]:
    return list(dict.fromkeys(warning for draft in drafts.values() for warning in draft.warnings))


def stacked(tables: ByPeriod, name: str) -> pd.DataFrame:
    """One table of all the periods, with `period` as its first column."""
    frames = [found[name].assign(period=period) for period, found in tables.items()]
    rows = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    return rows[["period", *rows.columns.drop("period")]]
