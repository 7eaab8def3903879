"""The rolling backtest as an asset. Its partition names the last period to replay."""

from datetime import date

import dagster as dg

from fulfill_dagster.defs.assets import copy_to_database
from fulfill_dagster.defs.blueprints import Events, lone
from fulfill_dagster.defs.specs import made, output_spec
from fulfill_dagster.defs.steps import Step
from fulfill_dagster.pipeline.night.publishing import as_arrow, prepare_warehouse
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from fulfill_dagster.settings import today
from fulfill_dagster.studies.rolling import rolling_backtest
from fulfill_dagster.studies.rolling_history import replayable_periods
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.store import Slot


@lone(
    "rolling",
    [output_spec("kpi_rolling", "studies", ["forecast", "actuals", "stock_history"], "python")],
    first=dg.Field(str, default_value="", description="The first period; empty for half a year"),
)
def kpi_rolling(this: Step) -> Events:
    inputs = scenario_inputs(this.settings, this.scenario)
    last = min(this.period, replayable_periods(inputs, today(this.settings))[-1])
    first = _first_period(this.config["first"])
    result = rolling_backtest(inputs, this.settings, first, last, report=this.report)
    for warning in (*result.warnings, *prepare_warehouse(this.store)):
        this.report(f"warning: {warning}")
    rows = result.rows
    publications = {
        Slot("rolling", this.scenario, period): {"kpi_rolling": as_arrow(rows[rows["period"] == period])}
        for period in rows["period"].unique()
    }
    this.store.publish_together(this.context.run.run_id, publications)
    copy_to_database(this)
    profits = rows[rows["scored"]].groupby("policy")["profit"].sum()
    figures = {f"{policy} profit": profit for policy, profit in profits.items()}
    figures |= {f"{policy} net profit": profit for policy, profit in result.net_profit.items()}
    yield made("kpi_rolling", len(rows), **figures)


def _first_period(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f"first takes a date as YYYY-MM-DD, not {text!r}") from None
