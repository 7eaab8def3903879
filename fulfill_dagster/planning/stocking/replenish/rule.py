"""The rule by which orders are first guessed, and later orders are imagined: a newsvendor over the order's window.

A unit more at a center saves shipping from a neighbor where that center runs out, and the sale itself where all do.
Where it is left over, it costs its keep. The centers that buy all rise by the same number of standard deviations.
"""

import numpy as np

from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish import window as w
from fulfill_dagster.planning.stocking.replenish.family import Facts, Outcome, Paths
from fulfill_dagster.planning.stocking.replenish.prospects import (
    dead_stock_cost,
    is_excused,
    overstock_cost,
    usual_buffer,
    write_off_cost,
)
from fulfill_dagster.planning.stocking.replenish.walk import arriving_turn, mean_of, reaction_scale, still_coming
from fulfill_dagster.planning.stocking.replenish.window import Window, assign_regions
from fulfill_dagster.planning.stocking.serving import Network
from fulfill_dagster.support.compiling import step

HALVINGS, HALVINGS_IF_KNOWN = 16, 60
SHORT = 1e-7  # units


@step
def allowed_misses(facts: Facts, i: int, paths: int) -> float:
    """Paths on which a region may lose a sale. Each path stands for a slice of demand, and lies in its middle."""
    return max(0.0, facts.product[at.RISK, i] * paths - 0.5)


@step
def lot_bonus(facts: Facts, i: int, demand: float) -> float:
    """Where a lot lasts longer than the window, each sale ends its holding sooner."""
    lot = facts.product[at.LEAST, i]
    return facts.product[at.HOLDING, i] * (lot - demand) / (2 * demand) if lot > max(demand, 1) and demand > 0 else 0.0


@step
def order_by_rule(
    facts: Facts,
    network: Network,
    paths: Paths,
    outcome: Outcome,
    window: Window,
    m: int,
    now: int,
    end: int,
    rounded: bool,
) -> bool:
    """Schedule the orders that arrive now, for the centers chosen. The window must be open.

    Returns whether those centers can stand in for each other.
    """
    i, day, center, buying = paths.family[at.FIRST] + m, paths.cuts[now], window.center, window.buying
    assign_regions(facts, network, paths, window, m)
    buying[0], together = 0, False
    for k in range(center.shape[1]):
        center[w.UNITS, k] = 0.0
        if paths.chosen[0, m, k] and arriving_turn(facts, i, k, day) >= 0:
            buying[0] += 1
            buying[buying[0]] = k
    if buying[0]:
        _find_needs(facts, paths, window, m, now, end)
        together = _find_neighbors(facts, network, paths, window, m, now)
        penalty = promise_weight(facts, paths, window, i, now)
        _raise_together(facts, paths, window, m, now, end, together, penalty)
        if rounded:
            _round_orders(facts, paths, window, m, now, end, together, penalty)
    for k in range(center.shape[1]):
        turn = arriving_turn(facts, i, k, day)
        if turn >= 0:
            units = center[w.UNITS, k]
            outcome.schedule[i, turn, k] = min(units, center[w.FLOOR, k]) if outcome.dropped[i] and units else units
    return together


@step
def _find_needs(facts: Facts, paths: Paths, window: Window, m: int, now: int, end: int) -> None:
    """On each path, the order that would just see a center's own regions through the window; below 0 if it has more."""
    i, center, running = paths.family[at.FIRST] + m, window.center, window.work[0]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        need, stock, gap = window.need[k], paths.shelves[0, at.STOCK, m, k], paths.shelves[0, at.GAP, m, k]
        for s in range(len(need)):
            running[s] = need[s] = -stock[s]
        for stretch in range(now, end):
            change = paths.leaving[stretch, m, k] - paths.incoming[stretch, m, k] * (stretch > now)
            for s in range(len(need) if change else 0):
                running[s] += change
            for j in range(len(window.source)):
                if window.source[j] == k:
                    for s in range(len(need)):
                        running[s] += paths.demand[stretch, m, s, j] + (window.inflow[j, s] if stretch == now else 0.0)
            for s in range(len(need)):
                need[s] = max(need[s], running[s])
        mean, squares = mean_of(need), 0.0
        for s in range(len(need)):
            squares += (need[s] - gap[s] - mean) ** 2
        center[w.NEED, k] = mean
        center[w.SPREAD, k] = np.sqrt(squares / len(need)) + 0.01 * center[w.ASSIGNED, k]
        center[w.AFTER_PEAK, k] = mean - mean_of(running)
        lacking = facts.shelf[at.MIN_STOCK, i, k] + mean - center[w.AFTER_PEAK, k]
        wanted = facts.shelf[at.MIN_STOCK, i, k] > 0 and paths.cuts[end] < facts.timing[at.SELLING_DAYS, i]
        center[w.FLOOR, k] = min(max(lacking, 0.0), center[w.MOST, k]) if wanted else 0.0


@step
def _find_neighbors(facts: Facts, network: Network, paths: Paths, window: Window, m: int, now: int) -> bool:
    """What a sale costs more from the next best stock, and how much stock lies at centers that are not chosen.

    False if the centers that buy cannot all stand in for each other.
    """
    i, center, chosen = paths.family[at.FIRST] + m, window.center, paths.chosen[0, m]
    gain, centers, together = network.gain[i], len(chosen), True
    spare = window.need[centers]
    for s in range(len(spare)):
        spare[s] = 0.0
    for k in range(centers):
        center[w.LATERAL, k], center[w.UNITS, k] = 0.0, -np.inf  # UNITS holds what makes it a better source, for now
        buys = chosen[k] and arriving_turn(facts, i, k, paths.cuts[now]) >= 0
        if not buys and (chosen[k] or center[w.ON_SHELF, k] <= 0):
            continue
        urge = 0.0 if buys else mean_of(paths.shelves[0, at.URGE, m, k]) - facts.product[at.HOLDING, i]
        reaches = serves = True
        for j in range(len(gain)):
            if window.source[j] >= 0 and window.region[w.MEAN, j] > 0:
                reaches &= gain[j, k] > -np.inf
                serves &= gain[j, k] + urge >= gain[j, centers]
        together &= reaches or not buys
        if reaches and (buys or serves):
            center[w.UNITS, k] = urge
            for s in range(0 if buys else len(spare)):
                spare[s] += paths.shelves[0, at.STOCK, m, k, s]
    for j in range(len(gain)):
        k = window.source[j]
        if k >= 0:
            second = window.region[w.FALLBACK, j]
            for other in range(centers if together else 0):
                second = second if other == k else max(second, gain[j, other] + center[w.UNITS, other])
            center[w.LATERAL, k] += window.region[w.MEAN, j] * max(0.0, gain[j, k] - second)
    for k in range(centers):
        assigned, center[w.UNITS, k] = max(center[w.ASSIGNED, k], 1e-12), 0.0
        center[w.LATERAL, k] /= assigned
        center[w.ADVANTAGE, k] = center[w.ADVANTAGE, k] / assigned + lot_bonus(facts, i, center[w.ASSIGNED, k])
    return together


@step
def promise_weight(facts: Facts, paths: Paths, window: Window, i: int, now: int) -> float:
    stock, promised = 0.0, False
    for k in range(window.center.shape[1]):
        stock += window.center[w.ON_SHELF, k] + still_coming(paths, i - paths.family[at.FIRST], k, now + 1)
    for j in range(len(window.source)):
        promised |= window.region[w.PROMISED, j] > 0 and window.source[j] >= 0 and window.region[w.MEAN, j] > 0
    if not promised or is_excused(facts, i, paths.period[now], paths.cuts[now], stock):
        return 0.0
    return float(facts.product[at.PENALTY, i])


@step
def _later_cost(facts: Facts, paths: Paths, window: Window, i: int, now: int, end: int, left: float) -> float:
    """What it costs later to have this much left at the window's end."""
    day, period = paths.cuts[end], paths.period[end - 1]
    assigned = everywhere = buffer = coming = 0.0
    for j in range(len(window.source)):
        everywhere += window.region[w.MEAN, j]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        assigned += window.center[w.ASSIGNED, k]
        coming += still_coming(paths, i - paths.family[at.FIRST], k, end)
        buffer += usual_buffer(facts, i, period, int(facts.shelf[at.LEAD_DAYS, i, k])) + facts.shelf[at.MIN_STOCK, i, k]
    share = assigned / everywhere if everywhere > 0 else 1.0
    if period >= facts.timing[at.LAST_PERIOD, i] and day == facts.bounds[period + 1]:
        return left * facts.product[at.WRITE_OFF, i]
    cost = dead_stock_cost(facts, i, period, left, share) * max(1, period - paths.period[now])
    period, left = period + (day == facts.bounds[period + 1]), left + coming
    cost += overstock_cost(facts, i, period, day, left, share, buffer)
    return cost + write_off_cost(facts, i, period, day, left, 0.0, share)


@step
def _raise_together(
    facts: Facts, paths: Paths, window: Window, m: int, now: int, end: int, together: bool, penalty: float
) -> None:
    """Halve toward the level at which one more unit stops paying."""
    center, count, low, high, most = window.center, window.need.shape[1], 0.0, 0.0, 0.0
    for place in range(1, window.buying[0] + 1):
        k, highest = window.buying[place], 0.0
        for s in range(count):
            highest = max(highest, window.need[k, s] - paths.shelves[0, at.GAP, m, k, s])
        most += highest
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        if center[w.SPREAD, k] > 0:
            low = min(low, -center[w.NEED, k] / center[w.SPREAD, k] - 3)
            high = max(high, (most - center[w.NEED, k]) / center[w.SPREAD, k] + 1e-9)
    pays = False
    for _ in range((HALVINGS if count > 1 else HALVINGS_IF_KNOWN) if most > 0 else 0):
        level = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        earned = _next_unit(facts, paths, window, m, now, end, together, penalty, level)
        low, high, pays = (low, level, pays) if earned <= 0 else (level, high, pays or earned > 0)
    for place in range(1, window.buying[0] + 1):
        k, total = window.buying[place], 0.0
        units = min(center[w.NEED, k] + high * center[w.SPREAD, k], center[w.MOST, k])
        for s in range(count if pays and center[w.SPREAD, k] > 0 else 0):
            total += max(0.0, units + paths.shelves[0, at.GAP, m, k, s])
        units = max(min(total / count, center[w.MOST, k]), center[w.FLOOR, k])
        center[w.UNITS, k] = np.ceil(units * 1e6 - 0.2) / 1e6 if units > 1e-5 else 0.0


@step
def _next_unit(
    facts: Facts, paths: Paths, window: Window, m: int, now: int, end: int, together: bool, penalty: float, level: float
) -> float:
    """What one more unit would earn, on the paths that would order it. Not a number if none would."""
    i, center, count = paths.family[at.FIRST] + m, window.center, window.need.shape[1]
    days, lack, allowed = paths.cuts[end] - paths.cuts[now], window.work[0], allowed_misses(facts, i, count)
    for s in range(count):
        lack[s] = -window.need[-1, s]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        units = min(center[w.NEED, k] + level * center[w.SPREAD, k], center[w.MOST, k])
        need, gap, floor = window.need[k], paths.shelves[0, at.GAP, m, k], center[w.FLOOR, k]
        for s in range(count):
            lack[s] += need[s] - max(floor, units + gap[s])
    all_out, left = 0, 0.0
    for s in range(count):
        all_out, left = all_out + (lack[s] > SHORT), left + max(0.0, -lack[s])
    left = left / max(1, count - all_out) + 1e-6
    later = _later_cost(facts, paths, window, i, now, end, left * 1.01)
    later -= _later_cost(facts, paths, window, i, now, end, left)
    earned, is_idle = 0.0, True
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        units = center[w.NEED, k] + level * center[w.SPREAD, k]
        need, gap, floor = window.need[k], paths.shelves[0, at.GAP, m, k], center[w.FLOOR, k]
        if units >= center[w.MOST, k]:
            is_idle &= center[w.MOST, k] <= 0
            continue
        ordering = out = lost = misses = 0
        for s in range(count):
            orders, is_out = units + gap[s] > floor, need[s] - max(floor, units + gap[s]) > SHORT
            is_lost = lack[s] > SHORT if together else is_out
            ordering, out, lost, misses = (
                ordering + orders,
                out + (orders & is_out),
                lost + (orders & is_lost),
                misses + is_lost,
            )
        covered = (max(units, 0.0) + center[w.ON_SHELF, k]) / max(center[w.ASSIGNED, k], 1e-12)
        until_sold = window.carry[k, min(int(covered * days) + 1, days - 1)] if days > 1 else center[w.CARRY_SOLD, k]
        value = center[w.LATERAL, k] * out + (center[w.ADVANTAGE, k] - center[w.LATERAL, k] - until_sold) * lost
        value += penalty * lost * (misses > allowed) - (ordering - lost) * (
            window.carry[k, days] + later / (0.01 * left)
        )
        earned, is_idle = earned + center[w.SPREAD, k] * value, is_idle and ordering == 0
    return np.nan if is_idle else earned


@step
def _round_orders(
    facts: Facts, paths: Paths, window: Window, m: int, now: int, end: int, together: bool, penalty: float
) -> None:
    """Round all down, then round up one center at a time while that pays. Drop what does not cover its charge."""
    i, center = paths.family[at.FIRST] + m, window.center
    pack, least = facts.product[at.PACK, i], facts.product[at.LEAST, i]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        center[w.MOST, k] = nearest_purchase(min(center[w.MOST, k], 1e15), pack, least, False)
        center[w.FLOOR, k] = min(nearest_purchase(center[w.FLOOR, k], pack, least, True), center[w.MOST, k])
        units = nearest_purchase(center[w.UNITS, k] + 1e-5 * (pack > 0), pack, least, False)
        center[w.UNITS, k] = min(max(units, center[w.FLOOR, k]), center[w.MOST, k])
    best = _worth(facts, paths, window, m, now, end, together, penalty)
    for _ in range(2 * window.buying[0] + 1):
        winner, winning_units = -1, 0.0
        for move in range(2 * window.buying[0]):
            k = window.buying[1 + move // 2]
            before = center[w.UNITS, k]
            units = max(before + pack, least) if move % 2 else center[w.FLOOR, k]
            if units == before or units > center[w.MOST, k] or not (move % 2 or center[w.CHARGE, k] > 0 or least > 1):
                continue
            center[w.UNITS, k] = units
            value = _worth(facts, paths, window, m, now, end, together, penalty)
            if value > best + 1e-9:
                best, winner, winning_units = value, k, units
            center[w.UNITS, k] = before
        if winner < 0:
            return
        center[w.UNITS, winner] = winning_units


@step
def _worth(
    facts: Facts, paths: Paths, window: Window, m: int, now: int, end: int, together: bool, penalty: float
) -> float:
    """What the orders in `UNITS` earn in the newsvendor's picture, but for a constant."""
    i, center, count = paths.family[at.FIRST] + m, window.center, window.need.shape[1]
    days, lack, allowed = paths.cuts[end] - paths.cuts[now], window.work[0], allowed_misses(facts, i, count)
    value = assigned = beyond = 0.0
    for s in range(count):
        lack[s] = -window.need[-1, s]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        units, gap = center[w.UNITS, k], paths.shelves[0, at.GAP, m, k]
        scale, short, out = reaction_scale(units, gap), 0.0, 0
        for s in range(count):
            lacking = window.need[k, s] - scale * max(0.0, units + gap[s])
            lack[s] += lacking
            short, out = short + max(0.0, lacking) / count, out + (lacking > SHORT)
        over = max(0.0, units - center[w.NEED, k] + short)
        value -= (center[w.LATERAL, k] - center[w.CARRY_SOLD, k]) * short + window.carry[k, days] * over
        value -= center[w.CHARGE, k] * (units > 0) * max(0.0, 1 - center[w.ON_SHELF, k] / max(units, 1e-9))
        if not together and out > allowed:
            value -= penalty * short * (1 - allowed / out)
        assigned += center[w.ASSIGNED, k]
        beyond += center[w.ASSIGNED, k] * (center[w.ADVANTAGE, k] - center[w.LATERAL, k])
    short, left, out = 0.0, 0.0, 0
    for s in range(count):
        short, left, out = short + max(0.0, lack[s]) / count, left + max(0.0, -lack[s]) / count, out + (lack[s] > SHORT)
    value -= short * beyond / max(assigned, 1e-12) + _later_cost(facts, paths, window, i, now, end, left)
    return value - (penalty * short * (1 - allowed / out) if together and out > allowed else 0.0)
