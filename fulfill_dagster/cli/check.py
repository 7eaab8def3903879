"""`fulfill check`"""

import argparse
from collections.abc import Sequence
from datetime import date

from fulfill_dagster.book.contents import contents_of
from fulfill_dagster.cli.options import project_of, shown
from fulfill_dagster.cli.output import warn
from fulfill_dagster.cli.understanding import print_understanding
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.loading import read_inputs
from fulfill_dagster.inputs.tables import Inputs, horizon
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.assemble.horizon_fitting import fit_horizon
from fulfill_dagster.pipeline.assemble.opening_stock import opening_for
from fulfill_dagster.pipeline.assemble.stale_inputs import with_stale_signs
from fulfill_dagster.pipeline.booked.merging import with_order_book
from fulfill_dagster.pipeline.forecasting.period_targets import fit_targets
from fulfill_dagster.pipeline.forecasting.planned_demand import with_forecast
from fulfill_dagster.pipeline.lookups.row_counts import check_shrinking
from fulfill_dagster.pipeline.planners.input_warnings import horizon_warnings, period_warnings
from fulfill_dagster.pipeline.scenario.changes import (
    apply_scenario,
    with_kept_forecasts,
    with_kept_stock,
    with_seen_adjustments,
)
from fulfill_dagster.pipeline.scenario.what_if import with_what_ifs
from fulfill_dagster.project import EXAMPLE
from fulfill_dagster.settings import BASE, Settings, today


def main(options: argparse.Namespace) -> None:
    settings = project_of(options).settings()
    source = settings.inputs or ""
    book = contents_of(settings.order_book, today(settings))
    inputs = with_stale_signs(read_inputs(source, settings, book.adjusted_products if book else ()), settings)
    inputs = with_kept_stock(with_order_book(inputs, book, settings), settings, BASE)
    findings = Findings()
    for name, scenario in settings.scenarios.items():
        with findings.collecting():
            apply_scenario(with_what_ifs(inputs, scenario, name, settings), scenario, name, settings)
    with findings.collecting():
        check_shrinking(inputs, settings, BASE)
    with findings.collecting():
        whole = known_on(with_forecast(with_seen_adjustments(inputs, settings), settings), today(settings))
        with_record, notes = with_kept_forecasts(whole, settings, BASE)
        periods, doubts = (_horizon if settings.model == "replenish" else _single_periods)(with_record, settings)
    findings.raise_errors()
    print(f"{'The embedded example' if source == str(EXAMPLE) else shown(source)}: the inputs are valid.")
    print(f"A run would plan {', '.join(map(str, periods))}.", flush=True)
    warn([*doubts, *notes])
    print_understanding(whole, periods, settings)


def _horizon(inputs: Inputs, settings: Settings) -> tuple[Sequence[date], Sequence[str]]:
    case = fit_horizon(inputs, settings)
    return case.calendar.periods, horizon_warnings(case).all


def _single_periods(inputs: Inputs, settings: Settings) -> tuple[Sequence[date], Sequence[str]]:
    inputs = known_on(inputs, today(settings))
    periods, findings = horizon(inputs.periods, today(settings), settings.horizon), Findings()
    with findings.collecting():
        opening = opening_for(inputs, periods[0], settings, None, None)
    with findings.collecting():
        targets = fit_targets(inputs, periods[0], settings)
    findings.raise_errors()
    doubts = [line for period in periods for line in period_warnings(inputs, period, settings, targets).all]
    return periods, [*doubts, *opening.warnings]
