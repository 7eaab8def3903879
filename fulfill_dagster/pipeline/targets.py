"""Fit a period's demand and set its targets."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats
from fulfill_dagster.demand.distributions import Demand, fit_demand
from fulfill_dagster.demand.empirical import History, PastErrors, learn_errors
from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.tables import Inputs, by_product_and_region, codes, periods_in, rows_of
from fulfill_dagster.inputs.vintages import known_on, made_by, newest
from fulfill_dagster.pipeline.periods import period_ends, share_left
from fulfill_dagster.settings import Settings, today

HISTORY_PERIODS = 52
HISTORY_ROWS = 5_000_000  # enough for any quantile; older periods add only time


@dataclass(frozen=True)
class Targets:
    demand: Demand  # in the days that are planned for
    service_level: Floats  # product
    quantile: Floats  # product x region
    whole_period: Demand | None = None  # where days that have passed are netted off
    warnings: tuple[str, ...] = ()
    accuracy: pd.DataFrame | None = None  # of past forecasts, by segment
    accuracy_doubts: tuple[str, ...] = ()

    @property
    def forecast(self) -> Demand:
        return self.whole_period or self.demand


def fit_targets(inputs: Inputs, period: date, settings: Settings) -> Targets:
    inputs = known_on(inputs, today(settings))
    if period not in inputs.periods:
        first, last = inputs.periods[0], inputs.periods[-1]
        raise InputError(f"the forecast has no period {period}; its periods run from {first} to {last}")
    rows = rows_of(inputs["forecast"], period)
    mean, variance = (by_product_and_region(inputs, rows, column) for column in ("mean", "variance"))
    errors, level = past_errors(inputs, period, settings), service_levels(inputs, settings)
    whole = fit_demand(mean, variance, settings.distribution, errors)
    left = share_left(inputs, period, today(settings))[:, None]
    if (left == 1).all():
        return Targets(whole, level, whole.quantile(level))
    demand = fit_demand(mean * left, variance * left, settings.distribution, errors)
    return Targets(demand, level, demand.quantile(level), whole)


def service_levels(inputs: Inputs, settings: Settings) -> Floats:
    level = inputs["products"]["service_level"].to_numpy()
    level = np.where(np.isnan(level), by_category(inputs, "service_level"), level)
    return np.where(np.isnan(level), settings.service_level, level)


def past_errors(inputs: Inputs, period: date, settings: Settings) -> PastErrors | None:
    if settings.distribution not in ("auto", "empirical"):
        return None
    errors = learn_errors(history_before(inputs, period, settings))
    if errors is None and settings.distribution == "empirical":
        cause = f'distribution "empirical" needs forecasts and actuals for a period before {period}'
        raise InputError([Finding(cause, "actuals")])
    return errors


def by_category(inputs: Inputs, column: str) -> Floats:
    """A column of `categories` for each product; not a number where it is not given."""
    values = np.full(len(inputs["products"]["category"].cat.categories) + 1, np.nan)
    values[codes(inputs["categories"], "category")] = inputs["categories"][column]
    return values[codes(inputs["products"], "category")]


def finished_periods(inputs: Inputs, before: date, settings: Settings) -> list[date]:
    """Periods with actuals that start strictly before a day, and are not still running as of the settings' day."""
    past = [period for period in periods_in(inputs["actuals"]) if period < before]
    if running := running_period(inputs.periods, today(settings)):
        return [period for period in past if period < running]
    return past


def running_period(periods: list[date], day: date) -> date | None:
    """The period that the day lies in. The last is taken to be as long as the one before it."""
    started = [period for period in periods if period <= day]
    if started and (day < periods[-1] or (len(periods) > 1 and day - periods[-1] < periods[-1] - periods[-2])):
        return started[-1]
    return None


def _forecast_in_time(inputs: Inputs, period: date, end: date) -> pd.DataFrame:
    """A forecast that was made after its period knew the answer, so one made in time is preferred."""
    if inputs.vintages is not None:
        rows = rows_of(inputs.vintages, period)
        if len(rows := newest(rows[made_by(rows, end - timedelta(days=1))])):
            return rows
    return rows_of(inputs["forecast"], period)


def history_before(inputs: Inputs, period: date, settings: Settings) -> History:
    parts: list[list[Floats]] = []
    past = [day for day in finished_periods(inputs, period, settings) if day in inputs.periods]
    ends = period_ends(inputs)
    for age, day in enumerate(reversed(past[-HISTORY_PERIODS:])):
        rows = _forecast_in_time(inputs, day, ends[day])
        actual = by_product_and_region(inputs, rows_of(inputs["actuals"], day), "units")
        happened = actual[codes(rows, "product_id"), codes(rows, "region_id")]
        parts.append([rows["mean"].to_numpy(), rows["variance"].to_numpy(), happened, np.full(len(rows), age)])
        if sum(len(part[0]) for part in parts) >= HISTORY_ROWS:
            break
    return History(*(np.concatenate([np.zeros(0), *(part[at] for part in parts)]) for at in range(4)))
