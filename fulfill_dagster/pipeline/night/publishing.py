"""Publish plans' tables with the record of their run."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa

from fulfill_dagster import __version__
from fulfill_dagster.inputs.tables import Inputs, as_given, fingerprint
from fulfill_dagster.pipeline.assemble.opening_stock import EarlierPlan
from fulfill_dagster.pipeline.lookups.row_counts import row_counts
from fulfill_dagster.pipeline.night.kept_inputs import rows_to_keep
from fulfill_dagster.pipeline.night.secret_settings import SECRET_SETTINGS, storable
from fulfill_dagster.pipeline.tables.empty_tables import empty_table
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.warehouse.awkward_paths import is_awkward
from fulfill_dagster.warehouse.schema import OUTPUTS, PLAN_TABLES
from fulfill_dagster.warehouse.store import FORMAT_VERSION, Store
from fulfill_dagster.warehouse.views import FILE_NAME, connect, refresh_views

OPTIONAL_TABLES = (
    "plan_projection",
    "plan_exceptions",
    "plan_transfers",
    "demand_history",
    "kpi_adjustments",
    "kpi_forecast",
    "kpi_budgets",
    "kpi_suppliers",
    "kpi_stock",
    "order_changes",
)
Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class RunRecord:
    """What the periods of one run have in common."""

    shared: Mapping[str, object]

    @staticmethod
    def of(inputs: Inputs, settings: Settings, current_period: date, warnings: Sequence[str]) -> "RunRecord":
        return RunRecord(
            {
                "published_at": datetime.now(UTC).replace(tzinfo=None),
                "settings": storable(settings).model_dump_json(exclude=SECRET_SETTINGS),
                "input_fingerprint": fingerprint(as_given(inputs)),
                "version": __version__,
                "format_version": FORMAT_VERSION,
                "warnings": list(dict.fromkeys(warnings)),
                "as_of": today(settings),
                "current_period": current_period,
            }
        )

    def files(self, tables: Frames, opened_from: str | None, previous: EarlierPlan | None) -> dict[str, pa.Table]:
        """One period's output tables."""
        record = {
            **self.shared,
            "opened_from_run_id": opened_from,
            "compared_with_run_id": previous and previous.run_id,
            "compared_with_period": previous and previous.period,
        }
        files = {name: as_arrow(frame) for name, frame in output_tables(tables).items()}
        return files | {"runs": pa.Table.from_pylist([record], OUTPUTS["runs"].arrow)}


def output_tables(tables: Frames) -> dict[str, pd.DataFrame]:
    """A period's published tables and columns. Those that it has nothing for are empty."""
    empty = {name: empty_table(name) for name in OPTIONAL_TABLES if name not in tables}
    found = {**tables, **empty}
    return {name: _published(name, found[name]) for name in OUTPUTS if name in found or name in PLAN_TABLES}


def _published(name: str, table: pd.DataFrame) -> pd.DataFrame:
    columns = OUTPUTS[name].arrow.names
    if name == "plan_exceptions" and "order_id" not in table:  # only some kinds have one
        table = table.assign(order_id=pd.array([None] * len(table), "str"))
    return table if table.columns.tolist() == columns else table[columns]


def kept_inputs(inputs: Inputs, period: date, day: date) -> dict[str, pa.Table]:
    tables = {f"input_{name}": as_arrow(rows) for name, rows in rows_to_keep(inputs, period, day).items()}
    if inputs.book_revision:
        tables["input_order_book"] = pa.table({"revision": [inputs.book_revision]})
    return tables | row_counts(as_given(inputs))


def prepare_warehouse(store: Store) -> list[str]:
    """Create the store and its views, or bring them up to date. Returns warnings."""
    if refresh_views(store):
        unopenable = (
            f"DuckDB opens no file with \\ in its path: query with `fulfill sql`, or copy {FILE_NAME} elsewhere"
        )
        return [unopenable] if is_awkward(store.out, "\\") else []
    return [
        f"the views in {store.out / FILE_NAME} are from an older version or point at another folder, and the file is "
        "held open or damaged; close it and run `fulfill refresh`"
    ]


def out_of_date(store: Store, scenario: str) -> list[date]:
    """Periods that opened from a plan which has since been replaced."""
    stale = "select period from plan_status where scenario = ? and out_of_date order by period"
    with closing(connect(store, for_sql=stale)) as database:
        return [period for (period,) in database.execute(stale, [scenario]).fetchall()]


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)
