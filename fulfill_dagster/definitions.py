"""What Dagster loads."""

import dagster as dg

from fulfill_dagster.defs.assets import PLAN_ASSETS
from fulfill_dagster.defs.executor import local_or_dask
from fulfill_dagster.defs.jobs import find_periods, nightly_schedule, plan_job
from fulfill_dagster.defs.launchpad import RESOURCE, settings_resource
from fulfill_dagster.defs.rolling import kpi_rolling, rolling_job
from fulfill_dagster.defs.sensors import dead_runs, failure_webhook
from fulfill_dagster.defs.studies import STUDY_ASSETS, STUDY_JOBS

defs = dg.Definitions(
    assets=[*PLAN_ASSETS, *STUDY_ASSETS, kpi_rolling],
    jobs=[plan_job, *STUDY_JOBS, rolling_job, find_periods],
    schedules=[nightly_schedule()],
    sensors=[dead_runs, failure_webhook],
    resources={RESOURCE: settings_resource},
    executor=local_or_dask,
)
