"""Plan again with the transfers proposed, and keep those of the families that clearly gain."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.stocking.replenish.attempt import Attempt, Clock, played, searched
from fulfill_dagster.planning.stocking.replenish.buying import Moves
from fulfill_dagster.planning.stocking.replenish.family import eventful_days
from fulfill_dagster.planning.stocking.replenish.money import CENTS, PurchaseOrders
from fulfill_dagster.planning.stocking.replenish.moving.parts import beside_the_rest
from fulfill_dagster.planning.stocking.replenish.moving.proposing import proposed_moves
from fulfill_dagster.planning.stocking.replenish.moving.screening import money_at_stake
from fulfill_dagster.planning.stocking.replenish.moving.sending import not_there, replayed, sendable
from fulfill_dagster.planning.stocking.replenish.moving.worth import fair_worth, pooled_worth
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints

WHOLE_UP_TO, PART_OF_CATALOG = 100, 0.02  # products that are planned again: so many, or this part if it is more
CLEAR_GAIN = 0.002  # of the value moved


def with_moves(first: Attempt, clock: Clock) -> Attempt:
    """`first` is a plan without transfers, and is returned if none pays."""
    if np.isinf(first.problem.buying.transfer_cost).all():
        return first
    products = _most_at_stake(first)
    moves = proposed_moves(first, products, clock) if len(products) else Moves()
    if not len(moves.day) or not clock.go_on("planning with transfers"):
        return first
    return (_plan_all_again if len(first.problem.key) <= WHOLE_UP_TO else _plan_some_again)(first, moves, clock)


def _most_at_stake(first: Attempt) -> Ints:
    """From the most down, in as many families as can be planned again."""
    catalog, families = first.catalog, first.catalog.families
    stake = money_at_stake(first)[catalog.order] * ~first.outcome.dropped
    ranked = np.argsort(-families.totals(stake) / families.sizes, kind="stable")
    most = max(WHOLE_UP_TO, PART_OF_CATALOG * len(stake))
    ranked = ranked[families.sizes[ranked] <= most]
    chosen = np.isin(np.arange(len(families)), ranked[families.sizes[ranked].cumsum() <= most])
    rows = np.flatnonzero(catalog.by_product(chosen) & (stake > CENTS))
    return catalog.order[rows[np.argsort(-stake[rows], kind="stable")]]


def _plan_all_again(first: Attempt, moves: Moves, clock: Clock) -> Attempt:
    problem, seed = _cut_for(replace(first.problem, shunned=None), moves), first.catalog.seed
    without = played(problem, first.schedule, seed, first.in_order(first.outcome.dropped))
    before = pooled_worth(replace(without, hindered=first.hindered))
    plans = [_planned(problem, moves, seed, clock)]
    moves = plans[0].problem.moves
    gaining = _clear_gain(plans[0], before)[moves.product] > 0
    if gaining.any() and not gaining.all() and clock.go_on(""):
        plans.append(_planned(problem, moves.only(gaining), seed, clock))
    gains = [
        (pooled_worth(plan) - before - _hurdle(plan)).sum() if len(plan.problem.moves.day) else 0 for plan in plans
    ]
    return plans[int(np.argmax(gains))] if max(gains) > 0 else first


def _plan_some_again(first: Attempt, moves: Moves, clock: Clock) -> Attempt:
    """The families with transfers are planned apart, with them and without, and the others' orders stay."""
    problem, catalog = first.problem, first.catalog
    has_moves = catalog.families.totals(1 * np.isin(catalog.order, moves.product)) > 0
    products = np.sort(catalog.order[catalog.by_product(has_moves)])
    moves = replace(moves, product=np.searchsorted(products, moves.product))
    part = _cut_for(beside_the_rest(first, products), moves)
    before, trial = pooled_worth(searched(part, catalog.seed, clock)), _planned(part, moves, catalog.seed, clock)
    gaining, needless = _clear_gain(trial, before) > 0, np.zeros(len(products))
    for _ in range(2):  # the second time without those whose gain goes on orders that a minimum still needs
        gaining &= _clear_gain(trial, before + needless) > 0
        schedule, needed = _merged(first, products[gaining], trial.schedule[gaining])
        needless = (needed.sum((1, 2)) * problem.goods.holding_cost)[products] * problem.periods / 2
    moves = trial.problem.moves.only(gaining[trial.problem.moves.product])
    if not len(moves.day):
        return first
    final, hindered = (
        replayed(first, replace(moves, product=products[moves.product]), schedule),
        first.in_order(first.hindered),
    )
    hindered[products[gaining]] = trial.in_order(trial.hindered)[gaining]
    hindered |= (final.schedule < schedule).any((1, 2))
    final = sendable(replace(final, hindered=hindered[catalog.order]), 1)  # each round plays the whole catalog
    # Those planned apart are on other paths now, so only what they cost the rest is read from this play.
    moving = np.isin(np.arange(len(problem.key)), products[gaining])
    gain = (pooled_worth(trial) - before)[gaining].sum() + (fair_worth(final) - fair_worth(first))[~moving].sum()
    return final if gain > 0 else first


def _merged(first: Attempt, products: Ints, theirs: Floats) -> tuple[Floats, Floats]:
    """The catalog's schedule with their new orders, and what had to stay of the old for a supplier's minimum."""
    problem, old, new = first.problem, first.schedule, first.schedule
    new[products] = 0
    new[products, : theirs.shape[1]] = theirs
    both = np.maximum(old, new)
    orders, own = PurchaseOrders.of(problem, both), np.nonzero(both)
    part = np.append(new[own] / both[own], np.ones(orders.is_firm.sum()))
    value = orders.total(orders.value * part)
    is_short = (orders.lacking + orders.total(orders.value) - value > CENTS) & (value > 0)
    needed = np.zeros_like(both)
    needed[own] = (both - new)[own] * is_short[~orders.is_firm]
    return np.where(needed > 0, both, new), needed


def _planned(problem: HorizonProblem, moves: Moves, seed: int, clock: Clock) -> Attempt:
    """The search buys for a center's own customers, and may leave too little for what the center sends on."""
    attempt = searched(replace(problem, moves=moves), seed, clock)
    lacking, schedule = not_there(attempt), attempt.schedule
    arrival = problem.order_days[moves.product] + problem.lead_days[moves.product, moves.source, None]
    may_add = schedule[moves.product, :, moves.source] > 0
    may_add |= ~problem.buying.orders_together[moves.product, None] & ~_has_firm(problem)[moves.product, None]
    may_add &= (arrival <= moves.day[:, None]) & attempt.problem.may_buy[moves.product, moves.source, None]
    rows = np.flatnonzero((lacking > 0) & may_add.any(1))
    if not len(rows):
        return sendable(attempt)
    turn = np.where(may_add, np.arange(arrival.shape[1]), -1).max(1)
    np.add.at(schedule, (moves.product[rows], turn[rows], moves.source[rows]), lacking[rows])
    schedule = problem.goods.round_up(schedule.reshape(len(schedule), -1)).reshape(schedule.shape)
    choices = sendable(attempt), sendable(replayed(attempt, moves, schedule))
    return max(choices, key=lambda choice: pooled_worth(choice).sum())


def _has_firm(problem: HorizonProblem) -> Bools:
    return np.isin(np.arange(len(problem.key)), problem.buying.firm.product)


def _cut_for(problem: HorizonProblem, moves: Moves) -> HorizonProblem:
    """So that plans with any of these transfers, or none, meet the same paths of demand."""
    return replace(problem, cut_days=eventful_days(replace(problem, moves=moves)))


def _hurdle(attempt: Attempt) -> Floats:
    moves, goods = attempt.problem.moves, attempt.problem.goods
    return CLEAR_GAIN * goods.unit_cost * np.bincount(moves.product, moves.units, len(goods.unit_cost))


def _clear_gain(attempt: Attempt, before: Floats) -> Floats:
    """By product: its family's."""
    catalog, gain = attempt.catalog, pooled_worth(attempt) - before - _hurdle(attempt)
    return attempt.in_order(catalog.by_product(catalog.families.totals(gain[catalog.order])))
