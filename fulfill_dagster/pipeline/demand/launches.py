"""What a launch would have sold in a whole period, going by the days since its first sale."""

from datetime import date, timedelta

import numpy as np

from fulfill_dagster.inputs.tables import Inputs, by_product_and_region, rows_of
from fulfill_dagster.support.arrays import Floats, Ints


def launched_in(inputs: Inputs, start: date, end: date, today: date) -> tuple[Ints, Floats]:
    """The series, and their demand. Of a running period, none if its sales reach past today: they were not known."""
    launches, days = inputs.launches.get(start), [day for day in inputs.sales_days if day < end]
    if not launches or days[-1] > today:
        return np.zeros(0, int), np.zeros(0)
    weekdays = {day.weekday() for day in days}
    is_open = [weekday in weekdays or (days[-1] - days[0]).days < 7 for weekday in range(7)]
    firsts, series = np.array(list(launches.values()), "datetime64[D]"), np.array(list(launches))
    since = np.busday_count(firsts, days[-1] + timedelta(days=1), is_open)
    sold = by_product_and_region(inputs, rows_of(inputs["actuals"], start), "units").ravel()[series]
    return series, sold * np.busday_count(start, end, is_open) / since
