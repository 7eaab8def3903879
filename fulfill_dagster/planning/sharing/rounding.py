"""From a mix of options to one option per family that fits in the centers."""

from collections.abc import Callable

import numpy as np

from fulfill_dagster.planning.sharing.master import Mix, best_mix
from fulfill_dagster.planning.sharing.pool import Pool
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.compiling import compiled

DIVES = 6
PRESSURES = (1.02, 1.1, 1.3, 2.0, 5.0, 30.0, 1e3, 1e6, np.inf)


def choose(pool: Pool, mix: Mix, tolerance: float, go_on: Callable[[], bool]) -> Ints:
    """One option per family. If plain rounding loses more than `tolerance`, the better of that and a dive."""
    chosen = _round(pool, mix)
    if pool.estimate(mix.prices) - pool.worth(chosen) <= tolerance:
        return chosen
    return max(chosen, _round(pool, _dive(pool, mix, 0.6 * tolerance, go_on)), key=pool.worth)


def _dive(pool: Pool, mix: Mix, tolerance: float, go_on: Callable[[], bool]) -> Mix:
    """Commit the bulkiest undecided families first, and let the others make up for it, until only small ones waver."""
    weight, kept = mix.prices + 0.01 * pool.resources.typical_price, np.ones(len(pool.family), bool)
    for _ in range(DIVES):
        heaviest = pool.best(mix.weights)
        moved = abs(pool.usage - pool.usage[heaviest[pool.family]]) @ weight
        at_stake = np.add.reduceat(mix.weights * moved, pool.starts[:-1])
        if 0.1 * at_stake.sum() <= tolerance or not go_on():
            break
        committed = at_stake >= 0.3 * at_stake.max()
        kept &= ~committed[pool.family]
        kept[heaviest] = True
        options, weights = np.flatnonzero(kept), np.zeros(len(kept))
        reach = np.minimum(0.1 * weight, pool.resources.typical_price)
        high = np.minimum(mix.prices + reach, pool.resources.highest_price)
        rest = best_mix(pool.only(options), mix.prices, (mix.prices - reach).clip(0), high, 0.02 * tolerance)
        weights[options] = rest.weights
        mix = Mix(rest.prices, weights)
    return mix


def _round(pool: Pool, mix: Mix) -> Ints:
    """Take each family's heaviest option, then charge ever more for overuse while families switch to avoid it.

    It always ends within capacity, provided that each family has an option that takes no space.
    """
    resources, usage = pool.resources, pool.usage
    chosen = pool.best(mix.weights)
    gains = pool.gains(mix.prices)
    regret = gains[chosen][pool.family] - gains
    size = abs(usage - usage[chosen[pool.family]]) @ (mix.prices + 0.01 * resources.typical_price)
    order = np.lexsort((np.maximum(regret, 0) / (size + 1e-12), mix.weights < 0.01))
    net = pool.value - pool.penalty
    arrays = usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data
    # A served share that the prices have not given up is worth keeping to the last crumb.
    dearest = resources.highest_price * np.where(mix.prices < 0.5 * resources.highest_price, 1e5, 1)
    for pressure in PRESSURES:
        fines = np.minimum(pressure * (mix.prices + 0.01 * resources.typical_price), dearest)
        over = usage[chosen].sum(0) - resources.available
        _switch(order, pool.family, net, *arrays, np.minimum(fines, 1e30), over, chosen)
    return chosen


@compiled
def _switch(
    order: Ints,
    family: Ints,
    net: Floats,
    start: Ints,
    resource: Ints,
    amount: Floats,
    fines: Floats,
    over: Floats,
    chosen: Ints,
) -> None:
    change = np.zeros(len(over))
    for _ in range(20):
        switched = False
        for option in order:
            held = chosen[family[option]]
            for at in range(start[option], start[option + 1]):
                change[resource[at]] += amount[at]
            for at in range(start[held], start[held + 1]):
                change[resource[at]] -= amount[at]
            gain = net[option] - net[held]
            for apply in (False, True):
                for side in (option, held):
                    for at in range(start[side], start[side + 1]):
                        r = resource[at]
                        if not apply:
                            gain -= fines[r] * (max(0.0, over[r] + change[r] - 1e-9) - max(0.0, over[r] - 1e-9))
                            change[r] = 0.0
                        elif gain > 1e-9:
                            over[r] += amount[at] if side == option else -amount[at]
            if gain > 1e-9:
                chosen[family[option]], switched = option, True
        if not switched:
            return
