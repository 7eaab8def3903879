"""How a forecast is to be read: as it is given, or as its own record says."""

from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.demand.curves import Curves
from fulfill_dagster.demand.distributions import QUANTILES, Demand, fit_demand
from fulfill_dagster.demand.learning import Lessons, learn
from fulfill_dagster.demand.promoted import USUAL_DOUBT, is_promoted
from fulfill_dagster.demand.record import Record
from fulfill_dagster.demand.spread import filled_variance
from fulfill_dagster.demand.traits import PROMOTED
from fulfill_dagster.support.arrays import Bools, Floats, ratio

ENOUGH_ROWS, ENOUGH_PERIODS = 200, 4  # for `auto`; a deviation is then known to about 5%
MANY_ROWS = 1_000  # enough in any number of periods
FEWEST_ROWS = 3  # for a point forecast, where the only other source is a default


@dataclass(frozen=True)
class Given:
    """One period's forecast, product x region."""

    mean: Floats
    variance: Floats  # not a number in a point forecast
    stated: Bools  # where the forecast has a row
    quantiles: Curves | None = None  # its place is -1 where a row has none
    uplift: Floats | None = None  # the units of the mean that rest on a promotion or an adjustment
    doubt: Floats | None = None  # the standard deviation of a launch's level
    certain: Floats | None = None  # the units of the mean that the buyer has added, as a known order
    meant: Bools = False  # where the mean is not to be corrected: it is adjusted, or ours

    def guessed(self, uplift_doubt: float) -> Floats | float:
        """The variance that uplifts and launches add to a point forecast."""
        parts = [
            (times * units) ** 2 for times, units in ((uplift_doubt, self.uplift), (1, self.doubt)) if units is not None
        ]
        return sum(parts) * self.points if parts else 0.0

    @property
    def points(self) -> Bools:
        return np.isnan(self.variance) & (self.mean > 0)


@dataclass(frozen=True)
class Reading:
    distribution: str
    lessons: Lessons | None = None
    ties: bool = False  # whether the lessons say how errors go together
    corrects: bool = False  # whether they also override the given means and variances; else they only fill gaps

    @staticmethod
    def of(record: Record | None, distribution: str, window: int, points: bool, quantiles: bool) -> "Reading":
        """`points` and `quantiles` say whether today's forecast has such rows. `window` is as for `learn`."""
        rows = np.zeros(0) if record is None else record.rows
        enough = rows.sum() >= (ENOUGH_ROWS if np.count_nonzero(rows) >= ENOUGH_PERIODS else MANY_ROWS)
        ties = bool(rows.any() if distribution == "empirical" else distribution == "auto" and enough)
        if record is None or not (ties or (points and rows.sum() >= FEWEST_ROWS)):
            return Reading(distribution)
        return Reading(distribution, learn(record, window), ties, ties and not (quantiles and distribution == "auto"))

    def demand(self, given: Given, ahead: int) -> Demand:
        # The spread of a point forecast is that of its uncertain part.
        certain = 0.0 if given.certain is None else np.minimum(given.certain, given.mean) * given.points
        mean, lessons = given.mean - certain, self.lessons
        variance = filled_variance(mean, given.variance)
        guessed = given.guessed(USUAL_DOUBT if lessons is None else lessons.uplift_doubt)
        if lessons is not None:
            meant = np.broadcast_to(given.meant, mean.shape)
            moments = lessons.applied(
                ahead, *(values.ravel() for values in (mean, given.variance, given.stated, meant))
            )
            expected, spread = (values.reshape(mean.shape) for values in moments)
            if self.corrects:
                group = np.where(is_promoted(mean, given.uplift), PROMOTED, lessons.group.reshape(mean.shape))
                expected, spread = expected + certain, spread + guessed
                return fit_demand(expected, spread, self.distribution, lessons.shapes.curves(expected, spread, group))
            variance = np.where(given.points, spread + (expected - mean) ** 2, variance)
        variance = variance + guessed
        demand = fit_demand(given.mean, variance, self.distribution)
        if given.quantiles is None or self.distribution != "auto":
            return demand
        demand.kind[given.quantiles.place >= 0] = QUANTILES
        return replace(demand, curves=given.quantiles)

    def shared_luck(self, ahead: int, mean: Floats, variance: Floats) -> float:
        """The correlation between all products' normal scores."""
        if self.lessons is None or not self.ties:
            return 0.0
        return self.lessons.luck[self.lessons.nearest(ahead)].score_correlation(mean, variance)

    def region_correlation(self, demand: Demand) -> float:
        """One figure for the whole catalog."""
        if self.lessons is None or not self.ties:
            return 0.0
        weight = np.sqrt(demand.variance.sum(1))
        by_product = self.lessons.by_product(self.lessons.correlation, demand.mean, demand.variance)
        return float(ratio(by_product @ weight, weight.sum()))
