"""Seeded random networks with all rules mixed. Every plan made here also passes the audit."""

import numpy as np
import pytest
from pytest import approx

from fulfill_dagster.planning.solve import solve
from tests.planning.brute_force import best_plan
from tests.support import case_of, plan, random_network


def model_for(seed):
    return "deterministic" if seed % 3 == 0 else "chance"


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [*range(30), *(pytest.param(n, marks=pytest.mark.slow) for n in range(30, 60))])
def test_agrees_with_brute_force(seed):
    tables = random_network(seed, products=2, centers=2, regions=2, demand=6, packs=(np.nan, np.nan, 5, 7))
    shortfall, profit = best_plan(tables, model_for(seed))
    score = solve(case_of(tables, model=model_for(seed), gap=0).request()).score
    assert score.shortfall == approx(shortfall, abs=1e-5)
    assert plan(tables, model=model_for(seed), gap=0).profit == score.profit
    if shortfall > 0 and len(tables["substitutions"]):
        assert score.profit <= profit + 1e-4  # there, brute force may book a phantom shortage
    else:
        assert score.profit == approx(profit, abs=1e-4)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(100, 125))
def test_more_capacity_never_does_harm(seed):
    tables = random_network(seed)
    bigger = tables | {"centers": tables["centers"].assign(capacity=lambda centers: centers["capacity"] * 1.5)}
    before, after = (solve(case_of(t, model=model_for(seed), gap=0).request()).score for t in (tables, bigger))
    assert after.shortfall <= before.shortfall + 1e-5
    assert before.shortfall > 0 or after.profit >= before.profit - 1e-5


@pytest.mark.sampled
@pytest.mark.parametrize(
    "seed", [*range(200, 212), *(pytest.param(n, marks=pytest.mark.slow) for n in range(212, 225))]
)
def test_renaming_and_reordering_change_nothing(seed):
    tables = random_network(seed)
    names = {f"{kind}{n}": f"{9 - n}' {kind.lower()}é" for kind in "PCR" for n in range(9)}
    shuffled = {name: table.replace(names).sample(frac=1, random_state=seed) for name, table in tables.items()}
    first, second = (plan(t, model=model_for(seed), gap=0, whole_units=seed % 2 == 0) for t in (tables, shuffled))
    assert (second.status, second.profit) == (first.status, approx(first.profit, abs=1e-4))
