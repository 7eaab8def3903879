"""Read a raw table into a typed frame."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing import dates
from fulfill_dagster.inputs.parsing.cells import CellReader
from fulfill_dagster.inputs.parsing.distinct import hashes
from fulfill_dagster.inputs.parsing.forecast_formats import USUAL_NAMES, ForecastLayout, find_layout
from fulfill_dagster.inputs.parsing.forecast_numbers import forecast_numbers
from fulfill_dagster.inputs.parsing.headers import doubtful, key_of, note_absence
from fulfill_dagster.inputs.parsing.listings import with_variant_ids
from fulfill_dagster.inputs.parsing.mapping import (
    TELLING,
    fitted_to,
    has_column_per_product,
    is_ignored,
    sources_of,
    tells_rows_apart,
)
from fulfill_dagster.inputs.parsing.prices_paid import are_refunds, prices_paid
from fulfill_dagster.inputs.parsing.qualifier_headers import qualifiers_among
from fulfill_dagster.inputs.parsing.qualifiers import qualified
from fulfill_dagster.inputs.parsing.row_filters import chosen_rows, is_total, says_total, total_rows
from fulfill_dagster.inputs.parsing.synonyms import column_meant
from fulfill_dagster.inputs.parsing.wide import VALUES, one_row_per_cell, period_headers
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.reading import TableReading
from fulfill_dagster.inputs.schema import NUMERIC, PRODUCT, Column, Table
from fulfill_dagster.inputs.shaping.period_labels import RENAMED, first_days, on_one_calendar
from fulfill_dagster.inputs.shaping.series_ids import split_series
from fulfill_dagster.inputs.vintages import made_after
from fulfill_dagster.settings import Rows, Settings, Source
from fulfill_dagster.support.arrays import Bools
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import squash

ROW = "row"  # the column that remembers where each row stood in its file
LINE = "line"  # of order lines and of stock by bin: a number for what tells a row from others with its key
LONG = 1_000_000  # rows, from which their products are not kept only to name them in an error
MIXER = np.uint64(0x9E3779B97F4A7C15)
TERMS = {"min_order", "case_pack", "lead_time_days"}  # often added to an export later, so `table.*` does not hide them
LIKE_A_DATE = re.compile(r"\d+[-./ ]\w+[-./ ]\d+")
NO_TEXTS = pd.CategoricalDtype(pd.Index([], dtype="str"))
# Frame attributes.
TYPED_AS_NUMBERS = "typed_as_numbers"  # id columns that may have lost leading zeros
ABSENT = "absent"  # columns that the file does not have


@dataclass(frozen=True)
class _Matched:
    """A raw table, with the header for each column that it gives."""

    raw: RawTable
    given: dict[str, str]
    sources: dict[str, Source]  # of the columns that the settings map
    telling: list[str]  # headers that tell rows apart
    unknown: list[str]  # headers that are neither read nor ignored
    layout: ForecastLayout | None


def typed_frame(table: Table, raw: RawTable, settings: Settings, findings: Findings) -> pd.DataFrame:
    """Every schema column, with nothing in those that are not given. Ids and ISO dates are categorical.

    Only `actuals.price` is left out where no row has one, since that table can be very long.
    """
    settings = fitted_to(table, raw.cells.column_names, settings)
    found = _match(table, raw, settings, findings)
    raw, given = found.raw, found.given
    trusted = [column for column in table.columns if table.timing or not column.timing]
    numeric = [given[column.name] for column in trusted if column.kind in NUMERIC and column.name in given]
    reader = CellReader(table.name, raw, found.layout.numeric if found.layout else numeric, settings, findings)
    values: dict[str, Any] = {}
    is_sum = np.zeros(0, bool)
    if found.layout:
        if "series_id" in given and "product_id" not in given:
            ids, is_sum = split_series(reader, given["series_id"], settings.series_separator)
            values |= ids
        values["mean"] = values["variance"] = np.full(len(raw.rows), np.nan)
        with findings.collecting():
            values |= forecast_numbers(found.layout, reader, found.unknown)
    absent = [name for name in table.names if name not in given and name not in values]
    renamed: dict[str, str] = {}
    columns = [column for column in table.columns if (table.name, column.name) != ("actuals", "price")]
    for column in (column for column in columns if column.name not in values):
        values[column.name] = _column(table, column, found, reader, values)
        if column.name == "period" and column.required and not _follows_others(table, settings):
            renamed = first_days(table.name, values["period"], settings.period_labels, findings)
            values["period"] = values["period"].rename_categories(renamed) if renamed else values["period"]
    if table.name == "actuals":
        if (each := sources_of(table, settings).get("units")) and not each.headers:  # a till's row per item
            values["units"] = np.where(are_refunds(reader, given), -values["units"], values["units"])
        paid = prices_paid(reader, given, found.sources, values["units"])
        values |= {} if paid is None or np.isnan(paid).all() else {"price": paid}
    values |= qualified(reader, given, values) | _line_marks(table, found, reader)
    frame = pd.DataFrame(
        {column.name: values[column.name] for column in columns} | values | {ROW: raw.rows}, copy=False
    )
    if is_sum.any():
        frame = only_rows(frame, ~is_sum)
    if table.name in VALUES and LINE not in frame and not renamed:
        frame["period"] = on_one_calendar(table.name, frame, findings)
    ids_given = [column.name for column in table.columns if column.kind == "id" and column.name in given]
    frame.attrs = {
        RENAMED: renamed,
        ABSENT: absent,
        TYPED_AS_NUMBERS: [name for name in ids_given if reader.holds_numbers(given[name])],
    }
    # Without a bad row, a bundle would lack a part or be bought itself, so that is no one product's fault.
    is_worth_keeping = findings.sets_aside or findings.errors or len(frame) < LONG
    if is_worth_keeping and "product_id" in frame and table.name != "bundles":
        named = frame.columns.intersection([ROW, "product_id", "replaces_product_id"])
        findings.owners[table.name] = frame[named].copy(deep=False)
    return frame


def only_rows(frame: pd.DataFrame, kept: Any) -> pd.DataFrame:
    """Without the periods and regions that only the other rows had."""
    if np.all(kept):
        return frame
    frame = frame[np.asarray(kept)].reset_index(drop=True)
    for name in {"period", "date", "product_id", "region_id", "center_id", "made_on"} & set(frame.columns):
        values = frame[name].array
        used = np.zeros(len(values.categories) + 1, bool)
        used[values.codes] = True
        if not used[:-1].all():
            frame[name] = values.remove_categories(values.categories[~used[:-1]])
    return frame


def empty_frame(table: Table, rows: int = 0) -> pd.DataFrame:
    return pd.DataFrame(
        {column.name: _nothing(column, rows) for column in table.columns} | {ROW: np.zeros(rows, np.int32)}
    )


def _follows_others(table: Table, settings: Settings) -> bool:
    """A budget or price may have any rows, so its dates show no length. A period's last day lies in it anyway."""
    return table.name not in VALUES and settings.period_labels == "end"


def _without_totals(table: str, raw: RawTable, product: str, counted: Bools, findings: Findings) -> Bools:
    totals = total_rows(raw, product) & counted
    if count := int(totals.sum()):
        others = f", with {count - 1:,} like it" if count > 1 else ""
        cause = f"is taken for a total of other rows, and left out{others}"
        findings.warnings.append(Finding(cause, table, int(raw.rows[totals.argmax()])))
    return counted & ~totals


def _match(table: Table, raw: RawTable, settings: Settings, findings: Findings) -> _Matched:
    rule = settings.rows.get(table.name, Rows())
    chosen = with_variant_ids(table.name, chosen_rows(table, raw, settings, findings), findings)
    raw, headers, sources, counted = chosen.raw, chosen.headers, chosen.sources, chosen.counted
    taken = {squash(header): "rows" for header in rule.all_headers}
    taken |= {squash(h): role for role, source in sources_of(table, settings).items() for h in source.all_headers}
    used = {header: taken[squash(header)] for header in headers if squash(header) in taken}
    free = [h for h in headers if used.get(h, "rows") == "rows" and not is_ignored(table.name, h, settings)]
    given = {name: header for name in table.names for header in free if key_of(header) == key_of(name)}
    given |= {role: source.headers[0] for role, source in sources.items()}
    if table.name == "products" and "product_id" in given and not counted.all():
        skipped = CellReader(table.name, raw.only(~counted), [], settings, Findings())
        planned = CellReader(table.name, raw.only(counted), [], settings, Findings())
        left_out, kept = (set(rows.ids(given["product_id"], PRODUCT).categories) for rows in (skipped, planned))
        findings.skipped_products = left_out - kept
        findings.gone |= findings.skipped_products
    if "product_id" in given and table.name != "events":
        counted = _without_totals(table.name, raw, given["product_id"], counted, findings)
    elif has_column_per_product(table, settings) and "period" in given:
        counted = counted & ~says_total(raw.cells[given["period"]])
    samples = replace(raw, cells=raw.cells.slice(0, 0)) if raw.sample else raw
    raw = raw.only(counted & ~np.isin(raw.rows, raw.set_aside) if raw.set_aside else counted)
    pa.default_memory_pool().release_unused()
    names = {*given, *settings.forecast_columns} if table.name == "forecast" else set(given)
    is_long = names & {"period", VALUES.get(table.name)} or set(map(squash, free)) & set(USUAL_NAMES["period"])
    key, spread = "period", [] if is_long else period_headers(table.name, free)
    if has_column_per_product(table, settings):
        key, spread = "product_id", [h for h in free if h not in {*used, *given.values()} and not is_total(h)]
    if spread:
        raw, free = one_row_per_cell(table.name, raw, spread, key), [h for h in free if h not in spread]
        given |= {name: name for name in (key, VALUES[table.name])}
        used |= dict.fromkeys(spread, VALUES[table.name])
    layout = None
    if table.name == "forecast":
        roles = settings.forecast_columns | {r: h for r, h in given.items() if r in sources or h not in headers}
        offered = list(dict.fromkeys([*free, *roles.values()])) if sources or spread else free
        layout = find_layout(offered, settings.model_copy(update={"forecast_columns": roles}))
        given = dict(layout.roles)
        used |= dict.fromkeys(layout.quantiles, "quantile")
    # A factor says how to convert the number beside it.
    as_written = {role: header for role, header in given.items() if role not in sources or not sources[role].times}
    given |= qualifiers_among(table.name, [header for header in free if header not in given.values()], as_written)
    used |= {header: "unit" for role, header in given.items() if role == "unit"}
    used = {header: role for role, header in given.items() if header in headers} | used
    telling = [header for header in free if header not in used and tells_rows_apart(table.name, header)]
    used |= dict.fromkeys(telling, TELLING.get(table.name, ""))
    telling += sources[TELLING[table.name]].headers if TELLING.get(table.name) in sources else ()
    unknown = [header for header in free if header not in used]
    if f"{table.name}.*" in settings.ignore:
        unknown = [header for header in unknown if column_meant(table.name, header) in TERMS - given.keys()]
    findings.reading.tables[table.name] = TableReading(
        source=raw.source,
        rows=len(counted),
        skipped=int((~counted).sum()),
        used={header: used[header] for header in headers if header in used},
        unread=tuple(header for header in headers if header not in used),
        doubtful=doubtful(table.name, samples, unknown, given),
    )
    return _Matched(raw, given, sources, telling, unknown, layout)


def _column(table: Table, column: Column, found: _Matched, reader: CellReader, before: dict[str, Any]) -> Any:
    values, given, source = None, found.given, found.sources.get(column.name)
    if _is_namesake(column, found, reader):
        return _nothing(column, len(reader.raw.rows))
    with reader.findings.about_timing(column.timing and not column.may_be_unrelated) as faults:
        if column.name == "made_on" and "cutoff" in given:
            values = made_after(reader.dates(given["cutoff"], column), before["period"])
        elif source and len(source.all_headers) > 1:
            values = reader.computed(source, column)
        elif column.name in given:
            values = _read(reader, given[column.name], column)
        else:
            note_absence(table, column, found.unknown, reader.findings)
    return _nothing(column, len(reader.raw.rows)) if faults or values is None else values


def _read(reader: CellReader, header: str, column: Column) -> Any:
    if column.kind in ("flag", "mark", "weekdays"):
        return {"flag": reader.flags, "mark": reader.marks, "weekdays": reader.weekdays}[column.kind](header)
    read = reader.numbers if column.kind in NUMERIC else reader.dates if column.kind == "date" else reader.ids
    return read(header, column)


def _is_namesake(column: Column, found: _Matched, reader: CellReader) -> bool:
    """Whether an older project's `sell_from` holds something else than days, such as a place."""
    if column.name != "sell_from" or column.name not in found.given or column.name in found.sources:
        return False
    texts = [text for text in reader.texts(found.given[column.name]) if text.strip()]
    if not texts or any(dates.readings(text) or LIKE_A_DATE.search(text) for text in texts):
        return False
    cause = f"not read, since it holds no dates, but {texts[0][:60]!r}; write them as YYYY-MM-DD, or list it in ignore"
    reader.findings.warnings.append(Finding(cause, reader.table, column=column.name))
    return True


def _line_marks(table: Table, found: _Matched, reader: CellReader) -> dict[str, Any]:
    line = None
    for header in (*found.telling, *([None] if table.name == "actuals" and "period" in found.given else [])):
        marks = reader.times(found.given["period"]) if header is None else hashes(reader.raw.cells[header])
        if marks is not None and (marks != marks[:1]).any():
            line = np.zeros(len(marks), np.uint64) if line is None else line
            np.add(line, marks, out=line, casting="unsafe", dtype=np.uint64)
            line *= MIXER
    return {} if line is None else {LINE: line}


def _nothing(column: Column, rows: int) -> Any:
    if column.kind == "flag":
        return np.broadcast_to(np.float32(1), rows)  # takes no memory
    if column.kind == "mark":
        return np.zeros(rows, bool)
    if column.kind in NUMERIC:
        return np.full(rows, np.nan)
    return pd.Categorical.from_codes(np.full(rows, -1, np.int8), dtype=NO_TEXTS)
