"""Forecasts of one period that were made on different days."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.support.arrays import Bools
from fulfill_dagster.support.errors import Finding, InputError


def known_on(inputs: Inputs, day: date) -> Inputs:
    """The inputs whose `forecast` is the newest made by the day, for each period, product and region.

    It may be asked again for any other day, earlier or later. Raises `InputError` if none was made by then.
    """
    if inputs.vintages is None or inputs.known_by == day:
        return inputs
    forecast = newest(inputs.vintages[made_by(inputs.vintages, day)])
    if forecast.empty:
        first = inputs.vintages["made_on"].cat.categories[0]
        raise InputError([Finding(f"none was made by {day}; the first is of {first}", "forecast", column="made_on")])
    forecast = forecast.assign(period=forecast["period"].cat.remove_unused_categories()).reset_index(drop=True)
    return replace(inputs, tables=inputs.tables | {"forecast": forecast}, known_by=day)


def made_by(forecast: pd.DataFrame, day: date) -> Bools:
    """A row without `made_on` is known on any day."""
    made_on = forecast["made_on"].cat
    return made_on.codes.to_numpy() < made_on.categories.searchsorted(day.isoformat(), side="right")


def newest(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per period, product and region, of rows in key order. One without `made_on` counts as the newest."""
    if rows.empty:
        return rows
    first = np.flatnonzero(_starts_a_cell(rows))
    last = np.append(first[1:], len(rows)) - 1
    return rows.iloc[np.where(rows["made_on"].isna().to_numpy()[first], first, last)]


def check_undated(forecast: pd.DataFrame) -> list[Finding]:
    rivals = forecast["made_on"].isna().to_numpy()[:-1] & ~_starts_a_cell(forecast)[1:]
    cause = f"empty in {rivals.sum():,} rows that also have dated forecasts; the rows without a date are planned"
    return [Finding(cause, "forecast", column="made_on")] if rivals.any() else []


def made_after(cutoffs: pd.Categorical, periods: pd.Categorical) -> pd.Categorical:
    """A cutoff names the last period seen, so its forecast is made when the next one starts."""
    seen, starts = (np.array(list(column.categories), "datetime64[D]") for column in (cutoffs, periods))
    if not len(seen) or not len(starts):
        return cutoffs
    later = np.searchsorted(starts, seen, side="right")
    made = np.where(later < len(starts), starts[later.clip(max=len(starts) - 1)], seen + 1)
    if len(starts) > 1:  # the file may leave out the periods just after a cutoff
        step = np.diff(starts).min()
        monthly = (starts == starts.astype("datetime64[M]")).all()
        next_month = (seen.astype("datetime64[M]") + 1).astype("datetime64[D]")
        regular = not (np.diff(starts) % step).any()
        made = next_month if monthly else made - (made - seen - 1) // step * step * regular
    return pd.Categorical(pd.array(made.astype(str), dtype="str")).take(cutoffs.codes, allow_fill=True)


def _starts_a_cell(rows: pd.DataFrame) -> Bools:
    starts = np.zeros(len(rows), bool)
    starts[:1] = True
    for column in ("period", "product_id", "region_id"):
        codes = rows[column].cat.codes.to_numpy()
        starts[1:] |= codes[1:] != codes[:-1]
    return starts
