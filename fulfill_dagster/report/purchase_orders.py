"""Today's order lines as purchase orders: one per supplier and center."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any

import pyarrow.compute as pc

from fulfill_dagster.inputs.shaping.currencies import IN_ITS_CURRENCY
from fulfill_dagster.planning.replenish.model.buying import NEARLY_WHOLE
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.store import Commit, Store

Row = dict[str, Any]


@dataclass(frozen=True)
class PurchaseOrder:
    """Products without a supplier share one order per center."""

    order_date: date
    supplier_id: str | None
    center_id: str
    supplier: Row  # its row of `suppliers`, if it has one
    lines: list[Row]  # rows of `plan_orders`
    placed_as: str | None = None  # its id in the order book

    @property
    def draft_id(self) -> str:
        """The same whenever this day is planned again. ERPs often allow no more than its 20 characters."""
        digest = hashlib.sha256(json.dumps([self.supplier_id, self.center_id]).encode()).digest()
        return self.placed_as or f"PO-{self.order_date:%Y%m%d}-{base64.b32encode(digest[:5]).decode()}"

    @property
    def supplier_name(self) -> str:
        return str(self.supplier.get("name") or self.supplier_id or "No supplier")

    @property
    def currency(self) -> str | None:
        return self.supplier.get("currency")

    @property
    def rate(self) -> float:
        """The shop's money for a unit of the supplier's. All figures here are the shop's."""
        return float(self.supplier.get("rate") or 1)

    @property
    def minimum(self) -> float | None:
        return self.supplier.get("min_order_value") or None

    @property
    def order_cost(self) -> float | None:
        """With its containers."""
        return (self.supplier.get("order_cost") or 0) + (
            self.supplier.get("container_cost") or 0
        ) * self.containers or None

    @property
    def container_load(self) -> float:
        """Its volume, in containers."""
        size = self.supplier.get("container_volume")
        return float(sum(line.get("volume") or 0 for line in self.lines) / size) if size else 0.0

    @property
    def containers(self) -> int:
        return math.ceil(self.container_load - NEARLY_WHOLE)

    @property
    def container_fill(self) -> float | None:
        return self.container_load / self.containers if self.containers else None

    def in_its_currency(self) -> "PurchaseOrder":
        """As the supplier is to see it."""
        terms = {name: self.supplier[name] / self.rate for name in IN_ITS_CURRENCY if self.supplier.get(name)}
        lines = [line | {"value": line["value"] / self.rate} for line in self.lines]
        return replace(self, supplier=self.supplier | terms | {"rate": 1.0}, lines=lines)

    @property
    def units(self) -> float:
        return round(float(sum(line["units"] for line in self.lines)), 6)

    @property
    def value(self) -> float:
        """The sum of the lines as they are printed."""
        return round(float(sum(round(line["value"], 2) for line in self.lines)), 2)

    @property
    def lacking(self) -> float:
        """Of the supplier's minimum."""
        return max(0.0, round((self.minimum or 0) - sum(line["value"] for line in self.lines), 2))


def has_stale_input(store: Store, commit: Commit) -> bool:
    return (
        store.has(commit, "plan_exceptions")
        and "stale_input" in store.read(commit, "plan_exceptions")["kind"].to_pylist()
    )


def todays_plan(store: Store, scenario: str) -> tuple[Commit, Row]:
    """The plan that `orders_today` shows, and its row of `runs`."""
    day = None
    for commit in sorted(store.current_plans(scenario).values(), key=lambda commit: -commit.number):
        run = store.read(commit, "runs").to_pylist()[0]
        day = day or run.get("as_of")
        if day and run.get("as_of") == day and run["current_period"] == commit.slot.period:
            return commit, run
    raise InputError(
        f"no plan of scenario {scenario!r} has the orders of the day last planned; use `fulfill run` first"
    )


def purchase_orders(store: Store, commit: Commit, day: date, columns: Sequence[str] = ()) -> list[PurchaseOrder]:
    """Those that a plan places on the day, the costliest first. Their lines have only `columns`, if any are given."""
    lines = store.read(commit, "plan_orders")
    lines = lines.filter(pc.equal(lines["order_date"], day)) if len(lines) else lines
    lines = lines.select([name for name in lines.column_names if not columns or name in (*columns, "volume")])
    kept = store.has(commit, "input_suppliers")
    suppliers = {row["supplier_id"]: row for row in store.read(commit, "input_suppliers").to_pylist()} if kept else {}
    return sorted(_grouped(lines.to_pylist(), suppliers, day), key=lambda order: -order.value)


def _grouped(lines: list[Row], suppliers: Mapping[str, Row], day: date) -> Iterable[PurchaseOrder]:
    def place(line: Row) -> tuple[str, str]:
        return line["supplier_id"] or "", line["center_id"]

    lines = sorted((line for line in lines if line["units"] > 0), key=lambda line: (place(line), line["product_id"]))
    for (supplier, center), together in groupby(lines, place):
        yield PurchaseOrder(day, supplier or None, center, suppliers.get(supplier, {}), list(together))
