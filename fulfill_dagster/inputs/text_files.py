"""Delimited text as people and spreadsheets save it. Every cell stays text here."""

import codecs
import csv
import io
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import LIMITS, check_size
from fulfill_dagster.inputs.raw import HEADER_SEARCH_ROWS, RawTable, find_header
from fulfill_dagster.inputs.schema import Table

DELIMITERS = ",;\t|"
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
HEAD_CHARACTERS = 100_000
FAST_READER_CHARACTERS = 1_000_000


def read_text_file(
    path: Path, table: Table, other_names: Sequence[str], encoding: str | None, findings: Findings
) -> RawTable:
    text = _decode(_read_bytes(path, table), encoding, table, findings).lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError([Finding(f"{path.name} is empty: it has not even a header", table.name)])
    head = text[:HEAD_CHARACTERS]
    heads = {mark: list(islice(_records(head, mark), HEADER_SEARCH_ROWS)) for mark in DELIMITERS}
    headers = {mark: find_header(rows, table, other_names) for mark, rows in heads.items()}
    delimiter = max(DELIMITERS, key=lambda mark: headers[mark][1])
    header_at = headers[delimiter][0]
    header = heads[delimiter][header_at]
    if len(text) > FAST_READER_CHARACTERS and '"' not in text:
        try:
            return _read_regular(text, delimiter, header_at, header)
        except pa.ArrowInvalid:
            pass  # the careful reader says which lines are wrong
    return _read_carefully(text, delimiter, header_at, table, findings)


def _read_bytes(path: Path, table: Table) -> bytes:
    check_size("bytes of text", path.stat().st_size, table.name)
    content = path.read_bytes()
    if path.suffix.lower() == ".gz":
        parts = []
        while content:
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 16)
            parts.append(unpacker.decompress(content, LIMITS["bytes of text"] + 1))
            check_size("bytes of text", sum(map(len, parts)), table.name)
            if not unpacker.eof:
                raise InputError([Finding(f"{path.name} is cut off", table.name)])
            content = unpacker.unused_data
        content = b"".join(parts)
    if content.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")):
        raise InputError([Finding(f"{path.name} is not text; give it the ending of its real format", table.name)])
    return content


def _decode(content: bytes, encoding: str | None, table: Table, findings: Findings) -> str:
    marked = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            return content.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
        text = content.decode(encoding or "cp1252")
    except UnicodeDecodeError as error:
        tried = marked or encoding or "UTF-8 or Windows-1252"
        cause = f"the file is cut off or is not {tried} text; save it as UTF-8, or set encoding"
        raise InputError([Finding(cause, table.name, content.count(b"\n", 0, error.start) + 1)]) from None
    if not encoding:
        findings.warnings.append(
            Finding("not UTF-8, so read as Windows-1252; set encoding if that is wrong", table.name)
        )
    return text


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _read_regular(text: str, delimiter: str, header_at: int, header: list[str]) -> RawTable:
    positions = [str(at) for at in range(len(header))]
    cells = arrow_csv.read_csv(
        pa.BufferReader(text.encode()),
        arrow_csv.ReadOptions(skip_rows=header_at + 1, column_names=positions),
        arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string())),
    )
    return RawTable.numbered(cells.rename_columns(header), header_at + 2, uses_point=delimiter == ",")


def _read_carefully(text: str, delimiter: str, header_at: int, table: Table, findings: Findings) -> RawTable:
    # Without the closing line, a quote that is never closed would swallow the rest of the file unseen.
    reader = csv.reader(io.StringIO(text + "\n\x04", newline=""), delimiter=delimiter, skipinitialspace=True)
    header = next(islice(reader, header_at, None))
    while len(header) > 1 and not header[-1].strip():
        header.pop()
    records, lines, last_line = [], [], reader.line_num
    try:
        for record in reader:
            if any(cell.strip() for cell in record):
                records.append(record)
                lines.append(last_line + 1)
            last_line = reader.line_num
    except csv.Error:
        lines.append(last_line + 1)
        records.append([])
    if not records or records.pop() != ["\x04"]:
        raise InputError([Finding("a quote opens here and is never closed", table.name, lines[-1] if lines else 1)])
    rows, width = np.array(lines[:-1], dtype=np.int32), len(header)
    swallowed = np.array([any("\n" in cell and cell.count(delimiter) >= width - 1 > 1 for cell in r) for r in records])
    findings.flag(table.name, None, rows, swallowed, lambda _: "a stray quote joins this row to the next ones")
    ragged = np.array([len(r) < width or any(cell.strip() for cell in r[width:]) for r in records], dtype=bool)
    findings.flag(
        table.name,
        None,
        rows,
        ragged,
        lambda at: (
            f"{len(records[at])} cells where the header has {width}; "
            + ("the file may be cut off" if len(records[at]) < width else f"quote any cell that holds {delimiter!r}")
        ),
    )
    kept = [record for record, bad in zip(records, ragged, strict=True) if not bad]
    columns = [pa.array([record[at] for record in kept], pa.string()) for at in range(width)]
    return RawTable(pa.Table.from_arrays(columns, header), rows[~ragged], uses_point=delimiter == ",")
