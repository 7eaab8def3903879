"""The part of `fulfill explain` that shows a product's past sales, their corrections and its forecast."""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.cli.output import print_table
from fulfill_dagster.inputs.tables import PARTS
from fulfill_dagster.studies.product_demand import ProductDemand

WEEKS_PER_ROW, MONTHS_PER_ROW = 13, 12
YEAR = pd.Timedelta(days=364)  # so that weekdays match
EARLIER_YEARS = {"sold a year before": 1, "two years before": 2}
CORRECTED = "*"
Span = tuple[date, date]  # the first day and the last


def print_demand(demand: ProductDemand, covered: Span | None) -> None:
    """`covered` is the days that today's order covers."""
    past, coming = demand.past, demand.coming
    is_daily = all((rows["first_day"] == rows["last_day"]).all() for rows in (past, coming))
    if is_daily:  # two years of days would fill many screens
        past, coming = _in_weeks(past, starts_at=len(past)), _in_weeks(coming, starts_at=0)
    if len(past):
        marks = f" {CORRECTED} marks a correction." if past["cause"].any() else ""
        print(f"\nSales in all regions, by {'week' if is_daily else 'period'}, from left to right.{marks}")
        _print_sales(past)
    if past["cause"].any():
        print("\nCorrections. The forecast does not take these periods as sold.")
        print_table(_corrections(demand.past), numbers_from=3)
    if len(coming):
        table = _forecast(coming, past, covered)
        parts = ". The baseline and the parts after it add up to it." if "baseline" in table else ""
        print(f"\nForecast in all regions, by {'week' if is_daily else 'period'}, from today{parts}")
        print_table(table, numbers_from=table.columns.get_loc("forecast"))


def _in_weeks(days: pd.DataFrame, starts_at: int) -> pd.DataFrame:
    """One of the weeks starts at the given row."""
    rules = {"first_day": "first", "last_day": "last", "cause": "max"}
    weeks = days.groupby((np.arange(len(days)) - starts_at) // 7)
    return weeks.agg({name: rules.get(name, "sum") for name in days.columns}).reset_index(drop=True)


def _print_sales(past: pd.DataFrame) -> None:
    """A row holds a quarter of weeks or a year of months, so that like times of the year share a column."""
    is_monthly = (past["last_day"] - past["first_day"]).max().days > 7
    per_row, cells = MONTHS_PER_ROW if is_monthly else WEEKS_PER_ROW, _sales_cells(past)
    blanks = -len(cells) % per_row if len(cells) > per_row else 0  # the last row ends with the last period
    # Each column has its own width, so that one typo of ten digits does not widen them all.
    padded = [""] * blanks + cells
    widths = [max(map(len, padded[column::per_row]), default=0) for column in range(per_row)]
    for start in range(0, len(padded), per_row):
        row = " ".join(cell.rjust(width) for cell, width in zip(padded[start : start + per_row], widths, strict=False))
        print(f"from {past['first_day'][max(0, start - blanks)]:%Y-%m-%d}  {row}".rstrip())


def _sales_cells(past: pd.DataFrame) -> list[str]:
    """A blank in place of the mark keeps the digits in line."""
    return [
        _units(sold) + (CORRECTED if cause else " ") for sold, cause in zip(past["sold"], past["cause"], strict=True)
    ]


def _corrections(past: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of periods with one cause."""
    is_left_out = past["taken_as"].isna()
    run = ((past["cause"] != past["cause"].shift()) | (is_left_out != is_left_out.shift())).cumsum()
    runs = past[past["cause"] != ""].groupby(run)
    return pd.DataFrame(
        {
            "from": runs["first_day"].first(),
            "to": runs["last_day"].last(),
            "cause": runs["cause"].first(),
            "sold": runs["sold"].sum().map(_units),
            "taken as": runs["taken_as"]
            .sum(min_count=1)
            .map(_units, na_action="ignore")
            .astype(object)
            .fillna("left out"),
        }
    )


def _forecast(coming: pd.DataFrame, past: pd.DataFrame, covered: Span | None) -> pd.DataFrame:
    table = pd.DataFrame({"from": coming["first_day"]})
    if covered:
        first, last = map(pd.Timestamp, covered)
        is_covered = (coming["last_day"] >= first) & (coming["first_day"] <= last)
        table["today's order"] = np.where(is_covered, "covers", "")
    table["forecast"] = coming["forecast"].map("{:,.1f}".format)
    table = table.assign(**_parts(coming))
    middle, cells = coming["first_day"] + (coming["last_day"] - coming["first_day"]) // 2, _sales_cells(past)
    spans = pd.IntervalIndex.from_arrays(past["first_day"], past["last_day"] + pd.Timedelta(days=1), closed="left")
    for name, years in EARLIER_YEARS.items():
        if len(past) and (found := spans.get_indexer(middle - years * YEAR)).max() >= 0:
            table[name] = [cells[at] if at >= 0 else "" for at in found]
    return table


def _parts(coming: pd.DataFrame) -> dict[str, list[str]]:
    """The columns for those that are not all zero."""
    names = [name for name in PARTS if name in coming and coming[name].round(1).any()]
    if not names:
        return {}
    baseline = coming["forecast"] - coming[names].sum(axis="columns")
    parts = {name: [f"{units:+,.1f}" if round(units, 1) else "" for units in coming[name]] for name in names}
    return {"baseline": [f"{units:z,.1f}" for units in baseline], **parts}


def _units(units: float) -> str:
    return f"{units:,.0f}" if abs(units) >= 10 else f"{units:.1f}".removesuffix(".0")
