"""`fulfill sweep`"""

import argparse
from contextlib import closing

from fulfill_dagster.cli.batch import forecast_periods, raise_failures, run_chains
from fulfill_dagster.cli.options import named_periods, project_of
from fulfill_dagster.cli.output import print_table
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.defs.steps import op_name
from fulfill_dagster.errors import InputError
from fulfill_dagster.inputs.tables import current_period
from fulfill_dagster.queries import query
from fulfill_dagster.settings import today
from fulfill_dagster.studies.sweeping import sweep_values
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

FORMATS = {"profit": ",.2f", "capacity": ",.0f", "excess": ",.0f", "drop-shipped": ",.0f"}
FORMATS |= dict.fromkeys(("local", "neighbor", "drop-ship"), ".1%")


def main(options: argparse.Namespace) -> None:
    project, parameter = project_of(options), options.parameter.replace("-", "_")
    try:
        values = sweep_values(parameter, options.values and [float(text) for text in options.values.split(",")])
    except ValueError:
        raise InputError(f"--values takes numbers between commas, not {options.values!r}") from None
    settings = project.settings(options.scenario)
    periods = forecast_periods(settings)
    period = named_periods([options.period], periods)[0] if options.period else current_period(periods, today(settings))
    config = {op_name("sweep"): {"parameter": parameter, "values": values}}
    raise_failures(run_chains(project, "sweep", [[partition_key(period, options.scenario)]], config))
    with closing(connect(Store(project.out))) as database:
        points = database.execute(query("report/sweeps"), {"scenario": options.scenario, "period": period}).df()
    print()
    print_table(
        points[points.pop("parameter") == parameter].rename(columns={"value": parameter.replace("_", " ") + " at"}),
        FORMATS,
    )
    print('\nAll columns: fulfill sql "select * from kpi_sensitivity"')
