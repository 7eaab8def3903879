"""One export taken as one table: its settings, and what a person should know about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.toml_text import listed, quoted

YES, NO = ("true", "1", "yes"), ("false", "0", "no")
NO_PRICE = ("", "0", "0.0", "0.00", "0,00")  # an ERP writes 0 where nothing was entered


@dataclass
class Match:
    """A header of None is one that the export lacks, and its setting is left out."""

    table: str
    export: Export
    kind: str  # such as "Shopify orders"
    known: bool = True  # a known system's export, whose other headers need no warning
    rank: int = 0  # of several exports for a table, the highest is read
    columns: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)  # by column, or by key of `rows`
    doubts: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # headers that would be read, and must not be
    parts: str = ""  # where the export came in several files: what names them all

    @property
    def address(self) -> str:
        """For the `tables` setting."""
        return self.parts or self.export.name

    def take(self, column: str, header: str | None, remark: str = "", **more: Any) -> None:
        if header:
            more = {key: value for key, value in more.items() if value}
            self.columns[column] = {"from": header, **more} if more else header
            if remark:
                self.remarks[column] = remark

    def combine(self, column: str, headers: Sequence[str], remark: str = "") -> None:
        self.take(column, headers[0] if headers else None, remark)
        if len(headers) > 1:
            self.columns[column] = list(headers)

    def take_price(self, per_unit: str | None, line_total: str | None = None, **discounts: str | None) -> None:
        """What was paid. A line's total has its discounts taken off, so it beats a price without them."""
        discounts = {role: header for role, header in discounts.items() if header}
        if per_unit and (discounts or not line_total):
            for role, header in {"price": per_unit, **discounts}.items():
                self.take(role, header)
        else:
            self.take("line_total", line_total)

    def skip(self, header: str | None, *values: str) -> None:
        if header:
            self.rows.setdefault("skip", {}).setdefault(header, []).extend(values)

    def only(self, header: str | None, *values: str) -> None:
        if header:
            self.rows.setdefault("only", {})[header] = list(values)
            seen = self.export.values(header)
            if seen and not seen & {value.casefold() for value in values}:
                self.doubts.append(
                    f"no row is kept, as {quoted(header)} holds only {listed(sorted(seen))}. "
                    f"Name the values that count in `only` under [rows.{self.table}]."
                )

    def repeat(self, group: str | None, *headers: str | None) -> None:
        """For exports that fill these cells only on the first row of an order or product."""
        if group and (repeated := [header for header in dict.fromkeys(headers) if header]):
            self.rows = {"group": group, "repeat": repeated} | self.rows

    def leave_out(self, names: Sequence[str], why: str) -> None:
        """Goods that a shop may well expect in its buy list."""
        if names := [name for name in dict.fromkeys(names) if name]:
            self.doubts.append(f"left out, {why}: {listed(names)}.")

    def doubt_currencies(self, header: str | None) -> None:
        if len(currencies := {cell for cell in self.export.cells(header) if cell}) > 1:
            self.doubts.append(
                f"its prices are in {listed(sorted(currencies))}. Set currency to the shop's own, and give the others' "
                "rates in exchange_rates.csv. For drafts in a supplier's currency, name it in suppliers.csv."
            )

    def doubt_unless(self, header: str | None, doubt: str) -> None:
        if not header:
            self.doubts.append(doubt)

    @property
    def used(self) -> set[str]:
        """The headers that the settings name."""
        named: list[Any] = [self.rows.get("group"), *self.rows.get("repeat", ())]
        named += [*self.rows.get("skip", ()), *self.rows.get("only", ())]
        for source in self.columns.values():
            if isinstance(source, dict):
                named += [source.get(key) for key in ("from", "otherwise", "minus", "times")]
            else:
                named += source if isinstance(source, list) else [source]
        return set(named) - {None}


NO_STATUS = "it has no status, so drafts and cancelled orders count too. Export the status, or only confirmed orders."
NO_ORDER_ID = "it has no order number, so a line may get the status of another order of its day. Export that too."
NO_RECEIVED = "it has no received quantity, so each line counts as still to come in full. Export that quantity too."
NO_RESERVED = "it does not say what is sold and not yet shipped, so all of it counts as free to sell."
