"""Hold a horizon that is about to be published against the one that it replaces."""

import logging
from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
import pyarrow as pa

from fulfill_dagster.pipeline.advice.order_changes import LINE, Told, order_changes
from fulfill_dagster.pipeline.night.publishing import as_arrow
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Store


def compared_with_last_plan(
    store: Store, scenario: str, periods: Sequence[Mapping[str, pa.Table]]
) -> dict[str, pa.Table]:
    """`order_changes`, and `input_last_plan`, which tells no changes from no comparison."""
    try:
        before = _last_told(store, scenario)
        if not before or not before.day <= (now := _told(periods)).day <= _last_day(before):
            return {}
        changes = as_arrow(order_changes(now, before)[OUTPUTS["order_changes"].arrow.names])
    except Exception as error:  # a damaged or pruned earlier plan must not cost the new one
        logging.getLogger("fulfill.progress").warning(
            f"today's orders were not compared with the last plan's: {error!r}"
        )
        return {}
    return {"order_changes": changes, "input_last_plan": pa.table({"day": [before.day]})}


def _told(periods: Sequence[Mapping[str, pa.Table]]) -> Told:
    run, columns = periods[0]["runs"].to_pylist()[0], ["order_date", *LINE, "units", "value", "firm"]
    orders = pd.concat([tables["plan_orders"].select(columns).to_pandas() for tables in periods])
    kept = {name: periods[0][name].to_pandas() for name in Told.NEEDED if name in periods[0]}
    return Told(run["as_of"], run["settings"], orders, kept)


def _last_told(store: Store, scenario: str) -> Told | None:
    """None unless the newest plan is a horizon that has kept enough."""
    if not (plans := store.current_plans(scenario)):
        return None
    commits = store.published_with(max(plans.values(), key=lambda commit: commit.number))
    if not store.has(commits[0], "position_forecast"):
        return None
    kept = {name: store.read(commits[0], name) for name in ("runs", *Told.NEEDED) if store.has(commits[0], name)}
    return _told([kept | {"plan_orders": store.read(commit, "plan_orders")} for commit in commits])


def _last_day(plan: Told) -> date:
    last: date = plan.tables["position_periods"]["next_period"].max()
    return last
