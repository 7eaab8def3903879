"""What a shelf's stock costs from each turn on, by dynamic programming over its expected stock at each arrival.

Stock is worth its book value throughout, so only holding, lost margin and what an order costs beyond that count.
"""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.dead_stock import unsold_units
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import LUMPED, POINTS, SLICES, WEIGHTS, Lots, Prices, Work
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.compiling import step

OWN_SLICES = np.array([0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23])  # that are points of a window's grid
NEAR_SCORES, NEAR_WINDOWS = np.array([-0.8, 0.1, 0.9, 1.7, 2.6]), 3  # around the need of several windows
FAR_SCORES, FAR_GROWTH = np.array([0.3, 1.6]), 1.15
TINY = 1e-9  # units


@step
def _short(need: Floats, stock: float) -> float:
    units = 0.0
    for q in range(SLICES - 1, -1, -1):
        if need[q] <= stock:
            break
        units += WEIGHTS[q] * (need[q] - stock)
    return units


@step
def window_cost(lots: Lots, work: Work, i: int, n: int, t: int, stock: float) -> tuple[float, float]:
    """Of the stock just after the arrival, and what is expected to be left. `n` is the shelf's place in its group."""
    window, need = lots.window[i, t], lots.need[i, t]
    mean, widening = window[at.MEAN], window[at.WIDENING]
    short = lost = own = _short(need, stock)
    if window[at.SPARE] > 0:
        lost = _short(need, stock + window[at.SPARE])
    if widening != 1:
        own = min(mean, widening * _short(need, mean + (stock - mean) / widening))
    left = max(stock - mean + short, 0.0)
    cost = (window[at.ADVANTAGE] - window[at.LATERAL]) * lost + window[at.LATERAL] * own
    if window[at.WRITE_DOWN] > 0:
        death, spread = lots.shelf[i, at.DEATH], lots.shelf[i, at.LATER_SPREAD]
        cost += window[at.WRITE_DOWN] * unsold_units(left, window[at.HALF_YEAR], death, spread)
    return cost + work.rate[n, t, at.PER_LEFT] * left + work.rate[n, t, at.PER_SOLD] * (stock - left), left


@step
def between(grid: Floats, values: Floats, point: int, stock: float) -> float:
    """On the straight line through a point and the next."""
    return float(
        values[point] + (values[point + 1] - values[point]) * (stock - grid[point]) / (grid[point + 1] - grid[point])
    )


@step
def point_below(grid: Floats, points: int, start: int, stock: float) -> int:
    while start > 0 and grid[start] > stock:
        start -= 1
    while start < points - 2 and grid[start + 1] <= stock:
        start += 1
    return start


@step
def lay_out(lots: Lots, prices: Prices, work: Work, g: int) -> None:
    """All that does not depend on which turns are used."""
    space, turns = prices.space[lots.group[g, at.CENTER]], lots.group[g, at.TURNS]
    for n in range(lots.group[g, at.SHELVES]):
        i = lots.group[g, at.FIRST] + n
        for t in range(turns):
            window, rate, table = lots.window[i, t], work.rate[n, t], work.table[n, t]
            start, end = int(window[at.START]), int(window[at.END])
            all_days = space[end, 0] - space[start, 0]
            until_sold = (end * all_days - (space[end, 1] - space[start, 1])) / max(end - start, 1)
            rate[at.PER_LEFT] = window[at.KEEP_LEFT] + lots.shelf[i, at.VOLUME] * all_days
            rate[at.PER_SOLD] = window[at.KEEP_SOLD] + lots.shelf[i, at.VOLUME] * until_sold
            money = prices.money[int(lots.turn[g, t, at.PERIOD])]
            rate[at.PREMIUM] = window[at.COST] * (1 + money) - lots.shelf[i, at.UNIT_COST]
            work.points[n, t] = _fill_grid(lots, g, i, t, table[at.GRID])
            for point in range(work.points[n, t]):
                table[at.NOW, point], table[at.LEFT, point] = window_cost(lots, work, i, n, t, table[at.GRID, point])


@step
def _fill_grid(lots: Lots, g: int, i: int, t: int, grid: Floats) -> int:
    """Points where the cost bends: around the need of this window, of this and the next, and so on."""
    window, need = lots.window[i, t], lots.need[i, t]
    gap, count, grid[0] = max(0.05 * window[at.DEVIATION], 1e-7), 1, 0.0
    count = _with_point(grid, count, window[at.MEAN], gap)
    for q in range(len(OWN_SLICES) if window[at.DEVIATION] > 0 else 0):
        count = _with_point(grid, count, need[OWN_SLICES[q]], gap)
    for part in range(1, 3 if window[at.DEVIATION] > 0 else 0):
        count = _with_point(grid, count, need[0] * part / 3, gap)
    total, doubt, reached = window[at.MEAN], 0.0, 0.0
    for later in range(t + 1, lots.group[g, at.TURNS]):
        before, now = lots.window[i, later - 1], lots.window[i, later]
        total += now[at.MEAN] - before[at.INFLOW]
        doubt += (before[at.REVEALED] * before[at.DEVIATION]) ** 2
        deviation = np.sqrt(doubt + now[at.DEVIATION] ** 2)
        is_near = later - t <= NEAR_WINDOWS
        if count < POINTS - 10 and (is_near or deviation == 0 or total > FAR_GROWTH * reached):
            reached = total
            for z in range(len(NEAR_SCORES) if is_near else len(FAR_SCORES)):
                count = _with_point(
                    grid, count, total + deviation * (NEAR_SCORES[z] if is_near else FAR_SCORES[z]), gap
                )
    least = max(window[at.LEAST], lots.turn[g, t, at.MINIMUM] / max(window[at.COST], 1e-9) / lots.group[g, at.SHELVES])
    top = max(grid[count - 1], total, 1.0)
    count = _with_point(grid, count, total, gap)
    count = _with_point(grid, count, min(lots.shelf[i, at.MAX_STOCK], least + window[at.MEAN]), gap)
    count = _with_point(grid, count, 1.2 * top + gap, gap)
    count = _with_point(grid, count, 1.7 * top + least, gap)
    return _with_point(grid, count, 3 * top + 3 * least, gap)


@step
def _with_point(grid: Floats, count: int, stock: float, gap: float) -> int:
    place = count
    while place > 0 and grid[place - 1] > stock:
        place -= 1
    if place == 0 or count == POINTS or stock - grid[place - 1] < gap or (place < count and grid[place] - stock < gap):
        return count
    for point in range(count, place, -1):
        grid[point] = grid[point - 1]
    grid[place] = stock
    return count + 1


@step
def promised_stock(lots: Lots, is_open: Bools, g: int, i: int, t: int, doubt: float) -> float:
    """The least stock after this turn's arrival that keeps the promises until the next open turn's."""
    floor = used = 0.0
    for then in range(t, lots.group[g, at.TURNS]):
        window = lots.window[i, then]
        if then > t and is_open[then] and window[at.MAY_ORDER]:
            break
        safety = -np.inf if lots.turn[g, t, at.EXCUSED] else window[at.SAFETY]
        if window[at.DEVIATION] > 0 and doubt > 0:
            safety *= np.sqrt(1 + doubt / window[at.DEVIATION] ** 2)
        floor = max(floor, used + window[at.MEAN] + max(safety - window[at.SPARE], window[at.BUFFER]))
        used += window[at.MEAN] - window[at.INFLOW]
        doubt += (window[at.REVEALED] * window[at.DEVIATION]) ** 2
    return floor


@step
def look_back(lots: Lots, prices: Prices, work: Work, is_open: Bools, g: int, since: int) -> None:
    """Fill in the later cost, where each shelf orders as it likes on the open turns."""
    turns, value = lots.group[g, at.TURNS], work.scratch[0]
    for n in range(lots.group[g, at.SHELVES]):
        i = lots.group[g, at.FIRST] + n
        for t in range(turns - 1, since - 1, -1):
            table, points = work.table[n, t], work.points[n, t]
            if t == turns - 1:
                for point in range(points):
                    left = table[at.LEFT, point] + lots.window[i, t, at.INFLOW]
                    table[at.LATER, point] = _cost_of_the_rest(lots.shelf[i], work.rate[n, t, at.PREMIUM], left)
            else:
                _expect(lots, work, i, n, t, value)
            for point in range(points):
                value[point] = table[at.NOW, point] + table[at.LATER, point]
            if is_open[t] and lots.window[i, t, at.MAY_ORDER]:
                promising = prices.promising[int(lots.turn[g, t, at.PERIOD])]
                _order_best(lots, work, i, n, t, promised_stock(lots, is_open, g, i, t, 0.0) if promising else 0.0)


@step
def _cost_of_the_rest(shelf: Floats, premium: float, stock: float) -> float:
    sold = min(stock, shelf[at.LATER_DEMAND])
    until_sold = shelf[at.LATER_HOLDING] * sold
    return float(sold * (until_sold / 2 - premium) + (stock - sold) * (until_sold + shelf[at.WRITE_OFF]))


@step
def _expect(lots: Lots, work: Work, i: int, n: int, t: int, value: Floats) -> None:
    """The next turn's `value`, over what may have shown of this window's demand by then."""
    window, table, grid = lots.window[i, t], work.table[n, t], work.table[n, t + 1, at.GRID]
    lumps, need, weight = SLICES // LUMPED if window[at.DEVIATION] > 0 else 1, work.scratch[1], work.scratch[2]
    for lump in range(lumps):
        need[lump], weight[lump], work.place[lump] = 0.0, 0.0, 0
        for q in range(lump * SLICES // lumps, (lump + 1) * SLICES // lumps):
            need[lump], weight[lump] = need[lump] + WEIGHTS[q] * lots.need[i, t, q], weight[lump] + WEIGHTS[q]
        need[lump] /= weight[lump]
    for point in range(work.points[n, t]):
        stock, usual, total = table[at.GRID, point], 0.0, 0.0
        for lump in range(lumps):
            usual += weight[lump] * max(stock - need[lump], 0.0)
        for lump in range(lumps):
            found = table[at.LEFT, point] + window[at.REVEALED] * (max(stock - need[lump], 0.0) - usual)
            found = max(found, 0.0) + window[at.INFLOW]
            work.place[lump] = point_below(grid, work.points[n, t + 1], work.place[lump], found)
            total += weight[lump] * between(grid, value, work.place[lump], found)
        table[at.LATER, point] = total


@step
def _order_best(lots: Lots, work: Work, i: int, n: int, t: int, floor: float) -> None:
    """Turn the cost of the stock after an arrival, in the first scratch row, into that of the stock before it."""
    grid, points, value, paid, best = (
        work.table[n, t, at.GRID],
        work.points[n, t],
        work.scratch[0],
        work.scratch[1],
        work.scratch[2],
    )
    premium, most, lowest = work.rate[n, t, at.PREMIUM], lots.shelf[i, at.MAX_STOCK], np.inf
    floor, below = min(floor, most), 0
    if most < grid[points - 1]:
        lowest = premium * most + between(grid, value, point_below(grid, points, 0, most), most)
    for point in range(points - 1, -1, -1):
        paid[point] = value[point] + premium * grid[point]
        lowest = min(lowest, paid[point]) if grid[point] <= most else lowest
        best[point] = lowest
    for point in range(points):
        least = max(grid[point] + lots.window[i, t, at.LEAST], floor)
        if least <= most:
            below = point_below(grid, points, below, least)
            ordering = min(between(grid, paid, below, least), best[below + 1] if grid[below + 1] >= least else np.inf)
            ordering += lots.shelf[i, at.LINE_COST] - premium * grid[point]
            value[point] = ordering if grid[point] < floor - TINY else min(value[point], ordering)
