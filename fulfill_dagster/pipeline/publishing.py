"""Publish a plan's tables with the record of its run."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa

from fulfill_dagster import __version__
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.tables import fingerprint
from fulfill_dagster.pipeline.case import Case
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import FORMAT_VERSION, Commit, Slot, Store
from fulfill_dagster.warehouse.views import FILE_NAME, connect, refresh_views

# Kept with each plan, so that it can be explained after the inputs have moved on. Demand is in `plan_demand`.
KEPT_INPUTS = [name for name in TABLES if name not in ("forecast", "actuals", "inventory")]
SECRET_SETTINGS = {"webhook_url"}


def publish_plan(
    store: Store, case: Case, scenario: str, run_id: str, tables: Mapping[str, pd.DataFrame], warnings: Sequence[str]
) -> Commit:
    opening = case.opening
    record = {
        "published_at": datetime.now(UTC).replace(tzinfo=None),
        "settings": case.settings.model_dump_json(exclude=SECRET_SETTINGS),
        "input_fingerprint": fingerprint(case.inputs),
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "opened_from_run_id": opening.carried_from and opening.carried_from.run_id,
        "compared_with_run_id": opening.previous and opening.previous.run_id,
        "warnings": list(warnings),
    }
    files = {name: as_arrow(frame) for name, frame in tables.items() if name in OUTPUTS}
    files["runs"] = pa.Table.from_pylist([record], OUTPUTS["runs"].arrow)
    files |= {f"input_{name}": as_arrow(case.inputs[name]) for name in KEPT_INPUTS if len(case.inputs[name])}
    return store.publish(Slot("plan", scenario, case.period), run_id, files)


def prepare_warehouse(store: Store) -> list[str]:
    """Create the store and its views if need be. Returns warnings."""
    store.create()
    if refresh_views(store):
        return []
    return [
        f"the views in {store.out / FILE_NAME} still point at another folder, and the file is held open or damaged; "
        "close it and run `fulfill refresh`"
    ]


def out_of_date(store: Store, scenario: str) -> list[date]:
    """Periods that opened from a plan which has since been replaced."""
    with closing(connect(store)) as database:
        stale = "select period from plan_status where scenario = ? and out_of_date order by period"
        return [period for (period,) in database.execute(stale, [scenario]).fetchall()]


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)
