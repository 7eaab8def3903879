"""How far past forecasts missed, in standard deviations, by size of forecast."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.arrays import Floats, Ints

MOST_BANDS = 8
ROWS_PER_BAND = 500
LEVELS = (np.arange(2000) + 0.5) / 2000
HALF_LIFE = 4.0  # periods; forecast errors drift with the season


@dataclass(frozen=True)
class History:
    """Past forecasts with what then happened, one row per period, product and region."""

    mean: Floats
    variance: Floats
    actual: Floats
    age: Ints  # periods before the latest one with actuals


@dataclass(frozen=True)
class PastErrors:
    edges: Floats  # the means that part the bands
    quantiles: Floats  # band x LEVELS
    rows: int

    def band(self, mean: Floats) -> Ints:
        return np.searchsorted(self.edges, mean, side="right")

    def at(self, mean: Floats, level: Floats) -> Floats:
        """The error that is not exceeded with this chance."""
        position = np.minimum((level * len(LEVELS)).astype(np.int64), len(LEVELS) - 1)
        return self.quantiles[self.band(mean), position]


def learn_errors(history: History) -> PastErrors | None:
    """None if no past row says anything: a forecast without variance has no standardized error."""
    usable = (history.variance > 0) & (history.mean > 0)
    if not usable.any():
        return None
    mean = history.mean[usable]
    error = (history.actual[usable] - mean) / np.sqrt(history.variance[usable])
    weight = 0.5 ** (history.age[usable] / HALF_LIFE)
    edges = _band_edges(mean)
    band = np.searchsorted(edges, mean, side="right")
    quantiles = [_weighted_quantiles(error[band == at], weight[band == at]) for at in range(len(edges) + 1)]
    return PastErrors(edges, np.array(quantiles), len(mean))


def _band_edges(mean: Floats) -> Floats:
    """Bands of equal count, with ties kept together and none left thin."""
    ordered = np.sort(mean)
    edges, start = [], 0
    for cut in np.linspace(0, len(mean), min(MOST_BANDS, len(mean) // ROWS_PER_BAND) + 1)[1:-1]:
        first = int(np.searchsorted(ordered, ordered[int(cut)]))
        if first - start >= ROWS_PER_BAND // 2:
            edges.append(ordered[first])
            start = first
    return np.array(edges)


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    covered = np.cumsum(weights[order])
    # One more row's worth of weight stands for the unseen tail, as in conformal prediction.
    wanted = LEVELS * (covered[-1] + weights.max())
    return values[order][np.minimum(np.searchsorted(covered, wanted), len(values) - 1)]
