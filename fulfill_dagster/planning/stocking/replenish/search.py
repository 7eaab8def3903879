"""Plan each family's orders in the order in which they arrive.

The rule proposes each order. A pattern search then improves it: every trial is played out on all paths, through the
order's own window and the next, whose order the rule makes.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.arrays import Bools, Floats, Ints
from fulfill_dagster.compiling import kernel, step
from fulfill_dagster.demand.paths import Beliefs, Design, Scores, Stretches, draw_paths
from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish import judging, walk
from fulfill_dagster.planning.stocking.replenish import window as w
from fulfill_dagster.planning.stocking.replenish.family import Books, Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.prospects import overstock_cost, usual_buffer, write_off_cost
from fulfill_dagster.planning.stocking.replenish.rule import lot_bonus, order_by_rule
from fulfill_dagster.planning.stocking.replenish.window import Window
from fulfill_dagster.planning.stocking.serving import Network, Routes, Served

TODAY, LATER, REPAIR, GIVEN = range(4)  # of the trials allowed; with GIVEN above 0, the schedule is only played out
BEST, MOST, START = range(3)  # of `Search.units`
FIRST_STEP, FINEST_STEP = 0.25, 0.02  # of the deviation of demand until the window's end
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


class Sampler(NamedTuple):
    beliefs: Beliefs
    design: Design
    stretches: Stretches
    scores: Scores
    eventful: Bools  # family x day
    open_orders: Floats  # row x (day, center, units), product by product
    open_starts: Ints


@kernel
def plan_families(search: Search, sampler: Sampler, books: Books, starts: Ints, wanted: Bools, trials: Ints) -> None:
    """`trials` is family x (TODAY, LATER, REPAIR, GIVEN)."""
    facts, outcome = search.facts, search.outcome
    for f in range(len(starts) - 1):
        if not wanted[f]:
            continue
        _lay_out(facts, search.paths, sampler, starts[f], starts[f + 1] - starts[f], sampler.eventful[f])
        best = -np.inf
        for i in range(starts[f] - 1, starts[f + 1]):  # first as it is, then without each product that may be dropped
            tried = i >= starts[f]
            if tried and (trials[f, GIVEN] or not facts.timing[at.MAY_DROP, i]):
                continue
            if tried:
                outcome.dropped[i] = True
            value = _plan_family(search, books, trials[f])
            if tried and value <= best:
                outcome.dropped[i] = False
                _plan_family(search, books, trials[f])
            best = max(best, value)


@step
def _lay_out(facts: Facts, paths: Paths, sampler: Sampler, first: int, members: int, eventful: Bools) -> None:
    """Cut time into stretches, and draw the demand in each."""
    count = period = 0
    for day in range(len(eventful)):
        period += day == facts.bounds[period + 1]
        if eventful[day]:
            paths.cuts[count], paths.period[count], sampler.stretches.period[count] = day, period, period
            count += 1
    paths.cuts[count] = len(eventful)
    paths.family[at.FIRST], paths.family[at.MEMBERS], paths.family[at.STRETCHES] = first, members, count
    for m in range(members):
        i, crucial = first + m, 0
        for now in range(count):
            day, period = paths.cuts[now], paths.period[now]
            days = (paths.cuts[now + 1] - day) * (day < facts.timing[at.SELLING_DAYS, i])
            sampler.stretches.part[now] = part = days / (facts.bounds[period + 1] - facts.bounds[period])
            for j in range(paths.expected.shape[2]):
                paths.expected[now, m, j] = part * sampler.beliefs.mean[i, period, j]
            for k in range(paths.incoming.shape[2]):
                paths.incoming[now, m, k] = 0.0
            for row in range(sampler.open_starts[i], sampler.open_starts[i + 1]):
                if sampler.open_orders[row, 0] == day:
                    paths.incoming[now, m, int(sampler.open_orders[row, 1])] += sampler.open_orders[row, 2]
            crucial = crucial if crucial > 0 else walk.next_arrival(facts, paths, m, now)
        design, scores = sampler.design, sampler.scores
        draw_paths(sampler.beliefs, i, sampler.stretches, count, max(crucial, 1), design, scores, paths.demand[:, m])


@step
def _plan_family(search: Search, books: Books, trials: Ints) -> float:
    """Returns the family's value at the prices, less its penalties."""
    facts, network, terms, paths, served, routes, window, outcome, _, _ = search
    first, members, value = paths.family[at.FIRST], paths.family[at.MEMBERS], 0.0
    _start_today(facts, paths, outcome)
    for now in range(paths.family[at.STRETCHES]):
        walk.begin_stretch(facts, paths, now)
        for polishing in range(1 if trials[GIVEN] else 2):  # all that arrive now are guessed before any is improved
            for m in range(members):
                end = walk.next_arrival(facts, paths, m, now)
                if end < 0:
                    continue
                paths.decided[m] = now
                if trials[GIVEN]:
                    _keep_to_max_stock(facts, paths, outcome, m, now)
                elif polishing:
                    _improve_order(search, m, now, end, trials)
                else:
                    w.open_window(facts, network, terms, paths, outcome, window, m, now, end)
                    w.choose_centers(facts, network, paths, window, m, now)
                    order_by_rule(facts, network, paths, outcome, window, m, now, end, True)
        value += walk.pass_stretch(facts, network, terms, paths, served, routes, outcome, now)
        for m in range(members):
            outcome.sales[first + m, paths.period[now]] += walk.sold(served, m)
        if len(books.flow):
            walk.keep_books(facts, network, paths, served, outcome, books, now)
        value += walk.end_stretch(facts, paths, now)
    value += _value_of_the_rest(facts, paths, paths.family[at.STRETCHES])
    outcome.figures[first, 0] = value
    for m in range(members):
        _judge_promises(facts, paths, outcome, books, m)
        value -= outcome.figures[first + m, 1]
    return value


@step
def _start_today(facts: Facts, paths: Paths, outcome: Outcome) -> None:
    for m in range(paths.family[at.MEMBERS]):
        i, paths.decided[m] = paths.family[at.FIRST] + m, -1
        for period in range(outcome.sales.shape[1]):
            outcome.sales[i, period] = 0.0
        for s in range(paths.missed.shape[2]):
            for j in range(paths.missed.shape[3]):
                paths.missed[0, m, s, j] = -1
        for k in range(paths.shelves.shape[3]):
            paths.chosen[0, m, k] = False
            for s in range(paths.shelves.shape[4]):
                paths.shelves[0, at.STOCK, m, k, s] = facts.shelf[at.ON_HAND, i, k]
                paths.shelves[0, at.RECEIVED, m, k, s], paths.shelves[0, at.HELD, m, k, s] = 0.0, -1.0


@step
def _keep_to_max_stock(facts: Facts, paths: Paths, outcome: Outcome, m: int, now: int) -> None:
    i = paths.family[at.FIRST] + m
    for k in range(paths.left.shape[2]):
        turn = walk.arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            most = facts.shelf[at.MAX_STOCK, i, k] - walk.mean_of(paths.shelves[0, at.STOCK, m, k])
            if outcome.schedule[i, turn, k] > most + 1e-9:
                pack, least = facts.product[at.PACK, i], facts.product[at.LEAST, i]
                outcome.schedule[i, turn, k] = nearest_purchase(most, pack, least, False)


@step
def _judge_promises(facts: Facts, paths: Paths, outcome: Outcome, books: Books, m: int) -> None:
    """A window's shortfall is shown in the period in which it ends, or else in the last that is published."""
    i, published = paths.family[at.FIRST] + m, len(books.flow)
    outcome.figures[i, 1] = outcome.figures[i, 2] = 0.0
    for now in range(paths.family[at.STRETCHES]):
        end = walk.next_arrival(facts, paths, m, now)
        if end < 0:
            continue
        outcome.figures[i, 1] += judging.promise_penalty(facts, paths, outcome, m, now, end, 0.0)
        shown = False
        for k in range(paths.left.shape[2]):
            ordered_on = paths.cuts[now] - facts.shelf[at.LEAD_DAYS, i, k]
            shown |= walk.arriving_turn(facts, i, k, paths.cuts[now]) >= 0 and ordered_on < facts.bounds[facts.published]
        if not shown:
            continue
        period, missed = min(paths.period[end - 1], published - 1), 0.0
        for j in range(paths.demand.shape[3]):
            missed += judging.missed_service(facts, paths, outcome, m, j, now, end, 1.0)
            if published:
                books.region[at.LACKING, period, i, j] += judging.missed_service(facts, paths, outcome, m, j, now, end, 1.0)
        if published and missed > 0:
            books.excused[period, i] |= judging.is_window_excused(facts, paths, m, now)
        for k in range(paths.left.shape[2]):
            lacking = judging.missed_minimum(facts, paths, m, k, now, end)
            missed += lacking
            if published:
                books.shelf[at.UNDER_MINIMUM, period, i, k] = max(books.shelf[at.UNDER_MINIMUM, period, i, k], lacking)
        outcome.figures[i, 2] += missed


@step
def _value_of_the_rest(facts: Facts, paths: Paths, stop: int) -> float:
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
            stock = paths.left[stop - 1, m, k]
            if period > facts.timing[at.LAST_PERIOD, i] or stock <= 0:
                continue
            share = facts.by_period[i, last, k, 1] / facts.ahead[i, last, 0] if facts.ahead[i, last, 0] > 0 else 1.0
            buffer = usual_buffer(facts, i, last, int(facts.shelf[at.LEAD_DAYS, i, k])) + facts.shelf[at.MIN_STOCK, i, k]
            value -= overstock_cost(facts, i, period, day, stock, share, buffer)
            total += stock
            for s in range(shelves.shape[3] if facts.timing[at.LAST_PERIOD, i] < facts.ahead.shape[1] else 0):
                squares += (shelves[at.STOCK, m, k, s] - stock) ** 2 / shelves.shape[3]
        value -= write_off_cost(facts, i, period, day, total, squares, 1.0)
    return value


@step
def _play_out(search: Search, m: int, now: int, end: int, stop: int, slack: float) -> tuple[float, float]:
    """The value of the orders scheduled now, played until `stop`, and the penalties that are part of it."""
    facts, network, terms, paths, served, routes, window, outcome, _, _ = search
    i, value, sales, demand = paths.family[at.FIRST] + m, 0.0, 0.0, 0.0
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
        value += walk.pass_stretch(facts, network, terms, paths, served, routes, outcome, then)
        value += walk.end_stretch(facts, paths, then)
        for j in range(paths.expected.shape[2] if stop == end else 0):
            sales, demand = sales - served.flow[m, j, -1] - served.flow[m, j, -2], demand + paths.expected[then, m, j]
    value += _value_of_the_rest(facts, paths, stop) + lot_bonus(facts, i, demand) * sales / paths.demand.shape[2]
    for k in range(paths.left.shape[2]):
        turn = walk.arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            value -= w.early_charge(facts, paths, i, now, end) * paths.left[end - 1, m, k]
            value -= w.LEAST_CARRY * facts.product[at.PRICE, i] * outcome.schedule[i, turn, k]
    penalty = judging.limit_penalty(facts, terms, paths, outcome, m, now, stop)
    for other in range(paths.family[at.MEMBERS]):
        start = paths.decided[other]
        until = walk.next_arrival(facts, paths, other, start) if start >= 0 else -1
        if until > now:
            penalty += judging.promise_penalty(facts, paths, outcome, other, start, min(until, stop), slack)
    walk.copy_state(paths, 1, 0)
    return value - penalty, penalty


@step
def _reaches_new_center(facts: Facts, paths: Paths, m: int, now: int) -> bool:
    for k in range(paths.left.shape[2]):  # noqa: SIM110  # compiled code has no generators
        if facts.shelf[at.FIRST_ARRIVAL, paths.family[at.FIRST] + m, k] == paths.cuts[now]:
            return True
    return False


@step
def _improve_order(search: Search, m: int, now: int, end: int, allowed: Ints) -> None:
    facts, network, terms, paths, _, _, window, outcome, units, _ = search
    i, day, centers = paths.family[at.FIRST] + m, paths.cuts[now], units.shape[1]
    is_today, is_bound = False, facts.product[at.RISK, i] < 1
    for k in range(centers):
        turn = walk.arriving_turn(facts, i, k, day)
        is_today |= turn >= 0 and facts.shelf[at.LEAD_DAYS, i, k] == day
        is_bound |= facts.shelf[at.MIN_STOCK, i, k] > 0 or terms.room[k, day] < np.inf
    trials = allowed[TODAY if is_today else LATER]
    if outcome.dropped[i] or not (trials or (is_bound and allowed[REPAIR])):
        return
    w.open_window(facts, network, terms, paths, outcome, window, m, now, end)
    demand, deviation = _demand_until(facts, paths, m, now, end)
    for k in range(centers):
        turn, pack, least = walk.arriving_turn(facts, i, k, day), facts.product[at.PACK, i], facts.product[at.LEAST, i]
        units[BEST, k] = outcome.schedule[i, turn, k] if turn >= 0 else 0.0
        units[MOST, k] = nearest_purchase(min(window.center[w.MOST, k], 1e15), pack, least, False) * (turn >= 0)
    stop = end  # a lot that outlasts the window would make the next order look needless
    if trials and facts.product[at.LEAST, i] <= max(demand, 1.0) and end < paths.family[at.STRETCHES]:
        stop = max(end, walk.next_arrival(facts, paths, m, end))
    walk.copy_state(paths, 0, 1)
    best, penalty = _play_out(search, m, now, end, stop, 0.0)
    if penalty > 0:
        trials = max(trials, allowed[REPAIR])
    best = _polish(search, m, now, end, stop, best, trials, deviation, demand)
    best = _try_other_centers(search, m, now, end, stop, best, trials, deviation, demand)
    if is_today and facts.bounds[0] < 0 and deviation > 0:
        _skip_top_up(search, m, now, end, stop, best - NOT_WORTH_A_TOP_UP * facts.product[at.HOLDING, i] * deviation)
    _schedule(facts, paths, outcome, m, now, units[BEST])


@step
def _demand_until(facts: Facts, paths: Paths, m: int, now: int, end: int) -> tuple[float, float]:
    """Mean demand in the window, and the deviation of demand over it and one lead time."""
    i, demand, lead = paths.family[at.FIRST] + m, 0.0, 0.0
    for stretch in range(now, end):
        for j in range(paths.expected.shape[2]):
            demand += paths.expected[stretch, m, j]
    for k in range(paths.left.shape[2]):
        lead = facts.shelf[at.LEAD_DAYS, i, k] if walk.arriving_turn(facts, i, k, paths.cuts[now]) >= 0 else lead
    period = paths.period[now]
    periods = (lead + paths.cuts[end] - paths.cuts[now]) / (facts.bounds[period + 1] - facts.bounds[period])
    return demand, np.sqrt(facts.ahead[i, period, 1] * periods)


@step
def _schedule(facts: Facts, paths: Paths, outcome: Outcome, m: int, now: int, units: Floats) -> None:
    i = paths.family[at.FIRST] + m
    for k in range(len(units)):
        turn = walk.arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            outcome.schedule[i, turn, k] = units[k]


@step
def _polish(
    search: Search, m: int, now: int, end: int, stop: int, best: float, trials: int, deviation: float, demand: float
) -> float:
    """Pattern search on `units[BEST]`: more or less at a center, or a move between two, with steps that shrink."""
    facts, paths, units, most = search.facts, search.paths, search.units[BEST], search.units[MOST]
    i, centers = paths.family[at.FIRST] + m, len(units)
    pack, least = facts.product[at.PACK, i], facts.product[at.LEAST, i]
    finest = max(FINEST_STEP * deviation, 1e-5 * demand, pack, 1e-6)
    size = max(FIRST_STEP * max(deviation, 0.1 * demand), finest)
    while trials > 0:
        improved = False
        for move in range(centers * (centers + 2)):
            # The first moves change one center, so that a small budget goes to the total.
            up, down = (move // 2, -1) if move % 2 else (-1, move // 2)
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
                value = -np.inf
                if (up < 0 or units[up] > before_up) and (down < 0 or units[down] < before_down):
                    _schedule(facts, paths, search.outcome, m, now, units)
                    value, trials = _play_out(search, m, now, end, stop, 0.0)[0], trials - 1
                if value <= best + 1e-9:
                    units[up], units[down] = before_up, before_down
                    break
                best, improved, stride = value, True, 2 * stride
        if not improved and size <= finest:
            break
        size = size if improved else max(size / 3, finest)
    return best


@step
def _try_other_centers(
    search: Search, m: int, now: int, end: int, stop: int, best: float, trials: int, deviation: float, demand: float
) -> float:
    """Add, drop or swap one center, let the rule size the order, and polish what comes close."""
    facts, network, terms, paths, _, _, window, outcome, units, kept = search
    i, centers, budget = paths.family[at.FIRST] + m, len(kept), trials // 4
    for move in range((centers + 1) ** 2):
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
        (value, penalty), budget = _play_out(search, m, now, end, stop, 0.0), budget - 1
        is_close = value + penalty > best - 0.5 * facts.product[at.HOLDING, i] * (deviation + 0.1 * demand)
        if is_close or (new >= 0 and best < -1e3 * facts.product[at.PRICE, i]):
            value, budget = _polish(search, m, now, end, stop, value, trials // 3, deviation, demand), budget - 2
        if value > best + 1e-9:
            best = value
        else:
            for k in range(centers):
                chosen[k], paths.chosen[1, m, k], units[BEST, k] = kept[k], kept[k], units[START, k]
    return best


@step
def _skip_top_up(search: Search, m: int, now: int, end: int, stop: int, enough: float) -> None:
    """Between the usual days, an order that gains no more than sampling error could is not placed."""
    units = search.units
    for k in range(units.shape[1]):
        before = units[BEST, k]
        if before > 0:
            units[BEST, k] = 0.0
            _schedule(search.facts, search.paths, search.outcome, m, now, units[BEST])
            if _play_out(search, m, now, end, stop, 0.5)[0] < enough:
                units[BEST, k] = before
