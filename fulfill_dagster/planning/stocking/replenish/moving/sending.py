"""The last word on any transfers: only stock that is there leaves, and only to where it fits."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.stocking.replenish.attempt import Attempt, played
from fulfill_dagster.planning.stocking.replenish.buying import Moves
from fulfill_dagster.support.arrays import Floats, ratio

WORTH_SENDING = 0.25  # of a transfer; with less left of it, it is dropped
DUST = 1e-6  # units


def replayed(earlier: Attempt, moves: Moves, schedule: Floats) -> Attempt:
    """Other transfers and orders, with what the search had found out about prices and promises."""
    problem = replace(earlier.problem, moves=moves)
    new = played(problem, schedule, earlier.catalog.seed, earlier.in_order(earlier.outcome.dropped))
    changed = np.abs(new.outcome.schedule - earlier.outcome.schedule).max((1, 2)) > DUST
    for some in (moves, earlier.problem.moves):
        changed |= np.isin(new.catalog.order, some.product)
    return replace(
        new,
        hindered=earlier.hindered | (changed & new.hindered),
        excused=earlier.excused,
        topped_up=np.minimum(earlier.topped_up, new.outcome.schedule),
        budget_price=earlier.budget_price,
        space_price=earlier.space_price,
        is_tight=earlier.is_tight | new.is_tight,
    )


def sendable(attempt: Attempt, careful_rounds: int = 4) -> Attempt:
    """After the careful rounds, a transfer that does not fit is dropped whole. Each only takes away, so it ends."""
    rounds = 0
    while (too_much := np.maximum(not_there(attempt), _without_room(attempt))).any():
        moves = attempt.problem.moves
        units = np.where(too_much > 0, (moves.units - too_much) * (rounds < careful_rounds), moves.units)
        units = np.where(attempt.problem.goods.pack[moves.product] > 0, np.floor(units + DUST / 2), units)
        attempt, rounds = (
            replayed(attempt, replace(moves, units=units).only(units > WORTH_SENDING * moves.units), attempt.schedule),
            rounds + 1,
        )
    return attempt


def not_there(attempt: Attempt) -> Floats:
    """For each transfer, its part of what the source lacks that day."""
    moves = attempt.problem.moves
    leaving = _together(moves.units, moves.product, moves.source, moves.day)
    lacking = leaving - _stock(attempt, moves.source, moves.day)
    return np.where(lacking > DUST, lacking * ratio(moves.units, leaving), 0)


def _without_room(attempt: Attempt) -> Floats:
    """For each transfer, its part of what is over `max_stock` or the capacity, from its arrival on."""
    problem, moves, day = attempt.problem, attempt.problem.moves, attempt.problem.move_arrivals
    over = _stock(attempt, moves.target, day) - problem.max_stock[moves.product, moves.target]
    over = over.clip(0) * ratio(moves.units, _together(moves.units, moves.product, moves.target, day))
    if len(day) and np.isfinite(problem.capacity).any():
        volume = problem.goods.volume[moves.product]
        excess = np.einsum("i,ikd->kd", attempt.catalog.volume, attempt.outcome.daily) - problem.capacity[:, None]
        excess = np.where(excess > 1e-7 + 1e-9 * problem.capacity[:, None], excess, 0)
        for center in np.flatnonzero(excess.any(1)):
            there = np.flatnonzero((moves.target == center) & (volume > 0))
            stock = attempt.outcome.daily[np.argsort(attempt.catalog.order)[moves.product[there]], center]
            rest = np.minimum(stock, moves.units[there, None]) * (np.arange(problem.days) >= day[there, None])
            part = ratio(excess[center], volume[there] @ rest).clip(max=1)
            over[there] = np.maximum(over[there], (rest * part).max(1, initial=0))
    return np.where(over > DUST / 100, np.maximum(over, DUST), 0)


def _stock(attempt: Attempt, center: Floats, day: Floats) -> Floats:
    return attempt.outcome.daily[np.argsort(attempt.catalog.order)[attempt.problem.moves.product], center, day]


def _together(units: Floats, *keys: Floats) -> Floats:
    group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    return np.bincount(group, units)[group].astype(float)
