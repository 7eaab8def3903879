"""Periods that sold far more than anything explains: a bulk order, a typo, or a promotion that nobody entered.

A jump over a product's usual level is demand if it has a precedent. There are four: the product jumps like that now
and then, it did so at this time of another year, its peers share a peak that may be yearly, or the jump lasts.
"""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.demand.accidents.peers import peer_index
from fulfill_dagster.demand.accidents.windows import YEAR_WEEKS, periods_in, running_median, since_launch
from fulfill_dagster.support.arrays import Bools, Floats, Ints

USUAL_WEEKS = 6  # either side of a period; their median is its usual level
PROMOTION_WEEKS = 5  # the longest; a jump that lasts longer is a new level or a season
SAME_SPELL_WEEKS = 4  # a period that is nearer is no precedent
ANNIVERSARY_WEEKS = 4  # either side of the same week in another year: Easter moves that far
# Set by judgement, and checked on the cost of the orders in the replays' tuning sets.
JUMP = 1.8  # times the usual level, at least
BEYOND_PRECEDENT = 3.0  # times the excess that recurs
RECURS = 3  # other periods that must have had an excess, for it to recur
RECURS_FROM_WEEKS = (6, 26)  # of history: with fewer, one or two periods will do
COUNT_NOISE = 1.7  # Poisson deviations, which any product is taken to reach now and then
BEYOND_THE_SHOP = 3.0  # times a large product's usual period: the precedent of one that has hardly sold
ONE_DAY = 0.7  # of a jump; where a single day holds that much, it was an order and no campaign
YEARLY_DAY = 10.0  # usual periods; a single day beyond that is an order, whatever another year had
CELLS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Spikes:
    """Period x product."""

    is_bulk: Bools  # a lone period, or a lone day
    is_promotion: Bools
    is_rise: Bools  # a jump that is not over, and is taken for demand although it may yet prove a promotion


def find_spikes(sold: Floats, best_day: Floats, category: Ints, weeks: float) -> Spikes:
    """`best_day` is the most that one day of each period sold, where days are known. A period lasts `weeks`."""
    sold, length = since_launch(sold), periods_in(PROMOTION_WEEKS, weeks) + 1
    usual = running_median(sold, periods_in(USUAL_WEEKS, weeks, 2))
    usual *= _shared_peaks(sold, usual, category, weeks)
    is_first = (~np.isnan(sold)).sum(axis=0) == 1  # a lone period has only its other days to go by
    usual[:, is_first] = np.nan_to_num(sold - best_day)[:, is_first]
    excess = np.nan_to_num(sold - usual)
    is_one_day = best_day >= ONE_DAY * excess
    sustained = np.nan_to_num(np.where(is_one_day, np.fmin(sold, usual), sold))
    usual = np.maximum(usual, _lasting_level(sustained, length))
    period, product = np.nonzero(_jumps(sold, usual))
    is_spike, jump, level = np.zeros(sold.shape, bool), (sold - usual)[period, product], usual[period, product]
    # Without other sales, the shop's large sellers are the precedent; or the launch's other days, where it has any.
    unproven = np.where(is_one_day[period, product] & (level > 0), level, BEYOND_THE_SHOP * _large_seller(sold))
    unproven[best_day[period, product] < ONE_DAY * jump] = np.inf
    may_be_yearly = ~is_one_day[period, product] | (jump < YEARLY_DAY * level)
    for first in range(0, len(period), CELLS_AT_ONCE):
        some = slice(first, first + CELLS_AT_ONCE)
        cells = period[some], product[some]
        recurring, yearly = _precedents(sold, excess, *cells, weeks)
        precedent = np.maximum(np.where(np.isnan(recurring), unproven[some], recurring), yearly * may_be_yearly[some])
        is_spike[cells] = jump[some] > BEYOND_PRECEDENT * precedent
    is_rise = is_spike & ~_jumps(sold, np.maximum(usual, _running_level(sustained, length)))
    is_spike &= ~is_rise
    is_bulk = is_spike & np.where(np.isnan(best_day), ~_beside(is_spike), is_one_day)
    return Spikes(is_bulk, is_spike & ~is_bulk, is_rise)


def _jumps(sold: Floats, usual: Floats) -> Bools:
    return (sold > JUMP * usual) & (sold - usual > BEYOND_PRECEDENT * COUNT_NOISE * np.sqrt(np.maximum(usual, 1)))


def _beside(holds: Bools) -> Bools:
    padded = np.pad(holds, [(1, 1), (0, 0)])
    return padded[:-2] | padded[2:]


def _shared_peaks(sold: Floats, usual: Floats, category: Ints, weeks: float) -> Floats:
    """The factor by which peers rose, as far as no other year speaks against that being a season."""
    index, year = peer_index(sold, usual, category), round(YEAR_WEEKS / weeks)
    if len(sold) < year:  # too short for a season to be learned, so a peak could only lift the level
        return np.ones(sold.shape, np.float32)
    reach, other_years = round(ANNIVERSARY_WEEKS / weeks), np.zeros(sold.shape, np.float32)
    for shift in range(year - reach, min(year + reach + 1, len(sold))):
        np.maximum(other_years[shift:], index[:-shift], out=other_years[shift:])
        np.maximum(other_years[:-shift], index[shift:], out=other_years[:-shift])
    other_years[len(sold) - year : year] = np.inf  # these weeks have been seen only once
    return np.minimum(index, other_years**2).clip(1)


def _lasting_level(sold: Floats, length: int) -> Floats:
    """The most that was sold throughout some spell of this length that holds the period."""
    level, spells = np.zeros(sold.shape, np.float32), max(len(sold) - length + 1, 0)
    throughout = np.min([sold[later : later + spells] for later in range(length)], axis=0)
    for later in range(length):
        np.maximum(level[later : later + spells], throughout, out=level[later : later + spells])
    return level


def _running_level(sold: Floats, length: int) -> Floats:
    """Likewise, of the shorter spells that are not over, from two periods on."""
    level = np.zeros(sold.shape, np.float32)
    for periods in range(2, min(length, len(sold) + 1)):
        np.maximum(level[-periods:], sold[-periods:].min(axis=0), out=level[-periods:])
    return level


def _large_seller(sold: Floats) -> float:
    """What a large product of this shop sells in a period in which it sells."""
    often = sold[:, (sold > 0).sum(axis=0) > RECURS]
    if not often.size:
        return np.inf
    return float(np.quantile(np.nanmedian(np.where(often > 0, often, np.nan), axis=0), 0.9, method="lower"))


def _precedents(sold: Floats, excess: Floats, period: Ints, product: Ints, weeks: float) -> tuple[Floats, Floats]:
    """For some cells: the excess that recurs, or NaN if the product has hardly sold; and that of other years."""
    apart = np.abs(np.arange(len(sold)) - period[:, None]) * weeks
    sales, others = sold.T[product], excess.T[product]
    is_other = (apart >= max(SAME_SPELL_WEEKS, weeks)) & (apart <= max(YEAR_WEEKS, 24 * weeks)) & ~np.isnan(sales)
    largest = -np.sort(np.pad(-others * is_other, [(0, 0), (0, RECURS)]), axis=1)[:, :RECURS]
    needed = 1 + np.searchsorted(RECURS_FROM_WEEKS, is_other.sum(axis=1) * min(weeks, 2), side="right")
    recurring = np.take_along_axis(largest, needed[:, None] - 1, axis=1)[:, 0]
    recurring = np.where(((sales > 0) & (apart > 0)).sum(axis=1) < RECURS, np.nan, recurring)
    from_anniversary = np.abs(apart - YEAR_WEEKS * np.round(apart / YEAR_WEEKS).clip(1))
    yearly = (others * (from_anniversary <= ANNIVERSARY_WEEKS + 0.5)).max(axis=1)
    return recurring, yearly
