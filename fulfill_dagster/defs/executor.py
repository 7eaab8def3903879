"""Run the steps in the run's own process, or on the Dask cluster that the settings name."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
from dagster._core.execution.context.system import PlanOrchestrationContext
from dagster._core.execution.retries import RetryMode
from dagster._core.executor.in_process import InProcessExecutor

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.runs import PROCESS_TAG
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.processes import this_process


class _ForDask(PlanOrchestrationContext):
    """The run as dagster-dask needs to see it."""

    @property
    def job_name(self) -> str:
        """Tasks are named by job and step, so Dask would give one run's result to another that overlaps it."""
        return f"{super().job_name}-{self.run_id}"

    @property
    def dagster_run(self) -> dg.DagsterRun:
        """Dask walks through a task's arguments, which this field forbids. The run's tags name its partition too."""
        return super().dagster_run._replace(partitions_subset=None)


class _LocalOrDask(dg.Executor):
    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment

    @property
    def retries(self) -> RetryMode:
        return RetryMode.ENABLED

    def execute(self, plan_context: PlanOrchestrationContext, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        plan_context.instance.add_run_tags(plan_context.run_id, {PROCESS_TAG: this_process()})
        try:
            address = self._deployment.project_of(plan_context.run_config).settings().dask_scheduler
        except InputError:
            address = None  # the first step reports it
        if address is None:
            return InProcessExecutor(self.retries).execute(plan_context, execution_plan)
        dask = dask_executor_class()("existing", {"address": address})
        # dagster-dask insists on being the executor of the context that it is given.
        context = _ForDask(
            plan_context.plan_data,
            plan_context.log,
            dask,
            plan_context.output_capture,
            plan_context.resume_from_failure,
        )
        events: Iterator[dg.DagsterEvent] = dask.execute(context, execution_plan)
        return events


def dask_executor_class() -> Any:
    try:
        from dagster_dask.executor import DaskExecutor
    except ImportError:
        raise InputError("dask_scheduler is set, but Fulfill was installed without its `dask` extra") from None
    return DaskExecutor


def local_or_dask(deployment: Deployment) -> dg.ExecutorDefinition:
    return dg.executor(name="local_or_dask")(lambda _: _LocalOrDask(deployment))
