"""`fulfill check`"""

import argparse
from pathlib import Path

from fulfill_dagster.cli.options import project_of, shown
from fulfill_dagster.cli.output import warn
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.loading import read_inputs
from fulfill_dagster.inputs.tables import horizon
from fulfill_dagster.pipeline.forecast_checks import forecast_warnings
from fulfill_dagster.pipeline.opening import own_inventory
from fulfill_dagster.pipeline.scenarios import apply_scenario
from fulfill_dagster.pipeline.targets import past_errors
from fulfill_dagster.project import EXAMPLE
from fulfill_dagster.settings import today


def main(options: argparse.Namespace) -> None:
    settings = project_of(options).settings()
    path = Path(settings.inputs or "")
    inputs = read_inputs(path, settings)
    periods = horizon(inputs.periods, today(settings), settings.horizon)
    findings = Findings()
    for name, scenario in settings.scenarios.items():
        with findings.collecting():
            apply_scenario(inputs, scenario, name)
    for first_step in (own_inventory, past_errors):
        with findings.collecting():
            first_step(inputs, periods[0], settings)
    findings.raise_errors()
    print(f"{'The embedded example' if path == EXAMPLE else shown(path)}: the inputs are valid.")
    for name, table in inputs.tables.items():
        print(f"  {name:<15} {f'{len(table):,} rows' if len(table) else 'not given':>16}")
    print(f"A run would plan {', '.join(map(str, periods))}.", flush=True)
    warn(inputs.warnings)
    warn(line for period in periods for lines in forecast_warnings(inputs, period, settings) for line in lines)
