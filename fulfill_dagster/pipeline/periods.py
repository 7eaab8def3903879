"""How long the forecast's periods last, and how much of the current one is left."""

from datetime import date
from itertools import pairwise

import numpy as np

from fulfill_dagster.arrays import Floats
from fulfill_dagster.demand.cadence import STEPS
from fulfill_dagster.demand.calendar import period_starts
from fulfill_dagster.inputs.tables import Inputs, codes, periods_in, rows_of

CADENCE_PERIODS, WEEK = 3, 7


def known_periods(inputs: Inputs) -> list[date]:
    """The dates that show the cadence. A lone period takes it from `period_length`, or from the actuals before it."""
    periods = inputs.periods
    if len(periods) > 1:
        return periods
    periods = periods or periods_in(inputs["actuals"])
    if inputs.period_length:
        return [STEPS[inputs.period_length].after(periods[-1], times) for times in range(-CADENCE_PERIODS, 1)]
    if not inputs.periods:
        return periods
    dates = [*[day for day in periods_in(inputs["actuals"]) if day < periods[0]][-CADENCE_PERIODS:], periods[0]]
    gaps = [(end - start).days for start, end in pairwise(dates)]
    return dates if len(gaps) > 1 and min(gaps) >= WEEK else periods


def period_ends(inputs: Inputs) -> dict[date, date]:
    """The day after each of the forecast's periods."""
    periods = known_periods(inputs)
    return dict(pairwise(period_starts(periods, periods[0], periods[-1])))


def period_end(inputs: Inputs, period: date) -> date:
    return period_ends(inputs)[period]


def share_left(inputs: Inputs, period: date, day: date) -> Floats:
    """For each product, the part of a period that a one-period model plans for.

    This morning's stock is held against the days that are left, and stock dated for the period against all of them.
    """
    inventory, shares = inputs["inventory"], np.ones(len(inputs.product_ids))
    undated = inventory[inventory["period"].isna()]
    if len(undated) and len(inputs.periods) > 1 and period < day < (end := period_end(inputs, period)):
        shares[:] = (end - day) / (end - period)
        shares[np.setdiff1d(codes(rows_of(inventory, period), "product_id"), codes(undated, "product_id"))] = 1
    return shares
