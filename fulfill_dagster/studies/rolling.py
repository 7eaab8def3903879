"""Replay history in order, knowing only the past, with each policy's stock and open orders carried along."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.buying import Buying, look_up_buying
from fulfill_dagster.evaluation.terms import look_up
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.lookups.supplier_records import with_lead_times_learned
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.studies.drawn_demand import Drawn
from fulfill_dagster.studies.rolling_history import History, replayable_periods
from fulfill_dagster.studies.rolling_replay import Policy, Replay, Replenish, Report
from fulfill_dagster.studies.rolling_rules import (
    LONG_LOT_DAYS,
    LOT_DAYS,
    trailing_rules,
    usual_rules,
)
from fulfill_dagster.studies.rolling_sales import RealSales
from fulfill_dagster.support.errors import InputError

USUAL_PERIODS = 26


@dataclass(frozen=True)
class Rolling:
    """`tried` has a row for every policy, setting and period, with the columns of `kpi_rolling`.

    It also has `targets`, how many products and regions the service levels are taken over, and `targets_on_stock` and
    `reached_on_stock` for those of them that cannot be drop-shipped, and `order_cost` and `freight`.
    """

    tried: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def rows(self) -> pd.DataFrame:
        """Each policy at the one setting that earned most in the scored periods, net of its leftovers."""
        earned = _earned(self.tried)
        runs = [self.tried["policy"], self.tried["setting"].fillna("")]
        best = earned.groupby(runs, sort=False).sum().groupby(level=0, sort=False).idxmax()
        return self.tried[pd.MultiIndex.from_arrays(runs).isin(list(best))].reset_index(drop=True)

    @property
    def net_profit(self) -> pd.Series:
        """By policy, at that setting."""
        rows = self.rows
        return _earned(rows).groupby(rows["policy"]).sum()


def _earned(rows: pd.DataFrame) -> pd.Series:
    return rows["profit"].where(rows["scored"], 0) - rows["leftover_cost"]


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

    `policies` are by default `Replenish()` and all rules at many settings. If a rule then wins while there is a
    service target, `replenish` runs again without it, to tell whether that is what cost the money.
    """
    drawn = Drawn.of(_for_the_past(inputs, settings))
    inputs = drawn.inputs
    history = History(inputs, _chosen_periods(inputs, settings, first, last))
    buying = _buying(history, settings)
    warm_up = _warm_up(history, settings) if scored_from is None else sum(p < scored_from for p in history.periods)
    if warm_up >= len(history.periods):
        raise InputError(
            f"nothing from {history.periods[0]} to {history.periods[-1]} can be scored: "
            + ("no order would arrive in that time" if scored_from is None else f"scoring starts on {scored_from}")
        )
    scored = list(compress(history.periods[warm_up:], ~history.is_incomplete[warm_up:]))
    if not scored:
        raise InputError(
            f"nothing from {history.periods[warm_up]} on can be scored: actuals are cut off or half loaded"
        )

    over = History(inputs, replayable_periods(inputs, today(settings)))
    sales = RealSales(inputs, until=over.starts[len(over.periods)])

    def run(chosen: Sequence[Policy]) -> pd.DataFrame:
        rows = Replay(history, drawn, sales, buying, settings, chosen, start_empty).run(report)
        return rows.assign(scored=rows["period"].isin(scored))

    lots: Sequence[int] = (
        LOT_DAYS if buying.line_cost.any() or (buying.order_cost + buying.min_order_value).any() else (0,)
    )
    if buying.container_cost.any() or buying.offers.listed["from_units"].any():
        lots = LONG_LOT_DAYS
    period_days = int(history.bounds[1])
    tried = run(policies or [Replenish(), *usual_rules(period_days, lots), *trailing_rules(period_days, lots)])
    result = Rolling(tried, (*map(str, inputs.warnings), *history.warnings()))
    if not policies and _a_target_may_have_lost(result):
        report("A rule earned more, so replenish runs again without its service target")
        return replace(result, tried=pd.concat([tried, run([Replenish(has_service_target=False)])], ignore_index=True))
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
    return periods[-(USUAL_PERIODS + _warm_up(History(inputs, periods), settings)) :]


def _for_the_past(inputs: Inputs, settings: Settings) -> Inputs:
    """Deliveries take as long as receipts have shown. Today's holds and lots say nothing of earlier days."""
    inputs, products = with_lead_times_learned(inputs, settings), inputs["products"]
    unheld = products.assign(hold_until=products["hold_until"].cat.set_categories([]))
    tables = inputs.tables | {"receipts": inputs["receipts"].iloc[:0], "products": unheld}
    return replace(inputs, tables=tables, lots=None, given=inputs.given and _for_the_past(inputs.given, settings))


def _buying(history: History, settings: Settings) -> Buying:
    inputs, first = history.inputs, history.periods[0]
    inputs = replace(inputs, tables=inputs.tables | {"open_orders": inputs["open_orders"].iloc[:0]})
    return look_up_buying(inputs, look_up(inputs, first, settings.whole_units), first, history.starts)


def _warm_up(history: History, settings: Settings) -> int:
    """How many periods end before any order can arrive."""
    buying = _buying(history, settings)
    terms = buying.timed(buying.offers.terms)
    leads = terms.first_arrival[terms.has_lane.any(1) & (terms.max_stock > 0)]
    return int(np.searchsorted(history.bounds, leads.min() if len(leads) else 0, side="right")) - 1


def _a_target_may_have_lost(result: Rolling) -> bool:
    profit, rows = result.net_profit, result.rows
    return bool(profit.max() > profit[Replenish().name] and (rows["service_level_promised"] > 0).any())
