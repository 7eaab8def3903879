"""The mean of demand, as it would have been forecast at each of the last periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from fulfill_dagster.arrays import Floats, Ints, ratio

KEPT = 0.85  # of a period's weight, when the next one comes


@dataclass(frozen=True)
class Baseline:
    rates: dict[int, Floats]  # origin -> series: units a day
    days: Floats  # period

    def made_at(self, origin: int, period: int) -> Floats:
        """Mean by series for `period`, from the sales before `origin`. NaN for a series that had not sold by then."""
        return self.rates[origin] * self.days[period]


def fit_baseline(sales: Floats, starts: Sequence[date], category: Ints, regions: int, first_origin: int) -> Baseline:
    """`sales` is past period x series, NaN where a period teaches nothing."""
    days = np.diff([start.toordinal() for start in starts]).astype(float)
    units, exposure, rates = np.zeros(sales.shape[1]), np.zeros(sales.shape[1]), {}
    for origin in range(len(sales) + 1):
        if origin >= first_origin:
            rates[origin] = ratio(units, exposure, np.nan).astype(np.float32)
        if origin < len(sales):
            seen = ~np.isnan(sales[origin]) & ((exposure > 0) | (sales[origin] > 0))
            units = np.where(seen, KEPT * units + sales[origin], units)
            exposure = np.where(seen, KEPT * exposure + days[origin], exposure)
    return Baseline(rates, days)
