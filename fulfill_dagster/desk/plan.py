"""The newest base plan as the desk reads it. A published plan never changes, so each table is read once."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, TypeVar, cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from fulfill_dagster.report.purchase_orders import PurchaseOrder, Row, has_stale_input, purchase_orders
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Commit, Store

Result = TypeVar("Result")
IN_EVERY_PERIOD = ("plan_orders", "plan_transfers", "plan_demand", "kpi_budgets")
CODED = ("position_sales", "position_forecast")  # their ids repeat in millions of rows
OF_DEMAND = ["product_id", "period", "run_id", "substituted_in"]


@dataclass(frozen=True, eq=False)
class Plan:
    store: Store
    commit: Commit
    run: Row  # its row of `runs`

    @property
    def day(self) -> date:
        return cast(date, self.run["as_of"])

    @property
    def run_id(self) -> str:
        return str(self.run["run_id"])

    @property
    def published(self) -> float:
        """In seconds since 1970."""
        return self.commit.milliseconds / 1000

    def has(self, name: str) -> bool:
        return self.store.has(self.commit, name)

    def once(self, work: Callable[["Plan"], Result]) -> Result:
        """What a function makes of this plan."""
        if work not in self._kept:
            self._kept[work] = work(self)
        return cast(Result, self._kept[work])

    def table(self, name: str) -> pa.Table:
        """An output that the plan lacks has no rows, and any other table no columns either."""
        if name not in self._kept:
            self._kept[name] = self._read(name)
        return self._kept[name]

    def frame(self, name: str) -> pd.DataFrame:
        """An output, with plain text and with the columns that an earlier version lacked."""
        table, schema = self.table(name), OUTPUTS[name].arrow
        cells = (
            table[f.name].cast(f.type) if f.name in table.column_names else pa.nulls(len(table), f.type) for f in schema
        )
        return pa.table(list(cells), schema=schema).to_pandas()

    def about(self, name: str, *products: str) -> pa.Table:
        """The rows of a table that are about these products."""
        table = self.table(name)
        return table.filter(pc.is_in(table["product_id"], pa.array(products, pa.string()))) if len(table) else table

    @cached_property
    def purchase_orders(self) -> list[PurchaseOrder]:
        return purchase_orders(self.store, self.commit, self.day)

    @cached_property
    def suppliers(self) -> dict[str, Row]:
        return {row["supplier_id"]: row for row in self.table("input_suppliers").to_pylist()}

    @cached_property
    def names(self) -> dict[str, str | None]:
        """By product."""
        rows = self.table("input_products" if self.has("input_products") else "kpi_products")
        return dict(zip(*(rows[name].cast(pa.string()).to_pylist() for name in ("product_id", "name")), strict=True))

    @cached_property
    def centers(self) -> list[str]:
        return sorted(self.table("kpi_centers")["center_id"].to_pylist())

    @cached_property
    def book_revision(self) -> int:
        """The last change to the order book that it knows of."""
        return int(self.table("input_order_book")["revision"][0].as_py()) if self.has("input_order_book") else 0

    @cached_property
    def is_in_doubt(self) -> bool:
        return has_stale_input(self.store, self.commit)

    def supplier_name(self, supplier_id: str | None) -> str:
        return str(self.suppliers.get(supplier_id or "", {}).get("name") or supplier_id or "No supplier")

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        return {}

    def _read(self, name: str) -> pa.Table:
        commits = self.store.published_with(self.commit) if name in IN_EVERY_PERIOD else [self.commit]
        files = [self.store.folder(c.number) / f"{name}.parquet" for c in commits if self.store.has(c, name)]
        if not files:
            return OUTPUTS[name].arrow.empty_table() if name in OUTPUTS else pa.table({})
        options: dict[str, Any] = {"read_dictionary": ["product_id", "period"]} if name in CODED else {}
        if name == "plan_demand":  # it is long, and the charts need only this of it
            options = {"columns": OF_DEMAND, "filters": pc.field("substituted_in") > 0}
        tables = [parquet.read_table(file, partitioning=None, **options) for file in files]
        return pa.concat_tables(tables if name in CODED else map(_as_plain_text, tables))


def _as_plain_text(table: pa.Table) -> pa.Table:
    coded = {field.name for field in table.schema if pa.types.is_dictionary(field.type)}
    return pa.table(
        {name: table[name].cast(pa.string()) if name in coded else table[name] for name in table.column_names}
    )
