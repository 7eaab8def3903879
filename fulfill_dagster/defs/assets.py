"""The nightly plan as assets: inputs -> demand -> solution -> plan tables -> KPI tables -> published plan."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dagster as dg

from fulfill_dagster.book.file import Book
from fulfill_dagster.defs.blueprints import Events, lone, stage
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.defs.pulling import PULL_CHECK, PULL_SPEC, PULLED, pull_first
from fulfill_dagster.defs.retention import find_expired, remove_expired
from fulfill_dagster.defs.runs import NIGHT_TAG, ROUND_TAG
from fulfill_dagster.defs.specs import input_spec, made, output_spec, spec, verdict
from fulfill_dagster.defs.steps import Stage, Step
from fulfill_dagster.defs.turns import earlier_in_backfill, wait_for_earlier_runs
from fulfill_dagster.defs.upstream import wait_for_upstream
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.pipeline.night.publishing import out_of_date, prepare_warehouse
from fulfill_dagster.pipeline.night.solver_process import solve_apart
from fulfill_dagster.pipeline.night.steps import ByPeriod, stacked, warnings_of
from fulfill_dagster.pipeline.planners.period import describe_shortfalls
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from fulfill_dagster.report.page import write_report
from fulfill_dagster.settings import BASE
from fulfill_dagster.support.errors import AuditError, InputError
from fulfill_dagster.warehouse.order_book import copy_order_book
from fulfill_dagster.warehouse.postgres import mirror
from fulfill_dagster.warehouse.pruning import remove_leftovers
from fulfill_dagster.warehouse.schema import KPI_TABLES, ORDER_BOOK, PLAN_TABLES, SIMULATION_TABLES
from fulfill_dagster.warehouse.views import FILE_NAME

DEMAND_INPUTS = ["forecast", "actuals", "stock_history", "events", "adjustments", "products", "categories"]
FORESIGHT_INPUTS = ["events", "prices", "adjustments", "bundles"]
FORECAST_CHECKS = {
    "forecast_is_fresh": "The forecast reaches today",
    "forecast_fits_history": "The forecast is not wildly off recent actuals",
    "demand_raises_no_doubts": "Nothing about demand was assumed or corrected, such as its spread or a bias",
}


BOOKED = ("open_orders", "firm_orders", "receipts", "events", "adjustments", "products")
BOOK_SPEC = spec("order_book", ORDER_BOOK.meaning, "fetch", [], "sqlite", skippable=True)


def sources_of(table: str) -> list[str]:
    return [source.key.path[0] for source, tables in ((PULL_SPEC, PULLED), (BOOK_SPEC, BOOKED)) if table in tables]


def check(asset: str, name: str, description: str, *, blocking: bool = False) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(name, asset=asset, description=description, blocking=blocking)


def counted(tables: ByPeriod, period: date, names: Iterable[str]) -> Events:
    yield from (made(name, len(tables[period].get(name, ()))) for name in names)


def headline(kpis: ByPeriod, period: date, *names: str) -> dict[str, Any]:
    return {name: kpis[period]["kpi_summary"][name].iloc[0] for name in names}


def in_other_periods(this: Step, results: Mapping[date, Iterable[dg.MaterializeResult[None]]]) -> Events:
    """A run has one partition. Those of the other periods that it planned are recorded beside it."""
    keys = {period: partition_key(period, this.scenario) for period in results if period != this.period}
    this.deployment.register(this.context.instance, this.scenario, list(keys))
    for period, key in keys.items():
        for result in results[period]:
            yield dg.AssetMaterialization(result.asset_key or "", metadata=result.metadata, partition=key)


@stage(
    "inputs",
    [PULL_SPEC, BOOK_SPEC, *(input_spec(name, sources_of(name)) for name in TABLES)],
    PULL_CHECK,
    check("products", "inputs_are_valid", "Every table can be read, and breaks no rule", blocking=True),
    check("products", "inputs_raise_no_doubts", "Nothing was assumed or corrected, such as a negative mean"),
    check("inventory", "inputs_are_current", "No table has stopped changing, and no stock or open order has vanished"),
    can_subset=True,  # a selection from before a table was added lacks it
)
def input_tables(this: Stage) -> Events:
    this.workspace.remove_older_runs()  # first, since failed runs may be what filled the disk
    remove_leftovers(this.store)
    if ROUND_TAG in this.context.run.tags:
        wait_for_upstream(this.deployment, this.context.instance, this.report)
    if this.steps.plans_together and not this.workspace.has(this.name):
        earlier = earlier_in_backfill(this.deployment, this.context.instance, this.context.run, this.scenario)
        if source := this.workspace.take_over(earlier, this.settings):
            this.report(f"run {source} of this backfill has planned the horizon, so its results are taken over")
    failures: list[str] = []
    yield from pull_first(this, failures)
    try:
        inputs = this.result(lambda: scenario_inputs(this.settings, this.scenario, failures))
    except InputError as error:
        yield verdict("products", "inputs_are_valid", error.findings, blocking=True)
        raise
    this.report(
        f"read {len(inputs.product_ids):,} products, {len(inputs.center_ids)} centers, {len(inputs.region_ids)} regions"
    )
    if inputs.book_revision:
        yield made("order_book", changes=inputs.book_revision)
    yield from (made(name, len(inputs[name])) for name in TABLES)
    yield verdict("products", "inputs_are_valid", [], blocking=True)
    yield verdict("products", "inputs_raise_no_doubts", inputs.warnings)
    stale = [": ".join(filter(None, (sign.product_id, sign.message))) for sign in inputs.stale]
    yield verdict("inventory", "inputs_are_current", stale[:100])


@stage(
    "targets",
    [
        output_spec("demand_history", "demand", ["actuals", "stock_history", "inventory", *FORESIGHT_INPUTS], "numpy"),
        output_spec(
            "demand_forecast",
            "demand",
            ["forecast", "actuals", "demand_history", "products", *FORESIGHT_INPUTS],
            "numpy",
        ),
        spec(
            "demand_targets",
            "The demand quantile at each product's service level",
            "demand",
            ["demand_forecast", *DEMAND_INPUTS],
            "scipy",
        ),
        output_spec("kpi_forecast", "demand", ["demand_forecast", "actuals"], "numpy"),
        output_spec("kpi_adjustments", "demand", ["demand_forecast", "actuals", "adjustments"], "numpy"),
    ],
    *(check("demand_targets", name, description) for name, description in FORECAST_CHECKS.items()),
    check("kpi_forecast", "forecast_is_accurate", "Past forecasts had little bias, and their targets covered demand"),
    can_subset=True,
)
def demand_targets(this: Stage) -> Events:
    fit = this.result(this.steps.fit)
    this.steps.check_period(fit)
    if (whole := fit.completed_inputs) and whole.own_forecast_notes:
        this.report(f"forecast demand from {len(whole['actuals']):,} rows of actuals")
    yield from counted(fit.tables, this.period, ["demand_history", "demand_forecast"])
    yield made("demand_targets", fit.rows, **fit.figures)
    yield from counted(fit.tables, this.period, ["kpi_forecast", "kpi_adjustments"])
    doubts = fit.warnings
    for name, found in zip(FORECAST_CHECKS, (doubts.stale, doubts.off_history, doubts.assumed), strict=True):
        yield verdict("demand_targets", name, found)
    yield verdict("kpi_forecast", "forecast_is_accurate", doubts.inaccurate)


@stage(
    "solution",
    [
        spec(
            "solution",
            "What to stock where, and how to serve each region, with its proven gap",
            "solve",
            ["demand_targets", *(name for name in TABLES if name not in DEMAND_INPUTS)],
            "python",
        )
    ],
)
def solution(this: Stage) -> Events:
    run = this.context.run
    if earlier := this.steps.opens_from():
        wait_for_earlier_runs(this.deployment, this.context.instance, run.run_id, partition_key(earlier, this.scenario))
    solved = this.result(lambda: this.steps.solve(solve_apart, this.report, run.tags.get(NIGHT_TAG)))
    found = solved.solution
    this.report(f"solved with {found.solver} in {found.seconds:.1f} s: {solved.status}")
    yield made("solution", profit=solved.profit, gap=solved.gap, solve_seconds=found.seconds, status=solved.status)


@stage(
    "plan",
    [output_spec(name, "plan", ["solution"], "pandas") for name in PLAN_TABLES],
    check("plan_stock", "audit", "Every rule and the profit hold when recomputed from the inputs", blocking=True),
    check("plan_stock", "plan_raises_no_doubts", "No center is overfull, and the gap is as small as asked"),
    check("plan_shortfalls", "promises_are_kept", "Every target, minimum stock and served share is met"),
)
def plan_tables(this: Stage) -> Events:
    try:
        drafts = this.steps.by_period(this.result(this.steps.audited_draft))
    except AuditError as error:
        yield verdict("plan_stock", "audit", [error], blocking=True)
        raise
    this.report("audit passed")
    tables = {period: draft.tables for period, draft in drafts.items()}
    shortfalls = stacked(tables, "plan_shortfalls")
    yield from counted(tables, this.period, PLAN_TABLES)
    yield verdict("plan_stock", "audit", [], blocking=True)
    yield verdict("plan_stock", "plan_raises_no_doubts", warnings_of(drafts))
    yield verdict("plan_shortfalls", "promises_are_kept", [describe_shortfalls(shortfalls)] if len(shortfalls) else [])


@stage("simulation", [output_spec(name, "simulation", ["plan_stock"], "numpy") for name in SIMULATION_TABLES])
def simulation(this: Stage) -> Events:
    tables = this.result(this.steps.simulate)
    plan = tables[this.period]["kpi_simulation"][["profit_mean", "fill_rate", "service_level_reached"]]
    yield made("kpi_simulation", len(plan), **(plan.iloc[0] if len(plan) else {}))
    yield from counted(tables, this.period, SIMULATION_TABLES[1:])


@stage("kpis", [output_spec(name, "kpis", [*PLAN_TABLES, "kpi_simulation"], "duckdb") for name in KPI_TABLES])
def kpis(this: Stage) -> Events:
    yield from kpi_results(this.result(this.steps.kpis), this.period)


def kpi_results(tables: ByPeriod, period: date) -> Events:
    yield made("kpi_summary", 1, **headline(tables, period, "profit", "gap", "revenue", "dropship_share"))
    yield from counted(tables, period, KPI_TABLES[1:])


@stage(
    "published",
    [
        spec(
            "published_plan",
            "The period's tables, made current in warehouse.duckdb all at once",
            "publish",
            [*KPI_TABLES, *SIMULATION_TABLES[1:]],
            "duckdb",
            freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=28), timedelta(hours=26)),
        )
    ],
    check("published_plan", "later_plans_are_up_to_date", "No later period opened from a plan that has been replaced"),
)
def published_plan(this: Stage) -> Events:
    if not this.workspace.has(this.name):
        this.steps.publish(this.context.run.run_id, prepare_warehouse(this.store))
    try:
        this.save(None)
        copy_order_book(this.store, Book(Path(this.settings.order_book or "")))
        this.workspace.remove_older_runs()
        if (days := this.settings.keep_days) is not None:
            instance = this.context.instance
            remove_expired(instance, this.store, find_expired(this.deployment, instance, this.store, days))
    except Exception as error:  # the plan is out, and a retry would publish it twice
        this.report(f"old files were not removed: {error}")
    results = {period: list(period_results(this, period)) for period in this.steps.load("kpis")}
    yield from in_other_periods(this, results)
    yield results[this.period][-1]
    stale = out_of_date(this.store, this.scenario)
    for period in stale:
        key = partition_key(period, this.scenario)
        yield dg.AssetObservation("published_plan", partition=key, metadata={"out_of_date": True})
    yield verdict("published_plan", "later_plans_are_up_to_date", [f"{day} is out of date; rerun it" for day in stale])


def period_results(this: Stage, period: date) -> Events:
    """Every asset up to the published plan, which comes last."""
    load = this.steps.load
    drafts = this.steps.by_period(load("plan"))
    yield from (made(name, len(load("inputs")[name])) for name in TABLES)
    yield from counted(
        load("targets").tables, period, ["demand_history", "demand_forecast", "kpi_forecast", "kpi_adjustments"]
    )
    yield from (made(name) for name in ("demand_targets", "solution"))
    yield from counted({period: drafts[period].tables}, period, PLAN_TABLES)
    yield from counted(load("simulation"), period, SIMULATION_TABLES)
    yield from kpi_results(load("kpis"), period)
    warehouse = dg.MetadataValue.path(this.store.out / FILE_NAME)
    yield made("published_plan", warehouse=warehouse, **headline(load("kpis"), period, "profit", "gap", "status"))


@lone(
    "report",
    [
        spec(
            "report",
            "One HTML file on the current plan of the period, or of its horizon",
            "publish",
            ["published_plan"],
            "plotly",
            skippable=True,
        )
    ],
    check("report", "report_is_written", "The report could be made"),
)
def report(this: Step) -> Events:
    try:
        plans = this.store.published_with(this.store.current_plans(this.scenario)[this.period])
        path = write_report(this.store, plans[0])
    except Exception as error:  # the plan is out, and must not look as if it had failed
        this.report(f"no report was written: {error!r}")
        yield verdict("report", "report_is_written", [repr(error)])
        return
    address = this.settings.report_url.rstrip("/")
    links = {"open": f"{address}/{quote(path.name)}"}
    if this.scenario != BASE:  # Dagster shows an asset's newest link, and that must not lead a buyer to a what-if
        links = {"open": f"{address}/report", "open_scenario": links["open"]}
    urls = {name: dg.MetadataValue.url(link) for name, link in links.items()}
    result = made("report", None, **urls, file=dg.MetadataValue.path(path), bytes=path.stat().st_size)
    yield from in_other_periods(this, {plan.slot.period: [result] for plan in plans})
    yield result
    yield verdict("report", "report_is_written", [])


@lone(
    "copy",
    [
        spec(
            "database_copy",
            "The current plans in the PostgreSQL database of publish_to, if that is set",
            "publish",
            ["published_plan"],
            "postgres",
            skippable=True,
        )
    ],
)
def database_copy(this: Step) -> Events:
    if copy_to_database(this):
        plans = this.store.current_plans(this.scenario)
        together = this.store.published_with(plans[this.period]) if this.period in plans else []
        yield from in_other_periods(this, {plan.slot.period: [made("database_copy")] for plan in together})
        yield made("database_copy")


def copy_to_database(this: Step) -> bool:
    if this.settings.publish_to:
        mirror(this.store, this.settings.publish_to)
        this.report("copied the current plans to publish_to")
    return bool(this.settings.publish_to)


PLAN_ASSETS = [
    input_tables,
    demand_targets,
    solution,
    plan_tables,
    simulation,
    kpis,
    published_plan,
    report,
    database_copy,
]
