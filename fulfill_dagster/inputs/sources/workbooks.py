"""Spreadsheets. A cell that the sheet holds as a number or date is marked, so that it is never read as loose text."""

import re
import zipfile
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineWorkbook

from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.raw import HEADER_SEARCH_ROWS, RawTable, find_header
from fulfill_dagster.inputs.schema import Table

NUMBER_MARK = "\x01"
# An error such as #REF!, or a formula saved without its result. The sheet reader shows both as empty.
BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*?(?: t="e"[^>]*>(?:<f[^>]*?(?:/>|>[^<]*</f>))?<v>([^<]*)</v>'
    rb'|(?<! t="str")><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


def sheet_names(path: Path) -> list[str]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size("bytes of unpacked workbook", sum(part.file_size for part in archive.infolist()), path.name)
    with CalamineWorkbook.from_path(path) as workbook:
        return list(workbook.sheet_names)


def first_sheet_of(path: Path, sheets: Sequence[str], table: Table, other_names: Sequence[str]) -> str:
    """Notes may come before the data."""
    with CalamineWorkbook.from_path(path) as workbook:
        heads = ((sheet, workbook.get_sheet_by_name(sheet).to_python(nrows=HEADER_SEARCH_ROWS)) for sheet in sheets)
        return next((sheet for sheet, rows in heads if find_header(rows, table, other_names)[1] > 1), sheets[0])


def read_sheet(path: Path, sheet: str, table: Table, other_names: Sequence[str]) -> RawTable:
    with CalamineWorkbook.from_path(path) as workbook:
        rows: list[list[Any]] = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False) or [[]]
    for row, column, shown in _broken_cells(path, sheet):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = shown
    header_at, _ = find_header(rows, table, other_names)
    header = [_as_text(cell).lstrip(NUMBER_MARK) for cell in rows[header_at]]
    columns = [pa.array([_as_text(row[at]) for row in rows[header_at + 1 :]], pa.string()) for at in range(len(header))]
    # A sheet that holds 1.234 as text may have failed to read it as a number.
    return RawTable.numbered(pa.Table.from_arrays(columns, header), header_at + 2, uses_point=False)


def _as_text(cell: Any) -> str:
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return NUMBER_MARK + repr(int(cell) if float(cell).is_integer() else cell)
    return str(cell)


def _broken_cells(path: Path, sheet: str) -> list[tuple[int, int, str]]:
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return []
    with zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        link = next(v for s in sheets if s.get("name") == sheet for k, v in s.items() if k.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    return [
        (
            int(row) - 1,
            sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1,
            shown.decode() or "#NOT CALCULATED",
        )
        for letters, row, shown in BROKEN_CELL.findall(content)
    ]
