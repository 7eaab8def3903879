"""Assets are written once, under plain names, and built for each deployment under its own."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from fulfill_dagster.defs.deployment import Deployment
from fulfill_dagster.defs.failed_checks import correct_checks
from fulfill_dagster.defs.steps import Stage, Step, TryAgain, lone_step, op_name, staged_step

Events = Iterator[Any]


@dataclass(frozen=True)
class Blueprint:
    """One step of a run, which makes all of `specs` together. With `can_subset` a run may name only some."""

    name: str
    specs: Sequence[dg.AssetSpec]
    checks: Sequence[dg.AssetCheckSpec]
    work: Callable[[Any], Events]
    is_staged: bool
    can_subset: bool = False
    config: Mapping[str, Any] = field(default_factory=dict)

    def build(self, deployment: Deployment) -> dg.AssetsDefinition:
        @dg.multi_asset(
            name=deployment.name(op_name(self.name)),
            specs=[_placed(spec, deployment) for spec in self.specs],
            check_specs=[check.replace_key(_check_key(check, deployment)) for check in self.checks],
            required_resource_keys={deployment.resource},
            can_subset=self.can_subset,
            config_schema=dict(self.config) or None,
        )
        def assets(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]  # Dagster reads the annotation
            given = []
            try:
                for event in self._events(context, deployment):
                    renamed = _renamed(event, deployment)
                    if not self.can_subset or _is_selected(context, renamed):
                        given.append(renamed)
                        yield renamed
            except Exception as error:
                if not isinstance(error, dg.RetryRequested):
                    correct_checks(context, given)
                raise

        return assets

    def _events(self, context: dg.AssetExecutionContext, deployment: Deployment) -> Events:
        """Held back until a try is over, since Dagster refuses an asset that is made twice in one step."""
        attempt = context.retry_number
        while True:
            events: list[Any] = []
            opened = staged_step if self.is_staged else lone_step
            try:
                with opened(context, deployment, self.name, attempt) as this:
                    for event in self.work(this):
                        events.append(event)
            except TryAgain as again:
                time.sleep(again.seconds)
                attempt += 1
                continue
            except Exception:
                yield from events
                raise
            yield from events
            return


def stage(
    name: str, specs: Sequence[dg.AssetSpec], *checks: dg.AssetCheckSpec, can_subset: bool = False
) -> Callable[[Callable[[Stage], Events]], Blueprint]:
    """A step of the plan, which takes up the files of the one before it."""
    return lambda work: Blueprint(name, specs, checks, work, True, can_subset)


def lone(
    name: str, specs: Sequence[dg.AssetSpec], *checks: dg.AssetCheckSpec, **config: Any
) -> Callable[[Callable[[Step], Events]], Blueprint]:
    return lambda work: Blueprint(name, specs, checks, work, False, config=config)


def _placed(spec: dg.AssetSpec, deployment: Deployment) -> dg.AssetSpec:
    return spec.replace_attributes(
        key=deployment.key(spec.key),
        deps=[*(deployment.key(dep.asset_key) for dep in spec.deps), *deployment.upstream.get(spec.key.path[0], ())],
        group_name=deployment.name(spec.group_name or ""),
        partitions_def=deployment.partitions,
    )


def _check_key(check: dg.AssetCheckSpec, deployment: Deployment) -> dg.AssetCheckKey:
    return dg.AssetCheckKey(deployment.key(check.asset_key), check.name)


def _renamed(event: Any, deployment: Deployment) -> Any:
    """Made anew, since Dagster has no public way to change an event. It keeps the fields that our steps set."""
    key, metadata = deployment.key(event.asset_key), event.metadata
    if isinstance(event, dg.AssetCheckResult):
        return dg.AssetCheckResult(
            passed=event.passed,
            asset_key=key,
            check_name=event.check_name,
            metadata=metadata,
            severity=event.severity,
            description=event.description,
        )
    if isinstance(event, dg.MaterializeResult):
        return dg.MaterializeResult(asset_key=key, metadata=metadata)
    return type(event)(key, metadata=metadata, partition=event.partition)  # a materialization or an observation


def _is_selected(context: dg.AssetExecutionContext, event: dg.MaterializeResult[None] | dg.AssetCheckResult) -> bool:
    if isinstance(event, dg.AssetCheckResult):
        return (event.asset_key, event.check_name) in context.selected_asset_check_keys
    return event.asset_key in context.selected_asset_keys
