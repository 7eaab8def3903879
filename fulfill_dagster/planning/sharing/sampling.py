"""A small likeness of a large catalog, whose prices are a good start for the whole."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.plan import category_totals
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Ints, ratio

SAMPLE_ABOVE, SAMPLE_ONE_IN = 4_000, 8  # families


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
