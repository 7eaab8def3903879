"""A forecast of our own for a shop that gives none: today's, and those that would have been made before."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fulfill_dagster.demand.baseline.forecast import Baseline, fit_baseline
from fulfill_dagster.demand.calendar import YEAR
from fulfill_dagster.inputs.loading import read_periods, read_sales_periods
from fulfill_dagster.inputs.tables import Inputs, codes, needs_forecast, periods_in, rows_of
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.demand.corrections import reviewed_sales
from fulfill_dagster.pipeline.demand.launches import launched_in
from fulfill_dagster.pipeline.demand.reach import needed_periods, origin_count, sampled_products, studied_periods
from fulfill_dagster.pipeline.demand.sales import sales_periods
from fulfill_dagster.pipeline.demand.unforecast import gaps_in_ours
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.errors import Finding, InputError

CHEAP_CELLS = 2_000_000  # up to here today's forecast goes on for a year, beyond what the plan needs
UNSOLD_ORIGINS = 4  # of the periods after the last sales, so that the periods just before today's have no gap
LOW_SEASON = 0.5  # a launch in the off season does not show that it would sell many times as much later
STALE = "the sales history is stale"


def with_own_forecast(inputs: Inputs, settings: Settings) -> Inputs:
    """A user's own forecast is left as it is. Ours uses only the periods that are over by the settings' day."""
    if not needs_forecast(inputs):
        return inputs
    day = today(settings)
    starts, now = _calendar(inputs, settings)
    sales, reviewed = reviewed_sales(inputs, starts[: now + 1])
    floors = sales.shelves.floors()
    sold_out = floors.sum(axis=1) > 0
    with_sales = [at for at, units in enumerate(sales.units) if (units > 0).any() or sold_out[at]]
    if not with_sales:
        raise _nothing_sold(day, inputs)
    for at in with_sales:
        series, whole = launched_in(inputs, starts[at], starts[at + 1], day)
        sales.units[at, series] = np.maximum(sales.units[at, series], whole)  # what teaches nothing stays so
    regions, sold_until = len(inputs.region_ids), with_sales[-1] + 1
    count = origin_count(inputs, starts[now:])
    origins = [*range(with_sales[0] + 1, sold_until)[-count:], *range(sold_until, now)[-UNSOLD_ORIGINS:]]
    category = codes(inputs["products"], "category")
    baseline = fit_baseline(sales.units, starts, category, regions, [*origins, now][0], floors)
    series, whole = launched_in(inputs, starts[now], starts[now + 1], day)
    baseline.rates[now][:2, series] = whole / baseline.seasons[now][0, series // regions].clip(LOW_SEASON)
    baseline.rates[now][2, series] = 0
    depth = studied_periods(inputs, starts[now:])
    sampled = np.repeat(sampled_products(inputs, len(origins) * depth), regions)
    made = {at: [origin for origin in origins if 0 <= at - origin < depth] for at in origins}
    made |= {at: [now] for at in range(now, len(starts) - 1)}
    vintages = _vintages(inputs, baseline, starts, made, sampled)
    notes = (
        f"no forecast is given, so Fulfill makes its own from the sales of {starts[with_sales[0]]} to "
        f"{starts[sold_until] - timedelta(days=1)}",
        *_stale(starts, sold_until, now),
        *sales.warnings,
        *_unfinished(inputs, starts[now], day),
        *gaps_in_ours(inputs, baseline, sales.units, starts, now, day),
    )
    return known_on(replace(inputs, vintages=vintages, own_forecast_notes=notes, reviewed=reviewed), day)


def plannable_periods(settings: Settings) -> list[date]:
    """Those of the given forecast, or else of the horizon that ours will cover."""
    source = settings.inputs or ""
    if periods := read_periods(source, settings):
        return periods
    day = today(settings)
    starts = read_sales_periods(source, settings, day + timedelta(days=2 * YEAR))
    starts = starts or [day]  # the run itself says why there is nothing to forecast from
    return starts[max(bisect_right(starts, day) - 1, 0) :][: max(settings.horizon, 2)]  # two show the cadence


def first_forecast_day(inputs: Inputs, day: date) -> date:
    """The start of the first period that we could have forecast, having seen a sale."""
    starts = sales_periods(inputs, day + timedelta(days=YEAR))
    for at in range(len(starts) - 1):
        if starts[at + 1] <= day and (rows_of(inputs["actuals"], starts[at])["units"] > 0).any():
            return starts[at + 1]
    raise _nothing_sold(day, inputs)


def _nothing_sold(day: date, inputs: Inputs) -> InputError:
    cause, cure = f"nothing was sold in a period that was over by {day}", "give a forecast, or check as_of"
    if (inputs["actuals"]["units"] > 0).any() and (inputs.sales_days or periods_in(inputs["actuals"]))[0] < day:
        cause = f"the sales hold no whole {inputs.period_length or 'period'} that was over by {day}"
        cure = 'set period_length = "day", or give a forecast' if inputs.sales_days else cure
    return InputError([Finding(f"{cause}, so there is nothing to forecast from; {cure}", "actuals")])


def _calendar(inputs: Inputs, settings: Settings) -> tuple[list[date], int]:
    """The periods from the first sales to the last that is forecast, the day after them, and which is today's."""
    day = today(settings)
    starts = sales_periods(inputs, day + timedelta(days=2 * YEAR))
    now = _todays_period(starts, day, inputs)
    year = bisect_right(starts, day + timedelta(days=YEAR)) - now
    cheap = CHEAP_CELLS // (len(inputs.product_ids) * len(inputs.region_ids))
    count = max(needed_periods(inputs, starts[now:], settings), min(year, cheap))
    return starts[: now + count + 1], now


def _todays_period(starts: Sequence[date], day: date, inputs: Inputs) -> int:
    if (now := bisect_right(starts, day) - 1) < 1:
        raise _nothing_sold(day, inputs)
    return now


def _vintages(
    inputs: Inputs, baseline: Baseline, starts: Sequence[date], made: Mapping[int, list[int]], sampled: Bools
) -> pd.DataFrame:
    """`made` has each period's origins. The newest is given for all series, and the others for the sampled ones."""
    origins = sorted({origin for found in made.values() for origin in found})
    series, means, made_on = [], [], []
    for period, found in made.items():
        grid: Floats = np.full((len(sampled), len(found)), np.nan, np.float32)
        for at, origin in enumerate(found):
            chosen = slice(None) if origin == found[-1] else sampled
            grid[chosen, at] = baseline.made_at(origin, period)[chosen]
        row, column = np.nonzero(~np.isnan(grid))  # in key order
        series.append(row.astype(np.int32))
        means.append(grid[row, column])
        made_on.append(np.searchsorted(origins, found).astype(np.int16)[column])
    product, region = np.divmod(np.concatenate(series), len(inputs.region_ids))
    periods = np.repeat(np.arange(len(made), dtype=np.int16), [len(rows) for rows in series])

    def dates(positions: Floats, among: Sequence[int]) -> pd.Categorical:
        return pd.Categorical.from_codes(positions, pd.Index([starts[at].isoformat() for at in among], dtype="str"))

    columns = {
        "period": dates(periods, list(made)),
        "product_id": pd.Categorical.from_codes(product, inputs.product_ids),
        "region_id": pd.Categorical.from_codes(region, inputs.region_ids),
        "mean": np.concatenate(means),
        "variance": np.full(len(periods), np.nan, np.float32),
        "made_on": dates(np.concatenate(made_on), origins),
    }
    return pd.DataFrame(columns, copy=False)


def _stale(starts: Sequence[date], sold_until: int, now: int) -> list[str]:
    """A shop may be shut for a few days."""
    if (starts[now] - starts[sold_until]).days < 7:
        return []
    return [f"{STALE}: the forecast knows of no sale from {starts[sold_until]} on"]


def _unfinished(inputs: Inputs, start: date, day: date) -> list[str]:
    if start == day or not (rows_of(inputs["actuals"], start)["units"] > 0).any():
        return []
    return [f"the period of {start} is not over, so its sales so far count only for products launched in it"]
