"""The two whole-model baselines: the paper's big-M model on SCIP, and the tight model on HiGHS."""

import time
from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.committed.formulation import Formulation
from fulfill_dagster.planning.problem import Problem


class BigM(Formulation):
    """The paper's link between stock and carrying: one row per product and center, with the capacity as M."""

    def _only_where_carried(self) -> None:
        most = self.problem.room / self.problem.volume[:, None]
        self._builder.rows(self.packs >= 0, (1, self.packs), (-most, self.carried), upper=0)


def solve_baseline(problem: Problem, big_m: bool, seconds: float) -> tuple[float, float]:
    """Seconds taken, and the proven gap; not a number if no plan was found."""
    started = time.monotonic()
    formulation = (BigM if big_m else Formulation)(problem)
    model = formulation.model
    if big_m:  # the paper has no bounds from which a solver could tighten M
        model = replace(model, upper=np.where(model.integer | (model.gain >= 0), model.upper, np.inf))
        shortage = formulation.shortage[formulation.shortage >= 0]
        model.upper[shortage] = formulation.model.upper[shortage]
    outcome = solve_model(model, "scip" if big_m else "highs", Limits(1e-4, started + seconds))
    profit = np.nan if outcome.values is None else model.gain @ outcome.values + model.offset
    return time.monotonic() - started, (outcome.bound - profit) / abs(profit)
