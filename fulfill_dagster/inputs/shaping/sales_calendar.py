"""Decide which period each date of `actuals` counts for, or that it cannot count for any."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low

import pandas as pd

from fulfill_dagster.demand.cadence import STEPS
from fulfill_dagster.demand.calendar import period_starts
from fulfill_dagster.demand.regrouping import (
    UNLIKE,
    WEEK,
    Pieces,
    days_in,
    gaps_between,
    period_dates,
    pieces_of,
    regular_starts,
    row_length,
)
from fulfill_dagster.settings import PeriodLength
from fulfill_dagster.support.errors import Finding, InputError

MONDAY, FEW_WEEKDAYS, FEWEST_DATES = 0, 3, 8
DAY = timedelta(days=1)


@dataclass(frozen=True)
class SalesCalendar:
    cadence: list[date]  # starts of periods, from which all others follow
    pieces: Pieces
    are_periods: bool  # or else days
    length: PeriodLength | None
    days: tuple[date, ...] = ()  # see `Inputs.sales_days`
    warning: str | None = None
    launches: dict[date, dict[int, date]] = field(default_factory=dict)
    by_day: pd.DataFrame | None = None  # see `Inputs.sales_by_day`


def first_weekday(sold: list[date]) -> int:
    """Weeks that are made of days start as those of the actuals do, or else on Monday."""
    named = period_dates(sold)
    return named[-1].weekday() if named and row_length(named) == WEEK else MONDAY


def sales_calendar(
    sold: list[date], are_lines: bool, forecast: list[date], length: PeriodLength | None
) -> SalesCalendar:
    """`are_lines` says that the rows have order ids or times of day, so that a date is no more than a day."""
    named = period_dates(sold)
    if not forecast and not length:
        length = _own_length(named) if named or len(sold) == 1 else "week"
    known = _cadence(sold, named, forecast, length)
    starts = period_starts(known, sold[0], sold[-1] + timedelta(days=max(gaps_between(sold), default=1) + 3))
    near = starts[bisect_right(starts, sold[0]) - 1 : bisect_right(starts, sold[-1]) + 1]
    period_days, strays = median_low(gaps_between(near)), sorted(set(sold).difference(starts))
    as_days = pieces_of([(day, day + DAY) for day in sold], starts)
    if not named or (are_lines and (strays or period_days == 1)):
        if not strays:
            return SalesCalendar(known, as_days, period_days > 1, length)
        is_odd = len(sold) >= FEWEST_DATES and len({day.weekday() for day in sold}) <= FEW_WEEKDAYS
        return SalesCalendar(known, as_days, False, length, tuple(sold), _counted(strays) if is_odd else None)
    row_days, fit = row_length(named), len(set(named).intersection(starts)) * 2 > len(named)
    if row_days > UNLIKE * period_days and (len(named) > 2 or period_days == 1 or not fit) and known != named:
        cause = f"its dates are {row_days} days or more apart, but a period lasts {period_days}"
        if not forecast:
            raise InputError(
                [Finding(f"{cause}; give finer rows, or leave period_length out", "actuals", None, "period")]
            )
        return SalesCalendar(
            known, {}, True, length, warning=f"{cause}, so nothing is learned from actuals; give finer rows"
        )
    if fit and (not strays or row_days * UNLIKE >= period_days):
        return SalesCalendar(known, as_days, True, length, warning=_counted(strays) if strays else None)
    if row_days * UNLIKE >= period_days:
        whose, holder = "forecast's" if forecast else "calendar's", starts[bisect_right(starts, strays[-1]) - 1]
        cause = (
            f"actuals are not dated by the {whose} periods: {strays[-1]} lies within that of {holder}. "
            "Nothing is learned from them; give sales by day, or by the first day of those periods"
        )
        if not forecast:
            raise InputError([Finding(cause, "actuals", None, "period")])
        return SalesCalendar(known, {}, True, length, warning=cause)
    spans = [(day, day + (timedelta(days=row_days) if day in named else DAY)) for day in sold]
    if row_days >= 2 * WEEK:  # months differ in length
        ends = dict(pairwise(period_starts(named, named[0], named[-1])))
        spans = [(day, ends.get(day, day + DAY)) for day in sold]
    pieces = pieces_of(spans, starts)
    is_split = any(part < 1 for parts in pieces.values() for _, part in parts)
    cause = "each date is taken as the first day of its rows, and rows that reach into two periods are split by days"
    return SalesCalendar(known, pieces, True, length, tuple(sorted(set(days_in(spans)))), cause if is_split else None)


def own_calendar(
    sold: list[date], are_lines: bool, forecast: list[date], length: PeriodLength | None
) -> SalesCalendar | None:
    """That of the sales alone, if the forecast has only some of its periods."""
    try:
        calendar = sales_calendar(sold, are_lines, [], length)
    except InputError:
        return None
    starts = period_starts(calendar.cadence, min([*forecast, sold[0]]), max([*forecast, sold[-1]]))
    return calendar if calendar.length and is_sparse(forecast, starts) else None


def is_sparse(forecast: list[date], starts: list[date]) -> bool:
    """Whether a forecast is for some of the periods of the sales, and has no longer periods of its own."""
    places = [starts.index(day) for day in forecast if day in starts]
    steps = {later - earlier for earlier, later in pairwise(places)}
    return len(places) == len(forecast) and (len(places) < 3 or len(steps) > 1 or steps == {1})


def _own_length(named: list[date]) -> PeriodLength | None:
    """So that weeks or months without any row do not pass for long periods."""
    shortest = row_length(named)
    if shortest == WEEK:
        return "week"
    return "month" if 0 < shortest <= 31 and all(day.day == 1 for day in named) else None


def _cadence(sold: list[date], named: list[date], forecast: list[date], length: PeriodLength | None) -> list[date]:
    if len(forecast) > 1:
        return forecast
    if forecast and length:
        return [STEPS[length].after(forecast[0], times) for times in range(3)]
    if forecast:  # a lone period is as long as those of the actuals
        earlier = [day for day in named if day < forecast[0]]
        goes_on = bool(earlier) and forecast[0] in period_starts(named, forecast[0], forecast[0])
        return sorted({*named, *forecast}) if goes_on else forecast
    if not length or (length == "month" and named and row_length(named) >= 4 * WEEK and named[0].day > 1):
        return named or sold
    return regular_starts(STEPS[length], first_weekday(sold), sold[0], sold[-1] + timedelta(days=62))


def _counted(strays: list[date]) -> str:
    more = f", nor are {len(strays) - 1:,} other dates" if len(strays) > 1 else ""
    return f"{strays[0]} is not the first day of a period{more}; each row counts for the period that holds its date"
