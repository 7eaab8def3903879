"""Products that sell in one part of the year only. Their season starts too sharply for a smooth curve to follow."""

import numpy as np

from fulfill_dagster.demand.baseline.repeats import NEGLIGIBLE, YEAR
from fulfill_dagster.support.arrays import Bools, Floats, Ints

OFF_DAYS, ON_DAYS = 70, 28  # the least that two years must have in common, of a silence and of sales
ALIKE = 0.55  # of the periods with a sale in either year, those with one in both
EDGE, SMOOTH_DAYS = 0.35, 7.0  # how far a period tells whether it sells (in periods), and how much
LOWEST = 0.002  # of an average period
IN_SEASON = 5 * LOWEST
LATE_WEEKS, QUIET_WEEKS = 2, 4


def part_year_seasons(sold: Floats, usual: Floats, days: Floats, wanted: Floats) -> tuple[Ints, Floats]:
    """Those products, and `wanted` day x product. The others are day x product; `usual` is 0 where nothing is known."""
    step = (days[-1] - days[0]) / (len(days) - 1)
    year, seen, on = round(YEAR / step), usual > 0, sold > 0
    paired = seen[year:] & seen[:-year]
    both, either = paired & on[year:] & on[:-year], paired & (on[year:] | on[:-year])
    silence, longest = np.zeros((2, sold.shape[1]))
    for known, sells in zip(paired, either, strict=True):
        silence = (silence + known) * ~sells
        longest = np.maximum(longest, silence)
    repeats = both.sum(axis=0) >= np.maximum(ALIKE * either.sum(axis=0), max(ON_DAYS / step, 2))
    some = np.flatnonzero(repeats & (longest * step >= OFF_DAYS))
    sold, usual, seen, on = (values[:, some].astype(float) for values in (sold, usual, seen, on))
    apart = (np.concatenate([wanted, days[-year:]])[:, None] - days + YEAR / 2) % YEAR - YEAR / 2
    edge, near = (np.exp(np.maximum(-0.5 * (apart / reach) ** 2, NEGLIGIBLE)) for reach in (EDGE * step, SMOOTH_DAYS))
    found = (edge @ on) / (edge @ seen) * (near @ sold) / (near @ (usual * on))
    return some, (found[:-year] / found[-year:].mean(axis=0)).clip(LOWEST)


def not_begun(season: Floats, weeks: float) -> Bools:
    """Period x product: the off season and the first weeks after it, in which a silence is only a late start."""
    late, quiet = (max(round(span / weeks), 1) for span in (LATE_WEEKS, QUIET_WEEKS))
    on = np.cumsum(season > IN_SEASON, axis=0, dtype=np.int32)
    found = np.zeros(season.shape, bool)
    found[late + quiet :] = on[quiet:-late] == on[: -late - quiet]
    return found
