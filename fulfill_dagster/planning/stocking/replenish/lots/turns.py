"""Choose the turns on which a group sends a purchase order, and place its orders one after another."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import Lots, Prices, Tries, Work
from fulfill_dagster.planning.stocking.replenish.lots.lines import Line, lacking
from fulfill_dagster.planning.stocking.replenish.lots.orders import add_space, order_value, place_order
from fulfill_dagster.planning.stocking.replenish.lots.values import lay_out, look_back, window_cost
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import kernel, step

NEARLY = 0.85  # of a minimum: a first guess may count on filling the rest
MOVES = REST_LATER, REST_SOONER, LATER, SOONER, DROP, ADD = range(6)
MOVE_COUNT = len(MOVES)


@kernel
def size_groups(
    lots: Lots, prices: Prices, work: Work, groups: Ints, is_open: Bools, settled: Floats, asked: Ints, tries: Tries
) -> None:
    """`asked` is the first period to plan, the one after the last, and how many patterns of turns to try.

    Orders of earlier periods are as in `settled`. With fewer than 0 patterns to try, `is_open` stays as it is.
    """
    for g in groups:
        since = until = 0
        for t in range(lots.group[g, at.TURNS]):
            since, until = (
                since + (lots.turn[g, t, at.PERIOD] < asked[0]),
                until + (lots.turn[g, t, at.PERIOD] < asked[1]),
            )
        if since == until:
            continue
        lay_out(lots, prices, work, g)
        if asked[2] >= 0 and _has_terms(lots, g):
            _choose_turns(lots, prices, work, is_open[g], g, asked[2])
        look_back(lots, prices, work, is_open[g], g, since)
        _start(lots, work, g)
        for t in range(since):
            for n in range(lots.group[g, at.SHELVES]):
                work.line[n, at.UNITS] = settled[lots.group[g, at.FIRST] + n, t]
            _advance(lots, work, g, t)
        for n in range(lots.group[g, at.SHELVES]):
            work.line[n, at.SAVED_STOCK], work.line[n, at.SAVED_DOUBT] = (
                work.line[n, at.ON_SHELF],
                work.line[n, at.DOUBT],
            )
        _copy(work.space[at.TAKEN], work.space[at.SAVED_TAKEN])
        for number in range(len(tries.terms)):
            _try(lots, prices, work, is_open[g], g, since, until, tries, number)


@step
def _has_terms(lots: Lots, g: int) -> bool:
    terms = 0.0
    for t in range(lots.group[g, at.TURNS]):
        terms += lots.turn[g, t, at.ORDER_COST] + lots.turn[g, t, at.MINIMUM]
    return terms > 0


@step
def _copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@step
def _start(lots: Lots, work: Work, g: int) -> None:
    for day in range(work.space.shape[1]):
        work.space[at.TAKEN, day] = 0.0
    for n in range(lots.group[g, at.SHELVES]):
        work.line[n, at.ON_SHELF], work.line[n, at.DOUBT] = lots.shelf[lots.group[g, at.FIRST] + n, at.STOCK], 0.0


@step
def _advance(lots: Lots, work: Work, g: int, t: int) -> None:
    """To the stock that the next turn's order is expected to find."""
    add_space(lots, work, g, t, work.space[at.TAKEN])
    for n in range(lots.group[g, at.SHELVES]):
        i, state = lots.group[g, at.FIRST] + n, work.line[n]
        window = lots.window[i, t]
        state[at.ON_SHELF] = (
            window_cost(lots, work, i, n, t, state[at.ON_SHELF] + state[at.UNITS])[1] + window[at.INFLOW]
        )
        state[at.DOUBT] = state[at.DOUBT] * (state[at.UNITS] <= 0) + (window[at.REVEALED] * window[at.DEVIATION]) ** 2


@step
def _try(
    lots: Lots, prices: Prices, work: Work, is_open: Bools, g: int, since: int, until: int, tries: Tries, number: int
) -> None:
    first, shelves, extra = lots.group[g, at.FIRST], lots.group[g, at.SHELVES], tries.terms[number, at.EXTRA]
    spent = total = 0.0
    _copy(work.space[at.SAVED_TAKEN], work.space[at.TAKEN])
    for n in range(shelves):
        work.line[n, at.ON_SHELF], work.line[n, at.DOUBT] = work.line[n, at.SAVED_STOCK], work.line[n, at.SAVED_DOUBT]
    for t in range(since, until):
        promising = prices.promising[int(lots.turn[g, t, at.PERIOD])] and tries.terms[number, at.PROMISING] > 0
        cost, ideal = place_order(
            lots, work, prices.room[g], is_open, g, t, extra, promising, tries.cap[number, g] - spent, True
        )
        total, spent = total + cost - ideal * (t > since), spent + order_value(lots, work, g, t)
        for n in range(shelves):
            i, state = first + n, work.line[n]
            tries.units[number, i, t], tries.filled[number, i, t] = (
                state[at.UNITS],
                state[at.UNITS] - state[at.UNFILLED],
            )
            tries.short[number, i] |= lacking(work, Line(i, n, t, 0.0), state[at.UNITS]) > 0
        _advance(lots, work, g, t)
    _copy(work.space[at.TAKEN], tries.space[g])
    tries.spent[number, g], tries.cost[number, g] = spent, total


@step
def _cost_of_turns(lots: Lots, prices: Prices, work: Work, is_open: Bools, g: int, tied: bool) -> float:
    """What the shelves expect when each orders as it likes on these turns, plus what the supplier's terms add to that.

    It leaves each turn's value, and the holding of its goods for a day, in the first two scratch rows.
    """
    look_back(lots, prices, work, is_open, g, 0)
    _start(lots, work, g)
    total = 0.0
    for t in range(lots.group[g, at.TURNS]):
        promising = prices.promising[int(lots.turn[g, t, at.PERIOD])]
        cost, ideal = place_order(lots, work, prices.room[g], is_open, g, t, 0.0, promising, np.inf, tied)
        total += cost - ideal * (t > 0)
        work.scratch[0, t], work.scratch[1, t] = order_value(lots, work, g, t), 0.0
        for n in range(lots.group[g, at.SHELVES]):
            i = lots.group[g, at.FIRST] + n
            window = lots.window[i, t]
            space = (work.rate[n, t, at.PER_LEFT] - window[at.KEEP_LEFT]) / max(window[at.END] - window[at.START], 1)
            work.scratch[1, t] += work.line[n, at.UNITS] * (lots.shelf[i, at.DAILY_HOLDING] + space)
        _advance(lots, work, g, t)
    return total


@step
def _choose_turns(lots: Lots, prices: Prices, work: Work, is_open: Bools, g: int, trials: int) -> None:
    """From a first guess, shift, drop or add one order after another while that pays, the earliest first."""
    turns, tried, best = lots.group[g, at.TURNS], work.pattern, np.inf
    for t in range(turns):
        tried[t], is_open[t] = is_open[t], True
    _cost_of_turns(lots, prices, work, is_open, g, False)
    _guess_turns(lots, prices, work, is_open, g)
    if trials > 0:
        best, before = _cost_of_turns(lots, prices, work, is_open, g, True), np.inf
        if len(prices.room[g]):  # the guess knows nothing of the room
            before = _cost_of_turns(lots, prices, work, tried, g, True)
        for t in range(turns if before < best else 0):
            is_open[t] = tried[t]
        best = min(best, before)
    t = move = 0
    while trials > 0 and t < turns:
        if _moved(lots, is_open, tried, g, t, move):
            cost, trials = _cost_of_turns(lots, prices, work, tried, g, True), trials - 1
            if cost < best - 1e-9 * abs(best) - 1e-9:
                for turn in range(turns):
                    is_open[turn] = tried[turn]
                best, t, move = cost, max(t - 1, 0), 0
                continue
        t, move = t + (move + 1) // MOVE_COUNT, (move + 1) % MOVE_COUNT


@step
def _moved(lots: Lots, is_open: Bools, tried: Bools, g: int, t: int, move: int) -> bool:
    """Fills `tried`, and says whether it is worth a try."""
    turns, rest = lots.group[g, at.TURNS], move in (REST_LATER, REST_SOONER)
    shift = 1 if move in (REST_LATER, LATER) else -1 if move in (REST_SOONER, SOONER) else 0
    if is_open[t] == (move == ADD) or (shift < 0 and (t == 0 or is_open[t - 1])):
        return False
    if move == ADD and (t + 1 < turns and is_open[t + 1]) and not (t == 0 or is_open[t - 1]):
        return False  # left to the moves that bring the next order forward
    for turn in range(turns):
        tried[turn] = is_open[turn] and (turn < t if rest else turn != t)
    for turn in range(t, turns if rest else t + 1):
        if move != DROP and turn + shift < turns and (is_open[turn] or move == ADD):
            tried[turn + shift] = True
    differs = False
    for turn in range(turns):
        tried[turn] |= lots.turn[g, turn, at.FIRM] > 0
        differs |= tried[turn] != is_open[turn]
    return differs


@step
def _guess_turns(lots: Lots, prices: Prices, work: Work, is_open: Bools, g: int) -> None:
    """Wagner and Whitin's method, on the value of what the shelves would order if every turn were free."""
    turns, value, holding, least = lots.group[g, at.TURNS], work.scratch[0], work.scratch[1], work.scratch[2]
    turn, then, least[turns], first = lots.turn[g], work.place, 0.0, turns
    for t in range(turns - 1, -1, -1):
        least[t], amount, daily, cost = np.inf, turn[t, at.FIRM], 0.0, turn[t, at.ORDER_COST]
        money = prices.money[int(turn[t, at.PERIOD])]
        for u in range(t, turns):
            amount, daily = amount + value[u], daily + holding[u]
            cost += holding[u] * (turn[u, at.DAY] - turn[t, at.DAY])
            cost += value[u] * (money - prices.money[int(turn[u, at.PERIOD])])
            is_last = u + 1 == turns or turn[u + 1, at.FIRM] > 0
            missing = max(turn[t, at.MINIMUM] - amount, 0.0) * (u + 1 < turns)
            total = cost + least[u + 1] + missing * daily / max(amount, 1e-9) * (turn[u, at.DAY] - turn[t, at.DAY] + 1)
            if (is_last or amount >= NEARLY * turn[t, at.MINIMUM]) and total < least[t] - 1e-9:
                least[t], then[t] = total, u + 1
            if is_last:
                break
        is_open[t], first = False, t if value[t] + holding[t] + turn[t, at.FIRM] > 0 else first
    while first < turns:
        is_open[first], first = True, then[first]
