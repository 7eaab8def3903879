"""The periods from which all others are counted on."""

from datetime import date
from itertools import pairwise

from fulfill_dagster.demand.cadence import STEPS
from fulfill_dagster.inputs.tables import Inputs, periods_in

CADENCE_PERIODS, WEEK = 3, 7


def known_periods(inputs: Inputs) -> list[date]:
    """The dates that show the cadence. A lone period takes it from `period_length`, or from the actuals before it."""
    periods = inputs.periods
    if len(periods) > 1 and inputs.fills_gaps and inputs.period_length:
        step, filled = STEPS[inputs.period_length], periods[:1]
        while filled[-1] < periods[-1]:
            filled.append(step.after(periods[0], len(filled)))
        return filled if set(periods) <= set(filled) else periods
    if len(periods) > 1:
        return periods
    periods = periods or periods_in(inputs["actuals"])
    if periods and inputs.period_length:
        return [STEPS[inputs.period_length].after(periods[-1], times) for times in range(-CADENCE_PERIODS, 1)]
    if not inputs.periods:
        return periods
    dates = [*[day for day in periods_in(inputs["actuals"]) if day < periods[0]][-CADENCE_PERIODS:], periods[0]]
    gaps = [(end - start).days for start, end in pairwise(dates)]
    return dates if len(gaps) > 1 and min(gaps) >= WEEK else periods
