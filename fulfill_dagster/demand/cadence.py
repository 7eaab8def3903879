"""How a forecast's periods follow one another: by days, weeks or calendar months, or irregularly."""

from calendar import monthrange
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low

NEAREST = 4  # dates at an end of the forecast that show how it goes on
FAR_APART = 4  # usual periods; a longer gap is a break, even if the dates after it fall on other days


@dataclass(frozen=True)
class Step:
    days: int = 0
    months: int = 0
    month_end: bool = False

    def after(self, day: date, times: int = 1) -> date:
        if not self.months:
            return day + timedelta(days=self.days * times)
        year, month = divmod(_month_number(day) + self.months * times, 12)
        length = monthrange(year, month + 1)[1]
        return date(year, month + 1, length if self.month_end else min(day.day, length))


STEPS = {"day": Step(days=1), "week": Step(days=7), "month": Step(months=1)}


def without_gaps(periods: list[date]) -> list[date]:
    """The periods, with those that a regular forecast leaves out.

    Two or more long gaps in a row at either end are long periods, as where weeks give way to months.
    """
    steps = _steps(periods)
    if len(steps) < 2:
        return list(periods)
    sizes = [step.months or step.days for step in steps]
    counts = Counter(sizes)
    usual = min(counts, key=lambda size: (-counts[size], size))
    if counts[usual] * 2 < len(sizes):
        return list(periods)
    step, first, last = steps[sizes.index(usual)], sizes.index(usual), len(sizes) - 1 - sizes[::-1].index(usual)
    filled = [periods[0]]
    for at, (start, end) in enumerate(pairwise(periods)):
        long_periods = (at < first and first > 1) or (at > last and last < len(sizes) - 2)
        if not long_periods and (sizes[at] % usual == 0 or sizes[at] > FAR_APART * usual):
            filled += [step.after(start, times) for times in range(1, sizes[at] // usual)]
        filled.append(end)
    return filled


def step_before(periods: list[date]) -> Step:
    return _step_of(periods[:NEAREST])


def step_after(periods: list[date]) -> Step:
    if len(periods) > 2 and all(day.day == 1 for day in periods[-2:]):  # months, after shorter periods
        return _step_of(periods[-2:])
    return _step_of(periods[-NEAREST:])


def _step_of(periods: list[date]) -> Step:
    if len(periods) == 1:
        return Step(months=1) if periods[0].day == 1 else Step(days=7)
    steps = _steps(periods)
    sizes = [step.months or step.days for step in steps]
    return steps[sizes.index(median_low(sizes))]


def _steps(periods: list[date]) -> list[Step]:
    month_end = all((day + timedelta(days=1)).day == 1 for day in periods)
    if month_end or len({day.day for day in periods}) == 1:
        return [Step(0, _month_number(end) - _month_number(start), month_end) for start, end in pairwise(periods)]
    return [Step((end - start).days) for start, end in pairwise(periods)]


def _month_number(day: date) -> int:
    return day.year * 12 + day.month - 1
