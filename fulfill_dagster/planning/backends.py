"""Solve a `LinearModel` with OR-Tools.

It goes through MathOpt's protocol buffers: `model_builder` loses HiGHS's solution at a time limit and returns wrong
duals, and MathOpt's Python objects are slow to make one by one.
"""

import time
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2, solution_pb2
from ortools.math_opt.core.python import solver as math_opt
from scipy import sparse

from fulfill_dagster.planning.linear import LinearModel
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import SolverError

SOLVER_TYPES = {
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "scip": parameters_pb2.SOLVER_TYPE_GSCIP,
    "cpsat": parameters_pb2.SOLVER_TYPE_CP_SAT,
}
INFEASIBLE = {result_pb2.TERMINATION_REASON_INFEASIBLE, result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED}
GRID_POINTS = 1e6  # CP-SAT has only integers, so the range of the continuous variables is cut into this many steps


@dataclass(frozen=True)
class Limits:
    """When to stop. `deadline` is on the clock of `time.monotonic`."""

    gap: float
    deadline: float
    absolute_gap: float = 0.0
    nodes: int | None = None
    lean: bool = False  # SCIP spends the effort on nodes alone, and none on cuts or strong branching

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def share(self, fraction: float) -> "Limits":
        """The same limits with a part of the time that is left."""
        return replace(self, deadline=self.deadline - (1 - fraction) * max(self.seconds_left, 0))


@dataclass(frozen=True)
class Outcome:
    values: Floats | None
    bound: float = np.inf
    infeasible: bool = False
    duals: Floats = field(default_factory=lambda: np.zeros(0))
    timed_out: bool = False


def solve_model(model: LinearModel, solver: str, limits: Limits, start: Floats | None = None) -> Outcome:
    """The best solution within the limits. A model without integers always goes to HiGHS, which gives duals."""
    if not len(model.gain):
        fits = bool((model.row_lower <= 0).all() and (model.row_upper >= 0).all())
        return Outcome(np.zeros(0) if fits else None, model.offset, not fits, np.zeros(len(model.row_lower)))
    if not model.integer.any():
        return _call(model, "highs", limits, None)
    if solver == "cpsat":
        return _solve_on_grid(model, limits)
    return _call(model, solver, limits, start)


def _solve_on_grid(model: LinearModel, limits: Limits) -> Outcome:
    """Every row is loosened by what rounding to the grid could move it, so that CP-SAT's bound still holds."""
    largest = max(model.upper[~model.integer].max(initial=0), 1.0)
    step = np.where(model.integer, 1.0, 10 ** np.ceil(np.log10(largest)) / GRID_POINTS)
    error = np.where(model.integer, 0.0, step / 2)
    slack = abs(model.matrix) @ error
    grid = LinearModel(
        gain=model.gain * step,
        offset=model.offset,
        lower=np.round(model.lower / step),
        upper=np.round(model.upper / step),
        integer=np.ones_like(model.integer),
        matrix=model.matrix @ sparse.diags_array(step),
        row_lower=model.row_lower - slack,
        row_upper=model.row_upper + slack,
    )
    outcome = _call(grid, "cpsat", replace(limits, gap=max(0.9 * limits.gap, 1e-6)), None)
    values = None if outcome.values is None else outcome.values * step
    return replace(outcome, values=values, bound=outcome.bound + float(np.abs(model.gain) @ error))


def _call(model: LinearModel, solver: str, limits: Limits, start: Floats | None) -> Outcome:
    if limits.seconds_left <= 0:
        return Outcome(None, timed_out=True)
    proto, hints = _to_proto(model), model_parameters_pb2.ModelSolveParametersProto()
    if start is not None:
        hint = hints.solution_hints.add().variable_values
        hint.ids.extend(range(len(start)))
        hint.values.extend(start.clip(model.lower, model.upper).tolist())
    try:
        result = math_opt.solve(
            proto,
            SOLVER_TYPES[solver],
            parameters_pb2.SolverInitializerProto(),
            _parameters(solver, limits, bool(model.integer.any())),
            hints,
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
    except Exception as error:  # the native layer raises its own types
        raise SolverError(f"{solver} failed: {error.__context__ or error}") from error
    if result.termination.reason in INFEASIBLE:
        return Outcome(None, infeasible=True)
    bound = result.termination.objective_bounds.dual_bound
    timed_out = result.termination.limit == result_pb2.LIMIT_TIME or limits.seconds_left <= 0
    for solution in result.solutions:
        if solution.primal_solution.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE:
            values = np.array(solution.primal_solution.variable_values.values)
            return Outcome(values, bound, False, np.array(solution.dual_solution.dual_values.values), timed_out)
    return Outcome(None, bound, timed_out=timed_out)


def _parameters(solver: str, limits: Limits, has_integers: bool) -> parameters_pb2.SolveParametersProto:
    parameters = parameters_pb2.SolveParametersProto()
    parameters.time_limit.FromTimedelta(timedelta(seconds=max(limits.seconds_left, 0.001)))
    if has_integers:
        parameters.relative_gap_tolerance = limits.gap
        parameters.absolute_gap_tolerance = max(limits.absolute_gap, 1e-9)
        if limits.nodes is not None and solver != "cpsat":
            parameters.node_limit = max(limits.nodes, 1)
    if solver == "scip" and limits.lean:
        parameters.cuts, parameters.heuristics = parameters_pb2.EMPHASIS_OFF, parameters_pb2.EMPHASIS_LOW
        parameters.gscip.int_params.update({"presolving/maxrestarts": 0, "branching/pscost/priority": 100_000})
    if solver == "cpsat":
        parameters.cp_sat.mip_max_bound = 1e12
        parameters.cp_sat.num_workers = 1  # more workers give a different plan from run to run
        # Left to itself it branches on the grid and stalls. These make it follow the linear relaxation.
        parameters.cp_sat.cp_model_presolve = False
        parameters.cp_sat.linearization_level = 2
        parameters.cp_sat.search_branching = parameters.cp_sat.LP_SEARCH
    return parameters


def _to_proto(model: LinearModel) -> model_pb2.ModelProto:
    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(len(model.gain)))
    proto.variables.lower_bounds.extend(model.lower.tolist())
    proto.variables.upper_bounds.extend(model.upper.tolist())
    proto.variables.integers.extend(model.integer.tolist())
    paying = np.flatnonzero(model.gain)
    proto.objective.maximize = True
    proto.objective.offset = model.offset
    proto.objective.linear_coefficients.ids.extend(paying.tolist())
    proto.objective.linear_coefficients.values.extend(model.gain[paying].tolist())
    proto.linear_constraints.ids.extend(range(len(model.row_lower)))
    proto.linear_constraints.lower_bounds.extend(model.row_lower.tolist())
    proto.linear_constraints.upper_bounds.extend(model.row_upper.tolist())
    terms = model.matrix.sorted_indices().tocoo()
    proto.linear_constraint_matrix.row_ids.extend(terms.row.tolist())
    proto.linear_constraint_matrix.column_ids.extend(terms.col.tolist())
    proto.linear_constraint_matrix.coefficients.extend(terms.data.tolist())
    return proto
