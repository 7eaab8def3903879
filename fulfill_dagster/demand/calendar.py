"""The periods around today, counted in days from the start of today."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from fulfill_dagster.demand.cadence import step_after, step_before, without_gaps
from fulfill_dagster.support.arrays import Ints

FEWEST_ORDERING_PERIODS, PERIODS_AFTER_ARRIVAL = 4, 2  # how far a plan looks closely; see `Calendar.detailed`
YEAR = 366


@dataclass(frozen=True)
class Calendar:
    """Period 0 holds today. The periods go on past either end of the forecast, for at least a year."""

    today: date
    starts: tuple[date, ...]  # each period's first day, and the day after the last period
    published: int  # how many periods the plan's tables show

    @cached_property
    def bounds(self) -> Ints:
        """`starts` in days from today. The first is 0 or less."""
        return np.array([(start - self.today).days for start in self.starts], np.int64)

    @property
    def periods(self) -> tuple[date, ...]:
        """The first days of the published periods."""
        return self.starts[: self.published]

    def period_of(self, days: Ints | int) -> Ints:
        return np.asarray(np.searchsorted(self.bounds, days, side="right") - 1)

    def date_of(self, days: int) -> date:
        return self.today + timedelta(days=int(days))

    def detailed(self, lead_days: int) -> int:
        """How many periods it takes to follow the last order that matters until it has arrived and sold."""
        last_arrival = self.bounds[max(self.published, FEWEST_ORDERING_PERIODS)] + lead_days
        return int(self.period_of(last_arrival)) + 1 + PERIODS_AFTER_ARRIVAL


def calendar_for(forecast_periods: list[date], today: date, horizon: int, lead_days: int = 0) -> Calendar:
    """`lead_days` is the longest wait for an order. The calendar goes on for a year after its detailed periods."""
    starts = period_starts(forecast_periods, today, today)
    now = bisect_right(starts, today) - 1
    published = max(1, min(horizon, bisect_right(starts, forecast_periods[-1]) - now))
    step = step_after(without_gaps(forecast_periods))

    def period_holding(day: date, then: int) -> int:
        while starts[-1] <= day:
            starts.append(step.after(starts[-1]))
        at = bisect_right(starts, day) - 1 + then
        while len(starts) <= at:
            starts.append(step.after(starts[-1]))
        return at

    last_order = starts[period_holding(today, max(published, FEWEST_ORDERING_PERIODS))]
    detail_ends = starts[period_holding(last_order + timedelta(days=lead_days), 1 + PERIODS_AFTER_ARRIVAL)]
    return Calendar(today, tuple(starts[now : period_holding(detail_ends + timedelta(days=YEAR), 1) + 1]), published)


def period_starts(forecast_periods: list[date], first: date, last: date) -> list[date]:
    """The forecast's periods, gaps filled and carried on until they hold both days, and the day after them."""
    starts = without_gaps(forecast_periods)
    back, on = step_before(starts), step_after(starts)
    earlier = [starts[0]]
    while earlier[-1] > first:
        earlier.append(back.after(earlier[-1], -1))
    while starts[-1] <= max(last, forecast_periods[-1]):
        starts.append(on.after(starts[-1]))
    return earlier[:0:-1] + starts


def starts_between(cadence: list[date], first: date, before: date) -> list[date]:
    """The periods from the one that holds `first` to the last that is over when `before` begins."""
    starts = period_starts(cadence, min(first, before), max(first, before))
    return starts[bisect_right(starts, first) - 1 : bisect_right(starts, before) - 1]
