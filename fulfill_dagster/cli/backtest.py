"""`fulfill backtest`"""

import argparse
from contextlib import closing
from typing import get_args

from fulfill_dagster.cli.batch import raise_failures, run_chains
from fulfill_dagster.cli.options import named_periods, project_of
from fulfill_dagster.cli.output import print_table
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.defs.steps import op_name
from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.pipeline.scenarios import scenario_inputs
from fulfill_dagster.pipeline.targets import finished_periods
from fulfill_dagster.queries import query
from fulfill_dagster.settings import Model, today
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

USUAL_PERIODS = 13
PERCENTAGES = ("promised", "reached", "target coverage", "fill rate")
FORMATS = dict.fromkeys(PERCENTAGES, ".1%") | dict.fromkeys(("mean stock value", "model's profit", "profit"), ",.0f")


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    settings = project.settings(options.scenario)
    inputs = scenario_inputs(settings, options.scenario)
    past = [day for day in finished_periods(inputs, today(settings), settings) if day in inputs.periods]
    if not past:
        raise InputError([Finding("a backtest needs rows for a finished period of the forecast", "actuals")])
    periods = named_periods(options.period, past, "the finished part of actuals") or past[-USUAL_PERIODS:]
    models = list(
        dict.fromkeys(options.model or ([settings.model] if "model" in project.overrides else get_args(Model)))
    )
    chains = [[partition_key(period, options.scenario)] for period in periods]
    raise_failures(run_chains(project, "backtest", chains, {op_name("backtest"): {"models": models}}))
    with closing(connect(Store(project.out))) as database:
        totals = database.execute(query("report/backtest"), {"scenario": options.scenario, "periods": periods}).df()
    print()
    print_table(totals[totals["model"].isin(models)], FORMATS)
    print('\nBy period: fulfill sql "select * from kpi_backtest"')
