"""Take a family's paths through time, one stretch after another, and count what they earn."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.family import Books, Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.prospects import dead_stock_cost
from fulfill_dagster.planning.stocking.serving import Network, Routes, Served, Shelves, serve
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.compiling import step

LONGEST_HOLD = 1_000.0  # periods


@step
def arriving_turn(facts: Facts, i: int, k: int, day: int) -> int:
    """The turn whose order would arrive on this day, or -1."""
    if day < facts.shelf[at.FIRST_ARRIVAL, i, k] or day >= facts.timing[at.SELLING_DAYS, i]:
        return -1
    return int(facts.turn[i, day - int(facts.shelf[at.LEAD_DAYS, i, k])])


@step
def next_arrival(facts: Facts, paths: Paths, m: int, now: int) -> int:
    """The stretch in which the centers that can get goods now can get more, or selling ends. -1 if none can now."""
    i, centers, any_now = paths.family[at.FIRST] + m, facts.shelf.shape[2], False
    for k in range(centers):
        any_now |= arriving_turn(facts, i, k, paths.cuts[now]) >= 0
    if not any_now:
        return -1
    for then in range(now + 1, paths.family[at.STRETCHES]):
        if paths.cuts[then] >= facts.timing[at.SELLING_DAYS, i] and paths.period[then] != paths.period[then - 1]:
            return then
        for k in range(centers):
            if arriving_turn(facts, i, k, paths.cuts[then]) >= 0 and arriving_turn(facts, i, k, paths.cuts[now]) >= 0:
                return then
    return int(paths.family[at.STRETCHES])


@step
def mean_of(values: Floats) -> float:
    total = 0.0
    for s in range(len(values)):
        total += values[s]
    return total / len(values)


@step
def still_coming(paths: Paths, m: int, k: int, since: int) -> float:
    """What open orders bring to a center from this stretch on."""
    units = 0.0
    for stretch in range(since, paths.family[at.STRETCHES]):
        units += paths.incoming[stretch, m, k]
    return units


@step
def copy_state(paths: Paths, source: int, target: int) -> None:
    for m in range(paths.family[at.MEMBERS]):
        for k in range(paths.shelves.shape[3]):
            paths.chosen[target, m, k] = paths.chosen[source, m, k]
            for layer in range(paths.shelves.shape[1]):
                new, old = paths.shelves[target, layer, m, k], paths.shelves[source, layer, m, k]
                for s in range(len(new)):
                    new[s] = old[s]
        for s in range(paths.missed.shape[2]):
            for j in range(paths.missed.shape[3]):
                paths.missed[target, m, s, j] = paths.missed[source, m, s, j]


@step
def begin_stretch(facts: Facts, paths: Paths, now: int) -> None:
    """Note positions on order days, take in open orders, and find how orders that arrive now have reacted."""
    day, shelves = paths.cuts[now], paths.shelves[0]
    for m in range(paths.family[at.MEMBERS]):
        i = paths.family[at.FIRST] + m
        for k in range(shelves.shape[2]):
            stock, received = shelves[at.STOCK, m, k], shelves[at.RECEIVED, m, k]
            if facts.turn[i, day] >= 0:
                for s in range(len(stock)):
                    paths.shipped[facts.turn[i, day], m, k, s] = received[s] - stock[s]
            if paths.incoming[now, m, k] > 0:
                for s in range(len(stock)):
                    stock[s] += paths.incoming[now, m, k]
                    received[s] += paths.incoming[now, m, k]
            if paths.incoming[now, m, k] > 0 or now == 0 or paths.period[now] != paths.period[now - 1]:
                for s in range(len(stock)):
                    shelves[at.URGE, m, k, s] = _urge(facts, i, k, paths.period[now], stock[s]) if stock[s] > 0 else 0.0
            turn = arriving_turn(facts, i, k, day)
            if turn >= 0:
                _react(stock, received, paths.shipped[turn, m, k], shelves[at.GAP, m, k])
        for j in range(paths.missed.shape[3]):
            if facts.reach[i, j] == day:  # the promise counts from here
                for s in range(paths.missed.shape[2]):
                    paths.missed[0, m, s, j] = -1


@step
def _urge(facts: Facts, i: int, k: int, period: int, stock: float) -> float:
    """Selling a unit saves holding it for as long as the stock would last, and writing it off if that is too long."""
    rate, left = facts.by_period[i, period, k, 1], facts.timing[at.LAST_PERIOD, i] - period + 1
    lasts = min(stock / rate, LONGEST_HOLD) if rate > 0 else LONGEST_HOLD
    write_off = facts.product[at.WRITE_OFF, i] if lasts > left + 1e-9 or left <= 1 else 0.0
    return facts.product[at.HOLDING, i] * max(1.0, min(lasts, left)) + write_off


@step
def _react(stock: Floats, received: Floats, shipped: Floats, gap: Floats) -> None:
    """How much more than usual each path has ordered: the lack at arrival that its position on the day foretold."""
    usual, usual_stock = mean_of(received) - mean_of(shipped), mean_of(stock)
    together = spread = 0.0
    for s in range(len(stock)):
        gap[s] = usual - (received[s] - shipped[s])
        together, spread = together - gap[s] * (stock[s] - usual_stock), spread + gap[s] ** 2
    slope = min(1.0, max(0.0, together / spread)) if spread > 1e-12 * len(stock) else 0.0
    for s in range(len(stock)):
        gap[s] *= slope


@step
def reaction_scale(units: float, gap: Floats) -> float:
    """No path orders less than nothing. This factor brings the mean back to `units`."""
    total = 0.0
    for s in range(len(gap)):
        total += max(0.0, units + gap[s])
    return units * len(gap) / total if units > 0 else 0.0


@step
def pass_stretch(
    facts: Facts,
    network: Network,
    terms: Terms,
    paths: Paths,
    served: Served,
    routes: Routes,
    outcome: Outcome,
    now: int,
) -> float:
    """Take in the scheduled orders, and serve demand. Returns expected profit, with space and sales at their prices."""
    first, members, shelves = paths.family[at.FIRST], paths.family[at.MEMBERS], paths.shelves[0]
    day, period, count = paths.cuts[now], paths.period[now], shelves.shape[3]
    days, value = paths.cuts[now + 1] - day, 0.0
    for m in range(members):
        routes.ended[m] = day >= facts.timing[at.SELLING_DAYS, first + m]
        for k in range(shelves.shape[2]):
            stock, held = shelves[at.STOCK, m, k], shelves[at.HELD, m, k]
            turn = arriving_turn(facts, first + m, k, day)
            if turn >= 0 and outcome.schedule[first + m, turn, k] > 0:
                _receive(facts, shelves, first + m, m, k, period, outcome.schedule[first + m, turn, k])
            if paths.leaving[now, m, k] > 0:
                paths.left[now, m, k] = _send(stock, paths.leaving[now, m, k])
            total = newly_held = 0.0
            for s in range(count):
                if stock[s] > 0:
                    total, newly_held, held[s] = total + stock[s], newly_held + (held[s] != period), period
            outcome.daily[first + m, k, day] = total / count
            value -= facts.by_period[first + m, period, k, 0] * newly_held / count
    state = Shelves(shelves[at.STOCK], shelves[at.URGE], paths.missed[0])
    serve(network, first, paths.demand[now, :members], days, period, state, served, routes)
    for m in range(members):
        i = first + m
        value += mean_of(served.earned[m]) - _space_cost(facts, terms, served, outcome, i, m, day, days)
        for j in range(served.flow.shape[1]):
            paths.losses[now, m, j, 0], paths.losses[now, m, j, 1] = served.unmet[m, j] / count, served.misses[m, j]
        if facts.ahead[i, period, 2]:
            value += facts.ahead[i, period, 2] * sold(served, m)
        if period >= facts.timing[at.COUNTED_FROM, i]:
            value += terms.sales_price[facts.timing[at.CATEGORY, i], period] * sold(served, m)
        for k in range(shelves.shape[2]):
            sent = paths.left[now, m, k] if paths.leaving[now, m, k] > 0 else 0.0
            paths.left[now, m, k] = mean_of(shelves[at.STOCK, m, k]) if outcome.daily[i, k, day] > 0 else 0.0
            outcome.daily[i, k, day] += sent  # it had its space until it left
    return value


@step
def _send(stock: Floats, units: float) -> float:
    """Every path gives the same part of what it has. Returns the units, or what there was if that is less."""
    there = mean_of(stock)
    for s in range(len(stock)):
        stock[s] *= 1 - units / there if there > units + 1e-9 else 0.0
    return min(units, there)


@step
def _receive(facts: Facts, shelves: Floats, i: int, m: int, k: int, period: int, units: float) -> None:
    stock, gap = shelves[at.STOCK, m, k], shelves[at.GAP, m, k]
    scale = reaction_scale(units, gap)
    for s in range(len(stock)):
        if units + gap[s] > 0:
            stock[s] += scale * (units + gap[s])
            shelves[at.RECEIVED, m, k, s] += scale * (units + gap[s])
            shelves[at.URGE, m, k, s] = _urge(facts, i, k, period, stock[s])


@step
def _space_cost(
    facts: Facts, terms: Terms, served: Served, outcome: Outcome, i: int, m: int, day: int, days: int
) -> float:
    """Fills in the stretch's `daily` stock, whose first day is known."""
    cost, count = 0.0, served.earned.shape[1]
    for k in range(outcome.daily.shape[1]):
        opening, slope, intercept = outcome.daily[i, k, day], 0.0, 0.0
        for later in range(days):
            if opening > 0:
                slope, intercept = slope + served.drawn[m, k, later, 0], intercept + served.drawn[m, k, later, 1]
            stock = opening - (slope * later / days + intercept) / count
            outcome.daily[i, k, day + later] = stock if stock > 1e-9 else 0.0
            cost += terms.space_price[k, day + later] * outcome.daily[i, k, day + later]
    return cost * facts.product[at.VOLUME, i]


@step
def sold(served: Served, m: int) -> float:
    total = 0.0
    for j in range(served.flow.shape[1]):
        for k in range(served.flow.shape[2] - 1):
            total += served.flow[m, j, k]
    return total / served.earned.shape[1]


@step
def ends_period(facts: Facts, paths: Paths, now: int) -> bool:
    return bool(paths.cuts[now + 1] == facts.bounds[paths.period[now] + 1])


@step
def closing_risk(facts: Facts, paths: Paths, m: int, now: int) -> float:
    """A period's charge for dead stock, on what all centers have left after this stretch."""
    stock = 0.0
    for k in range(paths.left.shape[2]):
        stock += paths.left[now, m, k]
    return dead_stock_cost(facts, paths.family[at.FIRST] + m, paths.period[now], stock, 1.0)


@step
def end_stretch(facts: Facts, paths: Paths, now: int) -> float:
    """At a period's end, pay for holding and the risk of dead stock, and write off what can no longer be sold."""
    value = 0.0
    for m in range(paths.family[at.MEMBERS] if ends_period(facts, paths, now) else 0):
        i = paths.family[at.FIRST] + m
        is_over = paths.period[now] >= facts.timing[at.LAST_PERIOD, i]
        value -= closing_risk(facts, paths, m, now)
        for k in range(paths.left.shape[2]):
            value -= paths.left[now, m, k] * (facts.product[at.HOLDING, i] + is_over * facts.product[at.WRITE_OFF, i])
            for s in range(paths.shelves.shape[4] if is_over else 0):
                paths.shelves[0, at.STOCK, m, k, s] = 0.0
    return value


@step
def keep_books(
    facts: Facts, network: Network, paths: Paths, served: Served, outcome: Outcome, books: Books, now: int
) -> None:
    """Add the stretch that has just been passed to its period's expectations."""
    day, period, count = paths.cuts[now], paths.period[now], paths.demand.shape[2]
    for m in range(paths.family[at.MEMBERS]):
        i = paths.family[at.FIRST] + m
        for j in range(served.flow.shape[1]):
            books.early[i, j] += served.unmet[m, j] / count if day < facts.reach[i, j] else 0.0
            if period >= len(books.flow):
                continue
            books.region[at.DEMAND, period, i, j] += mean_of(paths.demand[now, m, :, j])
            books.region[at.UNMET, period, i, j] += served.unmet[m, j] / count
            books.region[at.MISSES, period, i, j] += served.misses[m, j] / count
            for k in range(served.flow.shape[2]):
                books.flow[period, i, j, k] += served.flow[m, j, k] / count
        for k in range(paths.left.shape[2] if period < len(books.flow) else 0):
            stock, dry, had_any = paths.shelves[0, at.STOCK, m, k], books.dry[m, k], outcome.daily[i, k, day] > 0
            is_new = now == 0 or paths.period[now - 1] != period
            for s in range(count):
                dry[s] = (dry[s] and not is_new) or (had_any and served.ran_out[m, k, s])
                if not dry[s] and stock[s] <= 0 and not (had_any and served.had_stock[m, k, s]):
                    dry[s] = _is_wanted(network.gain[i, :, k], paths.demand[now, m, s])
            if ends_period(facts, paths, now):
                held = dried = 0.0
                for s in range(count):
                    books.closing[period, i, k, s] = max(stock[s], 0.0)
                    held, dried = held + (paths.shelves[0, at.HELD, m, k, s] == period), dried + dry[s]
                books.shelf[at.CLOSING, period, i, k] = paths.left[now, m, k]
                books.shelf[at.HELD_CHANCE, period, i, k] = held / count
                books.shelf[at.DRY_CHANCE, period, i, k] = dried / count


@step
def _is_wanted(gain: Floats, demand: Floats) -> bool:
    for j in range(len(gain)):  # noqa: SIM110  # compiled code has no generators
        if demand[j] > 0 and gain[j] > -np.inf:
            return True
    return False
