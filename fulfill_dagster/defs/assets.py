"""The nightly plan as assets: inputs -> demand targets -> solution -> plan tables -> KPI tables -> published plan."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import Any
from urllib.parse import quote

import dagster as dg

from fulfill_dagster.defs.launchpad import RESOURCE
from fulfill_dagster.defs.partitions import partition_key
from fulfill_dagster.defs.retention import find_expired, remove_expired
from fulfill_dagster.defs.runs import NIGHT_TAG, wait_for_earlier_runs
from fulfill_dagster.defs.specs import input_spec, made, output_spec, spec, verdict
from fulfill_dagster.defs.steps import Stage, lone_step, op_name, staged_step
from fulfill_dagster.errors import AuditError, InputError
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.pipeline.case import Case
from fulfill_dagster.pipeline.forecast_checks import forecast_warnings
from fulfill_dagster.pipeline.kpis import kpi_tables
from fulfill_dagster.pipeline.opening import check_opened_since, published_opening
from fulfill_dagster.pipeline.planner import audit_draft, describe_shortfalls, draft_plan
from fulfill_dagster.pipeline.publishing import out_of_date, prepare_warehouse, publish_plan
from fulfill_dagster.pipeline.scenarios import scenario_inputs
from fulfill_dagster.pipeline.simulating import simulation_tables
from fulfill_dagster.pipeline.solver_process import solve_apart
from fulfill_dagster.pipeline.targets import fit_targets
from fulfill_dagster.report.page import write_report
from fulfill_dagster.warehouse.pruning import remove_leftovers
from fulfill_dagster.warehouse.schema import KPI_TABLES, PLAN_TABLES, SIMULATION_TABLES
from fulfill_dagster.warehouse.views import FILE_NAME

Events = Iterator[Any]
DEMAND_INPUTS = ["forecast", "actuals", "products", "categories"]
FORECAST_CHECKS = {
    "forecast_is_fresh": "The forecast reaches today",
    "forecast_fits_history": "The forecast is not wildly off recent actuals",
}


def stage(name: str, specs: Sequence[dg.AssetSpec], *checks: dg.AssetCheckSpec) -> Callable[..., dg.AssetsDefinition]:
    """One step of the run, which makes all of `specs` together."""

    def define(work: Callable[[Stage], Events]) -> dg.AssetsDefinition:
        @dg.multi_asset(name=op_name(name), specs=specs, check_specs=checks, required_resource_keys={RESOURCE})
        def assets(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]  # Dagster reads the annotation
            with staged_step(context, name) as this:
                yield from work(this)

        return assets

    return define


def check(asset: str, name: str, description: str, *, blocking: bool = False) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(name, asset=asset, description=description, blocking=blocking)


def case_of(this: Stage) -> Case:
    load = this.workspace.load
    return Case(load("inputs"), this.period, this.settings, load("targets")[0], load("solution")[0])


@stage(
    "inputs",
    [input_spec(name) for name in TABLES],
    check("products", "inputs_are_valid", "Every table can be read, and breaks no rule", blocking=True),
    check("products", "inputs_raise_no_doubts", "Nothing was assumed or corrected, such as a negative mean"),
)
def input_tables(this: Stage) -> Events:
    this.workspace.remove_older_runs()  # first, since failed runs may be what filled the disk
    remove_leftovers(this.store)
    try:
        inputs = scenario_inputs(this.settings, this.scenario)
    except InputError as error:
        yield verdict("products", "inputs_are_valid", error.findings, blocking=True)
        raise
    this.save(inputs)
    this.report(
        f"read {len(inputs.product_ids):,} products, {len(inputs.center_ids)} centers, {len(inputs.region_ids)} regions"
    )
    yield from (made(name, len(inputs[name])) for name in TABLES)
    yield verdict("products", "inputs_are_valid", [], blocking=True)
    yield verdict("products", "inputs_raise_no_doubts", inputs.warnings)


@stage(
    "targets",
    [spec("demand_targets", "The demand quantile at each product's service level", "demand", DEMAND_INPUTS, "scipy")],
    *(check("demand_targets", name, description) for name, description in FORECAST_CHECKS.items()),
)
def demand_targets(this: Stage) -> Events:
    inputs = this.workspace.load("inputs")
    targets = fit_targets(inputs, this.period, this.settings)
    stale, off_history = forecast_warnings(inputs, this.period, this.settings)
    this.save((targets, [*map(str, inputs.warnings), *stale, *off_history]))
    mean = targets.demand.mean
    yield made("demand_targets", int((mean > 0).sum()), mean_demand=mean.sum(), target=targets.quantile.sum())
    yield from (
        verdict("demand_targets", name, found)
        for name, found in zip(FORECAST_CHECKS, (stale, off_history), strict=True)
    )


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
    inputs, (targets, _) = this.workspace.load("inputs"), this.workspace.load("targets")
    if this.settings.carry_over and (earlier := [day for day in inputs.periods if day < this.period]):
        wait_for_earlier_runs(this.context.instance, this.context.run.run_id, partition_key(earlier[-1], this.scenario))
    opening = published_opening(this.store, inputs, this.scenario, this.period, this.settings)
    check_opened_since(opening, this.context.run.tags.get(NIGHT_TAG))
    found = solve_apart(Case(inputs, this.period, this.settings, targets, opening).request(), this.report)
    this.save((opening, found))
    status = found.status(this.settings.gap)
    this.report(f"solved with {found.solver} in {found.seconds:.1f} s: {status}")
    yield made("solution", profit=found.score.profit, gap=found.gap, solve_seconds=found.seconds, status=status)


@stage(
    "plan",
    [output_spec(name, "plan", ["solution"], "pandas") for name in PLAN_TABLES],
    check("plan_stock", "audit", "Every rule and the profit hold when recomputed from the inputs", blocking=True),
    check("plan_stock", "plan_raises_no_doubts", "No center is overfull, and the gap is as small as asked"),
    check("plan_shortfalls", "promises_are_kept", "Every target, minimum stock and served share is met"),
)
def plan_tables(this: Stage) -> Events:
    case = case_of(this)
    draft = draft_plan(case, this.workspace.load("solution")[1])
    try:
        audit_draft(case, draft)
    except AuditError as error:
        yield verdict("plan_stock", "audit", [error], blocking=True)
        raise
    this.save(draft)
    this.report("audit passed")
    shortfalls = draft.tables["plan_shortfalls"]
    yield from (made(name, len(draft.tables[name])) for name in PLAN_TABLES)
    yield verdict("plan_stock", "audit", [], blocking=True)
    yield verdict("plan_stock", "plan_raises_no_doubts", draft.warnings)
    yield verdict("plan_shortfalls", "promises_are_kept", [describe_shortfalls(shortfalls)] if len(shortfalls) else [])


@stage("simulation", [output_spec(name, "simulation", ["plan_stock"], "numpy") for name in SIMULATION_TABLES])
def simulation(this: Stage) -> Events:
    tables = simulation_tables(case_of(this), this.workspace.load("solution")[1])
    this.save(tables)
    plan = tables["kpi_simulation"][["profit_mean", "fill_rate", "service_level_reached"]]
    yield made("kpi_simulation", len(plan), **(plan.iloc[0] if len(plan) else {}))
    yield made("kpi_simulation_products", len(tables["kpi_simulation_products"]))


@stage("kpis", [output_spec(name, "kpis", [*PLAN_TABLES, "kpi_simulation"], "duckdb") for name in KPI_TABLES])
def kpis(this: Stage) -> Events:
    tables = kpi_tables(this.workspace.load("inputs"), this.workspace.load("plan").tables)
    this.save(tables)
    summary = tables["kpi_summary"].iloc[0]
    yield made("kpi_summary", 1, **{name: summary[name] for name in ("profit", "gap", "revenue", "dropship_share")})
    yield from (made(name, len(tables[name])) for name in KPI_TABLES[1:])


@stage(
    "published",
    [
        spec(
            "published_plan",
            "The period's tables, made current in warehouse.duckdb all at once",
            "publish",
            [*KPI_TABLES, "kpi_simulation_products"],
            "duckdb",
            freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=28), timedelta(hours=26)),
        )
    ],
    check("published_plan", "later_plans_are_up_to_date", "No later period opened from a plan that has been replaced"),
)
def published_plan(this: Stage) -> Events:
    load = this.workspace.load
    draft = load("plan")
    tables = draft.tables | load("simulation") | load("kpis")
    warnings = [*load("targets")[1], *draft.warnings, *prepare_warehouse(this.store)]
    publish_plan(this.store, case_of(this), this.scenario, this.context.run.run_id, tables, warnings)
    try:
        this.save(None)
        this.workspace.remove_older_runs()
        if (days := this.settings.keep_days) is not None:
            remove_expired(this.context.instance, this.store, find_expired(this.context.instance, this.store, days))
    except Exception as error:  # the plan is out, and a retry would publish it twice
        this.report(f"old files were not removed: {error}")
    summary = tables["kpi_summary"].iloc[0]
    warehouse = dg.MetadataValue.path(this.store.out / FILE_NAME)
    yield made("published_plan", warehouse=warehouse, **{name: summary[name] for name in ("profit", "gap", "status")})
    stale = out_of_date(this.store, this.scenario)
    for period in stale:
        key = partition_key(period, this.scenario)
        yield dg.AssetObservation("published_plan", partition=key, metadata={"out_of_date": True})
    yield verdict("published_plan", "later_plans_are_up_to_date", [f"{day} is out of date; rerun it" for day in stale])


@dg.multi_asset(
    name=op_name("report"),
    specs=[
        spec(
            "report",
            "One HTML file on the period's current plan",
            "publish",
            ["published_plan"],
            "plotly",
            skippable=True,
        )
    ],
    check_specs=[check("report", "report_is_written", "The report could be made")],
    required_resource_keys={RESOURCE},
)
def report(context: dg.AssetExecutionContext) -> Events:
    with lone_step(context) as this:
        try:
            path = write_report(this.store, this.store.current_plans(this.scenario)[this.period])
        except Exception as error:  # the plan is out, and must not look as if it had failed
            this.report(f"no report was written: {error!r}")
            yield verdict("report", "report_is_written", [repr(error)])
            return
        link = dg.MetadataValue.url(f"{this.settings.report_url.rstrip('/')}/{quote(path.name)}")
        yield made("report", open=link, file=dg.MetadataValue.path(path), bytes=path.stat().st_size)
        yield verdict("report", "report_is_written", [])


PLAN_ASSETS = [input_tables, demand_targets, solution, plan_tables, simulation, kpis, published_plan, report]
