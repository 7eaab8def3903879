"""Promises and limits, judged from what the stretches that have been passed left behind."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.family import Facts, Outcome, Paths, Terms
from fulfill_dagster.planning.stocking.replenish.prospects import is_excused
from fulfill_dagster.planning.stocking.replenish.rule import allowed_misses
from fulfill_dagster.planning.stocking.replenish.walk import arriving_turn, still_coming
from fulfill_dagster.support.compiling import step

OVER_PROMISES = 100.0  # how much more a unit over a limit weighs than a unit short of a promise


@step
def missed_service(
    facts: Facts, paths: Paths, outcome: Outcome, m: int, j: int, now: int, end: int, slack: float
) -> float:
    """The sales that a region loses in a window, beyond those that its service level allows.

    A window that straddles two periods can fail both, so each counts. `slack` is in standard errors.
    """
    i, count = paths.family[at.FIRST] + m, paths.demand.shape[2]
    if not facts.promised[i, j] or outcome.dropped[i]:
        return 0.0
    unmet = misses = 0.0
    for stretch in range(now, end):
        if paths.cuts[stretch] >= facts.reach[i, j]:
            unmet, misses = unmet + paths.losses[stretch, m, j, 0], misses + paths.losses[stretch, m, j, 1]
    allowed = allowed_misses(facts, i, count)
    allowed += slack * np.sqrt(allowed)
    return unmet * (1 - allowed / misses) if misses > allowed and unmet > 1e-6 else 0.0


@step
def missed_minimum(facts: Facts, paths: Paths, m: int, k: int, now: int, end: int) -> float:
    """How far expected stock is under `min_stock` just before the next arrival."""
    i = paths.family[at.FIRST] + m
    if arriving_turn(facts, i, k, paths.cuts[now]) < 0 or paths.cuts[end] >= facts.timing[at.SELLING_DAYS, i]:
        return 0.0
    lacking = facts.shelf[at.MIN_STOCK, i, k] - paths.left[end - 1, m, k]
    return lacking if lacking > 1e-6 else 0.0


@step
def is_window_excused(facts: Facts, paths: Paths, m: int, now: int) -> bool:
    i, stock = paths.family[at.FIRST] + m, 0.0
    for k in range(paths.left.shape[2] if facts.product[at.LEAST, i] > 1 else 0):
        stock += still_coming(paths, m, k, now) + (paths.left[now - 1, m, k] if now else facts.shelf[at.ON_HAND, i, k])
    return is_excused(facts, i, paths.period[now], paths.cuts[now], stock)


@step
def promise_penalty(facts: Facts, paths: Paths, outcome: Outcome, m: int, now: int, end: int, slack: float) -> float:
    units = 0.0
    for j in range(paths.demand.shape[3]):
        units += missed_service(facts, paths, outcome, m, j, now, end, slack)
    if units > 0 and is_window_excused(facts, paths, m, now):
        units = 0.0
    for k in range(paths.left.shape[2]):
        units += missed_minimum(facts, paths, m, k, now, end)
    return units * facts.product[at.PENALTY, paths.family[at.FIRST] + m]


@step
def limit_penalty(facts: Facts, terms: Terms, paths: Paths, outcome: Outcome, m: int, now: int, stop: int) -> float:
    """For taking more than the room, or passing `max_stock` when an open order comes, until the next order does."""
    first, volume, over = paths.family[at.FIRST], facts.product[at.VOLUME], 0.0
    i = first + m
    for k in range(paths.left.shape[2]):
        if arriving_turn(facts, i, k, paths.cuts[now]) < 0:
            continue
        for stretch in range(now, stop):
            start = paths.cuts[stretch]
            turn = arriving_turn(facts, i, k, start)
            if stretch > now and turn >= 0 and outcome.schedule[i, turn, k] > 0:
                break
            if stretch > now and paths.incoming[stretch, m, k] > 0:
                over += max(0.0, outcome.daily[i, k, start] - facts.shelf[at.MAX_STOCK, i, k])
            for day in range(start, paths.cuts[stretch + 1] if volume[i] > 0 else 0):
                space = -terms.room[k, day]
                for other in range(paths.family[at.MEMBERS] if space > -np.inf else 0):
                    space += volume[first + other] * outcome.daily[first + other, k, day]
                over += min(max(0.0, space / volume[i] - 1e-7), outcome.daily[i, k, day])
    return over * OVER_PROMISES * facts.product[at.PENALTY, i]
