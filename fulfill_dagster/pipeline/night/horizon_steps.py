"""The steps of `replenish`, which plans all the horizon's periods in one run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache

from fulfill_dagster.demand.calendar import calendar_for
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.assemble.horizon_fitting import fit_horizon
from fulfill_dagster.pipeline.assemble.horizon_problem import horizon_request
from fulfill_dagster.pipeline.assemble.opening_stock import EarlierPlan
from fulfill_dagster.pipeline.lookups.bundle_margins import horizon_as_earned
from fulfill_dagster.pipeline.night.kept_position import position_tables
from fulfill_dagster.pipeline.night.last_plan import compared_with_last_plan
from fulfill_dagster.pipeline.night.publishing import RunRecord, as_arrow, kept_inputs
from fulfill_dagster.pipeline.night.secret_settings import storable
from fulfill_dagster.pipeline.night.steps import ByPeriod, Fit, Solved, Solver, Steps
from fulfill_dagster.pipeline.planners.horizon import draft_horizon, horizon_kpis
from fulfill_dagster.pipeline.planners.horizon_checks import audit_horizon, horizon_simulation
from fulfill_dagster.pipeline.planners.horizon_draft import HorizonDraft
from fulfill_dagster.pipeline.planners.input_warnings import horizon_warnings
from fulfill_dagster.pipeline.planners.period import Draft
from fulfill_dagster.pipeline.scenario.changes import with_kept_forecasts
from fulfill_dagster.pipeline.scenario.closing_costs import net_of_shutdown
from fulfill_dagster.pipeline.tables.forecast_tables import horizon_forecast_tables
from fulfill_dagster.planning.request import Report
from fulfill_dagster.settings import today
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.memory import release_freed_memory
from fulfill_dagster.warehouse.store import Slot, Store


class HorizonSteps(Steps):
    plans_together = True

    @staticmethod
    def horizon(forecast_periods: list[date], day: date, length: int) -> list[date]:
        return list(calendar_for(forecast_periods, day, length).periods)

    def _fit(self, inputs: Inputs, with_past_forecasts: Inputs) -> Fit:
        case = fit_horizon(with_past_forecasts, storable(self.settings))
        case = replace(case, inputs=replace(known_on(inputs, today(self.settings)), records=case.inputs.records))
        mean, tables = case.forecast_mean, horizon_forecast_tables(case)
        return Fit(case, horizon_warnings(case), tables, int((mean > 0).any(1).sum()), {"mean_demand": mean.sum()})

    def check_period(self, fit: Fit) -> None:
        self._asked(fit.value)

    def opens_from(self) -> date | None:
        return None

    def solve(self, solver: Solver, report: Report, not_before: str | None) -> Solved:
        case = self._case_reader()
        found = solver(horizon_request(case()), report)  # neither is held here while the solver needs the memory
        start = case()
        return Solved(start, found, found.status, horizon_as_earned(found, start.inputs).profit, None)

    def _case_reader(self) -> Callable[[], HorizonCase]:
        case, refitted = self.read("targets").value, None
        if case.settings != storable(self.settings):  # a rerun from here may set `correlation`, which the outlook holds
            with_past_forecasts = with_kept_forecasts(self.inputs, self.settings, self.scenario)[0]
            case = refitted = self._fit(self.inputs, with_past_forecasts).value
        previous = published_plans(self._asked(case), self.store, self.scenario)
        return lambda: replace(refitted or self.read("targets").value, previous=previous)

    def audited_draft(self) -> HorizonDraft:
        solved = self.read("solution")
        case = self._case(solved)
        draft = draft_horizon(case, solved.solution)
        del solved
        release_freed_memory()
        audit_horizon(case, draft)
        return draft

    def by_period(self, draft: HorizonDraft) -> Mapping[date, Draft]:
        return draft.periods

    def simulate(self) -> ByPeriod:
        draft = self.load("plan")
        simulated = horizon_simulation(self._case(), draft)
        return {day: net_of_shutdown(found, draft.periods[day].tables) for day, found in simulated.items()}

    def kpis(self) -> ByPeriod:
        return horizon_kpis(self._case(), self.load("plan"))

    def _publish(self, run_id: str, tables: ByPeriod, warnings: Sequence[str]) -> None:
        case, first = self._case(), min(tables)
        record = RunRecord.of(case.inputs, self.settings, first, warnings)
        files = {
            day: record.files(found, None if day == first else run_id, case.previous.get(day))
            for day, found in tables.items()
        }
        position = position_tables(case, self.load("plan"))
        files[first] |= kept_inputs(case.inputs, first, case.calendar.today)
        files[first] |= {name: as_arrow(rows) for name, rows in position.items()}
        files[first] |= compared_with_last_plan(self.store, self.scenario, list(files.values()))
        slots = {Slot("plan", self.scenario, day): found for day, found in files.items()}
        self.store.publish_together(run_id, slots, replaces_from=first)

    def _case(self, solved: Solved | None = None) -> HorizonCase:
        return self._asked(replace((solved or self.read("solution")).start, settings=self.settings))

    def _asked(self, case: HorizonCase) -> HorizonCase:
        check_in_horizon([self.period], case.calendar.periods, case.calendar.today)
        return case


def check_in_horizon(asked: Iterable[date], horizon: Sequence[date], day: date) -> None:
    for period in asked:
        if period not in horizon:
            raise InputError(
                f"{period} is not a period of the horizon: replenish plans from as_of, {day}, which gives the periods "
                f"{horizon[0]} to {horizon[-1]}; set as_of to plan from another day, or horizon to see further"
            )


def published_plans(case: HorizonCase, store: Store, scenario: str) -> dict[date, EarlierPlan]:
    """Each period is compared with its own last plan or, failing that, with the nearest earlier period's."""
    plans = store.current_plans(scenario)

    @cache
    def published(day: date) -> EarlierPlan:
        run = store.read(plans[day], "runs").to_pylist()[0]
        return EarlierPlan(day, store.read(plans[day], "plan_stock").to_pandas(), run["run_id"], run["published_at"])

    earlier = {period: [day for day in plans if day <= period] for period in case.calendar.periods}
    return {period: published(days[-1]) for period, days in earlier.items() if days}
