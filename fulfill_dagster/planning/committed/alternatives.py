"""The next best assortment for one product, with space charged at its price."""

import time
from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.committed.whole_model import roomless_model
from fulfill_dagster.planning.plan import Plan
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Floats

SECONDS = 30


@dataclass(frozen=True)
class Alternative:
    plan: Plan
    extra_cost: float  # below zero where it only fails for want of free space


def next_best(problem: Problem, plan: Plan, product: int, space_price: Floats) -> Alternative | None:
    """The best plan in which the product is carried or dropped otherwise, or None if there is no other choice.

    `problem` holds the product and its substitutes, which keep their centers but may change their quantities.
    """
    formulation, model = roomless_model(replace(problem, min_sales=np.zeros_like(problem.min_sales)), plan)
    chosen = formulation.values_of(plan)
    space = model.matrix[formulation.capacity_rows]
    model = replace(model, gain=model.gain - space.T @ space_price)

    choices = np.column_stack([formulation.carried, formulation.dropped])
    others = np.delete(choices, product, axis=0).ravel()
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[others[others >= 0]] = upper[others[others >= 0]] = chosen[others[others >= 0]]
    model = replace(model, lower=lower, upper=upper)
    # A new center makes another choice only if it holds at least the smallest region's demand.
    demand = np.maximum(problem.mean, problem.target)[product]
    least = demand[demand > 0].min(initial=demand.max()) / (problem.pack[product] or 1)
    for center, (carried, packs) in enumerate(
        zip(formulation.carried[product], formulation.packs[product], strict=True)
    ):
        if packs >= 0 and not plan.carried[product, center]:
            row = np.zeros_like(model.gain)
            row[[carried, packs]] = min(least or 1.0, model.upper[packs]), -1
            model = model.limiting(row, 0)
    own = choices[product][choices[product] >= 0]
    sameness = np.zeros_like(model.gain)
    sameness[own] = np.where(chosen[own] > 0, 1, -1)
    values = solve_model(
        model.limiting(sameness, chosen[own].sum() - 1), "highs", Limits(0, time.monotonic() + SECONDS)
    ).values
    if values is None:
        return None
    return Alternative(formulation.plan_from(values), float(model.gain @ (chosen - values)))
