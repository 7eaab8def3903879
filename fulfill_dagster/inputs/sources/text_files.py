"""Delimited text as people and spreadsheets save it. Every cell stays text here."""

import codecs
import csv
import io
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import LIMITS, check_size
from fulfill_dagster.inputs.raw import HEADER_SEARCH_ROWS, RawTable, find_header
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.encodings import decode, marked_encoding
from fulfill_dagster.inputs.sources.row_shapes import holds_rows, may_be_padded
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import squash

DELIMITERS = ",;\t|"
HEAD_CHARACTERS = 100_000
FAST_READER_CHARACTERS = 1_000_000
CAREFUL_READER_BYTES = 300_000_000  # beyond, it would take more memory than a machine has
TEMPLATE_NOTES = ("Start entering data below this line",)  # ERPNext writes it under the header
LONGEST_CELL = 10_000_000  # a description may hold an image
BLOCK_BYTES = 8_000_000
Gather = Callable[[Iterable[RawTable]], RawTable]


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header_at: int
    header: list[str]
    first_line: int  # of the rows


def read_text_file(
    path: Path, table: Table, other_names: Sequence[str], encoding: str | None, findings: Findings, gather: Gather
) -> RawTable:
    """A large, regular file goes to `gather` a piece at a time. Any other is read whole, row by row."""
    size = path.stat().st_size
    check_size("bytes of text", size, table.name)
    tried = size > FAST_READER_CHARACTERS and (head := _unicode_head(path)) is not None
    if tried:
        layout = _layout(head or "", table, other_names)
        try:
            with pa.input_stream(str(path), compression="gzip" if path.suffix.lower() == ".gz" else None) as stream:
                return gather(_pieces(stream, layout, table))
        except pa.ArrowInvalid as error:
            tried = "UTF8" not in str(error)
            if tried and size > CAREFUL_READER_BYTES:
                cause = f"{path.name} may be cut off, or have a stray quote ({str(error)[:200]})"
                raise InputError([Finding(cause, table.name)]) from None
    text = decode(_read_bytes(path, table), encoding, table.name, findings).lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError([Finding(f"{path.name} is empty: it has not even a header", table.name)])
    layout = _layout(text[:HEAD_CHARACTERS], table, other_names)
    if len(text) > FAST_READER_CHARACTERS and not tried:
        try:
            return gather(_pieces(pa.BufferReader(text.encode()), layout, table))
        except pa.ArrowInvalid:
            pass
    read = {squash(name) for name in (*table.names, *other_names)}
    return _read_carefully(text, layout.delimiter, layout.header_at, table, read, findings)


def text_headers(path: Path, table: Table) -> list[str] | None:
    """None unless the file starts with text in UTF-8."""
    head = _unicode_head(path)
    return _layout(head, table, ()).header if head and head.strip() and "\0" not in head else None


def _unicode_head(path: Path) -> str | None:
    """The file's start, if that is UTF-8."""
    with pa.input_stream(str(path), compression="gzip" if path.suffix.lower() == ".gz" else None) as stream:
        content = stream.read(HEAD_CHARACTERS)
    try:
        is_utf8 = marked_encoding(content) in (None, "utf-8-sig")
        return codecs.getincrementaldecoder("utf-8-sig")().decode(content) if is_utf8 else None
    except UnicodeDecodeError:
        return None


def _layout(head: str, table: Table, other_names: Sequence[str]) -> _Layout:
    heads = {mark: list(islice(_records(head, mark), HEADER_SEARCH_ROWS)) or [[]] for mark in DELIMITERS}
    headers = {mark: find_header(rows, table, other_names) for mark, rows in heads.items()}
    delimiter = max(DELIMITERS, key=lambda mark: (headers[mark][1], len(heads[mark][headers[mark][0]])))
    at = headers[delimiter][0]
    breaks = sum(cell.count("\n") for row in heads[delimiter][: at + 1] for cell in row)
    return _Layout(delimiter, at, heads[delimiter][at], at + breaks + 2)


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


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _pieces(stream: pa.NativeFile, layout: _Layout, table: Table) -> Iterator[RawTable]:
    """Raises `pa.ArrowInvalid` for anything that the careful reader should look at."""
    positions, line, size = [str(at) for at in range(len(layout.header))], layout.first_line, 0
    for batch in arrow_csv.open_csv(
        stream,
        arrow_csv.ReadOptions(skip_rows=line - 1, column_names=positions, block_size=BLOCK_BYTES, use_threads=False),
        arrow_csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False, newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string())),
    ):
        check_size("bytes of text", size := size + batch.nbytes - 4 * batch.num_rows * len(positions), table.name)
        heights = np.ones(batch.num_rows, np.int32)
        for position, cells in enumerate(batch.columns):
            content = (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
            if b' "' in content and pc.any(pc.starts_with(cells, ' "')).as_py():
                raise pa.ArrowInvalid("a space before a quote")
            if b"\n" in content:
                breaks = pc.count_substring(cells, "\n").to_numpy()
                joined = (breaks > 0) & (pc.count_substring(cells, layout.delimiter).to_numpy() >= len(positions) - 1)
                for row in np.flatnonzero(joined):
                    if holds_rows(cells[row].as_py(), position, len(positions), layout.delimiter):
                        raise pa.ArrowInvalid(f"a quote joins row {line + heights[:row].sum()} to the next ones")
                heights += breaks
        ends = np.cumsum(heights, dtype=np.int32) + line
        yield RawTable(pa.Table.from_arrays(batch.columns, layout.header), ends - heights, layout.delimiter == ",")
        line = int(ends[-1]) if len(ends) else line
    if line == layout.first_line:
        raise pa.ArrowInvalid("no rows")


def _read_carefully(
    text: str, delimiter: str, header_at: int, table: Table, read: Collection[str], findings: Findings
) -> RawTable:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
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
    widths = np.array([len(record) for record in records], int)
    padded = may_be_padded(widths, header, read, text.endswith(("\n", "\r")))
    ragged = ((widths < width) & ~padded) | np.array([any(cell.strip() for cell in r[width:]) for r in records], bool)
    swallowed = [
        any(
            holds_rows(cell, at, width, delimiter) or (is_ragged and cell.count(delimiter) >= width - 1 > 1)
            for at, cell in enumerate(record)
            if "\n" in cell
        )
        for record, is_ragged in zip(records, ragged, strict=True)
    ]
    findings.flag(table.name, None, rows, swallowed, lambda _: "a stray quote joins this row to the next ones")
    is_note = np.array([len(r) == 1 and r[0].startswith(TEMPLATE_NOTES) for r in records], dtype=bool)
    findings.flag(
        table.name,
        None,
        rows,
        ragged & ~is_note,
        lambda at: (
            f"{len(records[at])} cells where the header has {width}; "
            + ("the file may be cut off" if len(records[at]) < width else f"quote any cell that holds {delimiter!r}")
        ),
    )
    kept = [record + [""] * (width - len(record)) for record, bad in zip(records, ragged, strict=True) if not bad]
    columns = [pa.array([record[at] for record in kept], pa.string()) for at in range(width)]
    return RawTable(pa.Table.from_arrays(columns, header), rows[~ragged], uses_point=delimiter == ",")
