"""The part of a path that comes back every year.

A path is taken as a line + a random walk + a smooth season + a sharp one (single weeks) + noise, all Gaussian. A few
mixes of these are weighed by how well each explains the path, so that noise, growth or a step make no season.
"""

from itertools import product

import numpy as np

from fulfill_dagster.arrays import Floats

YEAR = 365.25
SMOOTH_DAYS, SHARP_DAYS = 28.0, 4.0  # how far each kind of season reaches
# Variances, as multiples of the noise's. The walk's is a year's.
WALKS, SMOOTHS, SHARPS = (0.2, 3.0, 30.0), (0.0, 0.4, 3.0, 30.0), (0.0, 1.5, 10.0)
MIXES = np.array(list(product(WALKS, SMOOTHS, SHARPS)))
SMOOTH_ALONE, SMOOTH_SHARED = np.array([0.85, 0.08, 0.05, 0.02]), np.array([0.2, 0.3, 0.3, 0.2])
SHARP_ALONE, SHARP_SHARED = np.array([0.97, 0.02, 0.01]), np.array([0.05, 0.35, 0.6])
TEMPER = 0.7  # sales are not quite Gaussian, so their evidence is taken at less than face value
PRIOR_PATHS = 20


def yearly_part(paths: Floats, days: Floats, wanted: Floats, agreement: Floats) -> Floats:
    """`wanted` day x path, for `paths` of day x path.

    A single year cannot show what repeats. It is believed as far as the products behind a path moved together, which
    is their `agreement`, from 0 to 1.
    """
    paths = paths - paths.mean(axis=0)
    years, apart = (days - days[0]) / YEAR, days[:, None] - days
    line, walk = 100 * (1 + np.outer(years, years)), np.minimum.outer(years, years)
    smooth, sharp = _alike(apart, SMOOTH_DAYS), _alike(apart, SHARP_DAYS)
    covariances = np.eye(len(days)) + line + np.tensordot(MIXES, [walk, smooth, sharp], 1)
    inverses = np.linalg.inv(covariances).astype(np.float32)
    misfit = np.array([np.einsum("tp,tp->p", inverse @ paths, paths) for inverse in inverses])
    evidence = -0.5 * (np.linalg.slogdet(covariances)[1][:, None] + (len(days) - 2) * np.log(misfit.clip(1e-9)))
    weights = _weights(TEMPER * evidence, agreement)

    smooth, sharp = (_alike(wanted[:, None] - days, reach) for reach in (SMOOTH_DAYS, SHARP_DAYS))
    by_path, found = np.ascontiguousarray(paths.T), np.zeros((paths.shape[1], len(wanted)), np.float32)
    for (_, of_smooth, of_sharp), inverse, weight in zip(MIXES, inverses, weights.astype(np.float32), strict=True):
        if of_smooth or of_sharp:
            some = np.flatnonzero(weight > 0.005)
            reading = ((of_smooth * smooth + of_sharp * sharp) @ inverse).astype(np.float32)
            found[some] += (by_path[some] * weight[some, None]) @ reading.T
    return found.T


def _alike(days_apart: Floats, reach: float) -> Floats:
    return np.exp(-0.5 * (YEAR / np.pi * np.sin(np.pi * days_apart / YEAR) / reach) ** 2)


def _weights(evidence: Floats, agreement: Floats) -> Floats:
    """Mix x path. Where many paths have a season, each needs less evidence of its own."""
    alone, shared = (
        np.tile(np.outer(smooth, sharp).ravel(), len(WALKS))[:, None] / len(WALKS)
        for smooth, sharp in ((SMOOTH_ALONE, SHARP_ALONE), (SMOOTH_SHARED, SHARP_SHARED))
    )
    likelihood, usual = np.exp(evidence - evidence.max(axis=0)), alone
    for _ in range(5):
        weights = likelihood * (usual + agreement * (shared - usual))
        weights /= weights.sum(axis=0)
        usual = (weights.sum(axis=1, keepdims=True) + PRIOR_PATHS * alone) / (len(agreement) + PRIOR_PATHS)
    return weights
