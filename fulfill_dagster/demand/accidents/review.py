"""All accidents of a history, and the demand that each hid."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.demand.accidents.silences import find_stockouts
from fulfill_dagster.demand.accidents.spikes import find_spikes
from fulfill_dagster.demand.accidents.windows import Averages, Spells, periods_in, since_launch
from fulfill_dagster.support.arrays import Bools, Floats, Ints

NONE, UNUSUAL_SALE, PROMOTION, SUSPECTED_STOCKOUT = range(4)
NEIGHBOR_WEEKS = 3  # either side


@dataclass(frozen=True)
class Shelf:
    """What is known of stock, period x product, with one more row for today."""

    is_empty: Bools
    is_stocked: Bools


def find_accidents(sold: Floats, best_day: Floats, shelf: Shelf, category: Ints, weeks: float) -> Ints:
    """Period x product: what befell each. `sold` is not a number where a period teaches nothing."""
    found = (_daily_spikes if weeks < 0.5 else _spikes)(sold, best_day, category, weeks)
    is_out = find_stockouts(np.where(found != NONE, np.nan, sold), shelf.is_empty, shelf.is_stocked, category, weeks)
    found[is_out] = SUSPECTED_STOCKOUT
    return found


def _spikes(sold: Floats, best_day: Floats, category: Ints, weeks: float) -> Ints:
    spikes = find_spikes(sold, best_day, category, weeks)
    return (UNUSUAL_SALE * spikes.is_bulk + PROMOTION * spikes.is_promotion).astype(np.int8)


def _daily_spikes(sold: Floats, _: Floats, category: Ints, weeks: float) -> Ints:
    """Days differ too much by weekday and by chance, so they are judged in weeks that end with the last."""
    lacking = -len(sold) % 7
    days = np.pad(sold, [(lacking, 0), (0, 0)], constant_values=np.nan).reshape(-1, 7, sold.shape[1])
    best, known = np.fmax.reduce(days, axis=1), (~np.isnan(days)).sum(axis=1)
    weekly = np.where(known > 3, np.nansum(days, axis=1) * 7 / known.clip(1), np.nan)
    found = _spikes(weekly, best, category, 7 * weeks)[:, None]
    found = np.where((found == PROMOTION) | (days == best[:, None]), found, NONE) * ~np.isnan(days)
    return np.asarray(found.reshape(-1, sold.shape[1])[lacking:], np.int8)


def demand_instead(sold: Floats, is_corrected: Bools, weeks: float) -> Floats:
    """Period x product, where it is corrected: the average of the nearest periods that teach something."""
    sales, spells = Averages(since_launch(np.where(is_corrected, np.nan, sold))), Spells.of(is_corrected)
    usual = np.full(len(spells.start), np.nan)
    for reach in (periods_in(NEIGHBOR_WEEKS, weeks), len(sold)):
        usual = np.where(np.isnan(usual), sales.over(spells.before(reach), spells.after(reach)), usual)
    period, product, spell = spells.cells()
    instead = np.zeros(sold.shape, np.float32)
    instead[period, product] = np.nan_to_num(usual)[spell]
    return instead
