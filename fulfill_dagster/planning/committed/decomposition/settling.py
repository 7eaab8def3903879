"""Improve a plan by solving its marginal families again with OR-Tools, in the space that the others leave."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.committed.whole_model import Assortment, improve_plan
from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.plan import Plan, category_totals, sales_of, score_of
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.sharing.master import Mix
from fulfill_dagster.planning.sharing.pool import Pool
from fulfill_dagster.support.arrays import Bools, Floats, Ints

NEAR_OPTIONS = 3


class Margins:
    """Which families were nearest to choosing otherwise, and which centers their other choices use."""

    def __init__(self, families: Families, pool: Pool, mix: Mix, chosen: Ints, centers: int) -> None:
        gains = pool.gains(mix.prices)
        regret = gains[pool.best(gains)][pool.family] - gains
        change = abs(pool.usage - pool.usage[chosen[pool.family]])
        size = change @ (mix.prices + 0.01 * pool.resources.typical_price)
        closeness = np.where(size > 0, -regret / (size + 1e-12), -np.inf)
        nearest = pool.best(closeness)
        # Each resource's families take turns, so that even a small core can adjust them all.
        resource = (change[nearest] * (mix.prices + 0.01 * pool.resources.typical_price)).argmax(1)
        by_resource = np.lexsort((-closeness[nearest], resource))
        turn = np.empty(len(chosen))
        turn[by_resource] = np.arange(len(chosen)) - np.searchsorted(resource[by_resource], resource[by_resource])
        turn[np.isinf(closeness[nearest])] = np.inf
        undecided = mix.weights[chosen] < 0.99
        avoidable = pool.penalty[chosen] > np.minimum.reduceat(pool.penalty, pool.starts[:-1])
        slight = (pool.penalty[chosen] > 0) & (pool.penalty[chosen] < np.abs(pool.value[chosen]))
        self._ranking = np.lexsort((turn, -regret[chosen] * (undecided | avoidable), ~(undecided | slight)))
        self._families, self.undecided = families, int(families.sizes[undecided].sum())
        near = np.zeros(len(gains), bool)
        for _ in range(NEAR_OPTIONS):
            near[pool.best(np.where(near, -np.inf, -regret))] = True
        near |= mix.weights > 0.01
        self._near_centers = np.logical_or.reduceat(
            (pool.usage[:, :centers].toarray() > 0) & near[:, None], pool.starts[:-1]
        )

    def core(self, products: int) -> tuple[Ints, Bools]:
        """About this many products, in whole families, and the centers where each might be stocked."""
        sizes = self._families.sizes[self._ranking]
        taken = self._ranking[: max(1, int(np.searchsorted(np.cumsum(sizes), products, side="right")))]
        members, starts = self._families.members(taken)
        return members, np.repeat(self._near_centers[taken], np.diff(starts), axis=0)


def settle(
    problem: Problem, plan: Plan, core: Ints, centers: Bools, assortment: Assortment, limits: Limits
) -> Plan | None:
    """A better plan, or None. Unless the assortment is kept, the core may be stocked at `centers` too."""
    start, part = plan.subset(core), problem.subset(core)
    others = np.ones(problem.shape[0], bool)
    others[core] = False
    sold_by_others = category_totals(problem, sales_of(problem, plan).sum(1) * others)
    allowed = start.carried if assortment == "kept" else start.carried | centers | (part.min_purchase > 0)
    room: Floats = problem.room - (problem.volume * others) @ plan.purchase
    part = replace(
        part,
        room=np.maximum(room, part.volume @ start.purchase),
        min_sales=(problem.min_sales - sold_by_others).clip(0),
        max_purchase=np.where(allowed, part.max_purchase, 0),
    )
    better = improve_plan(part, start, limits, assortment)
    if better is None or not score_of(part, better).beats(score_of(part, start)):
        return None
    return plan.replacing(core, better)
