"""A rise that has held for two periods or more. Moving averages take months to reach it."""

import numpy as np

from fulfill_dagster.demand.baseline.trend import TINY
from fulfill_dagster.support.arrays import Bools, Floats

HALF_LIFE = 5.0  # weeks, of the average since the rise
LONGEST = 26.0  # weeks; by then the moving averages have caught up
CLEAR = 5.0  # standard deviations
STEADY = 0.5  # the widest deviation, as a part of the mean: an erratic seller has two good weeks by chance


class Step:
    """It ends with the first period that is nearer the old rate than the new, as after a sale of two weeks."""

    def __init__(self, series: int, weeks: float) -> None:
        self.kept, self.longest = 0.5 ** (weeks / HALF_LIFE), LONGEST / weeks
        self.least = max(2, round(1 / weeks))  # a few good days are no new level
        self.before, self.bar, self.units, self.exposure, self.periods = np.zeros((5, series), np.float32)

    def learn(self, sold: Floats, season: Floats, rate: Floats, spread: Floats, jumped: Bools) -> None:
        """`season` is 0 where the period teaches nothing. `rate` and `spread` are what was expected of it."""
        at = np.flatnonzero((jumped | (self.periods > 0)) & (season > 0))
        sold, season, rate, periods = sold[at], season[at], rate[at], self.periods[at]
        halfway = (self.before[at] + self.units[at] / (self.exposure[at] + TINY)) / 2
        bar = np.where(periods < self.least, self.bar[at], halfway)
        holds = (periods > 0) & (periods < self.longest) & (sold > bar * season)
        clear = rate + CLEAR * spread[at] / season
        counts = holds | (jumped[at] & (sold > clear * season) & (spread[at] < STEADY * rate * season))
        self.before[at], self.bar[at] = np.where(holds, self.before[at], rate), np.where(holds, self.bar[at], clear)
        self.units[at] = (self.kept * self.units[at] * holds + sold) * counts
        self.exposure[at] = (self.kept * self.exposure[at] * holds + season) * counts
        self.periods[at] = (periods * holds + 1) * counts

    def rate(self) -> Floats:
        """0 where there is no such rise."""
        return (self.periods >= self.least) * self.units / (self.exposure + TINY)
