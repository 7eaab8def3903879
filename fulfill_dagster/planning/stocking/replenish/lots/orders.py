"""One purchase order: each line at its best, cut to the space and the cash, and filled to the minimum."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import Lots, Work
from fulfill_dagster.planning.stocking.replenish.lots.lines import Line, best_units, cost_of, lacking, next_step
from fulfill_dagster.planning.stocking.replenish.lots.values import promised_stock, window_cost
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.compiling import step

ABOUT_AS_GOOD = 0.05  # steps within this part of the best are taken in one sweep, so that like products rise together
CLOSE = 1e-7
SPACE_ROUNDS = 6
MAKE_ROOM, SAVE, USE_UP, FILL = range(4)  # what an order is changed for


@step
def place_order(
    lots: Lots,
    work: Work,
    room: Floats,
    is_open: Bools,
    g: int,
    t: int,
    extra: float,
    promising: bool,
    cap: float,
    tied: bool,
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
    if is_open[t] and tied and not _meets_terms(lots, work, room, g, t, extra, cap):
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
def add_space(lots: Lots, work: Work, g: int, t: int, space: Floats) -> int:
    """What the group's stock takes in this turn's windows. Returns the first day on which one of the lines comes."""
    first_day = len(space)
    for n in range(lots.group[g, at.SHELVES]):
        i, stock = lots.group[g, at.FIRST] + n, work.line[n, at.ON_SHELF] + work.line[n, at.UNITS]
        start, end = int(lots.window[i, t, at.START]), int(lots.window[i, t, at.END])
        left = window_cost(lots, work, i, n, t, stock)[1] if start < len(space) else 0.0
        for day in range(start, min(end, len(space))):
            space[day] += lots.shelf[i, at.VOLUME] * (left + (stock - left) * (end - day) / (end - start))
        first_day = min(first_day, start) if work.line[n, at.UNITS] * lots.shelf[i, at.VOLUME] > 0 else first_day
    return first_day


@step
def _overflow(lots: Lots, work: Work, room: Floats, g: int, t: int) -> float:
    """On the fullest day that the order has a part in."""
    space, over = work.space[at.WITH_ORDER, : len(room)], 0.0
    for day in range(len(room)):
        space[day] = work.space[at.TAKEN, day]
    for day in range(add_space(lots, work, g, t, space) if len(room) else 0, len(room)):
        over = max(over, space[day] - room[day] * (1 + 1e-9))
    return over


@step
def _meets_terms(lots: Lots, work: Work, room: Floats, g: int, t: int, extra: float, cap: float) -> bool:
    """False if it is better to wait, or cannot be done."""
    first, shelves, turn = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], lots.turn[g, t]
    for round_ in range(SPACE_ROUNDS):  # a unit less frees less on a later day
        over = _overflow(lots, work, room, g, t)
        if over <= CLOSE or not _change(lots, work, g, t, extra, MAKE_ROOM, -over * 1.3**round_, 0.0):
            break
    if order_value(lots, work, g, t) > cap + CLOSE:
        if not _change(lots, work, g, t, extra, SAVE, cap - order_value(lots, work, g, t), 0.0):
            return False
        left = cap - order_value(lots, work, g, t)
        _change(lots, work, g, t, extra, USE_UP, left, left)  # packs leave some over
    nothing, has_lines = 0.0, False
    for n in range(shelves):
        work.line[n, at.UNFILLED] = work.line[n, at.UNITS]
        nothing += cost_of(lots, work, Line(first + n, n, t, extra), 0.0)
        has_lines |= work.line[n, at.UNITS] > 0
    left = cap - order_value(lots, work, g, t)
    missing = turn[at.MINIMUM] - turn[at.FIRM] - order_value(lots, work, g, t)
    completes_firm = 0 < turn[at.FIRM] < turn[at.MINIMUM] - CLOSE and not turn[at.EXCUSED]
    if not (has_lines or completes_firm):
        return False
    if missing > CLOSE:
        if missing > left or not _change(lots, work, g, t, extra, FILL, missing, left):
            return False
        if _overflow(lots, work, room, g, t) > CLOSE:
            return False
    return completes_firm or _order_cost(lots, work, g, t, extra, turn[at.ORDER_COST]) < nothing


@step
def _change(lots: Lots, work: Work, g: int, t: int, extra: float, aim: int, wanted: float, most: float) -> bool:
    """Add the money or space `wanted`, or below 0 save it, by the cheapest steps. False if those run out.

    `most` is what may be added.
    """
    first, shelves, sign = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], 1.0 if wanted > 0 else -1.0
    for n in range(shelves):
        work.line[n, at.SCORE] = _step(lots, work, g, Line(first + n, n, t, extra), aim, wanted, most)[1]
    while sign * wanted > CLOSE:
        best = np.inf
        for n in range(shelves):
            best = min(best, work.line[n, at.SCORE])
        if not best < (0.0 if aim == USE_UP else np.inf):
            return False
        for n in range(shelves):
            state, line, good = work.line[n], Line(first + n, n, t, extra), best + ABOUT_AS_GOOD * abs(best)
            if state[at.SCORE] > good or sign * wanted <= CLOSE:
                continue
            units, state[at.SCORE] = _step(lots, work, g, line, aim, wanted, most)  # less is wanted by now
            if state[at.SCORE] <= good:
                added = (units - state[at.UNITS]) * _size(lots, line, aim)
                state[at.UNITS], wanted, most = units, wanted - added, most - added
                state[at.SCORE] = _step(lots, work, g, line, aim, wanted, most)[1]
    return True


@step
def _size(lots: Lots, line: Line, aim: int) -> float:
    return float(lots.shelf[line.shelf, at.VOLUME] if aim == MAKE_ROOM else lots.window[line.shelf, line.turn, at.COST])


@step
def _step(lots: Lots, work: Work, g: int, line: Line, aim: int, wanted: float, most: float) -> tuple[float, float]:
    """A minimum that binds now will bind again. So what fills it spares no later units, and is held until sold."""
    size, state = _size(lots, line, aim), work.line[line.place]
    units, score = next_step(lots, work, line, size, wanted, most)
    if aim == FILL and score < np.inf:
        waits = _days_until_sold(lots, g, line, state[at.ON_SHELF] + (state[at.UNITS] + units) / 2)
        overshoot = max(1.0, (units - state[at.UNITS]) * size / max(wanted, CLOSE))
        score += waits * overshoot * lots.shelf[line.shelf, at.DAILY_HOLDING] / size
    return units, score


@step
def _days_until_sold(lots: Lots, g: int, line: Line, stock: float) -> float:
    days, shelf = 0.0, lots.shelf[line.shelf]
    for t in range(line.turn, lots.group[g, at.TURNS]):
        window = lots.window[line.shelf, t]
        if stock < window[at.MEAN]:
            return float(days + (window[at.END] - window[at.START]) * stock / window[at.MEAN])
        days, stock = days + window[at.END] - window[at.START], stock - window[at.MEAN] + window[at.INFLOW]
    return float(days + stock * shelf[at.LATER_HOLDING] / max(shelf[at.DAILY_HOLDING], 1e-12))
