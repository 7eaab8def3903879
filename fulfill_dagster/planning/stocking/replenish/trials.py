"""Improve one order by pattern search.

Every trial is played out on all paths, through the order's own window and the next, whose order the rule makes.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish import judging, walk
from fulfill_dagster.planning.stocking.replenish import window as w
from fulfill_dagster.planning.stocking.replenish.family import Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.prospects import overstock_cost, usual_buffer, write_off_cost
from fulfill_dagster.planning.stocking.replenish.rule import lot_bonus, order_by_rule
from fulfill_dagster.planning.stocking.replenish.window import Window
from fulfill_dagster.planning.stocking.serving import Network, Routes, Served
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import step

TODAY, LATER, REPAIR, GIVEN = range(4)  # of the trials allowed; with GIVEN above 0, the schedule is only played out
BEST, MOST, START = range(3)  # of `Search.units`
FIRST_STEP, FINEST_STEP = 0.25, 0.02  # of the deviation of demand until the window's end
PLENTY = 6.0  # deviations
FAR_SIGHTED_FROM = 8  # trials
NOT_WORTH_A_TOP_UP = 0.05  # of holding that deviation for a period; tuned on daily runs against weekly ones


class Search(NamedTuple):
    facts: Facts
    network: Network
    terms: Terms
    paths: Paths
    served: Served
    routes: Routes
    window: Window
    outcome: Outcome
    units: Floats  # layer x center
    chosen: Bools  # center: the best set so far


class Trial(NamedTuple):
    value: float
    penalty: float  # part of the value
    own: float  # the value without the later windows


class Order(NamedTuple):
    """The order under search. `now` is the stretch in which it arrives, and `end` the one in which the next does."""

    member: int
    now: int
    end: int
    stop: int  # trials are played until this stretch
    demand: float  # in its window
    deviation: float  # of demand over its window and a lead time
    # Whether a limit may hold the next order back. Else more that pays only later would only make up for the rule.
    is_hemmed_in: bool


@step
def value_of_the_rest(facts: Facts, paths: Paths, stop: int) -> float:
    """Stock is worth its cost, less what keeping too much of it will cost."""
    day, last = paths.cuts[stop], paths.period[stop - 1]
    period, value = last + (day == facts.bounds[last + 1]), 0.0
    for m in range(paths.family[at.MEMBERS]):
        i, shelves = paths.family[at.FIRST] + m, paths.shelves[0]
        total = squares = 0.0
        for k in range(shelves.shape[2]):
            if period == last and facts.by_period[i, last, k, 0] > 0:  # the next window pays for this period
                for s in range(shelves.shape[3]):
                    value += facts.by_period[i, last, k, 0] * (shelves[at.HELD, m, k, s] == last) / shelves.shape[3]
            stock, coming = paths.left[stop - 1, m, k], walk.still_coming(paths, m, k, stop)
            if period > facts.timing[at.LAST_PERIOD, i] or stock + coming <= 0:
                continue
            share = facts.by_period[i, last, k, 1] / facts.ahead[i, last, 0] if facts.ahead[i, last, 0] > 0 else 1.0
            buffer = (
                usual_buffer(facts, i, last, int(facts.shelf[at.LEAD_DAYS, i, k])) + facts.shelf[at.MIN_STOCK, i, k]
            )
            value -= overstock_cost(facts, i, period, day, stock + coming, share, buffer)
            total += stock + coming
            for s in range(shelves.shape[3] if facts.timing[at.LAST_PERIOD, i] < facts.ahead.shape[1] else 0):
                squares += (shelves[at.STOCK, m, k, s] - stock) ** 2 / shelves.shape[3]
        value -= write_off_cost(facts, i, period, day, total, squares, 1.0)
    return value


@step
def _play_out(search: Search, order: Order, slack: float) -> Trial:
    """The orders scheduled now, played until the order's `stop`."""
    facts, network, terms, paths, served, routes, window, outcome, _, _ = search
    m, now, end, stop, demand, _, _ = order
    i, value, later, sales = paths.family[at.FIRST] + m, 0.0, 0.0, 0.0
    for then in range(now, stop):
        if then > now:
            walk.begin_stretch(facts, paths, then)
            for other in range(paths.family[at.MEMBERS]):
                until = walk.next_arrival(facts, paths, other, then)
                if until >= 0:
                    w.open_window(facts, network, terms, paths, outcome, window, other, then, until)
                    if paths.decided[other] < 0 or _reaches_new_center(facts, paths, other, then):
                        w.choose_centers(facts, network, paths, window, other, then)
                    order_by_rule(facts, network, paths, outcome, window, other, then, until, False)
        earned = walk.pass_stretch(facts, network, terms, paths, served, routes, outcome, then)
        earned += walk.end_stretch(facts, paths, then)
        value, later = value + earned, later + earned * (then >= end)
        for j in range(paths.expected.shape[2] if stop == end else 0):
            sales -= served.flow[m, j, -1] + served.flow[m, j, -2]
    value += value_of_the_rest(facts, paths, stop) + lot_bonus(facts, i, demand) * sales / paths.demand.shape[2]
    for k in range(paths.left.shape[2]):
        turn = walk.arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            value -= w.early_charge(facts, paths, i, now, end) * paths.left[end - 1, m, k]
            value -= w.LEAST_CARRY * facts.product[at.PRICE, i] * outcome.schedule[i, turn, k]
    if paths.period[now] == paths.period[end - 1] and not walk.ends_period(facts, paths, end - 1):
        value -= walk.closing_risk(facts, paths, m, end - 1)  # as `early_charge` does for holding
    penalty = judging.limit_penalty(facts, terms, paths, outcome, m, now, stop)
    for other in range(paths.family[at.MEMBERS]):
        start = paths.decided[other]
        until = walk.next_arrival(facts, paths, other, start) if start >= 0 else -1
        if until > now:
            penalty += judging.promise_penalty(facts, paths, outcome, other, start, min(until, stop), slack)
    walk.copy_state(paths, 1, 0)
    return Trial(value - penalty, penalty, value - penalty - later)


@step
def _reaches_new_center(facts: Facts, paths: Paths, m: int, now: int) -> bool:
    for k in range(paths.left.shape[2]):  # compiled code has no generators
        if facts.shelf[at.FIRST_ARRIVAL, paths.family[at.FIRST] + m, k] == paths.cuts[now]:
            return True
    return False


@step
def improve_order(search: Search, m: int, now: int, end: int, allowed: Ints) -> None:
    facts, network, terms, paths, _, _, window, outcome, units, _ = search
    i, day, centers = paths.family[at.FIRST] + m, paths.cuts[now], units.shape[1]
    is_today = is_bound = False
    for k in range(centers):
        is_today |= walk.arriving_turn(facts, i, k, day) >= 0 and facts.shelf[at.LEAD_DAYS, i, k] == day
        is_bound |= facts.shelf[at.MIN_STOCK, i, k] > 0 or terms.room[k, day] < np.inf
    for j in range(facts.promised.shape[1]):
        is_bound |= facts.promised[i, j]
    trials = allowed[TODAY if is_today else LATER]
    if outcome.dropped[i] or not (trials or (is_bound and allowed[REPAIR])):
        return
    w.open_window(facts, network, terms, paths, outcome, window, m, now, end)
    for k in range(centers):
        turn, pack, least = walk.arriving_turn(facts, i, k, day), facts.product[at.PACK, i], facts.product[at.LEAST, i]
        units[BEST, k] = outcome.schedule[i, turn, k] if turn >= 0 else 0.0
        units[MOST, k] = nearest_purchase(min(window.center[w.MOST, k], 1e15), pack, least, False) * (turn >= 0)
    order = _order_of(
        facts, terms, paths, m, now, end, 2 if is_today and trials >= FAR_SIGHTED_FROM else min(trials, 1)
    )
    for k in range(0 if order.is_hemmed_in or paths.family[at.MEMBERS] > 1 else centers):
        # More where there is plenty could pay only by tipping the price of that source, which is no reason to buy.
        if window.center[w.ON_SHELF, k] > order.demand + PLENTY * order.deviation + facts.shelf[at.MIN_STOCK, i, k]:
            units[MOST, k] = min(units[MOST, k], units[BEST, k])
    walk.copy_state(paths, 0, 1)
    best = _play_out(search, order, 0.0)
    if best.penalty > 0 and allowed[REPAIR] > trials:
        best = _polish(search, order, best, allowed[REPAIR], True)
        best = _try_other_centers(search, order, best, allowed[REPAIR] if best.penalty > 0 else 0)
    best = _try_other_centers(search, order, _polish(search, order, best, trials, False), trials)
    if is_today and facts.bounds[0] < 0 and order.deviation > 0:
        _skip_top_up(search, order, best.value - NOT_WORTH_A_TOP_UP * facts.product[at.HOLDING, i] * order.deviation)
    _schedule(facts, paths, outcome, m, now, units[BEST])


@step
def _order_of(facts: Facts, terms: Terms, paths: Paths, m: int, now: int, end: int, further: int) -> Order:
    """Trials play up to `further` windows after the order's own. More than one matters only to long lead times."""
    i, demand, lead = paths.family[at.FIRST] + m, 0.0, 0.0
    for stretch in range(now, end):
        for j in range(paths.expected.shape[2]):
            demand += paths.expected[stretch, m, j]
    for k in range(paths.left.shape[2]):
        lead = facts.shelf[at.LEAD_DAYS, i, k] if walk.arriving_turn(facts, i, k, paths.cuts[now]) >= 0 else lead
    period = paths.period[now]
    length, stop = facts.bounds[period + 1] - facts.bounds[period], end
    outlasts = facts.product[at.LEAST, i] > max(demand, 1.0)  # such a lot would make the next order look needless
    for _ in range(0 if outlasts else min(further, 1 + (lead >= 2 * length))):
        stop = max(stop, walk.next_arrival(facts, paths, m, stop)) if stop < paths.family[at.STRETCHES] else stop
    variance = facts.ahead[i, period, 1] * (lead + paths.cuts[end] - paths.cuts[now]) / length
    is_hemmed_in = False
    for k in range(paths.left.shape[2]):
        is_hemmed_in |= terms.room[k, 0] < np.inf or facts.shelf[at.MAX_STOCK, i, k] < np.inf
        for day in range(paths.cuts[end], paths.cuts[stop]):
            is_hemmed_in |= terms.space_price[k, day] > 0
    return Order(m, now, end, stop, demand, np.sqrt(variance), is_hemmed_in)


@step
def _schedule(facts: Facts, paths: Paths, outcome: Outcome, m: int, now: int, units: Floats) -> None:
    i = paths.family[at.FIRST] + m
    for k in range(len(units)):
        turn = walk.arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            outcome.schedule[i, turn, k] = units[k]


@step
def _polish(search: Search, order: Order, best: Trial, trials: int, only_mend: bool) -> Trial:
    """Pattern search on `units[BEST]`: more or less at a center, or a move between two, with steps that shrink.

    With `only_mend` it stops once there is no penalty.
    """
    m, now, _, _, demand, deviation, _ = order
    facts, paths, units, most = search.facts, search.paths, search.units[BEST], search.units[MOST]
    i, centers = paths.family[at.FIRST] + m, len(units)
    pack, least = facts.product[at.PACK, i], facts.product[at.LEAST, i]
    finest = max(FINEST_STEP * deviation, 1e-5 * demand, pack, 1e-6)
    size = max(FIRST_STEP * max(deviation, 0.1 * demand) / (1 + 2 * only_mend), finest)
    while trials > 0:
        improved = False
        for move in range(centers * (centers + 2)):
            # The first moves change one center, so that a small budget goes to the total.
            up, down = (move // 2, -1) if move % 2 != only_mend else (-1, move // 2)
            if move >= 2 * centers:
                up, down = move // centers - 2, move % centers
            if up == down or (down >= 0 and units[down] <= 0) or (up >= 0 and not paths.chosen[1, m, up]):
                continue
            stride = size
            while trials > 0:
                before_up, before_down = units[up], units[down]
                if down >= 0:
                    units[down] = nearest_purchase(before_down - stride, pack, least, False)
                if up >= 0:
                    moved = before_down - units[down] if down >= 0 else stride
                    units[up] = min(nearest_purchase(before_up + moved, pack, least, True), most[up])
                trial = best
                if (up < 0 or units[up] > before_up) and (down < 0 or units[down] < before_down):
                    _schedule(facts, paths, search.outcome, m, now, units)
                    trial, trials = _play_out(search, order, 0.0), trials - 1
                if trial.value <= best.value + 1e-9 or (down < 0 and trial.own <= best.own and not order.is_hemmed_in):
                    units[up], units[down] = before_up, before_down
                    break
                best, improved, stride = trial, True, 2 * stride
                trials *= best.penalty > 0 or not only_mend
        if not improved and size <= finest:
            break
        size = size if improved else max(size / 3, finest)
    return best


@step
def _try_other_centers(search: Search, order: Order, best: Trial, trials: int) -> Trial:
    """Add, drop or swap one center, let the rule size the order, and polish what comes close."""
    facts, network, terms, paths, _, _, window, outcome, units, kept = search
    m, now, end, _, demand, deviation, _ = order
    i, centers, budget = paths.family[at.FIRST] + m, len(kept), trials // 4
    for move in range((centers + 1) * (centers + 2)):
        out, new = (move - 1, -1) if move <= centers else (move // (centers + 1) - 2, move % (centers + 1))
        chosen = paths.chosen[0, m]
        if budget <= 0 or out == new or new == centers or (out >= 0 and not chosen[out]) or (new >= 0 and chosen[new]):
            continue
        if new >= 0 and units[MOST, new] <= 0:
            continue
        for k in range(centers):
            kept[k], units[START, k] = chosen[k], units[BEST, k]
        w.swap_centers(chosen, out, new)
        w.swap_centers(paths.chosen[1, m], out, new)
        w.open_window(facts, network, terms, paths, outcome, window, m, now, end)
        order_by_rule(facts, network, paths, outcome, window, m, now, end, True)
        for k in range(centers):
            units[BEST, k] = window.center[w.UNITS, k]
        trial, budget = _play_out(search, order, 0.0), budget - 1
        is_close = trial.value + trial.penalty > best.value - 0.5 * facts.product[at.HOLDING, i] * (
            deviation + 0.1 * demand
        )
        if is_close or (new >= 0 and best.penalty > 0):
            trial, budget = _polish(search, order, trial, trials // 3, False), budget - 2
        if trial.value > best.value + 1e-9:
            best = trial
        else:
            for k in range(centers):
                chosen[k], paths.chosen[1, m, k], units[BEST, k] = kept[k], kept[k], units[START, k]
    return best


@step
def _skip_top_up(search: Search, order: Order, enough: float) -> None:
    """Between the usual days, an order that gains no more than sampling error could is not placed."""
    units = search.units
    for k in range(units.shape[1]):
        before = units[BEST, k]
        if before > 0:
            units[BEST, k] = 0.0
            _schedule(search.facts, search.paths, search.outcome, order.member, order.now, units[BEST])
            if _play_out(search, order, 0.5).value < enough:
                units[BEST, k] = before
