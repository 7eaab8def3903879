"""Dates as people write them. A timestamp counts for the day that it names."""

import contextlib
import re
from datetime import date, timedelta

from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
TIME = re.compile(
    r"(?:[t ]|, ?| at )\s*\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt)?(?:[-+][\d:]+)?$"
)
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
SPREADSHEET_DAY_ZERO = date(1899, 12, 30)
NUMBERED = re.compile(rf"{NUMBER_MARK}? *(20\d\d)([0-5]\d) *")  # a month or a week, as the whole column shows
ORDERS = ("day_first", "month_first")


def readings(text: str) -> dict[str, date]:
    """The date under each order of day and month that makes sense of the text; empty if none does."""
    text = WEEKDAY.sub("", TIME.sub("", " ".join(text.lstrip(NUMBER_MARK + "'").lower().split())))
    if parts := re.fullmatch(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2})", text):
        first, separator, second, year = parts.groups()
        found = {"day_first": _date(year, second, first)}
        if separator != ".":  # dots are only ever written day first
            found["month_first"] = _date(year, first, second)
        return {order: day for order, day in found.items() if day}
    day = _unambiguous(text)
    return dict.fromkeys(ORDERS, day) if day else {}


def _unambiguous(text: str) -> date | None:
    if parts := re.fullmatch(r"(\d{4})[-/. ](\d{1,2})(?:[-/. ](\d{1,2}))?", text):
        return _date(parts[1], parts[2], parts[3] or "1")
    if parts := re.fullmatch(r"(\d{4})(\d{2})(\d{2})(?:t\d{6}z?)?", text):
        return _date(*parts.groups())
    if parts := re.fullmatch(r"(\d{4})[-/ ]?m(\d{1,2})", text):
        return _date(parts[1], parts[2], "1")
    if parts := re.fullmatch(r"(\d{1,2})[-/.](\d{4})", text):
        return _date(parts[2], parts[1], "1")
    text = re.sub(r"^((?:w|wk|week|kw|q) ?\d{1,2})[-/ ](\d{4})$", r"\2-\1", text)
    if parts := re.fullmatch(r"(\d{4})[-/ ]?q ?([1-4])", text):
        return _date(parts[1], str(3 * int(parts[2]) - 2), "1")
    if parts := re.fullmatch(r"(\d{4})[-/ ]?(?:w|wk|week|kw) ?(\d{1,2})", text):
        with contextlib.suppress(ValueError):
            return date.fromisocalendar(int(parts[1]), int(parts[2]), 1)
    if re.fullmatch(r"[3-7]\d{4}(\.\d+)?", text):
        return SPREADSHEET_DAY_ZERO + timedelta(days=int(float(text)))
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text))
    numbers = [word for word in words if word.isdigit()]
    months = [at for at, name in enumerate(MONTHS, 1) for word in words if len(word) > 2 and name.startswith(word)]
    if len(months) != 1 or len(words) != len(numbers) + 1:
        return None
    # Spreadsheets show a month as Jan-27, and a day as 27-Jan or Jan 27.
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"[a-z]+\.?(?:[-/]| ?')[2-9]\d", text)):
        return _date(numbers[0], str(months[0]), "1")
    if len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _date(year, str(months[0]), day)
    return None


def _date(year: str, month: str, day: str) -> date | None:
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if 1900 < found.year < 2200 else None
