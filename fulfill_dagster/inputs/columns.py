"""Match a raw table's headers to the schema, and read it into a typed frame."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.cells import CellReader
from fulfill_dagster.inputs.distinct import encode
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.forecast_formats import find_layout
from fulfill_dagster.inputs.forecast_numbers import forecast_numbers
from fulfill_dagster.inputs.month_ends import RENAMED, first_days
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import NUMERIC, PRODUCT, Column, Table
from fulfill_dagster.inputs.vintages import made_after
from fulfill_dagster.settings import Settings
from fulfill_dagster.spelling import hint, is_misspelling, squash

ROW = "row"  # the column that remembers where each row stood in its file
LINE = "line"  # of actuals that are order lines: a number for each row's order and time of day
ORDER_ID = re.compile(r"(sales)?(order|invoice|receipt|transaction|ticket|(order)?line(item)?)(id|no|nr|number|ref)?")
TYPED_AS_NUMBERS = "typed_as_numbers"  # a frame attribute: id columns that may have lost leading zeros


def typed_frame(table: Table, raw: RawTable, settings: Settings, findings: Findings) -> pd.DataFrame:
    """Every schema column, with nothing in those that are not given. Ids and ISO dates are categorical."""
    raw = _without_empty_rows(_with_clean_headers(table, raw, findings))
    headers = raw.cells.column_names
    if table.name == "forecast":
        layout = find_layout(headers, settings)
        given, numeric = dict(layout.roles), layout.numeric
    else:
        given = {name: header for name in table.names for header in headers if _key(header) == _key(name)}
        trusted = [column for column in table.columns if table.timing or not column.timing]
        numeric = [given[column.name] for column in trusted if column.kind in NUMERIC and column.name in given]
    reader = CellReader(table.name, raw, numeric, settings, findings)
    values: dict[str, Any] = {}
    renamed: dict[str, str] = {}
    if table.name == "forecast":
        values |= _split_series(reader, given, settings)
        values["mean"] = values["variance"] = np.full(len(raw.rows), np.nan)
        with findings.collecting():
            values |= forecast_numbers(layout, reader)
    unknown = [header for header in headers if header not in given.values() and header not in numeric]
    for column in table.columns:
        if column.name in values:
            continue
        with findings.about_timing(column.timing) as faults:
            if column.name == "made_on" and "cutoff" in given:
                values[column.name] = made_after(reader.dates(given["cutoff"], column), values["period"])
            elif (header := given.get(column.name)) is None:
                _note_absence(table, column, unknown, findings)
            else:
                values[column.name] = _read(reader, header, column)
        if faults or column.name not in values:
            values[column.name] = _nothing(column, len(raw.rows))
        if column.name == "period" and column.required:
            renamed = first_days(table.name, values["period"], findings)
            values["period"] = values["period"].rename_categories(renamed) if renamed else values["period"]
    if table.name == "actuals" and "period" in given:
        values |= _line_marks(reader, given["period"], unknown)
    frame = pd.DataFrame({name: values[name] for name in table.names} | values | {ROW: raw.rows}, copy=False)
    ids = [column.name for column in table.columns if column.kind == "id" and column.name in given]
    frame.attrs[RENAMED] = renamed
    frame.attrs[TYPED_AS_NUMBERS] = [name for name in ids if reader.holds_numbers(given[name])]
    return frame


def _line_marks(reader: CellReader, period: str, unknown: list[str]) -> dict[str, Any]:
    orders = [encode(reader.raw.cells[header]) for header in unknown if ORDER_ID.fullmatch(squash(header))]
    marks = [codes for ids, codes in orders if len(ids) > 1]
    if (times := reader.times(period)) is not None:
        marks.append(times)
    line = np.zeros(len(reader.raw.rows) if marks else 0, np.uint64)
    for codes in marks:
        line = pd.util.hash_array(line + codes.astype(np.uint64))
    return {LINE: line} if marks else {}


def lacks_required_columns(table: Table, raw: RawTable) -> bool:
    headers = {_key(header) for header in raw.cells.column_names}
    return any(column.required and _key(column.name) not in headers for column in table.columns)


def _read(reader: CellReader, header: str, column: Column) -> Any:
    if column.kind in ("flag", "mark", "weekdays"):
        return {"flag": reader.flags, "mark": reader.marks, "weekdays": reader.weekdays}[column.kind](header)
    read = reader.numbers if column.kind in NUMERIC else reader.dates if column.kind == "date" else reader.ids
    return read(header, column)


def empty_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame({column.name: _nothing(column, 0) for column in table.columns} | {ROW: np.zeros(0, np.int32)})


def _nothing(column: Column, rows: int) -> Any:
    if column.kind == "flag":
        return np.broadcast_to(np.float32(1), rows)  # takes no memory
    if column.kind == "mark":
        return np.zeros(rows, bool)
    if column.kind in NUMERIC:
        return np.full(rows, np.nan)
    return pd.Categorical.from_codes(np.full(rows, -1, np.int8), pd.Index([], dtype="str"))


def _key(header: str) -> str:
    return squash(re.sub(r"\((?:USD|EUR|GBP)\)", "", header)) + "%" * ("%" in header)


def _with_clean_headers(table: Table, raw: RawTable, findings: Findings) -> RawTable:
    headers = [header.strip() for header in raw.cells.column_names]
    keys = [_key(header) for header in headers]
    twice = {
        Finding("the header names this column twice; keep one", table.name, None, column.name): column.timing
        for column in table.columns
        if keys.count(_key(column.name)) > 1
    }
    if not all(twice.values()):
        raise InputError(twice)
    findings.timing_errors += twice
    kept = [at for at, header in enumerate(headers) if header and headers.index(header) == at]
    return RawTable(raw.cells.select(kept).rename_columns([headers[at] for at in kept]), raw.rows, raw.uses_point)


def _without_empty_rows(raw: RawTable) -> RawTable:
    empty = np.ones(len(raw.rows), bool)
    for cells in raw.cells.columns:
        blank = pc.equal(pc.utf8_trim_whitespace(cells), "") if pa.types.is_string(cells.type) else None
        empty &= (pc.is_null(cells, nan_is_null=True) if blank is None else blank.fill_null(True)).to_numpy()
        if not empty.any():
            return raw
    return RawTable(raw.cells.filter(pa.array(~empty)), raw.rows[~empty], raw.uses_point)


def _note_absence(table: Table, column: Column, unknown: list[str], findings: Findings) -> None:
    alike = [h for h in unknown if is_misspelling(re.split(r"[(\[]", h)[0], column.name)]
    if column.kind == "days":  # such as lead_time_weeks
        is_spread = "std" in column.name
        alike += [header for header in unknown if squash(header).startswith(("leadtime", "leaddays"))]
        alike = [header for header in alike if bool(re.search("std|dev|var", squash(header))) == is_spread]
    if column.required:
        cause = f"this column is required, and was not found{hint(column.name, alike or unknown)}"
    elif alike and column.kind != "text" and column.name != "supplier_id":  # see `_link_suppliers`
        cause = f"not found, but {alike[0]!r} looks like it; rename it to {column.name}, or to something unlike it"
    else:
        return
    findings.errors.append(Finding(cause, table.name, column=column.name))


def _split_series(reader: CellReader, given: dict[str, str], settings: Settings) -> dict[str, pd.Categorical]:
    """Product and region from one id such as `85123A/GB`."""
    if "series_id" not in given or "product_id" in given:
        return {}
    series = reader.ids(given["series_id"], PRODUCT)
    parts = [text.rpartition(settings.series_separator) for text in series.categories]
    whole = np.array([not (product and region) for product, _, region in parts] + [False])[series.codes]
    reader.findings.flag(
        "forecast",
        given["series_id"],
        reader.raw.rows,
        whole,
        lambda at: (
            f"{series[at]!r} is not a product and a region joined by {settings.series_separator!r}; "
            "set series_separator, or add a region_id column"
        ),
    )
    return {
        name: pd.Categorical(pd.array([part[side] if part[0] else None for part in parts], dtype="str")).take(
            series.codes, allow_fill=True
        )
        for name, side in (("product_id", 0), ("region_id", 2))
    }
