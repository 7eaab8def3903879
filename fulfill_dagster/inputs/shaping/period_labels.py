"""Name each period by its first day, however the file names it."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.support.errors import Finding

QUARTER, WEEK, FOUR_WEEKS = 3, 7, 28
RENAMED = "renamed_periods"  # a frame attribute: the first day that each date was taken for
ROWS_JUDGED = 2_000_000


def first_days(table: str, periods: pd.Categorical, labels: str, findings: Findings) -> dict[str, str]:
    """By date, where dates name the ends of periods; else empty."""
    days = np.array(list(periods.categories), "datetime64[D]")
    months = days.astype("datetime64[M]")
    if labels == "start" or not len(days):
        return {}
    if (months != (days + 1).astype("datetime64[M]")).all() and (len(days) > 1 or labels == "end"):
        quarters = len(days) > 1 and bool((np.diff(months).astype(int) == QUARTER).all())
        firsts = (months - (QUARTER - 1) * quarters).astype("datetime64[D]")
        if labels == "auto":
            length = "quarter" if quarters else "month"
            cause = f"all dates are month ends, so each names the {length} that it ends: {days[-1]} is that of"
            findings.warnings.append(Finding(f"{cause} {firsts[-1]}", table, column="period"))
    elif labels == "auto":
        return {}
    else:
        gaps = np.diff(days).astype(int)
        step = int(gaps.min()) if len(gaps) else WEEK
        if step >= FOUR_WEEKS and (gaps % step).any():  # fiscal months differ in length
            firsts = np.append(days[0] - step, days[:-1]) + 1
        elif step >= WEEK:
            firsts = days - step + 1
        else:  # a day ends as it starts
            return {}
    return dict(zip(map(str, days), map(str, firsts), strict=True))


def on_one_calendar(table: str, frame: pd.DataFrame, findings: Findings) -> pd.Categorical:
    """The periods, where some products' weeks start on another weekday, or their months are named by the last day."""
    periods = frame["period"].array
    days = np.array(list(periods.categories), "datetime64[D]")
    if len(days) < 3:
        return periods
    months = days.astype("datetime64[M]")
    is_first, is_last = days == months, months != (days + 1).astype("datetime64[M]")
    are_months = bool((is_first | is_last).all() and len(np.unique(months)) > 1)
    kind = is_last.astype(int) if are_months else (days.astype(int) + 3) % WEEK
    if len(np.unique(kind)) == 1 or (not are_months and len(np.unique(days.astype(int) // WEEK)) < 3):
        return periods
    rows = frame.iloc[:: 1 + len(frame) // ROWS_JUDGED].dropna(subset=["period", "product_id"])
    rows = pd.DataFrame({name: rows[name].array.codes for name in ("period", "product_id", "region_id")})
    series = rows.assign(kind=kind[rows["period"]]).groupby(["product_id", "region_id"])
    if rows.empty or series["kind"].nunique().max() > 1 or series["period"].nunique().median() < 2:
        return periods
    if are_months:
        moved, cause = months.astype("datetime64[D]"), "some products name a month by its last day"
    else:
        # Of equally common weekdays, the earliest in the week.
        usual = int(np.bincount(series["kind"].first(), minlength=WEEK).argmax())
        moved, cause = days + (usual - kind + 3) % WEEK - 3, "the weeks of some products start on another weekday"
    at = int(np.argmax(moved != days))
    example = frame["product_id"].iloc[int(np.argmax(periods.codes == at))]
    cause += f", such as {example!r}; each counts for the nearest period of the others: {days[at]} for {moved[at]}"
    findings.warnings.append(Finding(cause, table, column="period"))
    return pd.Categorical(pd.array(moved.astype(str), dtype="str")).take(periods.codes, allow_fill=True)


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
