"""Write purchase orders as files: Excel to send, and CSV for an ERP."""

import csv
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import xlsxwriter

from fulfill_dagster.report.purchase_orders import PurchaseOrder, Row
from fulfill_dagster.report.workbook import free_name
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.files import replacing, write_atomically

STYLES = ("xlsx", "csv")
WRITTEN = (
    ".fulfill-drafts"  # lists the folder's drafts, so that the next export removes these and no file of the user's
)
CSV_COLUMNS = (
    *("draft_id", "line_id", "order_date", "supplier_id", "supplier_name", "center_id", "product_id", "name"),
    *("units", "unit_cost", "value", "arrival_date", "draft_total", "min_order_value", "order_cost"),
    *("supplier_sku", "currency", "containers", "container_fill"),
)
FORMULA = re.compile(r"\s*[=+\-@]")
SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")
TEXT, DAY, UNITS, MONEY, UNIT_COST = "@", "yyyy-mm-dd", "General", "#,##0.00", "#,##0.00##"
# Heading, width and format.
LINE_COLUMNS = {
    "product_id": ("Product", 20, TEXT),
    "name": ("Name", 40, TEXT),
    "units": ("Units", 10, UNITS),
    "unit_cost": ("Unit cost", 12, UNIT_COST),
    "value": ("Value", 16, MONEY),
    "arrival_date": ("Due", 12, DAY),
    "line_id": ("Line id", 30, TEXT),
}
OWN_CODE = {"supplier_sku": ("Your code", 20, TEXT)}
LIST_COLUMNS = {
    "draft_id": ("Purchase order", 26, TEXT),
    "supplier_name": ("Supplier", 36, TEXT),
    "center_id": ("Center", 16, TEXT),
    "order_date": ("Order date", 12, DAY),
    "units": ("Units", 10, UNITS),
    "value": ("Value", 16, MONEY),
    "minimum": ("Minimum", 14, MONEY),
    "order_cost": ("Order cost", 12, MONEY),
}


def write_drafts(orders: Sequence[PurchaseOrder], folder: Path, styles: Sequence[str], notes: Sequence[str]) -> None:
    """A file for each order and style. Those of the last export to this folder go first."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a folder, or a file that ends in .xlsx or .csv")
    record = folder / WRITTEN
    earlier = set(record.read_text(encoding="utf-8").splitlines()) if record.exists() else set()
    for file in list(folder.glob("PO-*")):
        if file.name in earlier:
            file.unlink()
    files = {f"{_file_name(order)}.{style}": (order, style) for order in orders for style in styles}
    write_atomically(record, "\n".join(files).encode())
    for name, (order, style) in files.items():
        if style == "csv":
            write_csv([order], folder / name)
        else:
            write_book([order], folder / name, notes, listed=False)


def write_csv(orders: Sequence[PurchaseOrder], path: Path) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(CSV_COLUMNS)
        for order in (order.in_its_currency() for order in orders):
            about = {
                "draft_id": order.draft_id,
                "supplier_name": order.supplier.get("name"),
                "draft_total": order.value,
            }
            about |= {"min_order_value": order.minimum, "order_cost": order.order_cost, "currency": order.currency}
            about |= {"containers": order.containers or None, "container_fill": order.container_fill}
            writer.writerows([csv_cell(row.get(name)) for name in CSV_COLUMNS] for row in _lines(order, about))


def write_book(orders: Sequence[PurchaseOrder], path: Path, notes: Sequence[str], listed: bool = True) -> None:
    """A sheet for each order, after one that lists them."""
    with replacing(path) as draft, xlsxwriter.Workbook(draft) as book:
        taken: set[str] = set()
        if listed:
            sheet = _Sheet(book, "Purchase orders", taken, LIST_COLUMNS, notes)
            sheet.table([{name: getattr(order, name) for name in LIST_COLUMNS} for order in orders])
        for order in (order.in_its_currency() for order in orders):
            has_codes = any(line.get("supplier_sku") for line in order.lines)
            title = f"{(order.supplier_id or 'No supplier')[:18]} {order.center_id}"
            sheet = _Sheet(book, title, taken, (OWN_CODE if has_codes else {}) | LINE_COLUMNS, notes)
            sheet.facts(_heading(order))
            sheet.table(_lines(order, {}))


def is_formula(text: str) -> bool:
    return bool(FORMULA.match(text)) and not SIGNED_NUMBER.fullmatch(text)


def _file_name(order: PurchaseOrder) -> str:
    """The id keeps apart the names that become alike here, or on a disk that ignores case."""
    names = (
        re.sub(r"\W+", "-", name)[:24].strip("-") for name in (order.supplier_id or "no-supplier", order.center_id)
    )
    return "_".join([order.draft_id, *names])


def _lines(order: PurchaseOrder, about: Row) -> list[Row]:
    return [
        line
        | about
        | {"units": round(line["units"], 6), "unit_cost": round(line["value"] / line["units"], 6)}
        | {"value": round(line["value"], 2)}
        for line in order.lines
    ]


def csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6f}".rstrip("0").rstrip(".")
    return f"'{value}" if isinstance(value, str) and is_formula(value) else value


def _heading(order: PurchaseOrder) -> list[tuple[str, Any]]:
    facts = [
        ("Purchase order", order.draft_id),
        ("Supplier", order.supplier_name),
        ("Supplier id", order.supplier_id if order.supplier_id != order.supplier_name else None),
        ("Deliver to", order.center_id),
        ("Order date", order.order_date),
        ("Currency", order.currency),
        ("Containers", f"{order.containers:,}, filled to {order.container_fill:.0%}" if order.containers else None),
        ("Minimum order", order.minimum),
        ("Under the minimum by", order.lacking or None),
        ("Order cost", order.order_cost),
    ]
    return [(label, value) for label, value in facts if value is not None]


class _Sheet:
    """Written from the top down, and printed one page wide."""

    def __init__(
        self, book: Any, title: str, taken: set[str], columns: dict[str, tuple[str, int, str]], notes: Sequence[str]
    ) -> None:
        self._book, self._columns, self._row = book, columns, 0
        self._sheet = book.add_worksheet(free_name(title, taken))
        taken.add(self._sheet.name.lower())
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        for at, (_, width, _) in enumerate(columns.values()):
            self._sheet.set_column(at, at, width)
        for note in notes:
            self._write([f"{note[0].upper()}{note[1:]}."], [self._style(TEXT, bold=True, font_color="#b3261e")])

    def facts(self, facts: list[tuple[str, Any]]) -> None:
        for label, value in facts:
            form = TEXT if isinstance(value, str) else DAY if isinstance(value, date) else MONEY
            self._write([label, value], [self._style(TEXT, bold=True), self._style(form, align="left")])
        self._row += 1

    def table(self, rows: list[Row]) -> None:
        headings, _, forms = zip(*self._columns.values(), strict=True)
        sides = ["left" if form == TEXT else "center" if form == DAY else "right" for form in forms]

        def styles(**more: Any) -> list[Any]:
            return [self._style(form, align=side, **more) for form, side in zip(forms, sides, strict=True)]

        self._sheet.repeat_rows(self._row)
        self._write(headings, styles(bold=True, bottom=1))
        plain = styles(text_wrap=True, valign="top")
        for row in rows:
            self._write([row[name] for name in self._columns], plain)
        totals = {name: round(sum(row[name] for row in rows), 6) for name in ("units", "value")}
        self._write(["Total", *map(totals.get, list(self._columns)[1:])], styles(bold=True, top=1))

    def _style(self, form: str, **more: Any) -> Any:
        return self._book.add_format({"num_format": form, **more})

    def _write(self, values: Sequence[Any], styles: Sequence[Any]) -> None:
        for column, (value, style) in enumerate(zip(values, styles, strict=True)):
            # `write` would make formulas and links of text.
            write = self._sheet.write_string if isinstance(value, str) else self._sheet.write
            write(self._row, column, value, style)
        self._row += 1
