"""Each product's season: the shop's, times what its category adds, times what it adds itself."""

import numpy as np
from scipy.sparse import csr_array

from fulfill_dagster.demand.baseline.off_season import part_year_seasons
from fulfill_dagster.demand.baseline.repeats import yearly_part
from fulfill_dagster.support.arrays import Floats, Ints

YEAR_DAYS, QUARTER_DAYS = 364, 91
SOFTENING = 0.2  # added to sales over expected sales, so that a period of none has a logarithm
LOWEST = 0.02  # of an average period
LEAST_SALES = 8  # periods with a sale, for a season of one's own
LEAST_SEEN = 0.6  # of the periods
NEARLY = 0.92  # of a year will do: a history may begin part way through a period, or a product a few weeks in
CLEAR = 4.0  # standard errors by which a product must lack the season of its shop and category
YEARS_READ, WEEKDAY_WEEKS = 4, 26
BATCH = 500  # products


def find_season(sales: Floats, edges: Ints, lengths: Floats, category: Ints, regions: int) -> Floats:
    """Period x product, about 1 on average, for all periods between `edges` (day numbers), from the past `sales`."""
    middles, daily = (edges[:-1] + edges[1:]) / 2, edges[1] - edges[0] == 1
    season = np.ones((len(middles), len(category)), np.float32)
    if len(sales) < LEAST_SALES or not len(category):
        return season
    past = slice(int(np.searchsorted(edges, edges[len(sales)] - YEARS_READ * 366)), len(sales))
    sold, usual = _by_product(sales[past], lengths[past], regions)
    layers = _layers(category)
    if daily:
        season *= _weekdays(sold, usual, layers)[(np.arange(len(middles)) - past.start) % 7]
    if edges[past.stop] - edges[0] >= YEAR_DAYS and len(sold) >= LEAST_SALES:
        step = 7 if daily else 1
        days, sold = _in_blocks(middles[past], step) / step, _in_blocks(sold, step)
        some, own = part_year_seasons(sold, _in_blocks(usual, step), days, middles)
        own *= season[:, some]
        usual, yearly = usual * season[past], np.ones(season.shape, np.float32)
        for groups in layers:
            if groups is layers[-1] and len(layers) > 1:
                follows = _following(sold, _in_blocks(usual, step), _in_blocks(yearly[past], step) / step)
                yearly = (1 + follows * (yearly - 1)).clip(LOWEST)
            yearly *= _yearly(sold, _in_blocks(usual * yearly[past], step), groups, days, middles).take(groups, axis=1)
        season *= yearly
        season[:, some] = own
    return season


def _by_product(sales: Floats, lengths: Floats, regions: int) -> tuple[Floats, Floats]:
    """Sales, and what would have sold at each series' average rate. Both are 0 where a period teaches nothing."""
    sold, usual = np.empty((2, len(sales), sales.shape[1] // regions), np.float32)
    ones = np.ones(regions, np.float32)
    for first in range(0, sold.shape[1], BATCH):
        some = sales[:, first * regions : (first + BATCH) * regions]
        units, exposure = np.fmax(some, 0), (~np.isnan(some) & np.logical_or.accumulate(some > 0)) * lengths[:, None]
        exposure *= _over(units.sum(axis=0), exposure.sum(axis=0))
        for total, values in ((sold, units), (usual, exposure)):
            total[:, first : first + BATCH] = (values.reshape(-1, regions) @ ones).reshape(len(sales), -1)
    # A large product has more say, but not in proportion: else a few best sellers would set the season of all.
    say = _over(1, np.sqrt(_over(sold.sum(axis=0), (usual > 0).sum(axis=0))))
    return sold * say, usual * say


def _layers(category: Ints) -> list[Ints]:
    """Each product's group, from the shop down to itself. A layer that splits nothing is left out."""
    layers = [np.zeros(len(category), int)]
    for groups in (np.unique(category, return_inverse=True)[1], np.arange(len(category))):
        if groups.max() > layers[-1].max():
            layers.append(groups)
    return layers


def _following(sold: Floats, usual: Floats, shared: Floats) -> Floats:
    """By product: how much of the shared season it has, from 0 to 1. Gifts do not make a season for flour."""
    index, seen = _over(sold, usual), usual > 0
    count = seen.sum(axis=0)
    swing, own = ((values - _over((values * seen).sum(axis=0), count)) * seen for values in (shared, index))
    squares, together = (swing**2).sum(axis=0), (swing * own).sum(axis=0)
    noise = _over((own**2).sum(axis=0) - together * _over(together, squares), count)
    scale = _over((shared * seen).sum(axis=0), count)  # a product may have seen only the high season
    lacking = (1 - _over(together * scale, squares)).clip(0)
    return np.asarray(
        1 - _over((lacking**2 - CLEAR**2 * _over(noise, squares)).clip(0), lacking).clip(0, 1) * (squares > 0)
    )


def _yearly(sold: Floats, expected: Floats, groups: Ints, days: Floats, wanted: Floats) -> Floats:
    """`wanted` day x group: what the groups' sales have of a season beyond `expected`."""
    index, agreement = _like_for_like(sold, expected, groups)
    seen = _by_group(expected, groups) > 0
    factors = np.ones((len(wanted), index.shape[1]), np.float32)
    step = (days[-1] - days[0]) / (len(days) - 1)
    year, quarter = round(YEAR_DAYS / step), max(round(QUARTER_DAYS / step), 1)
    lived, sales = len(days) - seen.argmax(axis=0), (index > 0).sum(axis=0)
    enough = (lived >= NEARLY * year) & (seen.sum(axis=0) >= LEAST_SEEN * lived) & (sales >= LEAST_SALES)
    ages = np.minimum(-(-lived // quarter) * quarter, len(days))  # groups of about one age are fitted together
    for age in np.unique(ages[enough]):
        some = np.flatnonzero(enough & (ages == age))
        paths = _filled(np.log(index[-age:, some] + SOFTENING), seen[-age:, some])
        one_year = days[-1] - step * np.arange(year)
        repeated = yearly_part(paths, days[-age:], np.concatenate([wanted, one_year]), agreement[some])
        found = np.exp(repeated - repeated[-year:].mean(axis=0))
        found = (found * (1 + SOFTENING) / found[-year:].mean(axis=0) - SOFTENING).clip(LOWEST)
        factors[:, some] = found[:-year]
    return factors


def _like_for_like(sold: Floats, expected: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """Period x group: sales over expected sales, unmoved by launches. And by group, how far its products agree."""
    if np.array_equal(groups, np.arange(len(groups))):
        index = _over(sold, expected * _over(sold.sum(axis=0), expected.sum(axis=0)))
        return index, np.zeros(len(groups))
    totals, index = _by_group(sold, groups), np.ones((len(sold), groups.max() + 1), np.float32)
    for _ in range(3):  # a product that has lived only through the high season is no best seller
        expected = expected * _over(sold.sum(axis=0), (expected * index.take(groups, axis=1)).sum(axis=0))
        all_expected = _by_group(expected, groups)
        index = _over(totals, all_expected)
    seen = all_expected > 0
    concentration = _over(_by_group(expected**2, groups), all_expected**2)
    scatter = _over(_by_group((sold - expected * index.take(groups, axis=1)) ** 2, groups), all_expected**2)
    by_chance = _over(scatter.sum(axis=0), (seen * (1 - concentration)).sum(axis=0))
    moved = _over((seen * (index - 1) ** 2).sum(axis=0), seen.sum(axis=0))
    several = _over(concentration.sum(axis=0), seen.sum(axis=0)) < 0.7
    return index, several * _over(moved - 2 * by_chance, moved).clip(0, 1)


def _weekdays(sold: Floats, usual: Floats, layers: list[Ints]) -> Floats:
    """Day of the week, counted from the first period, x product."""
    weeks = len(sold) // 7
    sold, usual = (days[: 7 * weeks].reshape(weeks, 7, -1)[-WEEKDAY_WEEKS:] for days in (sold, usual))
    factors = np.ones((7, sold.shape[2]), np.float32)
    for groups in layers:
        expected = usual * factors
        expected *= _over(sold.sum(axis=1), expected.sum(axis=1))[:, None]
        got, due = (
            _by_group(days.reshape(-1, len(groups)), groups).reshape(len(sold), 7, -1) for days in (sold, expected)
        )
        found = _over(got.sum(axis=0), due.sum(axis=0))
        between = (due.sum(axis=0) * (found - 1) ** 2).sum(axis=0) / 6
        freedom = (due > 0).sum(axis=(0, 1)) - (due > 0).any(axis=1).sum(axis=0) - 6
        within = _over(_over((got - due * found) ** 2, due).sum(axis=(0, 1)), freedom)
        # An analysis of variance: the days differ as far as they do so by more than chance makes them.
        trust = (freedom > 0) * _over(between - 1.5 * within, between).clip(0, 1)
        factors *= (1 + trust * (due.sum(axis=0) > 0) * (found - 1)).clip(LOWEST / 10)[:, groups]
    return factors / factors.mean(axis=0)


def _filled(paths: Floats, seen: Floats) -> Floats:
    """With the mean of the periods nearby in place of those not seen, and the mean of all before a launch."""
    if seen.all():
        return paths
    periods = np.arange(len(paths), dtype=np.float32)
    near = 1 / (1 + ((periods[:, None] - periods) / 3) ** 4)
    known, weights = paths * seen, seen.astype(np.float32)
    nearby, overall = (near @ known) / (near @ weights), known.sum(axis=0) / weights.sum(axis=0)
    return np.where(seen, paths, np.where(np.logical_or.accumulate(seen), nearby, overall))


def _in_blocks(values: Floats, step: int) -> Floats:
    return values if step == 1 else values[len(values) % step :].reshape(-1, step, *values.shape[1:]).sum(axis=1)


def _by_group(values: Floats, groups: Ints) -> Floats:
    return values @ csr_array((np.ones(len(groups), np.float32), (np.arange(len(groups)), groups)))


def _over(top: Floats | float, bottom: Floats) -> Floats:
    """`ratio` in single precision, for arrays too large for double."""
    out = np.zeros(np.broadcast_shapes(np.shape(top), bottom.shape), np.float32)
    return np.divide(top, bottom, out=out, where=bottom > 0)
