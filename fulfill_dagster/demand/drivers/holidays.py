"""The weeks around the holidays whose dates move. Those on fixed dates are part of the season."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np

from fulfill_dagster.support.arrays import Floats

# In days from the holiday, first and last.
WEEK_UP_TO = (-6, 0)
AROUND_EASTER = ((-13, -7), WEEK_UP_TO, (1, 7))
AROUND_BLACK_FRIDAY = ((-4, 2), (3, 9))  # its week, and Cyber Monday's
SALE_WEEKS = range(len(AROUND_EASTER), len(AROUND_EASTER) + len(AROUND_BLACK_FRIDAY))  # among the holiday weeks
MOSTLY_THE_SAME = 0.5  # of a week's days; it is then taken for a week that is listed already


def holiday_shares(starts: Sequence[date], country: str | None) -> Floats:
    """Holiday week x period: the part of the period's days that it holds."""
    weeks = _holiday_weeks(range(starts[0].year - 1, starts[-1].year + 2), country)
    edges = np.array([start.toordinal() for start in starts])
    return np.array([np.diff(np.searchsorted(sorted(week), edges)) / np.diff(edges) for week in weeks], np.float32)


@cache
def _holiday_weeks(years: range, country: str | None) -> list[set[int]]:
    """Each is its days in all the years, as ordinals."""
    import holidays  # slow to import

    easter = [day + timedelta(2) for day in holidays.country_holidays("GB", years=years).get_named("Good Friday")]
    friday = [day + timedelta(1) for day in holidays.country_holidays("US", years=years).get_named("Thanksgiving")]
    weeks = [_days(easter, span) for span in AROUND_EASTER] + [_days(friday, span) for span in AROUND_BLACK_FRIDAY]
    for dates in _moving(country, years) if country else ():
        week = _days(dates, WEEK_UP_TO)
        if len(week & set().union(*weeks)) < MOSTLY_THE_SAME * len(week):
            weeks.append(week)
    return weeks


def _moving(country: str, years: range) -> list[list[date]]:
    import holidays

    kinds = {"public", "unofficial"} & set(holidays.country_holidays(country).supported_categories)
    calendar = holidays.country_holidays(country, years=years, observed=False, categories=tuple(sorted(kinds)))
    by_name = defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            by_name[name.removesuffix(" (estimated)")].append(day)
    firsts = [[day for day in days if day - timedelta(1) not in days] for days in by_name.values()]
    return [days for days in firsts if len({(day.month, day.day) for day in days}) > len(days) / 2 > 1]


def _days(dates: Sequence[date], span: tuple[int, int]) -> set[int]:
    return {day.toordinal() + shift for day in dates for shift in range(span[0], span[1] + 1)}
