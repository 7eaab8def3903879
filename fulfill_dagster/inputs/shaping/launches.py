"""The day of each launch, which is lost when days are summed into periods."""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.dated_rows import DatedRows, series_of
from fulfill_dagster.inputs.shaping.sales_calendar import SalesCalendar

FEWEST_DAYS, MOST_DAYS = 2, 2 / 3  # with a sale: in all, and of the shop's days since. Less may be a stray order


def launches_in(frame: pd.DataFrame, calendar: SalesCalendar) -> dict[date, dict[int, date]]:
    """By period and series: the day of a first sale after which the series sold on most of the period's days."""
    if calendar.are_periods or not calendar.days:
        return {}
    count = len(frame["product_id"].cat.categories) * len(frame["region_id"].cat.categories)
    dated, units, first, found = DatedRows(frame), frame["units"].to_numpy(), np.full(count, -1), {}
    for start, parts in calendar.pieces.items():
        selling = np.zeros(count, np.int16)
        for position, _ in parts:
            rows = dated.of(position)
            series = series_of(frame, rows[units[rows] > 0])
            series = series[series >= 0]
            first[series[first[series] < 0]] = position
            selling[series] += 1  # once for a series, however many lines it has
        new = np.flatnonzero(first >= parts[0][0])
        new = new[selling[new] >= np.maximum(FEWEST_DAYS, MOST_DAYS * (parts[-1][0] + 1 - first[new]))]
        found[start] = {int(series): calendar.days[first[series]] for series in new}
    return found
