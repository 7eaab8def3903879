"""Why each line is ordered, in a buyer's words."""

from itertools import chain

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.backorders import with_backorders
from fulfill_dagster.pipeline.advice.closures import Closures
from fulfill_dagster.pipeline.advice.entry_reasons import entered_notes
from fulfill_dagster.pipeline.advice.markets import Markets
from fulfill_dagster.pipeline.advice.stock_projection import Pace, StockProjection
from fulfill_dagster.pipeline.advice.term_reasons import term_notes
from fulfill_dagster.pipeline.advice.wording import Notes, amount, in_words, on_day
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.support.arrays import Floats, Ints

REASONS = (  # the first that applies is given
    "Your firm order",
    "Expected, for {span}; it is planned again each night",
    "Added to reach the supplier's minimum; it is for {span}",
    "No stock now, and stocking earns more than drop-ship; this {covers} {span}",
    "Out of stock now; this {covers} {span}",
    "Stock and open orders run out {day}; this {covers} {span}",
    "This center's stock and open orders run out {day}; this {covers} {span}",
    "Keeps the minimum stock for {span}",
    "Safety stock for {span}, in case demand is above the forecast",
    "For demand that other products or centers cannot serve, {span}",
)
FIRM, RUNS_OUT, CENTER_RUNS_OUT = 0, 5, 6
NOTABLE_LACK = 0.5  # units


def reasons_of(
    case: HorizonCase,
    problem: HorizonProblem,
    solution: HorizonSolution,
    projection: StockProjection,
    whole: pd.DataFrame,
    count: int,
) -> pd.Categorical:
    """For the first rows of the whole schedule."""
    whole = whole.assign(units=whole["units"] - whole["to_backorders"])
    schedule = whole.iloc[:count]
    is_decided = (schedule["order_day"].to_numpy() == 0) & ~schedule["firm"].to_numpy()
    today = _Today(case, problem, solution, whole, schedule[is_decided])
    cause, day, is_short = np.where(schedule["firm"], FIRM, 1), np.zeros(len(schedule)), np.zeros(len(schedule))
    cause[is_decided], day[is_decided] = today.causes(projection)
    is_short[is_decided] = today.lacking >= NOTABLE_LACK
    facts = np.column_stack([cause, day, schedule["arrival_day"], schedule["lasts_until"], is_short]).astype(np.int64)
    which = pd.DataFrame(facts).groupby(list(range(facts.shape[1])), sort=False).ngroup().to_numpy(copy=True)
    texts = [_reason(case, *fact) for fact in facts[np.unique(which, return_index=True)[1]].tolist()]
    rows = np.flatnonzero(is_decided)
    terms = term_notes(case, problem, whole, schedule[is_decided])
    for line, note in chain(entered_notes(case, projection, schedule[is_decided]), today.notes(), terms):
        texts.append(f"{texts[which[rows[line]]]}. {note}")
        which[rows[line]] = len(texts) - 1
    for row in np.flatnonzero(schedule["to_backorders"] > 0).tolist():
        texts.append(with_backorders(case, texts[which[row]], schedule.iloc[row]))
        which[row] = len(texts) - 1
    return pd.Categorical(pd.array(texts, dtype="str")).take(which).remove_unused_categories()


def _reason(case: HorizonCase, cause: int, runs_out: int, arrival: int, until: int, is_short: int) -> str:
    span = in_words(case, arrival)
    if until > arrival + 1:
        span += f" to {in_words(case, until - 1)}" if until < NEVER else " onward"
    return REASONS[cause].format(span=span, day=on_day(case, runs_out), covers="is for" if is_short else "covers")


class _Today:
    """The lines that the plan itself orders today."""

    def __init__(
        self,
        case: HorizonCase,
        problem: HorizonProblem,
        solution: HorizonSolution,
        schedule: pd.DataFrame,
        lines: pd.DataFrame,
    ) -> None:
        self._case, self._problem, self._lines = case, problem, lines
        self._product, self._center, self._arrival, self._until, self._next = (
            lines[name].to_numpy() for name in ("product", "center", "arrival_day", "lasts_until", "next_arrival")
        )
        self._filled = lines["to_minimum"].to_numpy()
        self._transfers = solution.transfers
        self._is_filler = self._filled >= lines["units"].to_numpy() - 1e-9
        self._is_cash_short_later = bool(solution.budget_price[1:].any())
        self._is_cash_short = solution.budget_price[0] > 0 or (
            schedule["value"][schedule["order_day"] < problem.buying.budget_bounds[1]].sum()
            >= 0.99 * problem.buying.budget[0]
        )
        self.lacking = self._lacking(schedule) if self._is_cash_short else np.zeros(len(lines))

    def causes(self, projection: StockProjection) -> tuple[Ints, Floats]:
        """A place in `REASONS`, and the day that it names."""
        case, problem, product = self._case, self._problem, self._product
        covered = np.where(self._until < NEVER, self._until, self._next)
        everywhere, here = projection.runs_out[product], projection.center_runs_out[product, self._center]
        is_empty = (case.position.on_hand.sum(1) <= 0)[product] & (everywhere < covered)
        has_own_day = (here < covered) & (here != everywhere)  # the day that the chart of the line's center shows
        causes = [
            self._is_filler,
            is_empty & np.isfinite(problem.goods.dropship_total.min(1))[product],
            is_empty,
            (everywhere < covered) & ~has_own_day,
            here < covered,
            problem.min_stock[product, self._center] > 0,
            case.outlook.total_variance.max(1)[product] > 0,
        ]
        cause = 2 + np.select(causes, list(range(len(causes))), len(causes))
        return cause, np.nan_to_num(np.select([cause == RUNS_OUT, cause == CENTER_RUNS_OUT], [everywhere, here]))

    def notes(self) -> Notes:
        yield from self._closures()
        yield from self._lots()
        buying = self._problem.buying
        minimum = buying.suppliers.min_order_value[self._lines["supplier"]]
        for line in np.flatnonzero((self._filled > 1e-9) & ~self._is_filler).tolist():
            yield (
                line,
                f"{amount(self._filled[line])} of it is to reach the supplier's minimum of {amount(minimum[line])}",
            )
        if self._is_cash_short_later and not self._is_cash_short:
            pace, lines = Pace.of(self._case), self._lines["units"].to_numpy()
            usual = pace.daily[self._product, 0] * (np.minimum(self._until, self._problem.days) - self._arrival)
            is_ahead = (lines > 2 * usual) & (lines > self._lines["minimum"].to_numpy())
            for line in np.flatnonzero(is_ahead & (self._filled <= 1e-9)).tolist():
                yield line, "It buys further ahead, since a later budget is short"
        for line in np.flatnonzero(self.lacking >= NOTABLE_LACK).tolist():
            yield line, f"The budget holds it down, about {max(1, self.lacking[line]):,.0f} short of the forecast"
        is_unsure = self._case.outlook.total_variance.max(1)[self._product] > 0
        for line in np.flatnonzero(self._is_cash_short & is_unsure & (self.lacking < NOTABLE_LACK)).tolist():
            yield line, "The budget is used up, which limits its safety stock"

    def _lacking(self, schedule: pd.DataFrame) -> Floats:
        """The forecast demand that finds no stock until the next order could come."""
        markets, days = Markets(self._problem, self._transfers), np.arange(self._problem.days)
        market_ids, row = np.unique(markets.id_of(self._product, self._center), return_inverse=True)
        lost = markets.lost(market_ids, markets.arrivals(market_ids, schedule))[row]
        return (lost * ((days >= self._arrival[:, None]) & (days < self._next[:, None]))).sum(1)

    def _closures(self) -> Notes:
        case, closures = self._case, Closures(self._case.inputs, self._case.calendar)
        supplier = self._lines["supplier"].to_numpy()
        for one in np.unique(supplier[supplier >= 0]).tolist():
            if closed := closures.after_today(one):
                note = f"The last order before the supplier closes, {' to '.join(in_words(case, d) for d in closed)}"
                yield from ((line, note) for line in np.flatnonzero(supplier == one).tolist())

    def _lots(self) -> Notes:
        """Why a line lasts beyond the next chance to order."""
        case, problem, buying, product = self._case, self._problem, self._problem.buying, self._product
        skips = np.minimum(self._until, problem.days) > self._next
        # The first dearer period among those whose orders this one replaces.
        periods, cost = np.arange(problem.periods), buying.unit_cost[product, : problem.periods]
        last = problem.period_of(np.minimum(self._until, problem.days) - self._arrival - 1)
        dearer = (cost > cost[:, :1] + 1e-9) & (periods <= last[:, None]) & skips[:, None]
        dearer &= np.isnan(problem.main_offer.unit_cost[product, None])
        for line in np.flatnonzero(dearer.any(1)).tolist():
            at = dearer[line].argmax()
            rise = f"from {cost[line, 0]:,.2f} to {cost[line, at]:,.2f} {on_day(case, problem.bounds[at])}"
            yield line, f"Bought ahead, since its cost rises {rise}"
        daily = case.outlook.total_mean[product, problem.period_of(self._arrival)]
        demand = daily / np.diff(problem.bounds)[problem.period_of(self._arrival)] * (self._next - self._arrival)
        min_order = np.zeros(problem.products)  # a line's own may be where its price break starts
        np.maximum.at(min_order, buying.offers.rows.product, buying.offers.rows.minimum)
        min_order = np.minimum(min_order[product], self._lines["minimum"].to_numpy())
        is_larger = self._lines["units"].to_numpy() > np.maximum(min_order, 1)
        is_lot = skips & is_larger & ~dearer.any(1) & ~self._is_filler & (self._lines["order_cost"].to_numpy() > 0)
        is_lot &= buying.suppliers.container_cost[self._lines["supplier"]] == 0
        yield from ((line, "One larger lot saves order costs") for line in np.flatnonzero(is_lot).tolist())
        is_pack = (min_order > np.maximum(demand, 1)) & ~is_lot & ~dearer.any(1)
        yield from (
            (line, "The pack or minimum order makes it last longer") for line in np.flatnonzero(is_pack).tolist()
        )
