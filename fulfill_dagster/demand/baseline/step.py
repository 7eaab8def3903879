"""A clear change of level. Moving averages take months to reach it, so they start again from it."""

import numpy as np

from fulfill_dagster.demand.accidents.windows import periods_in
from fulfill_dagster.demand.baseline.off_season import IN_SEASON
from fulfill_dagster.demand.baseline.trend import TINY
from fulfill_dagster.support.arrays import Bools, Floats

# Set by judgement, and checked on the replays' tuning sets.
CLEAR = 4.5  # standard deviations of a week; a period counts for no more
LASTING_WEEKS = 4
MOSTLY = 0.75  # of that, which a step's periods must reach on average
STEADY = 0.5  # the widest deviation of a week, as a part of its mean: an erratic seller has good weeks by chance


class Step:
    """Each series' current run of periods far above its level, or far below."""

    def __init__(self, series: int, weeks: float) -> None:
        self._of_a_week = np.sqrt(min(weeks, 1.0))  # a week's deviation over a period's, at the same rate
        self._shortest, self._lasting = periods_in(1, weeks, 2), periods_in(LASTING_WEEKS, weeks, 2)
        self.before, self.spread, self.score, self.periods, self.units, self.exposure = np.zeros(
            (6, series), np.float32
        )

    def learn(self, sold: Floats, season: Floats, rate: Floats, spread: Floats) -> Bools:
        """Returns where a step has just lasted long enough to be the new level.

        `season` is 0 where the period teaches nothing. `rate` and `spread` are what was expected, at a season of 1.
        """
        is_steady = spread * self._of_a_week < STEADY * np.maximum(rate, self.before)
        score = self._score(sold, season, rate, spread)
        is_over = self.periods >= self._lasting
        self.periods[is_over] = 0
        at = np.flatnonzero(((is_steady & (np.abs(score) >= MOSTLY)) | (self.periods > 0)) & (season > 0))
        sold, season, score, periods = sold[at], season[at], score[at], self.periods[at]
        total = self.score[at] + self._score(sold, season, self.before[at], self.spread[at])
        goes_on = (periods > 0) & (np.abs(total) >= MOSTLY * (periods + 1))
        counts = goes_on | (is_steady[at] & (np.abs(score) >= MOSTLY))
        for kept, new in ((self.before, rate), (self.spread, spread)):
            kept[at] = np.where(goes_on, kept[at], new[at])
        self.score[at] = np.where(goes_on, total, score)
        for kept, new in ((self.units, sold), (self.exposure, season), (self.periods, np.ones(len(at)))):
            kept[at] = (kept[at] * goes_on + new) * counts
        return self.periods >= self._lasting

    def rate(self) -> Floats:
        """Of a step that is too young to tell from a promotion; not a number where there is none."""
        return np.where(self.periods >= self._shortest, self.units / (self.exposure + TINY), np.nan)

    def _score(self, sold: Floats, season: Floats, rate: Floats, spread: Floats) -> Floats:
        """From -1 to 1. The off season shows no step: nothing sells then, whatever the level."""
        clear = CLEAR * self._of_a_week * np.maximum(spread, 0.01 * rate) * np.sqrt(season * np.maximum(season, 1))
        return np.asarray(((sold - rate * season) / (clear + TINY)).clip(-1, 1) * (season > IN_SEASON), np.float32)
