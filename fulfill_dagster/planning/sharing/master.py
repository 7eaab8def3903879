"""The best mix of the pool's options, with the prices kept near a center.

It is a linear program with one row per family and a few rows that they share. An interior point method needs only a
system the size of the shared rows, so 100,000 families take a second where a general solver takes minutes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.sharing.pool import Pool
from fulfill_dagster.support.arrays import Floats, Ints

DENSE_UP_TO = 64  # resources
MOST_ITERATIONS = 80


@dataclass(frozen=True)
class Mix:
    prices: Floats
    weights: Floats  # of each option; they sum to 1 in each family


def best_mix(pool: Pool, center: Floats, low: Floats, high: Floats, tolerance: float) -> Mix:
    gains = pool.gains(center)
    reference = pool.best(gains)
    regret = gains[reference][pool.family] - gains
    change = pool.usage - pool.usage[reference[pool.family]]
    # Only options that could be best somewhere between `low` and `high` take part.
    reach = (abs(change) @ (high - low) - change @ (high + low - 2 * center)) / 2
    rivals = regret < reach
    weights = np.zeros(len(gains))
    weights[reference] = 1
    contested = np.unique(pool.family[rivals])
    rivals[reference[contested]] = True
    options = np.flatnonzero(rivals)
    free = np.flatnonzero(high > low)
    width = (high - low)[free]
    slack = (pool.resources.available - pool.usage.T @ weights)[free] * width
    usage = change[options][:, free] @ sparse.diags_array(width)
    prices = center.copy()
    if len(options):
        family = np.searchsorted(contested, pool.family[options])
        usage = usage.toarray() if len(free) <= DENSE_UP_TO else usage.tocsr()
        weights[options], shift = _interior_point(
            regret[options], usage, family, slack, (center - low)[free] / width, tolerance
        )
        prices[free] += shift * width
    else:
        prices[free] = np.where(slack < 0, high[free], low[free])
    return Mix(np.where(prices < 1e-6 * (high - low), 0, prices).clip(low, high), weights)


def _interior_point(
    regret: Floats, usage: Any, family: Ints, slack: Floats, below: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Minimize regret @ x + (1 - below) @ over + below @ under, with usage' x - over + under = slack.

    Mehrotra's predictor-corrector from a feasible start. Returns x and the shift in prices.
    """
    count, shared = usage.shape
    starts = np.searchsorted(family, np.arange(family[-1] + 1))
    parts = count, count + shared
    shift = 0.5 - below
    cost = regret + usage @ shift
    level = max(float(np.abs(usage).sum()) / count, tolerance)
    reduced = cost - np.minimum.reduceat(cost, starts)[family] + level
    x = 1 / reduced
    x /= np.add.reduceat(x, starts)[family]
    missed = usage.T @ x - slack
    point = np.concatenate([x, missed.clip(0) + 2 * level, (-missed).clip(0) + 2 * level])
    dual = np.concatenate([reduced, np.full(2 * shared, 0.5)])
    total_by_family = sparse.csr_array((np.ones(count), np.arange(count), np.append(starts, count)))

    for _ in range(MOST_ITERATIONS):
        gap = point @ dual
        if gap <= tolerance:
            break
        ease, ease_over, ease_under = np.split(point / dual, parts)
        family_ease = np.add.reduceat(ease, starts)
        centered = usage - (total_by_family @ (usage * (ease / family_ease[family])[:, None]))[family]
        system = centered.T @ (centered * ease[:, None])
        system = (system.toarray() if sparse.issparse(system) else system) + np.diag(ease_over + ease_under)
        scale = np.sqrt(system.diagonal())
        system = system / scale / scale[:, None] + 1e-14 * np.eye(shared)

        aim = -point
        for corrector in (False, True):
            push, push_over, push_under = np.split(aim, parts)
            excess = (np.add.reduceat(point[:count] + push, starts) - 1) / family_ease
            over, under = point[count : parts[1]] + push_over, point[parts[1] :] + push_under
            residual = usage.T @ (point[:count] + push - ease * excess[family]) - over + under - slack
            move = np.linalg.solve(system, residual / scale) / scale
            dual_step = np.concatenate([excess[family] + centered @ move, -move, move])
            step = aim - point / dual * dual_step
            length, dual_length = _longest(point, step), _longest(dual, dual_step)
            if not corrector:
                centering = ((point + length * step) @ (dual + dual_length * dual_step) / gap) ** 2
                aim = (max(centering, 0.01) * gap / len(point) - step * dual_step) / dual - point
        if not np.isfinite(length + dual_length + move.sum()):
            break
        point += 0.99 * length * step
        dual += 0.99 * dual_length * dual_step
        shift += 0.99 * dual_length * move
    return point[:count], shift


def _longest(values: Floats, step: Floats) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return float(1 / max(1.0, -(step / values).min()))
