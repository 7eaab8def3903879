"""Which periods of a sales history are whole, judged by the periods around them."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from fulfill_dagster.support.arrays import Bools, Floats, Ints

NEARBY, FEWEST_NEARBY = 8, 3  # periods on one side
THIN = 0.6  # of what is usual
FEWEST_ABSENT, DEVIATIONS = 3, 3.0  # a smaller drop is chance
NEARLY_ALWAYS, NEARLY_NEVER, HARDLY_EVER = 0.8, 0.1, 0.03
FEW = 5  # rows or units in a period; with fewer, a period without any is no surprise


def thin_periods(selling: Ints, judged: Bools) -> Bools:
    """Where far fewer series sold than before and than after. A catalog that grows or shrinks for good is not thin."""
    thin, places = np.zeros(len(selling), bool), np.flatnonzero(judged)
    counts = selling[places]
    for at, count in enumerate(counts):
        before, after = counts[max(at - NEARBY, 0) : at], counts[at + 1 : at + 1 + NEARBY]
        sides = [side for side in (before, after) if len(side) >= FEWEST_NEARBY] or [before]
        thin[places[at]] = all(len(side) and _far_below(count, side) for side in sides)
    return thin


def _far_below(count: int, others: Ints) -> bool:
    usual = np.median(others)
    deviation = 1.48 * np.median(np.abs(others - usual))
    return bool(count <= THIN * usual and usual - count >= max(FEWEST_ABSENT, DEVIATIONS * deviation))


def absent_regions(selling: Ints, judged: Bools) -> Bools:
    """Period x region: where a region sold nothing, though it sells many products in all but a very few periods."""
    absent, counts = (selling == 0) & judged[:, None], selling[judged]
    if len(counts) <= NEARBY:
        return np.zeros_like(absent)
    usual = np.median(counts, axis=0)
    is_steady = (usual >= 2 * FEW) & ((counts < THIN / 2 * usual).sum(0) <= max(1, HARDLY_EVER * len(counts)))
    return absent & is_steady


def short_periods(days: Sequence[date], starts: Sequence[date]) -> Bools:
    """Periods that lack many of the days on which the shop nearly always sells, or any at an end of the history."""
    numbers = np.array([day.toordinal() for day in days if day < starts[-1]], np.int64)
    if not len(numbers):
        return np.zeros(len(starts) - 1, bool)
    weeks = np.unique((numbers - numbers[0]) // 7)
    span = (numbers[0] + 7 * weeks[:, None] + np.arange(7)).ravel()
    chances = np.bincount(span[span <= numbers[-1]] % 7, minlength=7)
    is_open = np.bincount(numbers % 7, minlength=7) >= NEARLY_ALWAYS * chances
    short = []
    for start, end in pairwise(starts):
        expected = np.arange(start.toordinal(), end.toordinal())
        expected = expected[is_open[expected % 7]]
        absent = expected[~np.isin(expected, numbers)]
        cut_off = ((absent < numbers[0]) | (absent > numbers[-1])).any()
        short.append(cut_off or (len(absent) > 1 and len(expected) - len(absent) <= THIN * len(expected)))
    return np.array(short, bool)


def idle_periods(rows: Ints, units: Floats) -> Bools:
    """Periods without rows in a shop that sells so seldom that nothing was sold, and nothing is missing."""
    idle, loaded = np.zeros(len(rows), bool), np.flatnonzero(rows)
    if len(loaded) < 2:
        return idle
    span, gaps = slice(loaded[0], loaded[-1] + 1), np.diff(loaded) - 1
    often_empty = np.count_nonzero(gaps) >= max(2, NEARLY_NEVER * len(gaps))
    if np.median(rows[loaded]) < FEW and (often_empty or units[loaded].mean() < FEW):
        idle[span.start : span.stop + 2 * gaps.max()] = True
    return idle & (rows == 0)


def shut_days(rows: Ints) -> Bools:
    """Of daily periods: those without rows on a weekday that hardly ever has any."""
    shut, loaded = np.zeros(len(rows), bool), np.flatnonzero(rows)
    if len(loaded) and loaded[-1] - loaded[0] >= 7:
        for first in range(loaded[0], loaded[0] + 7):
            shut[first::7] = (rows[first : loaded[-1] + 1 : 7] > 0).mean() <= NEARLY_NEVER
    return shut & (rows == 0)
