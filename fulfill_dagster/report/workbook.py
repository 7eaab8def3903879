"""An Excel workbook with a buy list per center."""

import re
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import xlsxwriter

from fulfill_dagster.warehouse.files import replacing

SHEET_ROWS = 1_048_575
MONEY = re.compile(r"cost|profit|revenue|spend|value|bound|price")
SHARE = re.compile(r"share|utilization|gap")
REPLENISH_SHEETS = {
    "Orders today": "orders_today order by supplier_id, center_id, value desc",
    "Transfers": "plan_transfers order by ship_date, from_center_id, to_center_id, product_id",
    "Exceptions": "plan_exceptions order by value desc",
}
LATER_SHEETS = {"Shortfalls": "plan_shortfalls", "Changes": "plan_changes", "Centers": "kpi_centers"}


def write_workbook(database: duckdb.DuckDBPyConnection, path: Path) -> None:
    with replacing(path) as draft, xlsxwriter.Workbook(draft, {"constant_memory": True}) as book:
        _add_sheet(book, "Summary", database.execute("select * exclude (run_id) from kpi_summary order by period"))
        for (center,) in database.execute("select distinct center_id from kpi_centers order by 1").fetchall():
            purchases = (
                "select * exclude (scenario, run_id) from buy_list where center_id = ? order by period, spend desc"
            )
            _add_sheet(book, f"Buy {center}", database.execute(purchases, [center]))
        if database.execute("from kpi_summary where model = 'replenish'").fetchone():
            for title, rows in REPLENISH_SHEETS.items():
                _add_sheet(book, title, database.execute(f"select * exclude (scenario, period, run_id) from {rows}"))
        for title, table in LATER_SHEETS.items():
            _add_sheet(book, title, database.execute(f"select * exclude (scenario, run_id) from {table} order by all"))


def _add_sheet(book: Any, title: str, result: duckdb.DuckDBPyConnection) -> None:
    """More rows than a sheet holds go on in another."""
    names = [column[0] for column in result.description]
    styles = [book.add_format({"num_format": _number_format(name)}) for name in names]
    rows = result.fetchmany(SHEET_ROWS)
    while True:
        sheet = book.add_worksheet(free_name(title, {sheet.name.lower() for sheet in book.worksheets()}))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(names) - 1)
        for column, name in enumerate(names):
            sheet.set_column(
                column, column, 44 if name in ("name", "cause", "reason", "message") else max(14, len(name) + 4)
            )
            sheet.write_string(0, column, name, book.add_format({"bold": True}))
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(number, column, value)  # never a formula or a link
                elif isinstance(value, date):
                    sheet.write_datetime(number, column, value, styles[column])
                elif value is not None:
                    sheet.write_number(number, column, value, styles[column])
        sheet._opt_close()  # or each sheet holds a file open; the workbook opens it again when it is written
        if not (rows := result.fetchmany(SHEET_ROWS)):
            return


def _number_format(column: str) -> str:
    if column == "period" or column.endswith("date"):
        return "yyyy-mm-dd"
    return "0.00%" if SHARE.search(column) else "#,##0.00" if MONEY.search(column) else "General"


def free_name(title: str, taken: set[str]) -> str:
    """Excel allows 31 characters, not all of them, and no two names that differ only in case."""
    name = plain = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", title)[:31]
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{plain[:25]} ({number})"
    return name
