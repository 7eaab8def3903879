"""A small likeness of a large catalog, whose prices are a good start for the whole."""

from dataclasses import replace
from typing import Any

import numpy as np

from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.plan import category_totals
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Floats, Ints, ratio

SAMPLE_ABOVE, SAMPLE_ONE_IN = 4_000, 8  # families
# Tuned on the benchmarks' plain network, where each center's use of space is then right to about 2%.
WEIGHTED_ONE_IN, MOST_WEIGHTED = 12, 20_000
GROWING_WITH_DEMAND = ("pack", "min_order", "mean", "target", "on_hand", "min_purchase", "max_purchase")


def sample_of(problem: Problem, families: Families) -> tuple[Ints, Problem]:
    """Every few families in order of bulk, with their part of the space and of the served shares."""
    bulk = problem.volume * np.maximum(problem.mean, problem.target).sum(1)
    chosen = np.argsort(families.totals(bulk[families.order]), kind="stable")[SAMPLE_ONE_IN // 2 :: SAMPLE_ONE_IN]
    members, _ = families.members(np.sort(chosen))
    part = problem.subset(members)
    demand = ratio(category_totals(part, part.mean.sum(1)), category_totals(problem, problem.mean.sum(1)))
    return members, replace(
        part, room=problem.room * ratio(bulk[members].sum(), bulk.sum()), min_sales=problem.min_sales * demand
    )


def weighted_sample(problem: Problem, families: Families) -> Problem:
    """Every large family and some of the small ones, each scaled up to stand for those that are left out."""
    bulk, demand = bulk_of(problem, families), families.totals(problem.mean.sum(1)[families.order])
    size = ratio(bulk, bulk.sum()) + ratio(demand, demand.sum()) + 0.1 / len(families)
    chance = np.minimum(size / size.sum() * min(len(families) / WEIGHTED_ONE_IN, MOST_WEIGHTED), 1)
    # Whether a family is stocked turns most on the volume of a unit, so the sample is spread evenly over that.
    order = np.argsort(ratio(bulk, demand), kind="stable")
    chosen = np.sort(order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0])
    members, starts = families.members(chosen)
    part, weight = problem.subset(members), np.repeat(1 / chance[chosen], np.diff(starts))
    scaled: dict[str, Any] = {name: (getattr(part, name).T * weight).T.copy() for name in GROWING_WITH_DEMAND}
    part = replace(part, **scaled, assortment_cost=part.carrying_charge * weight[:, None], change_cost=0.0)
    sold = ratio(category_totals(part, part.mean.sum(1)), category_totals(problem, problem.mean.sum(1)))
    return replace(part, min_sales=problem.min_sales * sold)


def bulk_of(problem: Problem, families: Families) -> Floats:
    """About the most space that each family could fill."""
    return families.totals((problem.volume * np.maximum(problem.mean.sum(1), problem.target.sum(1)))[families.order])
