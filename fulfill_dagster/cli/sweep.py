"""`fulfill sweep`"""

import argparse
from contextlib import closing

from fulfill_dagster.cli.batch import periods_to_run, raise_failures, run_chains
from fulfill_dagster.cli.options import project_of
from fulfill_dagster.cli.output import print_table
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.defs.steps import op_name
from fulfill_dagster.studies.sweeping import sweep_values
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.queries import query
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

FORMATS = {"profit": ",.2f", "buy list": ",.2f", "capacity": ",.0f", "excess": ",.0f", "drop-shipped": ",.0f"}
FORMATS |= dict.fromkeys(("local", "neighbor", "drop-ship"), ".1%")


def main(options: argparse.Namespace) -> None:
    project, parameter = project_of(options), options.parameter.replace("-", "_")
    try:
        values = sweep_values(parameter, options.values and [float(text) for text in options.values.split(",")])
    except ValueError:
        raise InputError(f"--values takes numbers between commas, not {options.values!r}") from None
    settings = project.settings(options.scenario)
    period = periods_to_run(settings, [options.period] if options.period else [])[0]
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
