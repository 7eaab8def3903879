"""The mean of demand, as it would have been forecast at each of the last periods: season x (rate + damped trend)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.sparse import csc_array

from fulfill_dagster.demand.baseline.level import Levels
from fulfill_dagster.demand.baseline.off_season import not_begun
from fulfill_dagster.demand.baseline.season import find_season
from fulfill_dagster.demand.baseline.stages import STAGES, corrections, stage_of, tally
from fulfill_dagster.support.arrays import Floats, Ints, on_all_cores

MONTH_DAYS = 365.25 / 12
TREND_WEEKS = 26.0  # a trend fades so that it adds this many weeks' growth in all
NEAR_HALF_LIFE = 2.0  # weeks in which the rate goes half way from the next period's to the later one
WEEKDAY_REFITS = (14, 21, 28, 56, 91, 182)  # days, before there is a year
BATCH = 15_000  # series followed together, about as many as a processor's cache holds
TALLIED_BATCHES, TALLIED_DAYS = 2, 5  # the stages learn from so many batches, and of days from each fifth


@dataclass(frozen=True)
class Baseline:
    rates: dict[int, Floats]  # origin -> (for the next period, for later ones, change per period) x series
    seasons: dict[int, Floats]  # origin -> periods from it on x product
    regions: int
    weeks: float  # in a period
    lengths: Floats  # of the periods, over a usual one's; they are part of `seasons`

    def season_of(self, origin: int, period: int) -> Floats:
        return (self.seasons[origin][period - origin] / self.lengths[period]).repeat(self.regions)

    def made_at(self, origin: int, period: int) -> Floats:
        """Mean by series for `period`, from the sales before `origin`. NaN for a series that had not sold by then."""
        reach = TREND_WEEKS / self.weeks
        growth = -reach * float(np.expm1(-(period - origin + 1) / reach))
        near, far, slope = self.rates[origin]
        rate = np.maximum(
            far + (near - far) * 0.5 ** ((period - origin) * self.weeks / NEAR_HALF_LIFE) + growth * slope, 0
        )
        return rate * self.seasons[origin][period - origin].repeat(self.regions)


def fit_baseline(
    sales: Floats,
    starts: Sequence[date],
    category: Ints,
    regions: int,
    first_origin: int,
    floors: csc_array | None = None,
) -> Baseline:
    """Forecasts made at each origin from `first_origin` to the end of `sales`.

    `sales` is past period x series, NaN where a period teaches nothing. A product's `regions` series are adjacent, and
    `category` has a number for each product. `starts` has the first day of every period, past and to come, and the day
    after the last. `floors` is shaped like `sales`, and has the least that demand was in periods out of stock.
    """
    sales = np.asarray(sales, np.float32)
    floors = csc_array(sales.shape, dtype=np.float32) if floors is None else floors
    edges = np.array([start.toordinal() for start in starts])
    first = int(edges[1] - edges[0])
    period_days = float(first) if first < 28 else round(first / MONTH_DAYS) * MONTH_DAYS
    lengths = (np.diff(edges) / period_days).astype(np.float32)
    baseline = Baseline({}, {}, regions, period_days / 7, lengths)
    refits = _refits(len(sales), period_days)
    for refit, end in zip(refits, [*refits[1:], len(sales) + 1], strict=True):
        if origins := range(max(refit, first_origin), end):
            season = find_season(sales[:refit], edges, lengths, category, regions) * lengths[:, None]
            rates = _follow(sales, floors, season, origins, regions, baseline.weeks)
            ahead = season[origins[0] :].copy()
            for at, origin in enumerate(origins):
                baseline.rates[origin] = rates[at]
                baseline.seasons[origin] = ahead[at:]
    return baseline


def _refits(periods: int, period_days: float) -> list[int]:
    """The origins at which seasons are found anew. They count from the first period, so later sales move none."""
    quarter = max(round(91 / period_days), 1)
    early = [day for day in WEEKDAY_REFITS if period_days == 1 and day <= periods]
    return [0, *early, *range(4 * quarter, periods + 1, quarter)]


def _follow(sales: Floats, floors: csc_array, season: Floats, origins: range, regions: int, weeks: float) -> Floats:
    """`Baseline.rates` of the origins. All history is read again, since a new season changes what it meant."""
    rates = np.empty((len(origins), 3, sales.shape[1]), np.float32)
    stages = np.empty(rates[:, 0].shape, np.uint8)
    size = max(BATCH // regions, 1)
    firsts = range(0, season.shape[1], size)
    tallied = firsts[:: max(len(firsts) // TALLIED_BATCHES, 1)]

    def follow_batch(first: int) -> Floats:
        series = slice(first * regions, (first + size) * regions)
        sold, seasons = sales[:, series], season[:, first : first + size]
        if (waiting := not_begun(seasons[: len(sold)], weeks)).any():
            sold = np.where(waiting.repeat(regions, axis=1) & (sold == 0), np.nan, sold)
        levels, tallies = Levels(sold.shape[1], weeks), np.zeros((origins[-1], 3, STAGES))
        least = floors[:, series].toarray()
        launch = (~np.logical_or.accumulate((sold > 0) | (least > 0))).sum(axis=0).reshape(-1, regions)
        follower = (launch > launch.min(axis=1, keepdims=True)).ravel()
        for period in range(origins[-1] + 1):
            counts = first in tallied and (weeks >= 1 or period % TALLIED_DAYS == 0)
            if period in origins or counts:
                outlook, stage = levels.outlook(), stage_of(levels, follower)
            if period in origins:
                at = period - origins[0]
                rates[at, :, series], stages[at, series] = outlook, stage
            if period < origins[-1]:
                now = seasons[period].repeat(regions)
                if counts:
                    tallies[period] = tally(stage, outlook[0] * now, sold[period], levels.rates[-1])
                levels.learn(levels.with_floor(sold[period], least[period], now), now)
        return tallies

    factors = corrections(np.sum(on_all_cores(follow_batch, firsts), axis=0), weeks)
    for at, origin in enumerate(origins):
        rates[at] *= factors[origin][stages[at]]
    return rates
