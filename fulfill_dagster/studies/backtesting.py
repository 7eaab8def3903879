"""Plan a past period with only what was known then, and replay what really happened."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.demand.distributions import NAMES
from fulfill_dagster.evaluation.simulation import replay
from fulfill_dagster.inputs.tables import Inputs, by_product_and_region, rows_of
from fulfill_dagster.pipeline.demand.own_forecast import as_given, with_forecast
from fulfill_dagster.pipeline.period.case import Case
from fulfill_dagster.pipeline.period.opening import Opening
from fulfill_dagster.pipeline.period.planner import Solver, audit_draft, draft_plan
from fulfill_dagster.pipeline.period.simulating import promised_rows, service_figures
from fulfill_dagster.settings import Settings, override
from fulfill_dagster.support.arrays import ratio
from fulfill_dagster.support.errors import InputError


def backtest(inputs: Inputs, period: date, settings: Settings, models: Iterable[str], solver: Solver) -> pd.DataFrame:
    """The period opens with the inventory rows dated for it. Other rows and open orders are today's, and left out."""
    if "replenish" in (models := list(models)):
        raise InputError("replenish carries stock from period to period, so it is backtested with --rolling")
    actual = by_product_and_region(inputs, rows_of(inputs["actuals"], period), "units")
    then = override(settings, {"as_of": period, "on_infeasible": "relax"})
    inputs = with_forecast(as_given(inputs), then)
    fitted, rows = Case.fitted(inputs, period, then, Opening(rows_of(inputs["inventory"], period)), judged=False), []
    kinds = np.bincount(fitted.targets.demand.kind[fitted.targets.demand.mean > 0], minlength=1)
    for model in models:
        case = replace(fitted, settings=override(then, {"model": model}))
        request = case.request()
        solution = solver(request)
        draft = draft_plan(case, solution)
        audit_draft(case, draft)
        problem, plan = request.problem, solution.plan
        live, promised, stock = (
            replay(problem, plan, actual),
            promised_rows(case, plan),
            (problem.on_hand + plan.purchase).sum(1),
        )
        covered = (actual <= case.targets.quantile + 1e-9) & promised
        rows.append(
            {
                "model": model,
                "status": draft.claims.status,
                "distribution": NAMES[kinds.argmax()],
                "model_profit": solution.score.profit,
                "profit": live.profit.item(),
                "stock_units": stock.sum(),
                "stock_value": stock @ problem.unit_cost,
                "demand_units": actual.sum(),
                "forecast_rows": int(promised.sum()),
                **{name: float(value) for name, value in service_figures(case, plan, live).items()},
                "target_coverage": float(ratio(covered.sum(), promised.sum(), np.nan))
                if problem.has_targets
                else np.nan,
            }
        )
    return pd.DataFrame(rows)
