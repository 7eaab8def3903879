"""What is asked of a solver. It loads no solver, so that a run can hand it to another process."""

from collections.abc import Callable
from dataclasses import dataclass

from fulfill_dagster.planning.problem import Problem

Report = Callable[[str], None]  # takes a line of progress


@dataclass(frozen=True)
class Request:
    problem: Problem
    solver: str
    gap: float
    time_limit: float
