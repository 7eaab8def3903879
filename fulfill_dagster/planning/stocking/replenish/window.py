"""The days that an order must cover, from its arrival until the next one, and the centers that should cover them."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.family import Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.walk import arriving_turn, ends_period, mean_of
from fulfill_dagster.planning.stocking.serving import Network
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.compiling import step

MEAN, FALLBACK, PROMISED = range(3)  # of `Window.region`
CARRY_SOLD, CHARGE, MOST, ON_SHELF, ASSIGNED, ADVANTAGE, LATERAL, NEED, SPREAD, UNITS, FLOOR, AFTER_PEAK = range(12)
LARGEST_WATCHED = 16  # members; in a larger family each passes on too little to be worth the time
LEAST_CARRY = 1e-6  # of the price; so that of two equal plans, the later wins


class Window(NamedTuple):
    """Room to work in, for one product."""

    region: Floats  # layer x region. FALLBACK is what a unit of demand earns without stock
    center: Floats  # layer x center
    carry: Floats  # center x day: the cost of keeping a unit until that day of the window
    source: Ints  # region: its chosen center, or -1
    buying: Ints  # how many chosen centers get goods now, then which
    need: Floats  # (center, spare stock elsewhere) x path
    inflow: Floats  # region x path: demand that other products are likely to pass on
    work: Floats  # 2 x path


def new_window(regions: int, centers: int, days: int, paths: int) -> Window:
    return Window(
        np.zeros((3, regions)),
        np.zeros((12, centers)),
        np.zeros((centers, days + 1)),
        np.zeros(regions, np.int64),
        np.zeros(centers + 1, np.int64),
        np.zeros((centers + 1, paths)),
        np.zeros((regions, paths)),
        np.zeros((2, paths)),
    )


@step
def early_charge(facts: Facts, paths: Paths, i: int, now: int, end: int) -> float:
    """Holding is paid only at a period's end, so buying a few days before the usual day would look free.

    The shop would then top up every night. What is left of such an order is charged as if it were the usual one.
    """
    for stretch in range(now, end):
        if ends_period(facts, paths, stretch):
            return 0.0
    return float(facts.product[at.HOLDING, i])


@step
def open_window(
    facts: Facts,
    network: Network,
    terms: Terms,
    paths: Paths,
    outcome: Outcome,
    window: Window,
    m: int,
    now: int,
    end: int,
) -> None:
    i, day, centers = paths.family[at.FIRST] + m, paths.cuts[now], window.center.shape[1]
    days, period = paths.cuts[end] - day, paths.period[now]
    bonus = facts.ahead[i, paths.period[(now + end - 1) // 2], 2]
    if period >= facts.timing[at.COUNTED_FROM, i]:
        bonus += terms.sales_price[facts.timing[at.CATEGORY, i], paths.period[(now + end - 1) // 2]]
    _expect_inflow(facts, network, paths, window, m, now, end)
    for j in range(window.region.shape[1]):
        mean = mean_of(window.inflow[j])
        for stretch in range(now, end):
            mean += paths.expected[stretch, m, j]
        window.region[MEAN, j], window.region[FALLBACK, j] = mean, network.gain[i, j, centers]
        window.region[PROMISED, j] = facts.promised[i, j] and not outcome.dropped[i]
        if network.gain[i, j, centers] == -np.inf:
            window.region[FALLBACK, j] = -bonus
    for k in range(centers):
        carry, sold, charge = window.carry[k], 0.0, 0.0
        for stretch in range(now, end):
            start, stop, period = paths.cuts[stretch], paths.cuts[stretch + 1], paths.period[stretch]
            length = facts.bounds[period + 1] - facts.bounds[period]
            charge += facts.by_period[i, period, k, 0] * (stop - start) / length
            for later in range(start - day, stop - day):
                sold += (carry[later] + terms.space_price[k, day + later] * facts.product[at.VOLUME, i]) / days
                carry[later + 1] = carry[later] + terms.space_price[k, day + later] * facts.product[at.VOLUME, i]
            if ends_period(facts, paths, stretch):
                carry[stop - day] += facts.product[at.HOLDING, i]
        carry[days] += early_charge(facts, paths, i, now, end) + LEAST_CARRY * facts.product[at.PRICE, i] + 1e-12
        window.center[CARRY_SOLD, k], window.center[CHARGE, k] = sold, charge
        window.center[ON_SHELF, k] = mean_of(paths.shelves[0, at.STOCK, m, k])
        window.center[MOST, k] = _most_that_fits(facts, terms, paths, window, m, k, now, end)


@step
def _expect_inflow(facts: Facts, network: Network, paths: Paths, window: Window, m: int, now: int, end: int) -> None:
    """What the products that this one replaces will lack before their own next order can come."""
    first, members, inflow, lacking, total = (
        paths.family[at.FIRST],
        paths.family[at.MEMBERS],
        window.inflow,
        window.work[0],
        window.work[1],
    )
    for j in range(len(inflow)):
        for s in range(inflow.shape[1]):
            inflow[j, s] = 0.0
    for giver in range(members if members <= LARGEST_WATCHED else 0):
        share, until = 0.0, now
        for link in range(network.link_start[first + giver], network.link_start[first + giver + 1]):
            share += network.link_share[link] * (network.link_to[link] == first + m)
        while share > 0 and until < end and not _will_restock(facts, paths, giver, until):
            until += 1
        for s in range(len(total) if until > now else 0):
            total[s] = lacking[s] = 0.0
            for stretch in range(now, until):
                for j in range(len(inflow)):
                    total[s] += paths.demand[stretch, giver, s, j]
            for k in range(paths.left.shape[2]):
                lacking[s] -= paths.shelves[0, at.STOCK, giver, k, s]
                for stretch in range(now + 1, until):
                    lacking[s] -= paths.incoming[stretch, giver, k]
            part = share * max(0.0, lacking[s] + total[s]) / max(total[s], 1e-12)
            for j in range(len(inflow) if part > 0 else 0):
                for stretch in range(now, until if network.gain[first + giver, j, -1] == -np.inf else now):
                    inflow[j, s] += part * paths.demand[stretch, giver, s, j]


@step
def _will_restock(facts: Facts, paths: Paths, m: int, now: int) -> bool:
    """A product that has had its first turn and chose no center is taken not to be stocked."""
    i, can, is_stocked = paths.family[at.FIRST] + m, False, paths.decided[m] < 0
    for k in range(paths.left.shape[2]):
        can |= arriving_turn(facts, i, k, paths.cuts[now]) >= 0
        is_stocked |= paths.chosen[0, m, k]
    return can and is_stocked


@step
def _most_that_fits(
    facts: Facts, terms: Terms, paths: Paths, window: Window, m: int, k: int, now: int, end: int
) -> float:
    """By `max_stock` and by the room on the day of arrival. Later days are for the search to mind."""
    first, day, stock = paths.family[at.FIRST], paths.cuts[now], window.center[ON_SHELF, k]
    if arriving_turn(facts, first + m, k, day) < 0:
        return np.inf
    most, room, volume = facts.shelf[at.MAX_STOCK, first + m, k] - stock, terms.room[k, day], facts.product[at.VOLUME]
    if room < np.inf and volume[first + m] > 0:
        for other in range(paths.family[at.MEMBERS]):
            room -= volume[first + other] * mean_of(paths.shelves[0, at.STOCK, other, k])
        most = min(most, room / volume[first + m])
    return max(most, 0.0)


@step
def may_choose(facts: Facts, paths: Paths, window: Window, i: int, k: int, now: int) -> bool:
    return bool(facts.shelf[at.FIRST_ARRIVAL, i, k] <= paths.cuts[now]) and (
        window.center[MOST, k] + window.center[ON_SHELF, k] > 0
    )


@step
def assign_regions(facts: Facts, network: Network, paths: Paths, window: Window, m: int) -> float:
    """Give each region to the chosen center that would serve it. Returns roughly what that earns over not stocking."""
    i, chosen, center = paths.family[at.FIRST] + m, paths.chosen[0, m], window.center
    gain, centers, value, count = network.gain[i], len(chosen), 0.0, 0
    for k in range(centers):
        center[ASSIGNED, k] = center[ADVANTAGE, k] = 0.0
        if chosen[k]:
            count += 1
            window.buying[count] = k
    for j in range(len(gain)):
        best, most, mean = -1, gain[j, centers] - facts.product[at.HOLDING, i], window.region[MEAN, j]
        for place in range(1, count + 1):
            k = window.buying[place]
            if gain[j, k] > most:
                best, most = k, gain[j, k]
        window.source[j] = best
        if best >= 0:
            center[ASSIGNED, best] += mean
            center[ADVANTAGE, best] += mean * (most - window.region[FALLBACK, j])
            value += mean * window.region[PROMISED, j] * facts.product[at.PENALTY, i]
    for place in range(1, count + 1):
        k = window.buying[place]
        earned = center[ADVANTAGE, k] - center[ASSIGNED, k] * center[CARRY_SOLD, k]
        fitting = min(1.0, (center[MOST, k] + center[ON_SHELF, k]) / max(center[ASSIGNED, k], 1e-12))
        lot = max(0.0, facts.product[at.LEAST, i] - center[ASSIGNED, k]) / 2
        value += earned * fitting - center[CHARGE, k] - lot * facts.product[at.HOLDING, i] - 1e-6
    return value


@step
def choose_centers(facts: Facts, network: Network, paths: Paths, window: Window, m: int, now: int) -> None:
    """From the centers chosen so far, add, drop or swap one for as long as that pays at mean demand."""
    i, chosen = paths.family[at.FIRST] + m, paths.chosen[0, m]
    centers = len(chosen)
    for k in range(centers):
        chosen[k] = (chosen[k] or facts.shelf[at.MIN_STOCK, i, k] > 0) and may_choose(facts, paths, window, i, k, now)
    best = assign_regions(facts, network, paths, window, m)
    for _ in range(2 * centers):
        dropped = added = -1
        for out in range(-1, centers):
            if out >= 0 and (not chosen[out] or facts.shelf[at.MIN_STOCK, i, out] > 0):
                continue
            for new in range(-1 if out >= 0 else 0, centers):
                if new >= 0 and (chosen[new] or not may_choose(facts, paths, window, i, new, now)):
                    continue
                swap_centers(chosen, out, new)
                value = assign_regions(facts, network, paths, window, m)
                swap_centers(chosen, new, out)
                if value > best + 1e-12 * abs(best):
                    best, dropped, added = value, out, new
        if dropped == added:
            return
        swap_centers(chosen, dropped, added)


@step
def swap_centers(chosen: Floats, out: int, new: int) -> None:
    """-1 stands for none."""
    if out >= 0:
        chosen[out] = False
    if new >= 0:
        chosen[new] = True
