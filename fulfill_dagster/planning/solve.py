"""Pick the method for a problem, and run it."""

import time
from dataclasses import replace

from fulfill_dagster.errors import SolverError
from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.plan import Solution
from fulfill_dagster.planning.request import Report, Request
from fulfill_dagster.planning.whole_model import solve_whole_model


def solve(request: Request, report: Report = lambda _: None) -> Solution:
    started = time.monotonic()
    limits = Limits(request.gap, started + request.time_limit)
    solution = solve_whole_model(request.problem, "highs" if request.solver == "auto" else request.solver, limits)
    if solution is None:
        raise SolverError("no plan was found within time_limit")
    return replace(solution, seconds=time.monotonic() - started)
