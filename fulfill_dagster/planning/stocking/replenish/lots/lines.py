"""What one line of an order costs from now on, and the sizes that are worth a look."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import Lots, Work
from fulfill_dagster.planning.stocking.replenish.lots.values import TINY, between, point_below, window_cost
from fulfill_dagster.support.compiling import step

FIRST_STEP, FINEST_STEP = 0.25, 0.02  # deviations


class Line(NamedTuple):
    shelf: int
    place: int  # in its group
    turn: int
    extra: float  # a price of money, on top of the period's


@step
def lacking(work: Work, line: Line, units: float) -> float:
    """Of the stock that its promises ask for. Only an order makes up for what has happened since the last."""
    state = work.line[line.place]
    short = state[at.FLOOR if units > 0 else at.STALE_FLOOR] - state[at.ON_SHELF] - units
    return float(short) if short > 1e3 * TINY else 0.0


@step
def cost_of(lots: Lots, work: Work, line: Line, units: float) -> float:
    i, n, t, _ = line
    table, stock = work.table[n, t], work.line[n, at.ON_SHELF] + units
    later = between(table[at.GRID], table[at.LATER], point_below(table[at.GRID], work.points[n, t], 0, stock), stock)
    cost = window_cost(lots, work, i, n, t, stock)[0] + later + lots.shelf[i, at.PENALTY] * lacking(work, line, units)
    return float(cost + _premium(lots, work, line) * units + lots.shelf[i, at.LINE_COST] * (units > 0))


@step
def _premium(lots: Lots, work: Work, line: Line) -> float:
    i, n, t, extra = line
    return float(work.rate[n, t, at.PREMIUM] + extra * lots.window[i, t, at.COST])


@step
def allowed(lots: Lots, work: Work, line: Line, units: float, upward: bool) -> float:
    """The nearest order in a direction, within `max_stock`."""
    i, n, t, _ = line
    pack, least = lots.shelf[i, at.PACK], lots.window[i, t, at.LEAST]
    room = min(lots.shelf[i, at.MAX_STOCK] - work.line[n, at.ON_SHELF], 1e15) * lots.window[i, t, at.MAY_ORDER]
    return min(nearest_purchase(units, pack, least, upward), nearest_purchase(room, pack, least, False))


@step
def _roughly(lots: Lots, work: Work, line: Line, point: int) -> float:
    """`cost_of` the order that reaches a point of the grid, were any amount allowed."""
    i, n, t, _ = line
    table = work.table[n, t]
    units = table[at.GRID, point] - work.line[n, at.ON_SHELF]
    cost = table[at.NOW, point] + table[at.LATER, point] + lots.shelf[i, at.PENALTY] * lacking(work, line, units)
    return float(cost + _premium(lots, work, line) * units + lots.shelf[i, at.LINE_COST])


@step
def best_units(lots: Lots, work: Work, line: Line) -> float:
    i, n, t, _ = line
    grid, stock = work.table[n, t, at.GRID], work.line[n, at.ON_SHELF]
    smallest = max(lots.window[i, t, at.LEAST], work.line[n, at.FLOOR] - stock, 1e-5)
    units = wanted = allowed(lots, work, line, smallest, True)
    if units <= 0:
        return 0.0
    lowest = best = cost_of(lots, work, line, units)
    for point in range(work.points[n, t]):
        if stock + units < grid[point] and (point == 0 or grid[point - 1] < lots.shelf[i, at.MAX_STOCK]):
            cost = _roughly(lots, work, line, point)
            if cost < lowest - TINY:
                wanted, lowest = grid[point] - stock, cost
    for upward in range(2):
        tried = allowed(lots, work, line, wanted, upward > 0)
        cost = cost_of(lots, work, line, tried)
        if tried > 0 and cost < best - TINY:
            units, best = tried, cost
    deviation, pack = lots.window[i, t, at.DEVIATION], lots.shelf[i, at.PACK]
    stride, finest = max(FIRST_STEP * deviation, pack), max(FINEST_STEP * deviation, pack)
    for _ in range(24 if finest > 0 else 0):
        before = units
        for upward in range(2):
            tried = allowed(lots, work, line, before + (stride if upward else -stride), upward > 0)
            cost = cost_of(lots, work, line, tried)
            if tried > 0 and cost < best - TINY:
                units, best = tried, cost
        if units == before and stride <= finest:
            break
        stride = stride if units != before else max(stride / 2, finest)
    return units if best < cost_of(lots, work, line, 0.0) - TINY and units > 2e-5 else 0.0


@step
def next_step(lots: Lots, work: Work, line: Line, price: float, wanted: float, room: float) -> tuple[float, float]:
    """The size that costs least per unit of money changed, and that cost. With a volume for `price`, read space.

    `wanted` is the money to add, or below 0 to save. More than that does not count, and at most `room` may be added.
    """
    i, n, t, _ = line
    grid, stock, units = work.table[n, t, at.GRID], work.line[n, at.ON_SHELF], work.line[n, at.UNITS]
    upward = wanted > 0
    if price <= 0 or not (upward or units > 0):
        return units, np.inf
    now, enough = cost_of(lots, work, line, units), units + wanted / price
    target, slope = enough, np.inf
    for count in range(work.points[n, t]):
        point = count if upward else work.points[n, t] - 1 - count
        size = grid[point] - stock
        if (
            size >= max(lots.window[i, t, at.LEAST], 1e-5)
            and min(units, enough) + 1e-6 < size < max(units, enough) - 1e-6
        ):
            rise = (_roughly(lots, work, line, point) - now) / abs(size - units)
            if rise < slope - TINY:
                target, slope = size, rise
    best, score = units, np.inf
    for choice in range(3):
        size = target if choice == 0 else enough if choice == 1 else 0.0 if not upward else units + TINY + 1e-5
        size = allowed(lots, work, line, max(size, 2e-6) if upward else size, upward)
        if upward and (size - units) * price > room:
            size = allowed(lots, work, line, units + room / price, False)
        changed = min((size - units if upward else units - size) * price, abs(wanted))
        if changed > 0 and (choice < 2 or not upward or lots.shelf[i, at.PACK] > 0):
            rise = (cost_of(lots, work, line, size) - now) / changed
            if rise < score - TINY:
                best, score = size, rise
    return best, score
