"""Sum a finer forecast into the periods of `period_length`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from fulfill_dagster.demand.cadence import STEPS
from fulfill_dagster.demand.calendar import period_starts
from fulfill_dagster.demand.regrouping import UNLIKE, Span, days_in, pieces_of, regular_starts, share_covered
from fulfill_dagster.inputs.dated_rows import DatedRows, as_dates, series_of
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.parsing.forecast_formats import quantile_columns
from fulfill_dagster.inputs.tables import codes, periods_in
from fulfill_dagster.settings import PeriodLength
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.errors import Finding, InputError

USUAL_DAYS = {"day": 1, "week": 7, "month": 30}


@dataclass(frozen=True)
class _Sum:
    """One period's forecast as it stood on one day."""

    made_on: int  # a position among the forecast's dates, or -1
    rows: Ints  # a row of each series
    moments: Floats  # mean and variance x series


def forecast_by_period(frame: pd.DataFrame, length: PeriodLength, weekday: int, findings: Findings) -> pd.DataFrame:
    """Means and variances add. Weeks that are made of days start on `weekday`."""
    if not (spans := _finer_spans(periods_in(frame), length)):
        return frame
    starts = regular_starts(STEPS[length], weekday, spans[0][0], spans[-1][1])
    ends, dated, made = dict(pairwise(starts)), DatedRows(frame), codes(frame, "made_on")
    first_made = [made[dated.of(at)].min() for at in range(len(spans))]
    covered_by = {
        day: days_in([span for span, first in zip(spans, first_made, strict=True) if first <= day])
        for day in np.unique(made)
    }
    pieces, every_day = pieces_of(spans, starts), days_in(spans)
    partial = {start: share for start in pieces if (share := share_covered(every_day, start, ends[start])) < 1}
    notes = [
        f"it covers {share:.0%} of the {length} of {start}, which is scaled up" for start, share in partial.items()
    ]
    if len(pieces) > 1 and partial.get(last := max(pieces), 1) < 0.5:  # too little to tell the rest from
        notes[-1] = f"it covers only {partial[last]:.0%} of the {length} of {last}, which is left out"
        del pieces[last]
    periods, sums = [], []
    for at, (start, parts) in enumerate(pieces.items()):
        for found in _sums(frame, [(dated.of(position), part) for position, part in parts], made):
            found.moments[:] /= share_covered(covered_by[found.made_on], start, ends[start])
            periods.append(np.full(len(found.rows), at, np.int16))
            sums.append(found)
    if quantile_columns(frame):
        notes.append(f"quantiles do not add up, so each {length} keeps only their mean and variance")
    findings.warnings += [Finding(note, "forecast", column="period") for note in notes]
    mean, variance = np.concatenate([found.moments for found in sums], axis=1)
    made_on = np.repeat([found.made_on for found in sums], [len(found.rows) for found in sums])
    summed = frame[["period", "product_id", "region_id", ROW]].iloc[np.concatenate([found.rows for found in sums])]
    return summed.reset_index(drop=True).assign(
        period=as_dates(np.concatenate(periods), pieces),
        mean=mean,
        variance=variance,
        made_on=pd.Categorical.from_codes(made_on, dtype=frame["made_on"].dtype).remove_unused_categories(),
    )


def _finer_spans(days: list[date], length: PeriodLength) -> list[Span]:
    """The days that each of the forecast's dates stands for. Empty where they are periods of that length already."""
    if len(days) < 2:
        return []
    ends = dict(pairwise(period_starts(days, days[0], days[-1])))
    lengths, wanted = [(ends[day] - day).days for day in days], USUAL_DAYS[length]
    if max(lengths) > UNLIKE * wanted:
        day = days[int(np.argmax(lengths))]
        cause = f"the period of {day} lasts {max(lengths)} days, which is longer than period_length, a {length}"
        raise InputError([Finding(f"{cause}; give a finer forecast, or leave period_length out", "forecast")])
    is_finer = min(lengths) < (28 if length == "month" else wanted) or (length == "month" and set(lengths) == {28})
    is_finer &= not (length == "month" and len({day.day for day in days}) == 1)
    return [(day, ends[day]) for day in days] if is_finer else []


def _sums(frame: pd.DataFrame, parts: list[tuple[Ints, float]], made: Ints) -> Iterator[_Sum]:
    """For each day on which some of a period was forecast: the sum of the newest forecast of each of its parts."""
    rows = np.concatenate([rows for rows, _ in parts])
    part = np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])
    _, example, series = np.unique(series_of(frame, rows), return_index=True, return_inverse=True)
    given = np.array([frame[column].to_numpy()[rows] for column in ("mean", "variance")])
    given *= np.array([share for _, share in parts])[part]
    newest, is_undated = np.zeros((2, len(parts), len(example))), np.zeros((len(parts), len(example)), bool)
    made = made[rows]
    for day in np.unique(made):
        now = made == day
        used = now & ~is_undated[part, series]  # a row without a date counts as the newest
        newest[:, part[used], series[used]] = given[:, used]
        is_undated[part[used], series[used]] = day < 0
        changed = np.unique(series[now])
        if day < 0:
            changed = np.setdiff1d(changed, series[made >= 0])
        yield _Sum(int(day), rows[example[changed]], newest[:, :, changed].sum(1))
