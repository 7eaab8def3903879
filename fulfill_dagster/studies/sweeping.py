"""Plan one period again and again while one parameter varies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fulfill_dagster.errors import InputError
from fulfill_dagster.pipeline.case import Case
from fulfill_dagster.pipeline.planner import Solver, plan_case
from fulfill_dagster.settings import override

USUAL_VALUES = {
    "service_level": (0.8, 0.85, 0.9, 0.95, 0.99),  # the paper's Table 8
    "equal_capacity": tuple(tenths / 10 for tenths in range(1, 11)),  # the paper's Table 7
    "capacity": (0.5, 0.75, 1.0, 1.25, 1.5, 2.0),
}


def sweep_values(parameter: str, values: Sequence[float] | None) -> list[float]:
    if parameter not in USUAL_VALUES:
        raise InputError(f"cannot sweep {parameter!r}; choose one of {', '.join(USUAL_VALUES)}")
    for value in values or ():
        if not (0 < value < 1 if parameter == "service_level" else 0 <= value < 1e6):
            rule = "lie strictly between 0 and 1" if parameter == "service_level" else "be a multiple of 0 or more"
            raise InputError(f"{parameter} cannot be {value:g}: it must {rule}")
    return sorted(set(values or USUAL_VALUES[parameter]))


def sweep(case: Case, parameter: str, values: Sequence[float] | None, solver: Solver) -> pd.DataFrame:
    case, rows = replace(case, settings=override(case.settings, {"on_infeasible": "relax"})), []
    for value in sweep_values(parameter, values):
        point = _varied(case, parameter, value)
        summary = plan_case(point, solver(point.request())).tables["kpi_summary"]
        rows.append(
            summary.assign(parameter=parameter, value=value, capacity=point.inputs["centers"]["capacity"].sum())
        )
    return pd.concat(rows, ignore_index=True)


def _varied(case: Case, parameter: str, value: float) -> Case:
    if parameter == "service_level":
        return Case.fitted(case.inputs, case.period, override(case.settings, {parameter: value}), case.opening)
    centers = case.inputs["centers"]
    capacity = centers["capacity"].to_numpy()
    if parameter == "equal_capacity":  # as in the paper, a part of mean demand in units, whatever their volume
        capacity = np.full(len(centers), case.targets.demand.mean.sum() / len(centers))
    tables = case.inputs.tables | {"centers": centers.assign(capacity=capacity * value)}
    return replace(case, inputs=replace(case.inputs, tables=tables))
