"""Fresh samples of an `Outlook`, drawn stretch by stretch. The planner's paths of demand play no part."""

import numpy as np

from fulfill_dagster.arrays import Bools, Floats, Ints, ratio
from fulfill_dagster.demand.distributions import COUNT, NORMAL
from fulfill_dagster.demand.outlook import Outlook

WIDEST_NORMAL = 0.4  # deviation over mean; cutting a wider one off at 0 would add over 0.1% to its mean


class Sampler:
    """Each stretch has its own distribution, and normal scores tie regions and stretches together."""

    def __init__(self, outlook: Outlook, bounds: Ints, samples: int, random: np.random.Generator) -> None:
        self.outlook, self.lengths, self.samples, self.random = outlook, np.diff(bounds), samples, random
        self.level = self._scores(np.arange(len(outlook.mean))) if outlook.persistence.any() else None

    def __call__(self, products: Ints, period: int, days: Ints) -> Floats:
        """Demand over some days of a period, product x region x sample."""
        outlook, share = self.outlook, days / self.lengths[period]
        lasting = outlook.persistence[products, period] * share**2
        passing = (1 - outlook.persistence[products, period]) * share
        mean = outlook.mean[products, period] * share[:, None]
        variance = outlook.variance[products, period] * (lasting + passing)[:, None] * (mean > 0)
        kind = outlook.kind[products, period]
        scores = self._scores(products)
        if self.level is not None:
            part = ratio(lasting, lasting + passing)[:, None, None]
            scores = np.sqrt(1 - part) * scores + np.sqrt(part) * self.level[products]
        draws = np.maximum(mean[:, :, None] + np.sqrt(variance)[:, :, None] * scores, 0)
        skewed = (variance > 0) & ((kind != NORMAL) | (variance > (WIDEST_NORMAL * mean) ** 2))
        values = self._skewed(mean[skewed], variance[skewed], kind[skewed] == COUNT)
        if self.level is not None or outlook.correlation.any():
            np.put_along_axis(values, scores[skewed].argsort(1), np.sort(values, axis=1), axis=1)
        draws[skewed] = values
        return draws

    def _scores(self, products: Ints) -> Floats:
        own = self.random.standard_normal((len(products), self.outlook.mean.shape[2], self.samples))
        shared = self.outlook.correlation[products, None, None]
        if not shared.any():
            return own
        common = self.random.standard_normal((len(products), 1, self.samples))
        return np.asarray(np.sqrt(1 - shared) * own + np.sqrt(shared) * common)

    def _skewed(self, mean: Floats, variance: Floats, counted: Bools) -> Floats:
        """Row x sample: gamma, or for counts a Poisson whose rate is gamma."""
        scale = np.maximum(variance / mean - counted, 1e-9)[:, None]
        values = self.random.standard_gamma(mean[:, None] / scale, (len(mean), self.samples)) * scale
        values[counted] = self.random.poisson(values[counted])
        return values
