"""Live operation of one family over one stretch of time, in which demand arrives evenly and no goods do.

Demand takes the cheapest source that has stock. With none left it moves to substitutes, or is lost. The sources are the
centers, then the supplier, then nowhere. Time runs from 0 to 1.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import step

DUST = 1e-9  # units, and parts of a stretch
EVERY_MISS = -2  # a stamp under which a miss counts though the path has missed before


class Network(NamedTuple):
    gain: Floats  # product x region x source: price less marginal cost; minus infinity without a lane
    link_start: Ints
    link_to: Ints
    link_share: Floats


class Shelves(NamedTuple):
    """A family's state on each path. `serve` changes all but `urge`."""

    stock: Floats  # member x center x path
    urge: Floats  # member x center x path: what selling a unit saves, beyond its `gain`
    missed: Ints  # member x path x region: the stamp of the latest stretch in which a sale was lost


class Served(NamedTuple):
    """What happened in the stretch, summed over the paths unless it is by path."""

    flow: Floats  # member x region x source
    unmet: Floats  # member x region: of its own demand
    misses: Floats  # member x region: paths that lost a sale, and had lost none under this stamp
    earned: Floats  # member x path: units times their gain
    lost: Floats  # member x path x region: own demand unmet; may have no paths, to save time
    had_stock: Bools  # member x center x path; this and the next are set only where some path has stock
    ran_out: Bools  # before the stretch's end
    drawn: Floats  # member x center x day x 2: changes in the slope and the intercept of the units taken so far


class Routes(NamedTuple):
    """Room to work in, for one path."""

    source: Ints  # member x region
    rate: Floats  # member x region: with what comes from other products
    since: Floats  # member x region: how far its flow is booked
    load: Floats  # member x source
    left: Floats  # member x center
    stocked: Ints  # member x (center + 1): how many centers have stock on any path, then which
    gain: Floats  # member x source x region, which is the order that the loops want; 0 for nowhere
    best: Floats  # region
    usual: Ints  # member x region: its source as the path started
    saved: Floats  # member x center: the urge that those sources were chosen for
    moved: Floats  # 2 x member
    ended: Bools  # member: set by the caller where it is no longer sold, not even as a substitute


def new_served(members: int, regions: int, centers: int, paths: int, days: int, *, keep_lost: bool = False) -> Served:
    return Served(
        np.zeros((members, regions, centers + 2)),
        np.zeros((members, regions)),
        np.zeros((members, regions)),
        np.zeros((members, paths)),
        np.zeros((members, paths * keep_lost, regions)),
        np.zeros((members, centers, paths), bool),
        np.zeros((members, centers, paths), bool),
        np.zeros((members, centers, days + 1, 2)),
    )


def new_routes(members: int, regions: int, centers: int) -> Routes:
    return Routes(
        np.zeros((members, regions), np.int64),
        np.zeros((members, regions)),
        np.zeros((members, regions)),
        np.zeros((members, centers + 2)),
        np.zeros((members, centers)),
        np.zeros((members, centers + 1), np.int64),
        np.zeros((members, centers + 2, regions)),
        np.zeros(regions),
        np.zeros((members, regions), np.int64),
        np.zeros((members, centers)),
        np.zeros((2, members)),
        np.zeros(members, bool),
    )


@step
def serve(
    network: Network,
    first: int,
    demand: Floats,
    days: int,
    stamp: int,
    shelves: Shelves,
    served: Served,
    routes: Routes,
) -> None:
    """Run the family that starts at product `first` through `demand`: member x path x region."""
    members, paths, regions = demand.shape
    (stock, urge, missed), (source, rate, since, load, left, stocked, gain, best, usual, saved, moved, _) = (
        shelves,
        routes,
    )
    flow, unmet, misses, earned, lost, had_stock, ran_out, drawn = served
    supplier = stock.shape[1]
    nowhere = supplier + 1
    _start_stretch(network, first, members, days, stock, served, routes)

    # These are the innermost loops of every model with live operation. As closures, they are compiled in place.
    def strand(m: int, j: int, s: int, now: float) -> None:
        source[m, j], own = nowhere, demand[m, s, j] * (1 - now)
        if own > DUST:
            unmet[m, j] += own
            misses[m, j] += missed[m, s, j] != stamp or stamp == EVERY_MISS
            missed[m, s, j] = stamp
            if lost.shape[1]:
                lost[m, s, j] = own

    def choose_sources(m: int) -> None:
        """Into `usual`: each region's cheapest source as the stretch starts."""
        sources, gains = usual[m], gain[m, supplier]
        for j in range(regions):
            best[j], sources[j] = gains[j] - DUST, supplier if gains[j] > -np.inf else nowhere
        for at in range(1, stocked[m, 0] + 1):
            k = stocked[m, at]
            gains, saving = gain[m, k], saved[m, k]
            for j in range(regions):
                is_better = gains[j] + saving > best[j]
                best[j], sources[j] = gains[j] + saving + DUST if is_better else best[j], k if is_better else sources[j]

    def route_all(m: int, s: int) -> bool:
        """True if a region has no source. Most paths start as the one before did, and keep its sources."""
        own, sources, rates, times, loads, chosen = demand[m, s], source[m], rate[m], since[m], load[m], usual[m]
        differs, stranded, earned[m, s] = s == 0, False, 0.0
        for at in range(1, stocked[m, 0] + 1):
            k = stocked[m, at]
            units = stock[m, k, s]
            left[m, k], loads[k], had_stock[m, k, s], ran_out[m, k, s] = units, 0.0, units > 0, False
            saving = urge[m, k, s] if units > 0 else -np.inf
            differs, saved[m, k] = differs or saving != saved[m, k], saving
        if differs:
            choose_sources(m)
        for j in range(regions):
            sources[j], rates[j], times[j] = chosen[j], own[j], 0.0
            loads[np.uint64(chosen[j])] += own[j]
            stranded |= chosen[j] == nowhere
        for j in range(regions if stranded else 0):
            if chosen[j] == nowhere:
                strand(m, j, s, 0.0)
        return stranded

    def reroute(m: int, j: int, s: int, now: float) -> bool:
        source[m, j], most = supplier, gain[m, supplier, j] - DUST
        for at in range(1, stocked[m, 0] + 1):
            k = stocked[m, at]
            if left[m, k] > 0 and gain[m, k, j] + urge[m, k, s] > most:
                source[m, j], most = k, gain[m, k, j] + urge[m, k, s] + DUST
        if most == -np.inf:
            strand(m, j, s, now)
        load[m, source[m, j]] += rate[m, j]
        return most == -np.inf

    def book(m: int, j: int, s: int, now: float) -> None:
        k, units = source[m, j], rate[m, j] * (now - since[m, j])
        flow[m, j, k] += units
        earned[m, s] += units * gain[m, k, j]
        since[m, j] = now

    def book_all(m: int, s: int) -> None:
        sources, rates, times, flows, gains, total = source[m], rate[m], since[m], flow[m], gain[m], 0.0
        for j in range(regions):
            k, units = np.uint64(sources[j]), rates[j] * (1 - times[j])
            flows[j, k] += units
            total += units * gains[k, j]
        earned[m, s] += total
        for at in range(1, stocked[m, 0] + 1):
            center = stocked[m, at]
            stock[m, center, s] = left[m, center] if abs(left[m, center]) > DUST else 0.0

    def drain(now: float) -> tuple[float, int, int]:
        """Go on until a shelf is empty. Returns the time, its member and its center; the member is -1 at the end."""
        wait, member, center = 1 - now, -1, -1
        for m in range(members):
            for at in range(1, stocked[m, 0] + 1):
                k = stocked[m, at]
                if 0 < left[m, k] < (wait - 1e-12) * load[m, k]:
                    wait, member, center = left[m, k] / load[m, k], m, k
        start, stop = int(np.ceil(now * days)), days if member < 0 else min(days, int(np.ceil((now + wait) * days)))
        for m in range(members):
            for at in range(1, stocked[m, 0] + 1):
                k = stocked[m, at]
                if (
                    left[m, k] > 0
                ):  # a shelf that empties at the same moment keeps a crumb, so that it gets its own turn
                    left[m, k] = max(1e-300, left[m, k] - wait * load[m, k])
                    if start < days:
                        drawn[m, k, start, 0] += load[m, k]
                        drawn[m, k, start, 1] -= load[m, k] * now
                    if stop < days:
                        drawn[m, k, stop, 0] -= load[m, k]
                        drawn[m, k, stop, 1] += load[m, k] * (now + wait)
        if member >= 0:
            left[member, center] = 0.0
        return now + wait, member, center

    def substitute(j: int, s: int, now: float) -> None:
        _rates_with_inflow(network, first, demand, j, s, source, routes.ended, moved, nowhere)
        for m in range(members):
            if moved[0, m] != rate[m, j]:
                book(m, j, s, now)
                load[m, source[m, j]] += moved[0, m] - rate[m, j]
                rate[m, j] = moved[0, m]

    for s in range(paths):
        stranded = False
        for m in range(members):
            stranded |= route_all(m, s)
        for j in range(regions if stranded and members > 1 else 0):
            substitute(j, s, 0.0)
        now = 0.0
        while True:
            then, m, k = drain(now)
            if m < 0:
                break
            now, ran_out[m, k, s] = then, True
            for j in range(regions):
                if source[m, j] == k:
                    book(m, j, s, now)
                    if reroute(m, j, s, now) and members > 1:
                        substitute(j, s, now)
        for m in range(members):
            book_all(m, s)


@step
def _start_stretch(
    network: Network, first: int, members: int, days: int, stock: Floats, served: Served, routes: Routes
) -> None:
    stocked, supplier = routes.stocked, stock.shape[1]
    for m in range(members):
        stocked[m, 0] = 0
        for k in range(supplier):
            for s in range(stock.shape[2]):
                if stock[m, k, s] > 0:
                    stocked[m, 0] += 1
                    stocked[m, stocked[m, 0]] = k
                    for day in range(days + 1):
                        served.drawn[m, k, day, 0] = served.drawn[m, k, day, 1] = 0.0
                    break
        for j in range(served.flow.shape[1]):
            served.unmet[m, j] = served.misses[m, j] = served.flow[m, j, supplier + 1] = 0.0
            for k in range(supplier + 1):
                served.flow[m, j, k], routes.gain[m, k, j] = 0.0, network.gain[first + m, j, k]


@step
def _rates_with_inflow(
    network: Network,
    first: int,
    demand: Floats,
    j: int,
    s: int,
    source: Ints,
    ended: Bools,
    moved: Floats,
    nowhere: int,
) -> None:
    """Into `moved[0]`: a region's demand for each member, once those without a source have passed theirs on."""
    members, total, moving, negligible = len(demand), moved[0], moved[1], 0.0
    for m in range(members):
        total[m] = demand[m, s, j]
        moving[m] = total[m] if source[m, j] == nowhere else 0.0
        negligible += 1e-12 * moving[m]
    busy = True
    while busy:
        busy = False
        for giver in range(members):
            amount, moving[giver] = moving[giver], 0.0
            if amount <= negligible:
                continue
            for link in range(network.link_start[first + giver], network.link_start[first + giver + 1]):
                to = network.link_to[link] - first
                if ended[to]:
                    continue
                total[to] += amount * network.link_share[link]
                if source[to, j] == nowhere:
                    moving[to] += amount * network.link_share[link]
                    busy = True
