"""Replay history in order, knowing only the past, with each policy's stock and open orders carried along."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints, ratio
from fulfill_dagster.errors import InputError
from fulfill_dagster.evaluation.operation import Books, Operation
from fulfill_dagster.evaluation.terms import Terms, look_up
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.pipeline.horizon.fitting import fit_horizon
from fulfill_dagster.pipeline.horizon.planner import orders_now
from fulfill_dagster.settings import Settings, override, today
from fulfill_dagster.studies.rolling_history import History, replayable_periods
from fulfill_dagster.studies.rolling_rules import (
    DaysOfCover,
    Delivery,
    Needs,
    Rule,
    needs_of,
    rule_orders,
    steady_start,
    usual_rules,
)

USUAL_PERIODS = 26
Report = Callable[[str], None]


@dataclass(frozen=True)
class Replenish:
    """The model's own orders. Without its promise, every service level is 0."""

    keeps_promise: bool = True
    setting: ClassVar[None] = None

    @property
    def name(self) -> str:
        return "replenish" if self.keeps_promise else "replenish_without_promise"


Policy = Replenish | Rule


@dataclass(frozen=True)
class Rolling:
    """`tried` has a row for every policy, setting and period, with the columns of `kpi_rolling`.

    It also has `promises`, how many products and regions the service levels are taken over, and `promises_on_stock` and
    `reached_on_stock` for those of them that cannot be drop-shipped.
    """

    tried: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def rows(self) -> pd.DataFrame:
        """Each policy at the one setting that earned most in the scored periods."""
        earned = self.tried["profit"].where(self.tried["scored"], 0)
        runs = [self.tried["policy"], self.tried["setting"].fillna("")]
        best = earned.groupby(runs, sort=False).sum().groupby(level=0, sort=False).idxmax()
        return self.tried[pd.MultiIndex.from_arrays(runs).isin(list(best))].reset_index(drop=True)


def rolling_backtest(
    inputs: Inputs,
    settings: Settings,
    first: date | None = None,
    last: date | None = None,
    *,
    scored_from: date | None = None,
    start_empty: bool = False,
    policies: Sequence[Policy] | None = None,
    report: Report = lambda _: None,
) -> Rolling:
    """Replay the periods from `first` to `last`; by default the last 26 finished ones, and a warm-up before them.

    `policies` are by default `Replenish()` and both rules at many settings. If a rule then wins while service is
    promised, `replenish` runs again without the promise, to tell whether that is what cost the money.
    """
    history = History(inputs, _chosen_periods(inputs, settings, first, last))
    terms = look_up(inputs, history.periods[0], settings.whole_units)
    warm_up = _warm_up(terms, history.bounds) if scored_from is None else sum(p < scored_from for p in history.periods)
    if warm_up >= len(history.periods):
        raise InputError(
            f"nothing from {history.periods[0]} to {history.periods[-1]} can be scored: "
            + ("no order would arrive in that time" if scored_from is None else f"scoring starts on {scored_from}")
        )

    def run(chosen: Sequence[Policy]) -> pd.DataFrame:
        rows = _Replay(history, terms, settings, chosen, start_empty).run(report)
        return rows.assign(scored=rows["period"] >= history.periods[warm_up])

    tried = run(policies or [Replenish(), *usual_rules(int(history.bounds[1]))])
    result = Rolling(tried, (*map(str, inputs.warnings), *history.warnings()))
    if not policies and _a_promise_may_have_lost(result.rows):
        report("A rule earned more, so replenish runs again without its service promise")
        return replace(result, tried=pd.concat([tried, run([Replenish(keeps_promise=False)])], ignore_index=True))
    return result


def _chosen_periods(inputs: Inputs, settings: Settings, first: date | None, last: date | None) -> list[date]:
    periods = replayable_periods(inputs, today(settings))
    for named in (first, last):
        if named is not None and named not in periods:
            raise InputError(
                f"{named} starts no period that can be replayed; those run from {periods[0]} to {periods[-1]}"
            )
    if first and last and first > last:
        raise InputError(f"the first period, {first}, is after the last, {last}")
    periods = [period for period in periods if (first or date.min) <= period <= (last or date.max)]
    if first:
        return periods
    terms = look_up(inputs, periods[0], settings.whole_units)
    return periods[-(USUAL_PERIODS + _warm_up(terms, History(inputs, periods).bounds)) :]


def _warm_up(terms: Terms, bounds: Ints) -> int:
    """How many periods end before any order can arrive."""
    leads = terms.lead_days[terms.has_lane.any(1) & (terms.max_stock > 0)]
    return int(np.searchsorted(bounds, leads.min() if len(leads) else 0, side="right")) - 1


def _a_promise_may_have_lost(rows: pd.DataFrame) -> bool:
    profit = rows[rows["scored"]].groupby("policy")["profit"].sum()
    return bool(profit.max() > profit[Replenish().name] and (rows["service_level_promised"] > 0).any())


class _Replay:
    """Each policy is one path of the same live operation."""

    def __init__(
        self, history: History, terms: Terms, settings: Settings, policies: Sequence[Policy], start_empty: bool
    ) -> None:
        self.history, self.terms, self.policies = history, terms, policies
        self.settings = override(settings, {"model": "replenish", "on_infeasible": "relax"})
        self.rules = {path: rule for path, rule in enumerate(policies) if not isinstance(rule, Replenish)}
        stock, coming = steady_start(self._needs(self._case(0), 0))
        paths = np.full(len(policies), float(not start_empty))
        self.coming = [Delivery(delivery.day, delivery.units * paths) for delivery in coming]
        self.operation = Operation(terms, history.bounds, len(history.periods), stock * paths, self._demand)

    def run(self, report: Report) -> pd.DataFrame:
        rows, periods = [], self.history.periods
        for period, start in enumerate(periods):
            report(f"Replaying {start}, period {period + 1} of {len(periods)}")
            case = self._case(period)
            orders = self._orders(case, period)
            self.coming.append(Delivery(self.history.bounds[period] + self.terms.lead_days, orders))
            self.actual = self.history.demand(period)
            rows.append(self._figures(case, orders, self._operate(case)).assign(period=start))
        return pd.concat(rows, ignore_index=True)

    def _case(self, period: int) -> HorizonCase:
        then = override(self.settings, {"as_of": self.history.periods[period]})
        return fit_horizon(self.history.known_at(period, then), then, judged=False)

    def _orders(self, case: HorizonCase, period: int) -> Floats:
        stock = self.operation.stock
        coming = [Delivery(delivery.day - self.history.bounds[period], delivery.units) for delivery in self.coming]
        orders = np.zeros_like(stock)
        for path, policy in enumerate(self.policies):
            if isinstance(policy, Replenish):
                own = replace(case.position, on_hand=stock[:, :, path].copy(), open_orders=_open(case, coming, path))
                level = case.service_level * policy.keeps_promise
                orders[:, :, path] = orders_now(replace(case, position=own, service_level=level))
        if paths := list(self.rules):
            theirs = [Delivery(delivery.day, delivery.units[:, :, paths]) for delivery in coming]
            needs = self._needs(case, period)
            orders[:, :, paths] = rule_orders(list(self.rules.values()), needs, stock[:, :, paths], theirs)
        return orders

    def _needs(self, case: HorizonCase, period: int) -> Needs:
        history, day = self.history, self.history.bounds[period]
        bounds = history.bounds[period:] - day
        covers = [rule.days for rule in self.rules.values() if isinstance(rule, DaysOfCover)]
        count = min(
            int(np.searchsorted(bounds, self.terms.lead_days.max() + max([bounds[1], *covers]))), len(bounds) - 1
        )

        def forecast(ahead: int) -> tuple[Floats, Floats]:
            """A point forecast has the spread that the model learned for it."""
            mean, variance = (history.forecast(case.inputs, period + ahead, name) for name in ("mean", "variance"))
            learned = case.outlook.variance[:, min(ahead, case.outlook.variance.shape[1] - 1)]
            return mean, np.where(np.isnan(variance), learned, variance)

        forecasts = map(forecast, range(count))
        terms = replace(self.terms, selling_days=self.terms.selling_days - day)
        return needs_of(terms, bounds[: count + 1], forecasts, self.settings.correlation)

    def _operate(self, case: HorizonCase) -> Books:
        operation = self.operation
        operation.open(case.outlook.mean[:, 0], self.terms.price)
        for day in operation.days:
            due = [delivery.units * (delivery.day == day)[:, :, None] for delivery in self.coming]
            units = np.sum(due, axis=0)
            product, center = np.nonzero(units.any(2))
            if len(product):
                operation.run_until(day, product)
                operation.receive(product, center, units[product, center])
        later = [(delivery, delivery.day >= operation.days.stop) for delivery in self.coming]
        self.coming = [Delivery(old.day, old.units * waits[:, :, None]) for old, waits in later if waits.any()]
        return operation.close()

    def _demand(self, products: Ints, period: int, days: Ints) -> Floats:
        """A period's actuals come evenly over its days of selling."""
        start, end = self.history.bounds[period : period + 2]
        share = ratio(days, self.terms.selling_days[products].clip(start, end) - start)
        return np.repeat((self.actual[products] * share[:, None])[:, :, None], len(self.policies), axis=2)

    def _figures(self, case: HorizonCase, orders: Floats, books: Books) -> pd.DataFrame:
        terms, days = self.terms, self.operation.days
        cheapest = np.minimum(terms.shipping.min(2) + terms.unit_cost[:, None], terms.dropship)
        margin = (terms.price[:, None] - cheapest).clip(0)
        promises = terms.reachable(days) & (case.outlook.mean[:, 0] > 0)
        on_stock = promises & np.isinf(terms.dropship)
        lost, demand = books.unmet.sum((0, 1)), books.demand.sum(0)
        kept = np.array([getattr(policy, "keeps_promise", False) for policy in self.policies])
        promised = ratio(case.service_level @ promises.sum(1), promises.sum(), np.nan)
        return pd.DataFrame(
            {
                "policy": [policy.name for policy in self.policies],
                "setting": pd.array([policy.setting for policy in self.policies], dtype="str"),
                "profit": books.profit.sum(0),
                "revenue": terms.price @ books.sales,
                "holding_cost": books.holding_cost.sum(0),
                "demand_units": demand,
                "lost_units": lost,
                "lost_margin": np.einsum("pr,prs->s", margin, books.unmet),
                "fill_rate": 1 - ratio(lost, demand, np.nan),
                "stock_value": terms.unit_cost @ books.closing_stock.sum(1),
                "order_value": terms.unit_cost @ orders.sum(1),
                "service_level_promised": np.where(kept, promised, np.nan),
                "service_level_reached": 1 - ratio(books.missed[promises].sum(0), promises.sum(), np.nan),
                "promises": promises.sum(),
                "promises_on_stock": on_stock.sum(),
                "reached_on_stock": 1 - ratio(books.missed[on_stock].sum(0), on_stock.sum(), np.nan),
            }
        )


def _open(case: HorizonCase, coming: Sequence[Delivery], path: int) -> pd.DataFrame:
    """One policy's open orders, as a `Position` lists them."""
    shape = (len(coming), *case.position.on_hand.shape)
    units = np.reshape([delivery.units[:, :, path] for delivery in coming], shape)
    due = np.nonzero(units)
    day = np.reshape([delivery.day for delivery in coming], shape)[due].astype(np.int64)
    return pd.DataFrame(
        {
            "product": due[1],
            "center": due[2],
            "units": units[due],
            "day": day,
            "days_late": 0,
            "counted": True,
            "due": [case.calendar.date_of(at) for at in day],
            "order_id": None,
        }
    )
