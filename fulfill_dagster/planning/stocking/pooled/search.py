"""Improve each family's purchases by trying changes in simulated live operation, on fixed samples."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.stocking.live import Network, Tally, operate
from fulfill_dagster.planning.stocking.pooled.facts import Facts
from fulfill_dagster.planning.stocking.pooled.guesses import allowed, guesses
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.compiling import compiled, step

VALUE, SALES, PENALTY, DROPPED = range(4)
FINEST_STEP = 0.01  # of the spread of a product's total demand
MOST_REPAIRS = 3


class Trial(NamedTuple):
    """One family under search. `purchase` and `figures` span the batch, and are changed in place."""

    facts: Facts
    network: Network
    demand: Floats
    tally: Tally
    stock: Floats
    span: Ints
    prices: Floats
    room: Floats
    purchase: Floats
    figures: Floats  # product x (VALUE, SALES, PENALTY, DROPPED)


@compiled
def improve_families(
    facts: Facts,
    network: Network,
    demand: Floats,
    tally: Tally,
    starts: Ints,
    prices: Floats,
    rooms: Floats,
    sets: int,
    trials: int,
    purchase: Floats,
    figures: Floats,
) -> None:
    """From `purchase` and from up to `sets` fresh guesses, spend about `trials` simulations on each start."""
    centers, stock = purchase.shape[1], np.empty_like(purchase)
    kept, cost = np.empty_like(purchase), np.empty(centers)
    for f in range(len(starts) - 1):
        trial = Trial(facts, network, demand, tally, stock, starts[f : f + 2], prices, rooms[f], purchase, figures)
        members = starts[f + 1] - starts[f]
        best = _score(trial)
        if best == -np.inf:  # the start does not fit
            purchase[starts[f] : starts[f + 1]].fill(0.0)
            best = _score(trial)
        for sweep in range(1 if members == 1 or not trials else 2):
            for i in range(starts[f], starts[f + 1]):
                if trials:
                    best = _polish(trial, i, best, trials, 0.25 if sets else 0.1)
                if not sets:
                    continue
                for k in range(centers):
                    cost[k] = facts.unit_cost[i] + prices[k] * facts.volume[i]
                bonus = prices[centers + facts.category[i]] if facts.category[i] >= 0 else 0.0
                for guess in guesses(facts, i, network.gain[i], cost, bonus, sets if sweep == 0 else (sets + 1) // 2):
                    _copy_family(trial, purchase, kept)
                    same = True
                    for k in range(centers):
                        purchase[i, k] = _cut_to_fit(trial, i, k, guess[k])
                        same &= (kept[i, k] > 0) == (purchase[i, k] > 0)
                    value = _score(trial)
                    if trials and members > 1 and -np.inf < value < best:
                        value = _repair_substitutes(trial, i, value, best, trials)
                    if trials and (value > best or not same) and value > -np.inf:
                        value = _polish(trial, i, value, trials, 0.25)
                    if value > best:
                        best = value
                    else:
                        _copy_family(trial, kept, purchase)
        if sets or trials:
            _score(trial)


@step
def _copy_family(trial: Trial, source: Floats, target: Floats) -> None:
    for i in range(trial.span[0], trial.span[1]):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


@step
def _repair_substitutes(trial: Trial, changed: int, value: float, best: float, trials: int) -> float:
    """Less of one product sends demand to its substitutes. That may pay, once they have stock for their promises."""
    first = trial.span[0]
    for _ in range(MOST_REPAIRS):
        broken, hope = -1, 0.0
        for i in range(trial.span[0], trial.span[1]):
            hope += trial.figures[i, PENALTY]
            if i != changed and trial.figures[i, PENALTY] > 0:
                hope += _lost_margin(trial, i)
                broken = i if broken < 0 and i >= first else broken
        if broken < 0 or value + hope <= best:
            break
        _polish(trial, broken, value, trials, 0.1)
        value, first = _score(trial), broken + 1
    return value


@step
def _lost_margin(trial: Trial, i: int) -> float:
    """The most that stock could earn on the demand that found none in the last simulation."""
    centers, (_, samples, regions) = trial.purchase.shape[1], trial.demand.shape
    lost = 0.0
    for j in range(regions):
        margin = 0.0
        for k in range(centers):
            cost = trial.facts.unit_cost[i] + trial.prices[k] * trial.facts.volume[i]
            margin = max(margin, trial.network.gain[i, j, k] - cost)
        lost += margin * trial.tally.flow[i, j, centers + 1] / samples
    return lost


@step
def _cut_to_fit(trial: Trial, i: int, k: int, units: float) -> float:
    """A bulky product may pay in the space that is left, though all that it wants does not fit."""
    facts, free = trial.facts, trial.room[k]
    for other in range(trial.span[0], trial.span[1]):
        free -= 0.0 if other == i else facts.volume[other] * trial.purchase[other, k]
    if facts.volume[i] * units <= max(free, 0.0):
        return units
    return allowed(facts, i, k, max(free, 0.0) / facts.volume[i], False)


@step
def _polish(trial: Trial, i: int, best: float, trials: int, start: float) -> float:
    """Pattern search: more or less at a center, or a move between two, with steps that shrink."""
    facts, purchase = trial.facts, trial.purchase
    centers, totals = purchase.shape[1], facts.totals[i]
    spread = max((totals[int(0.84 * len(totals))] - totals[int(0.16 * len(totals))]) / 2, 0.05 * totals[-1], 1e-3)
    size, growth = max(start * spread, facts.pack[i]), 2.0
    _score(trial)
    while True:
        improved = False
        for move in range(centers * (centers + 2)):
            # The first moves change one center, so that a small budget goes to the total.
            up, down = (move // 2, -1) if move % 2 else (-1, move // 2)
            if move >= 2 * centers:
                up, down = move // centers - 2, move % centers
            if up == down or (down >= 0 and purchase[i, down] <= 0):
                continue
            if (
                up >= 0
                and purchase[i, up] + facts.on_hand[i, up] <= 0
                and facts.charge[i, up] > 0
                and facts.need[i, up] <= 0
            ):
                continue
            stride = size
            while trials > 0:
                before_up, before_down, moved = purchase[i, up], purchase[i, down], stride
                if down >= 0:
                    floor = allowed(facts, i, down, facts.need[i, down], True)
                    lower = allowed(facts, i, down, before_down - stride, False)
                    purchase[i, down] = max(lower, floor) if before_down > floor else lower
                    moved = before_down - purchase[i, down]
                if up >= 0:
                    purchase[i, up] = allowed(facts, i, up, before_up + moved, True)
                if up >= 0 and purchase[i, up] == before_up:
                    value = -np.inf
                else:
                    value = _score(trial)
                    trials -= 1
                if value <= best + 1e-9:
                    if up >= 0:
                        purchase[i, up] = before_up
                    if down >= 0:
                        purchase[i, down] = before_down
                    break
                best, improved, stride = value, True, stride * growth
        finest = max(FINEST_STEP * spread, facts.pack[i])
        if trials <= 0 or (not improved and size <= finest):
            return best
        if not improved:
            size = max(size / 3, finest)


@step
def _score(trial: Trial) -> float:
    """The family's expected profit, less penalties and resources at their prices. Fills its `figures`."""
    facts, tally, purchase, stock = trial.facts, trial.tally, trial.purchase, trial.stock
    centers, (_, samples, regions) = purchase.shape[1], trial.demand.shape
    total = 0.0
    for k in range(centers):
        space = 0.0
        for i in range(trial.span[0], trial.span[1]):
            stock[i, k] = facts.on_hand[i, k] + purchase[i, k]
            space += facts.volume[i] * purchase[i, k]
        if space > trial.room[k] + 1e-9:
            return -np.inf
        total -= space * trial.prices[k]
    operate(trial.network, trial.span, trial.demand, stock, tally)
    for i in range(trial.span[0], trial.span[1]):
        value, sales, missing, dropped = 0.0, 0.0, 0.0, facts.may_drop[i]
        for s in range(samples):
            value += tally.earned[i, s] / samples
        for k in range(centers):
            value -= facts.unit_cost[i] * purchase[i, k]
            value -= facts.charge[i, k] if stock[i, k] > 0 or facts.charge[i, k] < 0 else 0.0
            missing += max(0.0, facts.need[i, k] - purchase[i, k] - 1e-8)
            dropped &= purchase[i, k] <= allowed(facts, i, k, facts.need[i, k], True)
        broken = 0.0
        for j in range(regions):
            for k in range(centers + 1):
                sales += tally.flow[i, j, k] / samples
            over = tally.misses[i, j] - facts.allowed_misses[i]
            if facts.promised[i, j] and over > 0:  # about the units that the last allowed miss lacks
                broken += tally.unmet[i, j] / tally.misses[i, j] * over / tally.misses[i, j]
        dropped &= broken > 0
        missing += 0.0 if dropped else broken
        figures = trial.figures[i]
        figures[VALUE], figures[SALES], figures[PENALTY], figures[DROPPED] = (
            value,
            sales,
            facts.penalty[i] * missing,
            dropped,
        )
        total += (
            value
            - figures[PENALTY]
            + (trial.prices[centers + facts.category[i]] * sales if facts.category[i] >= 0 else 0.0)
        )
    return total
