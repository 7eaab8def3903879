"""Months that are named by their last day, as pandas and accounting systems name them."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from fulfill_dagster.errors import Finding
from fulfill_dagster.inputs.findings import Findings

QUARTER = 3
RENAMED = "renamed_periods"  # a frame attribute: the first day that each month end was taken for


def first_days(table: str, periods: pd.Categorical, findings: Findings) -> dict[str, str]:
    """By date, where all are month ends; else empty. A lone date may be the first day of a week."""
    days = np.array(list(periods.categories), "datetime64[D]")
    months = days.astype("datetime64[M]")
    if len(days) < 2 or (months == (days + 1).astype("datetime64[M]")).any():
        return {}
    quarters = bool((np.diff(months).astype(int) == QUARTER).all())
    firsts = (months - (QUARTER - 1) * quarters).astype("datetime64[D]")
    length = "quarter" if quarters else "month"
    cause = f"all dates are month ends, so each names the {length} that it ends: {days[-1]} is that of {firsts[-1]}"
    findings.warnings.append(Finding(cause, table, column="period"))
    return dict(zip(map(str, days), map(str, firsts), strict=True))


def follow_the_forecast(frames: dict[str, pd.DataFrame]) -> None:
    """Stock or sales that are dated just as the forecast's periods were mean the same periods."""
    renamed = frames["forecast"].attrs.get(RENAMED, {})
    for frame in (frames["inventory"], frames["actuals"]):
        if renamed and frame["period"].cat.categories.isin(renamed).all():
            frame["period"] = frame["period"].cat.rename_categories(renamed)


def period_meant(periods: Sequence[date], day: date) -> date:
    """A month end asks for the month or quarter that it ends, where periods are those."""
    begun = [period for period in periods if period <= day]
    ends_month = (day + timedelta(days=1)).day == 1 and all(period.day == 1 for period in periods)
    step = min(((later - earlier).days for earlier, later in pairwise(periods)), default=0)
    return begun[-1] if ends_month and begun and step - 4 <= (day - begun[-1]).days <= step + 2 else day
