"""The best use of a small pool, as an integer program."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.linear import ModelBuilder
from fulfill_dagster.planning.sharing.pool import Pool
from fulfill_dagster.support.arrays import Floats, Ints

GAP, NODES = 2e-5, 200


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
