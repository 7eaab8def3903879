"""How dated rows fall into periods: whether they are days or periods themselves, and which period gets each."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from math import gcd
from statistics import median_low

from fulfill_dagster.demand.cadence import Step

WEEK, SHORTEST_MONTH = 7, 28
MOST, FEWEST_TO_TELL = 0.75, 4
JITTER = 3  # days, as between months that are dated by their first working day
UNLIKE = 1.5  # a period this many times as long as another is of another kind

Span = tuple[date, date]  # the first day, and the day after the last
Pieces = dict[date, list[tuple[int, float]]]  # by period: the positions of its spans, and the part of each it gets


def period_dates(days: Sequence[date]) -> list[date]:
    """Where the dates name weeks or longer periods: those dates, less a few strays. Empty where they are days."""
    gaps = gaps_between(days)
    if not gaps or median_low(gaps) < WEEK:
        return []
    for places in ([day.day for day in days], [(day + timedelta(1)).day for day in days], [*map(date.weekday, days)]):
        usual, count = Counter(places).most_common(1)[0]
        if count == len(days):
            return list(days)
        if count >= max(FEWEST_TO_TELL, MOST * len(days)) and min(gaps) < SHORTEST_MONTH:
            return [day for day, place in zip(days, places, strict=True) if place == usual]
    usual_gap = median_low(gaps)
    is_even = usual_gap > UNLIKE * WEEK and all(abs(gap - usual_gap) <= 2 * JITTER for gap in gaps)
    return list(days) if is_even and len(days) >= FEWEST_TO_TELL else []


def row_length(named: Sequence[date]) -> int:
    """In days, of the rows with these `period_dates`. Weekly rows of a shop that seldom sells may never be adjacent."""
    gaps = gaps_between(named)
    return WEEK if gcd(*gaps) == WEEK and min(gaps) < SHORTEST_MONTH else min(gaps, default=0)


def gaps_between(days: Sequence[date]) -> list[int]:
    return [(end - start).days for start, end in pairwise(days)]


def regular_starts(step: Step, weekday: int, first: date, last: date) -> list[date]:
    """Days, weeks from a weekday, or calendar months that hold both days, and the day after them."""
    starts = [first.replace(day=1) if step.months else first - timedelta((first.weekday() - weekday) % step.days)]
    while starts[-1] <= last:
        starts.append(step.after(starts[-1]))
    return starts


def pieces_of(spans: Sequence[Span], starts: Sequence[date]) -> Pieces:
    """A span that lies across the start of a period is split by its days."""
    pieces: Pieces = {}
    for position, (first, end) in enumerate(spans):
        at = bisect_right(starts, first) - 1
        while starts[at] < end:
            part = (min(end, starts[at + 1]) - max(first, starts[at])) / (end - first)
            pieces.setdefault(starts[at], []).append((position, part))
            at += 1
    return dict(sorted(pieces.items()))


def days_in(spans: Sequence[Span]) -> list[date]:
    return [first + timedelta(days) for first, end in spans for days in range((end - first).days)]


def share_covered(covered: Sequence[date], start: date, end: date) -> float:
    """Of a period, by a forecast with these days. A short gap, or a weekday that it never has, is a shut day."""
    weekdays = {*map(date.weekday, covered)} if (covered[-1] - covered[0]).days >= WEEK else set(range(WEEK))

    def is_covered(day: date) -> bool:
        at = bisect_right(covered, day)
        return at > 0 and (
            covered[at - 1] == day or (at < len(covered) and (covered[at] - covered[at - 1]).days <= WEEK)
        )

    days = [day for day in days_in([(start, end)]) if day.weekday() in weekdays]
    return sum(map(is_covered, days)) / len(days)
