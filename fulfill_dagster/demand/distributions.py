"""The distribution of demand for each product and region: its quantiles, and samples from it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fulfill_dagster.arrays import Floats, Ints, ratio
from fulfill_dagster.demand.empirical import PastErrors

NAMES = ("normal", "gamma", "negative_binomial", "empirical")
NORMAL, GAMMA, COUNT, EMPIRICAL = range(4)
ENOUGH_HISTORY = 1_000  # rows; with fewer, a 99% quantile would rest on under ten of them
SLOW_MOVER = 10.0  # units per period and region
COUNTED_UP_TO = 200  # beyond this, a search is quicker than adding up probabilities


@dataclass(frozen=True)
class Demand:
    """Arrays are product x region. Without variance, demand is the mean in every distribution."""

    mean: Floats
    variance: Floats
    kind: Ints  # position in NAMES
    errors: PastErrors | None = None

    def subset(self, products: Ints) -> "Demand":
        return replace(self, mean=self.mean[products], variance=self.variance[products], kind=self.kind[products])

    def quantile(self, level: Floats) -> Floats:
        """The demand that is not exceeded with each product's chance in `level`; at least 0, and 0 at level 0."""
        promised, level = level > 0, np.where(level > 0, level, 0.5)
        result = self.mean + special.ndtri(level)[:, None] * np.sqrt(self.variance)
        for kind in (GAMMA, COUNT, EMPIRICAL):
            where = np.nonzero((self.kind == kind) & (self.variance > 0))
            mean, variance, chance = self.mean[where], self.variance[where], level[where[0]]
            if kind == GAMMA:
                shape = np.maximum(mean**2 / variance, 1e-300)
                result[where] = special.gammaincinv(shape, chance) * ratio(variance, mean)
            elif kind == COUNT:
                result[where] = _count_quantile(mean, variance, chance)
            elif self.errors is not None:
                result[where] = mean + self.errors.at(mean, chance) * np.sqrt(variance)
        return result.clip(0) * promised[:, None]

    def sample(self, count: int, correlation: float, random: np.random.Generator) -> Floats:
        """Product x sample x region. `correlation` is between the normal scores of a product's regions."""
        products, regions = self.mean.shape
        if (self.kind == NORMAL).all():
            draws = _normal_scores((products, count, regions), correlation, random)
            draws *= np.sqrt(self.variance)[:, None]
            draws += self.mean[:, None]
            return np.maximum(draws, 0, out=draws)
        draws = np.repeat(self.mean[:, :, None], count, axis=2)
        for kind in range(len(NAMES)):
            where = (self.kind == kind) & (self.variance > 0)
            if where.any():
                draws[where] = self._draw(kind, self.mean[where, None], self.variance[where, None], count, random)
        draws = np.ascontiguousarray(np.maximum(draws, 0, out=draws).transpose(0, 2, 1))
        if correlation > 0:  # giving the draws the ranks of correlated scores keeps each region's own distribution
            ranks = _normal_scores(draws.shape, correlation, random).argsort(1)
            np.put_along_axis(draws, ranks, np.sort(draws, axis=1), axis=1)
        return draws

    def _draw(self, kind: int, mean: Floats, variance: Floats, count: int, random: np.random.Generator) -> Floats:
        size = (len(mean), count)
        if kind == GAMMA:
            return random.standard_gamma(mean**2 / variance, size) * ratio(variance, mean)
        if kind == COUNT:
            extra = _overdispersion(mean, variance)
            return random.poisson(random.standard_gamma(mean / extra, size) * extra).astype(float)
        if kind == EMPIRICAL and self.errors is not None:
            return mean + self.errors.at(mean, random.random(size)) * np.sqrt(variance)
        return mean + random.standard_normal(size) * np.sqrt(variance)


def fit_demand(mean: Floats, variance: Floats, distribution: str, errors: PastErrors | None) -> Demand:
    """`errors` must be given for "empirical"; "auto" uses them when they rest on enough rows."""
    if distribution != "auto":
        return Demand(mean, variance, np.full(mean.shape, NAMES.index(distribution), np.int8), errors)
    if errors is not None and errors.rows >= ENOUGH_HISTORY:
        return Demand(mean, variance, np.full(mean.shape, EMPIRICAL, np.int8), errors)
    kind = np.full(mean.shape, NORMAL, np.int8)
    kind[variance > (mean / 2) ** 2] = GAMMA  # a normal this wide would often go negative
    kind[(mean < SLOW_MOVER) & (variance >= mean / 2)] = COUNT  # less spread than that is no count of random orders
    return Demand(mean, variance, kind)


def _normal_scores(shape: tuple[int, ...], correlation: float, random: np.random.Generator) -> Floats:
    scores = random.standard_normal(shape)
    if correlation > 0:
        scores *= np.sqrt(1 - correlation)
        scores += np.sqrt(correlation) * random.standard_normal((*shape[:2], 1))
    return scores


def _overdispersion(mean: Floats, variance: Floats) -> Floats:
    """Variance over mean, less one. A negative binomial cannot go below zero here, where it is a Poisson."""
    return np.maximum(ratio(variance, mean) - 1, 1e-7)


def _count_quantile(mean: Floats, variance: Floats, level: Floats) -> Floats:
    extra = _overdispersion(mean, variance)
    size, failure = mean / extra, extra / (1 + extra)
    result = np.zeros(len(mean))
    waiting = np.flatnonzero(mean < COUNTED_UP_TO)
    chance = np.exp(-size[waiting] * np.log1p(extra[waiting]))
    covered = chance.copy()
    for count in range(1, COUNTED_UP_TO):
        short = covered < level[waiting]
        waiting, chance, covered = waiting[short], chance[short], covered[short]
        result[waiting] = count
        chance *= (size[waiting] + count - 1) / count * failure[waiting]
        covered += chance
    large = np.concatenate([waiting, np.flatnonzero(mean >= COUNTED_UP_TO)])
    if len(large):
        from scipy.stats import nbinom  # slow to import, and seldom needed

        result[large] = nbinom.ppf(level[large], size[large], 1 / (1 + extra[large]))
    return result
