"""Silences that chance cannot explain, and that were most likely stock-outs.

A silence that is over was a stock-out if sales came back. One that goes on is a stock-out if the shelf is empty, and
else the product is dead. Neither is one if it comes every year, or if the product's peers fell silent too.
"""

import numpy as np
from scipy import special

from fulfill_dagster.demand.accidents.peers import peer_index
from fulfill_dagster.demand.accidents.windows import YEAR_WEEKS, Averages, Spells, Sums, periods_in, since_launch
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

NEAR_WEEKS, RECORD_WEEKS = 5, 26  # beside a silence: for the level, and for how often the product sells
LONGEST_WEEKS = 26  # an empty shelf for longer means that the product was dropped
FEWEST_SALES = 3  # periods with a sale before it
# Tuned on vn2's weeks before 2023-04-17, whose stock-outs are known, and on the replays' tuning sets.
BY_CHANCE = 0.001
PRIOR_PERIODS = 3.0  # at the chance of no sale that the level and its spread imply
FALLEN = 0.3  # of the level before; under this, sales have not come back, or peers and other years were silent too
PARTLY_STOCKED = 0.6  # of the level; a period at the edge of a stock-out that sold less was cut short by it


def find_stockouts(sold: Floats, is_empty: Bools, is_stocked: Bools, category: Ints, weeks: float) -> Bools:
    """Period x product. What is known of the shelf has one more row, for today."""
    sold, found = since_launch(sold), np.zeros(sold.shape, bool)
    level = np.broadcast_to(Averages(sold).over(_whole(sold)), sold.shape)
    peers, is_empty = Averages(peer_index(sold, np.nan_to_num(level), category)), _until_stocked(is_empty, is_stocked)
    for _ in range(2):  # one stock-out makes the next look like chance, until it is taken out
        known = np.where(found, np.nan, sold)
        silences = Spells.of(~(sold > 0) & np.logical_or.accumulate(sold > 0))
        sales = Averages(known)
        silences = silences.only(_chance_of(silences, known, sales, weeks) < BY_CHANCE)
        near = periods_in(NEAR_WEEKS, weeks, 2)
        before = np.fmin(
            sales.over(silences.before(near)), sales.over(silences.before(periods_in(RECORD_WEEKS, weeks)))
        )
        is_seasonal = peers.over(silences) < FALLEN * peers.over(silences.before(near))
        is_seasonal |= _is_yearly(silences, sales, before, weeks)
        is_over, is_short = silences.end < len(sold), (silences.end - silences.start) * weeks <= LONGEST_WEEKS
        came_back = sales.over(silences.after(near)) >= FALLEN * before
        period, product, spell = silences.cells()
        is_out = np.where(is_over[spell], came_back[spell], is_empty[period, product])
        is_out &= (is_short & ~is_seasonal)[spell] & ~is_stocked[period, product]
        found[period[is_out], product[is_out]] = True
        chosen = np.bincount(spell, is_out, len(before)) > 0
        _add_edges(found, sold, silences.only(chosen), before[chosen])
    return found & ~np.isnan(sold)


def _whole(sold: Floats) -> Spells:
    products = np.arange(sold.shape[1])
    return Spells(products, 0 * products, 0 * products + len(sold))


def _until_stocked(is_empty: Bools, is_stocked: Bools) -> Bools:
    """A shelf that is found empty was empty back to when it was last seen with stock."""
    filled = is_empty.copy()
    for period in range(len(filled) - 2, -1, -1):
        filled[period] |= filled[period + 1] & ~is_stocked[period]
    return filled


def _chance_of(silences: Spells, sold: Floats, sales: Averages, weeks: float) -> Floats:
    """Beta-binomial: how often the product sells nothing is itself known only from the periods before."""
    record = silences.before(periods_in(RECORD_WEEKS, weeks, 6))
    periods, selling = sales.periods.over(record), Sums(sold > 0).over(record)
    mean = np.nan_to_num(sales.over(record))
    variance = ratio(Sums(sold.astype(float) ** 2).over(record) - periods * mean**2, (periods - 1).clip(0))
    lately = np.fmin(mean, sales.over(silences.before(periods_in(NEAR_WEEKS, weeks, 2))))
    extra = np.maximum(ratio(variance, mean) - 1, 1e-6)
    no_sale = np.exp(-lately * np.log1p(extra) / extra).clip(1e-9, 1 - 1e-9)  # of a negative binomial
    empty, full = periods - selling + PRIOR_PERIODS * no_sale, selling + PRIOR_PERIODS * (1 - no_sale)
    chance = np.exp(special.betaln(empty + sales.periods.over(silences), full) - special.betaln(empty, full))
    return np.where(selling >= FEWEST_SALES, chance, 1)


def _is_yearly(silences: Spells, sales: Averages, level: Floats, weeks: float) -> Bools:
    """Whether the same weeks of other years, as far as most of them are on record, were nearly silent too."""
    others = [silences.moved(round(years * YEAR_WEEKS / weeks)) for years in (-2, -1, 1, 2)]
    is_seen = 2 * sum(map(sales.periods.over, others)) >= silences.end - silences.start
    return is_seen & (sales.over(*others) < FALLEN * level)


def _add_edges(found: Bools, sold: Floats, stockouts: Spells, level: Floats) -> None:
    for edge in (stockouts.start - 1, stockouts.end):
        at = np.minimum(edge, len(sold) - 1), stockouts.product
        found[at] |= (edge < len(sold)) & (sold[at] < PARTLY_STOCKED * level)
