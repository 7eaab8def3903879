"""`fulfill run`"""

import argparse
import shlex
from contextlib import closing

import duckdb
import pandas as pd

from fulfill_dagster.cli.batch import periods_to_run, raise_failures, run_chains
from fulfill_dagster.cli.buy_list import print_buy_list, print_exceptions, print_transfers, print_unusual_orders
from fulfill_dagster.cli.options import project_of, shown
from fulfill_dagster.cli.output import print_table, warn
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.pipeline.night.publishing import out_of_date
from fulfill_dagster.pipeline.planners.period import describe_shortfalls
from fulfill_dagster.project import Project
from fulfill_dagster.report.notices import announce_failure, announce_success
from fulfill_dagster.report.page import usual_path
from fulfill_dagster.settings import BASE
from fulfill_dagster.support.errors import CopyError
from fulfill_dagster.support.queries import query
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import FILE_NAME, connect

FORMATS = {
    "profit": ",.2f",
    "gap": ".3%",
    "units to buy": ",.0f",
    "new orders bring": ",.0f",
    "local": ".0%",
    "neighbor": ".0%",
    "drop-ship": ".0%",
}


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    try:
        _plan(project, options)
    except Exception as error:
        warn([] if options.no_alerts else announce_failure(project, error))
        raise
    if BASE in (options.scenario or [BASE]) and not options.period and not options.no_alerts:  # a whole night
        warn(announce_success(project))


def _plan(project: Project, options: argparse.Namespace) -> None:
    chains = []
    for scenario in dict.fromkeys(options.scenario or [BASE]):
        settings = project.settings(scenario)
        keys = [partition_key(period, scenario) for period in periods_to_run(settings, options.period)]
        chains += [keys] if settings.carry_over or settings.change_cost else [[key] for key in keys]
    outcomes = run_chains(project, "plan", chains)
    if published := sorted(key for key, error in outcomes.items() if error is None or isinstance(error, CopyError)):
        _summarize(project, published, options.config)
    raise_failures(outcomes)


def _summarize(project: Project, keys: list[str], config: str | None) -> None:
    store = Store(project.out)
    with closing(connect(store)) as database:
        plans = database.execute(query("cli/run_summary"), [keys]).df()
        table = plans.drop(columns=["warnings", "run_id", "as_of", "is_current"])
        if (plans["model"] == "replenish").all():  # it proves no gap, and counts purchases when they arrive
            table = table.drop(columns="gap").rename(columns={"units to buy": "new orders bring"})
        print()
        print_table(table, FORMATS)
        print(f"\nResults are in {shown(project.out / FILE_NAME)}")
        first = store.current_plans(plans["scenario"][0])[plans["period"][0].date()]
        if (page := usual_path(store, first)).exists():
            print(f"The report is {shown(page)}")
        usual = not config and project.out == Project(project.config).out
        view = "orders_today" if plans["model"][0] == "replenish" else "plan_stock"
        flag = "" if usual else f" --out {shown(project.out)}"
        scenario = plans["scenario"][0]
        print(f"Try: fulfill sql \"select * from {view} where scenario = '{scenario}'\"{flag}", flush=True)
        if BASE in plans["scenario"].tolist():
            where = f" --config {shlex.quote(config)}" if config else ""
            where += flag if project.overrides.get("out") else ""
            print(f"To review and place the orders in a browser: fulfill desk{where}", flush=True)
        _warn_of(database, store, plans)
        for plan in plans[plans["is_current"]].itertuples():
            ordered = database.execute("from orders_today where run_id = ? limit 1", [plan.run_id]).fetchone()
            if ordered or plan.model == "replenish":
                print_buy_list(database, plan.scenario, plan.as_of.date())
                print_unusual_orders(database, plan.run_id)
                print_transfers(database, plan.run_id, plan.as_of.date())
                print_exceptions(database, plan.run_id)


def _warn_of(database: duckdb.DuckDBPyConnection, store: Store, plans: pd.DataFrame) -> None:
    warn(line for lines in plans["warnings"] for line in lines)
    for plan in plans[plans["status"] == "relaxed"].itertuples():
        shortfalls = database.execute(
            "from plan_shortfalls where run_id = ? and period = ?", [plan.run_id, plan.period]
        )
        warn([f"the plan for {plan.period:%Y-%m-%d} is relaxed: {describe_shortfalls(shortfalls.df())}"])
    for scenario in plans["scenario"].unique():
        warn(
            f"{partition_key(period, scenario)} is out of date: it opened from a plan that has been replaced; rerun it"
            for period in out_of_date(store, scenario)
        )
