"""The periods around today, counted in days from the start of today."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from fulfill_dagster.arrays import Ints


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
