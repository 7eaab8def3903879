"""The jobs, and the schedule that plans the horizon each night."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import dagster as dg

from fulfill_dagster.defs import partitions
from fulfill_dagster.defs.assets import PLAN_ASSETS
from fulfill_dagster.defs.launchpad import RESOURCE, project_from, run_config
from fulfill_dagster.defs.runs import CHAIN_TAG, NIGHT_TAG, fail_dead_runs
from fulfill_dagster.errors import FulfillError, InputError
from fulfill_dagster.pipeline.demand.own_forecast import plannable_periods
from fulfill_dagster.pipeline.night.choice import steps_for
from fulfill_dagster.project import Project
from fulfill_dagster.settings import BASE, Settings, override

TICK_LOCK_WAIT = 10  # seconds; Dagster gives a schedule one minute

plan_job = dg.define_asset_job("plan", PLAN_ASSETS, description="Plan a period, or its whole horizon, and publish it")


def register_periods(instance: dg.DagsterInstance, settings: Settings) -> list[date]:
    """Give each period of the forecast a partition, in the base plan and in every scenario."""
    patience = {"lock_wait": min(settings.lock_wait, TICK_LOCK_WAIT)}
    periods = plannable_periods(override(settings, patience))
    keys = (partitions.partition_key(period, name) for name in (BASE, *settings.scenarios) for period in periods)
    partitions.register(instance, keys)
    return periods


@dg.op(required_resource_keys={RESOURCE})
def read_forecast_periods(context: dg.OpExecutionContext) -> None:
    periods = register_periods(context.instance, getattr(context.resources, RESOURCE).settings())
    context.log.info(f"The forecast runs from {periods[0]} to {periods[-1]}.")


@dg.job(description="Add a partition for each period of the forecast, without planning")
def find_periods() -> None:
    read_forecast_periods()


def nightly_schedule() -> dg.ScheduleDefinition:
    try:
        settings = project_from({}).settings()
    except InputError:
        settings = Settings()  # the definitions must still load, so that the night can report the mistake
    return dg.ScheduleDefinition(
        name="nightly",
        job=plan_job,
        cron_schedule=f"0 {settings.schedule_hour} * * *",
        execution_timezone=settings.timezone,
        execution_fn=_plan_the_horizon,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Find new periods, and plan the horizon from freshly read inputs",
    )


def _plan_the_horizon(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
    fail_dead_runs(context.instance)
    project = project_from({})
    try:
        moment = context.scheduled_execution_time
    except dg.DagsterInvariantViolationError:  # evaluated by hand, outside any tick
        moment = datetime.now(UTC)
    try:
        settings = project.settings()
        for scenario in (BASE, *(name for name, changes in settings.scenarios.items() if changes.nightly)):
            yield from _requests(context, project, scenario, moment)
    except FulfillError as error:
        # A failed tick is easy to miss. This run fails with the same message, where people and the webhook look.
        context.log.error(str(error))
        key = partitions.partition_key(moment.date())
        known = [key for key in context.instance.get_dynamic_partitions(partitions.NAME) if "@" not in key]
        partitions.register(context.instance, known[-1:] or [key])
        yield dg.RunRequest(run_key="failing", partition_key=(known or [key])[-1])


def _requests(
    context: dg.ScheduleEvaluationContext, project: Project, scenario: str, moment: datetime
) -> Iterator[dg.RunRequest]:
    settings = project.settings(scenario)
    day = settings.as_of or moment.astimezone(ZoneInfo(settings.timezone)).date()
    try:
        periods = register_periods(context.instance, override(settings, {"as_of": day}))
    except FulfillError:
        # The runs wait longer for the inputs than a tick can, and report what is wrong with them.
        known = map(partitions.split_key, context.instance.get_dynamic_partitions(partitions.NAME))
        if not (periods := sorted(period for period, name in known if name == scenario)):
            raise
    config = run_config(Project(project.config, {**project.overrides, "as_of": day}))
    asked_at = datetime.now(UTC).replace(tzinfo=None).isoformat()
    steps = steps_for(settings)
    horizon = steps.horizon(periods, day, settings.horizon)
    partitions.register(context.instance, (partitions.partition_key(period, scenario) for period in horizon))
    for position, period in enumerate(horizon[:1] if steps.plans_together else horizon):
        tags = {}
        if settings.carry_over or settings.change_cost or steps.plans_together:
            tags = {CHAIN_TAG: scenario, "dagster/priority": str(-position)} | (
                {NIGHT_TAG: asked_at} if position else {}
            )
        key = partitions.partition_key(period, scenario)
        yield dg.RunRequest(run_key=key, partition_key=key, run_config=config, tags=tags)
