"""Make Dagster's UI tell the truth about checks when a step fails.

It shows a check only if that is about its asset's newest materialization, which a failed step does not make. And it
shows every check that a failed run never reached as failed. So both get a later record that belongs to no run.
"""

from collections.abc import Sequence
from typing import Any

import dagster as dg


def correct_checks(context: dg.AssetExecutionContext, events: Sequence[Any]) -> None:
    """`events` are all that the failed step has given."""
    results = {dg.AssetCheckKey(e.asset_key, e.check_name): e for e in events if isinstance(e, dg.AssetCheckResult)}  # type: ignore[arg-type]
    made = {event.asset_key for event in events if isinstance(event, dg.MaterializeResult)}
    try:
        for key, result in results.items():
            if key.asset_key not in made:
                said = {name: getattr(result, name) for name in ("passed", "metadata", "severity", "description")}
                context.instance.report_runless_asset_event(dg.AssetCheckEvaluation(key.asset_key, key.name, **said))
        own = dg.AssetSelection.assets(*context.selected_asset_keys)
        in_line = (own.upstream() | own.downstream()).resolve_checks(context.job_def.asset_layer.asset_graph)
        logged = context.instance.all_logs(context.run.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
        evaluated = {entry.get_dagster_event().asset_check_evaluation_data.asset_check_key for entry in logged}
        for key in in_line - evaluated - results.keys():
            _record_as_not_run(context.instance, key)
    except Exception as error:  # this rests on Dagster's insides, and must not hide the step's own failure
        context.log.warning(f"the checks that did not run may be shown as failed: {error!r}")


def _record_as_not_run(instance: dg.DagsterInstance, key: dg.AssetCheckKey) -> None:
    from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationPlanned

    kind, planned = (
        dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED,
        AssetCheckEvaluationPlanned(asset_key=key.asset_key, check_name=key.name),
    )
    instance.report_dagster_event(dg.DagsterEvent(kind.value, "", event_specific_data=planned), run_id="")
