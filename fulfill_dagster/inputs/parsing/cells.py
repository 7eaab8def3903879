"""Turn a raw table's columns into ids, numbers and dates, flagging each cell that will not turn."""

import re
import unicodedata
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import LARGEST_NUMBER, LONGEST_WAIT
from fulfill_dagster.inputs.parsing import dates, weekdays
from fulfill_dagster.inputs.parsing.distinct import days_and_times, encode, floats
from fulfill_dagster.inputs.parsing.numbers import NOT_GIVEN, Written, take_apart
from fulfill_dagster.inputs.parsing.zones import in_zone
from fulfill_dagster.inputs.raw import TIME_OF_DAY, RawTable
from fulfill_dagster.inputs.schema import Column
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.settings import Settings, Source
from fulfill_dagster.support.arrays import Bools, Floats, Ints, Item
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import squash

PLAIN_NUMBER = r"^(-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?)?$"
SHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|NOT CALCULATED)")
NO_END = re.compile(r"^9999-?12-?31|^(31[./]12|12/31)[./]9999")  # how ERP systems write "never"
INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff" + NUMBER_MARK))
TRUE = {"true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "si", "sí"}
FALSE = {"false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"}
YES, NO = TRUE | {"in", "instock", "available"}, FALSE | {"out", "outofstock", "oos", "soldout"}
MARKED, UNMARKED = TRUE | {"1", "1.0", "-1", "x", "discontinued"}, FALSE | NOT_GIVEN | {"0", "0.0", "active"}
NO_STOCK = {"notstocked", "outofstock", "soldout", "oos"}
RANGES = {
    "number": (lambda x: np.zeros(len(x), bool), ""),
    "amount": (lambda x: x < 0, "must not be negative"),
    "positive": (lambda x: x <= 0, "must be above 0; leave the cell empty where it does not apply"),
    "share": (lambda x: (x < 0) | (x > 1), "must be from 0 to 1; write 40% as 0.4 or 40%"),
    "level": (
        lambda x: (x < 0) | (x >= 1),
        "must lie strictly between 0 and 1; write 90% as 0.9 or 90%, and no service target as 0",
    ),
    "change": (lambda x: x < -1, "must not be below -1, at which nothing sells; write 20% less as -0.2 or -20%"),
    "percent": (lambda x: (x < -100) | (x > 100), "is more than 100%"),
    "days": (lambda x: (x < 0) | (x > LONGEST_WAIT), f"must be from 0 to {LONGEST_WAIT:,} days"),
}


class CellReader:
    """Reads the columns of one table. `numeric` lists the headers whose cells may show its decimal mark."""

    def __init__(self, table: str, raw: RawTable, numeric: list[str], settings: Settings, findings: Findings) -> None:
        self.table, self.raw, self.numeric, self.settings, self.findings = table, raw, numeric, settings, findings
        self._last_encoded: tuple[str, tuple[pa.Array, Ints]] | None = None

    def ids(self, header: str, column: Column) -> pd.Categorical:
        texts, codes = self._distinct(header)
        cleaned = [unicodedata.normalize("NFC", text.translate(INVISIBLE).strip()) or None for text in texts]
        if column.kind == "id":
            self._flag_texts(
                header, texts, codes, [bool(SHEET_ERROR.fullmatch(t)) for t in texts], "is a sheet's error"
            )
        distinct = pd.Categorical(pd.array(cleaned, dtype="str"))
        values = pd.Categorical.from_codes(distinct.codes[codes], dtype=distinct.dtype)
        self._flag_empty(header, column, values.codes < 0)
        return values

    def texts(self, header: str) -> list[str]:
        """A column's different values."""
        return self._distinct(header)[0]

    def currency_sign(self, header: str) -> str | None:
        """The one that a column's amounts are written with."""
        if _is_numeric(self.raw.cells[header].type) or self._is_plain(header):
            return None
        return _only({cell.currency for cell in self._written(header)[2] if cell and cell.currency})

    def holds_numbers(self, header: str) -> bool:
        """Whether the file typed these ids as numbers, which loses leading zeros."""
        cells = self.raw.cells[header]
        if pa.types.is_string(cells.type):
            return bool(pc.any(pc.starts_with(cells, NUMBER_MARK)).as_py())
        if pa.types.is_dictionary(cells.type) and pa.types.is_string(cells.type.value_type):
            return any(pc.any(pc.starts_with(chunk.dictionary, NUMBER_MARK)).as_py() for chunk in cells.chunks)
        return _is_numeric(cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type)

    def numbers(self, header: str, column: Column) -> Floats:
        cells = self.raw.cells[header]
        unread = np.zeros(len(cells), bool)
        if _is_numeric(cells.type):
            values = floats(cells)
        elif self._is_plain(header):
            values = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()).to_numpy()
        else:
            values, unread = self._written_numbers(header, column)
        self._flag_empty(header, column, np.isnan(values) & ~unread)
        return self.in_range(header, column, values)

    def computed(self, source: Source, column: Column) -> Floats:
        """What is received beyond an order does not make it negative."""

        def part(header: str, empty: float) -> Floats:
            return np.nan_to_num(self.numbers(header, replace(column, kind="number", required=False)), nan=empty)

        first = self.numbers(source.headers[0], replace(column, kind="number"))
        total = first + sum(part(h, 0) for h in source.headers[1:]) - sum(part(header, 0) for header in source.minus)
        for header in source.times:
            total = total * part(header, 1)
        is_clipped = source.minus and column.kind == "amount"
        return self.in_range(source.headers[0], column, total.clip(0) if is_clipped else total)

    def in_range(self, header: str, column: Column, values: Floats) -> Floats:
        huge = (values > LARGEST_NUMBER) | (values < -LARGEST_NUMBER)
        out_of_range, rule = RANGES[column.kind]
        wrong = out_of_range(values) & ~huge
        flag, rows = self.findings.flag, self.raw.rows
        flag(
            self.table, header, rows, huge, lambda at: f"{values[at]:g} is not a finite number up to {LARGEST_NUMBER:g}"
        )
        flag(self.table, header, rows, wrong, lambda at: f"{values[at]:g} {rule}")
        return np.where(huge | wrong, np.nan, values) if (huge | wrong).any() else values

    def flags(self, header: str) -> Floats:
        """1 for yes or nothing, and 0 for no. A number is the part of the time, and one above 1 a count of units."""
        texts, codes = self._distinct(header)
        values = np.array([_flag_value(text) for text in texts], np.float32)
        self._flag_texts(
            header, texts, codes, np.isnan(values), "is neither true nor false; write yes or no, or 1 or 0"
        )
        if (values > 1).any():
            cause = "holds numbers above 1, so it is read as units in stock, and 0 as out of stock"
            self.findings.warnings.append(Finding(cause, self.table, column=header))
            values = np.sign(values)
        return values.clip(0, 1)[codes]

    def marks(self, header: str) -> Bools:
        texts, codes = self._distinct(header)
        words = [text.translate(INVISIBLE).strip().lower() for text in texts]
        unread = [word not in MARKED and word not in UNMARKED for word in words]
        self._flag_texts(header, texts, codes, unread, "is neither true nor false; write yes or no, or 1 or 0")
        return np.array([word in MARKED for word in words])[codes]

    def weekdays(self, header: str) -> pd.Categorical:
        """Each in the one spelling `Mon,Thu`."""
        texts, codes = self._distinct(header)
        words = [text.translate(INVISIBLE).strip().lower() for text in texts]
        found = [weekdays.weekdays_in(word) for word in words]
        unread = [days is None and word not in NOT_GIVEN for days, word in zip(found, words, strict=True)]
        self._flag_texts(header, texts, codes, unread, "is not a list of weekdays; write it as Mon,Thu or Mon-Fri")
        if any(days and re.search(r"\d", word) for days, word in zip(found, words, strict=True)):
            cause = "holds numbers, which are read as days of the week, from 1 for Monday to 7 for Sunday"
            self.findings.warnings.append(Finding(cause, self.table, column=header))
        spelled = [days and ",".join(weekdays.NAMES[day] for day in days) for days in found]
        distinct = pd.Categorical(pd.array(spelled, dtype="str"))
        return pd.Categorical.from_codes(distinct.codes[codes], dtype=distinct.dtype)

    def dates(self, header: str, column: Column) -> pd.Categorical:
        texts, codes = self._distinct(header, as_days=True)
        found = [dates.readings(text) for text in texts]
        if column.name == "period" and any(dates.NUMBERED.fullmatch(text) for text in texts):
            found = self._numbered_periods(header, texts, found)
        empty = np.array([text.strip().lower() in NOT_GIVEN | {"nat"} for text in texts], bool)
        if column.name == "sell_until":
            empty |= np.array([bool(NO_END.search(text)) for text in texts], bool)
        proofs = {next(iter(f)) for f, text in zip(found, texts, strict=True) if len(f) == 1 and "." not in text[:3]}
        order = self.settings.date_order if self.settings.date_order != "auto" else _only(proofs)
        days = [
            _only(set(f.values())) if order is None or "." in text[:3] else f.get(order)
            for f, text in zip(found, texts, strict=True)
        ]
        unsure = np.array([day is None and len(f) == 2 for day, f in zip(days, found, strict=True)], bool)
        unread = np.array([day is None for day in days], bool) & ~empty & ~unsure
        advice = 'set date_order to "day_first" or "month_first", or write it as YYYY-MM-DD'
        self._flag_texts(header, texts, codes, unsure, f"could have the day or the month first; {advice}")
        self._flag_texts(header, texts, codes, unread, "is not a date; write it as YYYY-MM-DD")
        if order is None and len(proofs) == 2:
            mixed = [len(f) == 1 for f in found]
            self._flag_texts(header, texts, codes, mixed, "is in a column that mixes day-first and month-first dates")
        self._flag_empty(header, column, empty[codes])
        distinct = pd.Categorical(pd.array([day and day.isoformat() for day in days], dtype="str"))
        return pd.Categorical.from_codes(distinct.codes[codes], dtype=distinct.dtype)

    def _numbered_periods(self, header: str, texts: list[str], found: list[dict[str, date]]) -> list[dict[str, date]]:
        """`202701` is a month or a week. Numbers past 12, the turn of a year or `period_length` show which."""
        labels = {at: match for at, text in enumerate(texts) if (match := dates.NUMBERED.fullmatch(text))}
        numbers, length = sorted((int(m[1]), int(m[2])) for m in labels.values()), self.settings.period_length
        turns_at_12 = any((year + 1, 1) in numbers for year, number in numbers if number == 12)
        are_weeks = any(number > 12 for _, number in numbers) or (length == "week" and not turns_at_12)
        if not are_weeks and not turns_at_12 and length != "month":
            cause = f'{"{}{:02}".format(*numbers[0])} is taken for a month; set period_length = "week" if it is a week'
            self.findings.warnings.append(Finding(cause, self.table, column=header))
        spelled = {at: f"{match[1]}-{'W' * are_weeks}{match[2]}" for at, match in labels.items()}
        return [dates.readings(spelled[at]) if at in spelled else readings for at, readings in enumerate(found)]

    def times(self, header: str) -> Ints | None:
        """A number for each row's time of day, or None where no day has several."""
        if TIME_OF_DAY in self.raw.cells.column_names:
            day, (clocks, time) = self._encoded(header)[1], encode(self.raw.cells[TIME_OF_DAY])
            of_day = np.zeros(int(day.max(initial=0)) + 1, time.dtype)
            of_day[day] = time
            return time if len(clocks) > 1 and (of_day[day] != time).any() else None
        values, codes = self._encoded(header)
        days, times = days_and_times(values)
        pairs = pa.table({"day": days, "time": times}).drop_null().group_by(["day", "time"]).aggregate([])
        if len(pairs) == len(pc.unique(pairs["day"])):
            return None
        return np.append(encode(pa.chunked_array([times]))[1], 0)[codes]

    def _encoded(self, header: str) -> tuple[pa.Array, Ints]:
        if self._last_encoded is None or self._last_encoded[0] != header:
            self._last_encoded = None  # frees it first
            values, codes = encode(self.raw.cells[header])
            self._last_encoded = header, (in_zone(values, self.settings), codes)
        return self._last_encoded[1]

    def _distinct(self, header: str, *, as_days: bool = False) -> tuple[list[str], Ints]:
        """A column's different values as text, and each row's position among them."""
        values, codes = self._encoded(header)
        if as_days:  # millions of timestamps are a few hundred days
            values, day = encode(pa.chunked_array([days_and_times(values)[0]]))
            codes = np.append(day, np.array(len(values), day.dtype))[codes]
        used = np.zeros(len(values) + 1, bool)
        used[codes] = True
        texts = [*map(as_text, values.to_pylist()), ""]
        return [text if is_used else "" for text, is_used in zip(texts, used, strict=True)], codes

    def _is_plain(self, header: str) -> bool:
        """The quick case: digits and decimal points, in a file where a point can mean nothing else."""
        cells = self.raw.cells[header]
        if not pa.types.is_string(cells.type) or not pc.all(pc.match_substring_regex(cells, PLAIN_NUMBER)).as_py():
            return False
        proves_the_point = pc.any(pc.match_substring_regex(cells, r"^0\.|\.(\d\d?|\d{4,})$")).as_py()
        return bool(proves_the_point or not pc.any(pc.match_substring(cells, ".")).as_py())

    def _written(self, header: str) -> tuple[list[str], Ints, list[Written | None]]:
        texts, codes = self._distinct(header)
        return texts, codes, [take_apart(text) for text in texts]

    @cached_property
    def _marks_in_table(self) -> set[str]:
        marks: set[str] = set()
        for header in self.numeric:
            if not _is_numeric(self.raw.cells[header].type):
                marks |= _marks(self._written(header)[2])
        return marks

    def _written_numbers(self, header: str, column: Column) -> tuple[Floats, Bools]:
        texts, codes, cells = self._written(header)
        marks = _marks(cells)
        mark = _only(marks)
        if not marks and any(cell and cell.ambiguous for cell in cells):
            # The setting comes last: a project may hold both a spreadsheet's files and a program's.
            setting = self.settings.decimal_mark
            mark = _only(self._marks_in_table) or (None if setting == "auto" else setting)
        currencies = {cell.currency for cell in cells if cell and cell.currency}
        values, causes = np.full(len(cells), np.nan), [""] * len(cells)
        for at, (text, cell) in enumerate(zip(texts, cells, strict=True)):
            if cell is None:
                continue
            own = mark or ("." if "," not in text and self.raw.uses_point else None)
            if self.table in ("inventory", "stock_history") and squash(text) in NO_STOCK:
                values[at] = 0
            elif not cell.readings:
                causes[at] = "is not a number"
            elif cell.percent and column.kind not in ("share", "level", "change", "percent"):
                causes[at] = "is a percentage, but this column holds an amount"
            elif len(currencies) > 1 and cell.currency:
                causes[at] = f"is in a column that mixes currencies ({', '.join(sorted(currencies))}); convert to one"
            elif mark is None and len(marks) == 2 and (cell.evidence or cell.ambiguous):
                causes[at] = "is in a column that mixes decimal points and decimal commas; use one of them"
            elif own is None and cell.ambiguous:
                either = " or ".join(f"{value:g}" for value in sorted(cell.readings.values()))
                causes[at] = f'could be {either}; set decimal_mark to "." or ","'
            elif (value := cell.readings.get(own or next(iter(cell.readings)))) is None:
                causes[at] = f"is not a number with the decimal mark {own!r}"
            else:
                values[at] = value * 100 if cell.percent and column.kind == "percent" else value
        for cause in dict.fromkeys(filter(None, causes[:10_000])):
            self._flag_texts(header, texts, codes, [found == cause for found in causes], cause)
        return values[codes], np.array([bool(cause) for cause in causes], bool)[codes]

    def _flag_texts(self, header: str, texts: list[str], codes: Ints, bad: list[bool] | Bools, cause: str) -> None:
        if np.any(bad):
            rows = np.asarray(bad)[codes]
            self.findings.flag(
                self.table,
                header,
                self.raw.rows,
                rows,
                lambda at: f"{texts[codes[at]].lstrip(NUMBER_MARK)[:60]!r} {cause}",
            )

    def _flag_empty(self, header: str, column: Column, empty: Bools) -> None:
        if column.required:
            self.findings.flag(self.table, header, self.raw.rows, empty, lambda _: "a value is missing")


def _is_numeric(kind: pa.DataType) -> bool:
    return (
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)
    )


def as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, Decimal):  # warehouses export whole-number ids as NUMERIC(38,9)
        return str(int(value)) if value == value.to_integral_value() else str(value).rstrip("0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def _flag_value(text: str) -> float:
    word = text.translate(INVISIBLE).strip().lower()
    if number := re.fullmatch(r"(-?\d*[.,]?\d+(?:e-?\d+)?) ?(%?)", word):
        return float(number[1].replace(",", ".")) / (100 if number[2] else 1)
    return 0.0 if squash(word) in NO else 1.0 if squash(word) in YES or word in NOT_GIVEN else np.nan


def _marks(cells: list[Written | None]) -> set[str]:
    return {cell.evidence for cell in cells if cell and cell.evidence}


def _only(values: set[Item]) -> Item | None:
    return next(iter(values)) if len(values) == 1 else None
