"""Lay past forecasts beside `actuals`, each as it was known on the day of its period that today is of this one."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.demand.calendar import Calendar, period_starts
from fulfill_dagster.demand.record import Forecasts, Record
from fulfill_dagster.inputs.tables import Inputs, codes
from fulfill_dagster.inputs.vintages import made_by
from fulfill_dagster.pipeline.horizon.forecasts import rows_by_period
from fulfill_dagster.pipeline.periods import known_periods

HISTORY_PERIODS, HISTORY_DAYS = 52, 182  # whichever is longer
MOST_CELLS, FEWEST_PERIODS = 8_000_000, 13  # a large catalog learns from fewer periods
STUDIED_CELLS = 150_000


@dataclass(frozen=True)
class Past:
    periods: list[date]
    record: Record | None
    warnings: list[str]


def past_of(inputs: Inputs, calendar: Calendar, aheads: list[int]) -> Past:
    """`aheads` rise from 0. Those that history is too short for are left out of the record."""
    forecasts = rows_by_period(inputs["forecast"] if inputs.vintages is None else inputs.vintages)
    actuals = {day: rows for day, rows in rows_by_period(inputs["actuals"]).items() if len(rows)}
    starts = _starts(inputs, calendar)
    periods = starts[:-1]
    usable, warnings = _usable(starts, set(forecasts), set(actuals))
    if not usable:
        return Past(periods, None, warnings)
    days = [min(start + (calendar.today - starts[-1]), end - timedelta(days=1)) for start, end in pairwise(starts)]
    regions = len(inputs.region_ids)
    actual, mean, variance = np.full((3, len(periods), len(inputs.product_ids) * regions), np.nan, np.float32)
    for at, period in enumerate(periods):
        if period in usable:
            actual[at] = np.bincount(_series(actuals[period], regions), actuals[period]["units"], actual.shape[1])
            mean[at], variance[at] = _known(forecasts[period], days[at], regions, actual.shape[1])
    if not (mean > 0).any():
        late = ["no past forecast was made in time for its period, so nothing is learned from actuals"]
        return Past(periods, None, warnings + late * bool(np.isnan(mean).all()))
    studied = _studied(mean, regions)
    earlier = {0: Forecasts(mean[:, studied], variance[:, studied])}
    for ahead in (ahead for ahead in aheads[1:] if ahead <= len(usable) // 2):
        nearer = earlier[max(earlier)]
        grids = np.full((2, len(periods), len(studied)), np.nan, np.float32)
        for at, period in enumerate(periods):
            if inputs.vintages is not None and at >= ahead and period in usable:
                grids[:, at] = _known(forecasts[period], days[at - ahead], regions, actual.shape[1])[:, studied]
        # Where few forecasts reached so far, the nearer ones stand in: their runs of errors still show.
        earlier[ahead] = Forecasts(*grids) if (grids[0] > 0).sum() * 4 > (nearer.mean > 0).sum() else nearer
    return Past(periods, Record(actual, Forecasts(mean, variance), regions, studied, earlier), warnings)


def _starts(inputs: Inputs, calendar: Calendar) -> list[date]:
    """Of the periods to learn from, and of today's."""
    known, now = known_periods(inputs), calendar.starts[0]
    starts = [start for start in period_starts(known, now, now) if start <= now]
    wanted = max(HISTORY_PERIODS, sum((now - start).days <= HISTORY_DAYS for start in starts))
    affordable = max(FEWEST_PERIODS, MOST_CELLS // (len(inputs.product_ids) * len(inputs.region_ids)))
    return starts[-min(wanted, affordable) - 1 :]


def _usable(starts: list[date], forecast: set[date], sold: set[date]) -> tuple[set[date], list[str]]:
    """Actuals by other periods than the forecast's would pass for a huge bias."""
    within = {day for day in sold if starts[0] <= day < starts[-1]}
    strays = within.difference(starts)
    if len(strays) * 2 > len(within):
        return set(), ["actuals are not dated by the forecast's periods, so nothing is learned from them"]
    split = {max(start for start in starts if start < day) for day in strays}
    return (forecast & within) - strays - split, []


def _series(rows: pd.DataFrame, regions: int) -> Ints:
    return codes(rows, "product_id") * regions + codes(rows, "region_id")


def _known(rows: pd.DataFrame, day: date, regions: int, count: int) -> Floats:
    """Mean and variance by series, from one period's rows in key order."""
    series, chosen = _series(rows, regions), np.arange(len(rows))
    if "made_on" in rows:
        chosen = chosen[made_by(rows, day)]
        newest = chosen[np.diff(series[chosen], append=-1) != 0]
        undated = np.flatnonzero(rows["made_on"].isna())
        chosen = np.append(newest[~np.isin(series[newest], series[undated])], undated)
    grids = np.full((2, count), np.nan, np.float32)
    grids[:, series[chosen]] = rows["mean"].to_numpy()[chosen], rows["variance"].to_numpy()[chosen]
    return grids


def _studied(mean: Floats, regions: int) -> Ints:
    """The series of products that are evenly spaced by size."""
    size = np.nansum(mean, 0).reshape(-1, regions).sum(1)
    products = np.argsort(size, kind="stable")[(size <= 0).sum() :]
    count = min(len(products), max(1, STUDIED_CELLS // (len(mean) * regions)))
    picked = np.sort(products[((np.arange(count) + 0.5) * len(products) / count).astype(int)])
    return (picked[:, None] * regions + np.arange(regions)).ravel()
