"""Sum the rows of `actuals` into one per period, product and region, in key order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.repeats import Repeats, check_repeats, repeats_on
from fulfill_dagster.inputs.dated_rows import DatedRows, as_dates, series_of
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.shaping.period_prices import middle_prices
from fulfill_dagster.inputs.shaping.sales_calendar import SalesCalendar
from fulfill_dagster.inputs.tables import periods_in
from fulfill_dagster.support.arrays import Floats, Ints, ratio
from fulfill_dagster.support.errors import Finding


@dataclass(frozen=True)
class _Sold:
    series: Ints  # rising
    units: Floats
    in_stock: Floats
    best_day: Floats  # the most that one date sold
    days_sold: Ints  # dates with a sale


def sales_by_period(frame: pd.DataFrame, calendar: SalesCalendar, findings: Findings) -> pd.DataFrame:
    """Rows of unknown products or regions are left out.

    Sums of days also get `best_day` and `days_sold`, which tell one large order from a good week.
    """
    dated, has_flags = DatedRows(frame), bool((frame["in_stock"].to_numpy() < 1).any())
    product, region = (frame[column].array for column in ("product_id", "region_id"))
    room = len(frame) * (1 + any(part < 1 for parts in calendar.pieces.values() for _, part in parts))
    kinds = {"product_id": product.codes.dtype, "region_id": region.codes.dtype, "units": float, "in_stock": np.float32}
    of_days = {"best_day": np.float32, "days_sold": np.int16} if calendar.days and not calendar.are_periods else {}
    kinds |= of_days | ({"price": float} if "price" in frame else {})
    columns: dict[str, Any] = {name: np.empty(room, kind) for name, kind in kinds.items()}  # costs only what is filled
    repeats, counts, end = dict[int, Repeats](), {}, 0
    for start, parts in calendar.pieces.items():
        days = []
        for position, _ in parts:
            sold, repeats[position] = _of_one_date(frame, dated.of(position))
            days.append(sold)
        sold = _together(days, [part for _, part in parts])
        if len(sold.series):
            counts[start], rows = len(sold.series), slice(end, end := end + len(sold.series))
            columns["product_id"][rows], columns["region_id"][rows] = np.divmod(sold.series, len(region.categories))
            columns["units"][rows] = sold.units
            for name in of_days:
                columns[name][rows] = getattr(sold, name)
            if has_flags:
                columns["in_stock"][rows] = sold.in_stock
            if "price" in frame:
                columns["price"][rows] = _prices(frame, [dated.of(position) for position, _ in parts], sold.series)
    check_repeats(frame, list(repeats.values()), calendar.are_periods, findings)
    if calendar.warning:
        findings.warnings.append(Finding(calendar.warning, "actuals", column="period"))
    summed = {
        "period": as_dates(np.repeat(np.arange(len(counts), dtype=np.int16), list(counts.values())), counts),
        "product_id": pd.Categorical.from_codes(columns["product_id"][:end], dtype=product.dtype),
        "region_id": pd.Categorical.from_codes(columns["region_id"][:end], dtype=region.dtype),
        "units": columns["units"][:end],
        "in_stock": columns["in_stock"][:end] if has_flags else np.broadcast_to(np.float32(1), end),
        "price": columns["price"][:end] if "price" in frame else np.broadcast_to(np.float32(np.nan), end),
        **{name: columns[name][:end] for name in of_days},
    }
    return pd.DataFrame(summed, copy=False)


def _prices(frame: pd.DataFrame, dates: list[Ints], wanted: Ints) -> Floats:
    rows = np.concatenate(dates)
    series = series_of(frame, rows)
    rows, series = rows[series >= 0], series[series >= 0]
    return middle_prices(series, frame["units"].to_numpy()[rows], frame["price"].to_numpy()[rows], wanted)


def days_of_adjusted(sales: pd.DataFrame, products: set[str]) -> pd.DataFrame:
    """An adjustment may be for one day of a period, which the sums no longer show."""
    product, region = (sales[column].array.codes for column in ("product_id", "region_id"))
    rows = np.flatnonzero(sales["product_id"].isin(products).to_numpy() & (region >= 0))
    days = np.array([day.toordinal() for day in periods_in(sales)])[sales["period"].array.codes[rows]]
    found = {"product": product[rows], "day": days, "region": region[rows], "units": sales["units"].to_numpy()[rows]}
    return pd.DataFrame(found).groupby(["product", "day", "region"], as_index=False).sum()


def _of_one_date(frame: pd.DataFrame, rows: Ints) -> tuple[_Sold, Repeats]:
    series = series_of(frame, rows)
    rows, series = rows[series >= 0], series[series >= 0]
    if not (np.diff(series) >= 0).all():
        order = np.argsort(series * len(rows) + np.arange(len(rows)))  # as a stable sort, and quicker
        rows, series = rows[order], series[order]
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    units, in_stock = (frame[column].to_numpy()[rows] for column in ("units", "in_stock"))
    if len(firsts) < len(rows):
        units, in_stock = np.add.reduceat(units, firsts), np.minimum.reduceat(in_stock, firsts)
    return _Sold(series[firsts], units, in_stock, units, units > 0), repeats_on(frame, rows, series, firsts)


def _together(days: list[_Sold], parts: list[float]) -> _Sold:
    """A day without a row had stock. One that sold out counts as stocked for as long as its sales would take."""
    if parts == [1]:
        return days[0]
    every = np.concatenate([day.series for day in days])
    order = np.argsort(every, kind="stable")
    firsts = np.flatnonzero(np.diff(every[order], prepend=-1))
    part = np.repeat(parts, [len(day.series) for day in days])
    units, in_stock = np.concatenate([day.units for day in days]) * part, np.concatenate([day.in_stock for day in days])

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values[order], firsts)

    sold, stocked = total(units), np.full(len(firsts), float(sum(parts)))
    if (in_stock < 1).any():
        stocked -= total(part * (1 - in_stock))
        stocked *= np.maximum(ratio(sold, total(units * (in_stock > 0))), 1)
    best_day, days_sold = np.maximum.reduceat(units[order], firsts), total((units > 0).astype(np.int16))
    return _Sold(every[order[firsts]], sold, (stocked / sum(parts)).clip(0, 1), best_day, days_sold)
