"""The best use of a small pool, as an integer program."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.linear import ModelBuilder
from fulfill_dagster.planning.sharing.master import Mix
from fulfill_dagster.planning.sharing.pool import Pool
from fulfill_dagster.support.arrays import Floats, Ints

GAP, NODES = 2e-5, 200
RECHOSEN, RECHOOSING_NODES = 600, 30  # options; tuned on the tight space of `benchmarks.scale awkward`


def rechosen(pool: Pool, mix: Mix, chosen: Ints, limits: Limits) -> Ints:
    """No worse than `chosen`. Rounding switches one family at a time, and a bulky one needs several to make way."""
    gains = pool.gains(mix.prices)
    regret = gains[pool.best(gains)][pool.family] - gains
    moved = abs(pool.usage - pool.usage[chosen[pool.family]]) @ (mix.prices + 0.01 * pool.resources.typical_price)
    others = np.flatnonzero(moved > 0)
    nearest = others[np.argsort((regret[others] + 1e-9) / moved[others], kind="stable")[:RECHOSEN]]
    families = np.unique(pool.family[nearest])
    if not len(families):
        return chosen
    options, settled = np.union1d(nearest, chosen[families]), np.delete(chosen, families)
    part = Pool(replace(pool.resources, available=pool.resources.available - pool.usage[settled].sum(0)))
    part.usage, part.value, part.penalty = pool.usage[options], pool.value[options], pool.penalty[options]
    part.family = np.searchsorted(families, pool.family[options])
    part.starts = np.searchsorted(part.family, np.arange(len(families) + 1))
    start, better = np.searchsorted(options, chosen[families]), chosen.copy()
    better[families] = options[part.best(best_weights(part, np.arange(len(options)), start, limits, RECHOOSING_NODES))]
    return max(chosen, better, key=pool.worth)


def best_weights(pool: Pool, group: Ints, start: Ints, limits: Limits, nodes: int = NODES) -> Floats:
    """Each family picks one group of its options, and may blend those within it. `start` is a choice that fits,
    or that overuses only what has a fine."""
    builder, resources = ModelBuilder(), pool.resources
    net, weights = pool.value - pool.penalty, np.zeros(len(group))
    weights[start] = 1
    gain = net - net[start][pool.family]
    over = (pool.usage[start].sum(0) - resources.available).clip(0)
    fined = over @ np.where(np.isfinite(resources.highest_price), resources.highest_price, 0)
    hopeful = gain > -10 * (np.abs(pool.value[start]).sum() + pool.penalty[start].sum() + fined) - 1
    taken = builder.variables(hopeful, upper=1, gain=gain)
    picked = builder.variables(np.ones(group.max() + 1, bool), upper=1, integer=True)
    builder.add(builder.rows(picked >= 0, (-1, picked), lower=0, upper=0)[group], 1, taken)
    builder.add(builder.rows(np.ones(len(start), bool), lower=1, upper=1)[pool.family], 1, taken)
    missed = builder.variables(np.isfinite(resources.highest_price), upper=np.inf, gain=-resources.highest_price)
    usage = pool.usage.tocoo()
    rows = builder.rows(np.ones(len(missed), bool), (-1, missed), upper=resources.available)
    builder.add(rows[usage.col], usage.data, taken[usage.row])
    enough = GAP * abs(float(pool.value[start].sum()))
    values = solve_model(builder.build(), "highs", replace(limits, gap=0.0, absolute_gap=enough, nodes=nodes)).values
    return weights if values is None else np.where(hopeful, values[taken], 0)
