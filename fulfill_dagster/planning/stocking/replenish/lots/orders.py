"""One purchase order: each line at its best, then cut to the cash and filled to the minimum where that costs least."""

import numpy as np

from fulfill_dagster.arrays import Bools
from fulfill_dagster.compiling import step
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import Lots, Work
from fulfill_dagster.planning.stocking.replenish.lots.lines import Line, best_units, cost_of, lacking, next_step
from fulfill_dagster.planning.stocking.replenish.lots.values import promised_stock

ABOUT_AS_GOOD = 0.05  # steps within this part of the best are taken in one sweep, so that like products rise together
CLOSE = 1e-7  # money


@step
def place_order(
    lots: Lots, work: Work, is_open: Bools, g: int, t: int, extra: float, promising: bool, cap: float, tied: bool
) -> tuple[float, float]:
    """Leaves the lines in `work`. Returns their cost from now on, and that of each line at its best.

    Both leave out `extra`. Unless the lines are `tied`, the supplier's terms do not count.
    """
    first, shelves, turn = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], lots.turn[g, t]
    ideal = 0.0
    for n in range(shelves):
        state, line = work.line[n], Line(first + n, n, t, 0.0)
        state[at.FLOOR] = promised_stock(lots, is_open, g, first + n, t, 0.0) if promising else 0.0
        state[at.STALE_FLOOR] = state[at.FLOOR]
        if state[at.FLOOR] > 0 and state[at.DOUBT] > 0:
            state[at.STALE_FLOOR] = promised_stock(lots, is_open, g, first + n, t, state[at.DOUBT])
        units = best_units(lots, work, line) if is_open[t] else 0.0
        ideal += cost_of(lots, work, line, units) - lots.shelf[first + n, at.PENALTY] * lacking(work, line, units)
        if is_open[t] and extra != 0:
            units = best_units(lots, work, Line(first + n, n, t, extra))
        state[at.UNITS] = state[at.UNFILLED] = units
    if is_open[t] and tied and not _meets_terms(lots, work, g, t, extra, cap):
        for n in range(shelves):
            work.line[n, at.UNITS] = work.line[n, at.UNFILLED] = 0.0
    return _order_cost(lots, work, g, t, 0.0, turn[at.ORDER_COST] * tied), ideal


@step
def order_value(lots: Lots, work: Work, g: int, t: int) -> float:
    value = 0.0
    for n in range(lots.group[g, at.SHELVES]):
        value += work.line[n, at.UNITS] * lots.window[lots.group[g, at.FIRST] + n, t, at.COST]
    return value


@step
def _order_cost(lots: Lots, work: Work, g: int, t: int, extra: float, fixed: float) -> float:
    cost, has_lines = 0.0, False
    for n in range(lots.group[g, at.SHELVES]):
        cost += cost_of(lots, work, Line(lots.group[g, at.FIRST] + n, n, t, extra), work.line[n, at.UNITS])
        has_lines |= work.line[n, at.UNITS] > 0
    return cost + fixed * has_lines


@step
def _meets_terms(lots: Lots, work: Work, g: int, t: int, extra: float, cap: float) -> bool:
    """False if it is better to wait, or cannot be done."""
    first, shelves, turn = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], lots.turn[g, t]
    if order_value(lots, work, g, t) > cap + CLOSE:
        if not _change(lots, work, g, t, extra, cap - order_value(lots, work, g, t), 0.0, np.inf):
            return False
        room = cap - order_value(lots, work, g, t)
        _change(lots, work, g, t, extra, room, room, 0.0)  # packs leave some over
    nothing, has_lines = 0.0, False
    for n in range(shelves):
        work.line[n, at.UNFILLED] = work.line[n, at.UNITS]
        nothing += cost_of(lots, work, Line(first + n, n, t, extra), 0.0)
        has_lines |= work.line[n, at.UNITS] > 0
    value = order_value(lots, work, g, t)
    missing = turn[at.MINIMUM] - turn[at.FIRM] - value
    completes_firm = turn[at.FIRM] > 0 and turn[at.FIRM] < turn[at.MINIMUM] - CLOSE and not turn[at.EXCUSED]
    if not (has_lines or completes_firm):
        return False
    if missing > CLOSE and (
        missing > cap - value or not _change(lots, work, g, t, extra, missing, cap - value, np.inf)
    ):
        return False
    return completes_firm or _order_cost(lots, work, g, t, extra, turn[at.ORDER_COST]) < nothing


@step
def _change(lots: Lots, work: Work, g: int, t: int, extra: float, wanted: float, room: float, dearest: float) -> bool:
    """Add the money `wanted`, or below 0 save it, by the cheapest steps under `dearest`. False if they run out."""
    first, shelves, sign = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], 1.0 if wanted > 0 else -1.0
    for n in range(shelves):
        work.line[n, at.SCORE] = next_step(lots, work, Line(first + n, n, t, extra), wanted, room)[1]
    while sign * wanted > CLOSE:
        best = np.inf
        for n in range(shelves):
            best = min(best, work.line[n, at.SCORE])
        if not best < dearest:
            return False
        for n in range(shelves):
            state, line = work.line[n], Line(first + n, n, t, extra)
            if state[at.SCORE] > best + ABOUT_AS_GOOD * abs(best) or sign * wanted <= CLOSE:
                continue
            units, state[at.SCORE] = next_step(lots, work, line, wanted, room)  # less is wanted by now
            if state[at.SCORE] <= best + ABOUT_AS_GOOD * abs(best):
                added = (units - state[at.UNITS]) * lots.window[first + n, t, at.COST]
                state[at.UNITS], wanted, room = units, wanted - added, room - added
                if sign * wanted > CLOSE:
                    state[at.SCORE] = next_step(lots, work, line, wanted, room)[1]
    return True
