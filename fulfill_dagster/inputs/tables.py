"""The validated inputs, and the periods that they hold."""

import hashlib
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fulfill_dagster.inputs.history import Reviewed
from fulfill_dagster.inputs.limits import LARGEST_NUMBER
from fulfill_dagster.inputs.parsing.forecast_formats import quantile_columns
from fulfill_dagster.inputs.reading import Night, Reading, Stale
from fulfill_dagster.inputs.schema import TABLES, Column
from fulfill_dagster.settings import PeriodLength
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.errors import Finding

KEPT = "kept"  # the column of `stock_history` that marks the rows of earlier nights, which are not the user's
BY_MONTH = "by_month"  # a column that `budgets` has only if its rows are for months, while periods are shorter
SEEN = "seen"  # likewise, of `adjustments`: the rows whose `made_on` is the first night that saw them

# Columns that a completed forecast may have, in units. With the baseline they add up to its mean.
PARTS = ("season", "price", "events", "adjustments", "bundles")


@dataclass(frozen=True)
class Inputs:
    """Every input table, sorted by its key. Id columns of one kind share one list, so their codes are positions.

    `forecast` has one row per period, product and region. It has `made_on` only where the file does. All the
    file's rows are then in `vintages`, and `known_on` picks `forecast` from them.
    """

    tables: dict[str, pd.DataFrame]
    warnings: tuple[Finding, ...] = ()
    vintages: pd.DataFrame | None = None
    known_by: date | None = None  # the day that `forecast` was picked for
    timing_errors: tuple[Finding, ...] = ()  # these stop only `replenish`
    period_length: PeriodLength | None = None  # as set, or as the actuals show it where there is no forecast
    sales_days: tuple[date, ...] = ()  # the days that `actuals` had rows for, where those were summed into periods
    sales_by_day: pd.DataFrame | None = (
        None  # of the adjusted products: `day` as an ordinal, `product`, `region`, `units`
    )
    fills_gaps: bool = False  # whether what the forecast lacks gets ours
    own_forecast_notes: tuple[str, ...] = ()  # only where the forecast is ours: that it is, and then any doubts
    reviewed: Reviewed | None = None  # likewise: the history that it was made from
    given: "Inputs | None" = None  # as they were before `with_forecast` changed anything
    completed_on: date | None = None  # the day that it did so for
    # Where a scenario closes centers, what became of their goods: `product`, `source` and `target` (-1 if written off)
    # as positions, `units`, `cost`, `on_order`, and the `period` whose plan bears the cost.
    shutdown: pd.DataFrame | None = None
    before_shutdown: dict[str, pd.DataFrame] | None = None  # `lanes` and `inventory` as they really are
    launches: dict[date, dict[int, date]] = field(default_factory=dict)  # see `launches_in`
    reading: Reading = field(default_factory=Reading)
    set_aside: tuple[tuple[str | None, Finding], ...] = ()  # each product that is left out, and why
    stale: tuple[Stale, ...] = ()
    tonight: Night | None = None
    book_revision: int = 0  # the last change to the order book that they hold
    questions: pd.DataFrame | None = None  # rows of `plan_exceptions`: whether the book's orders have come
    owed: pd.DataFrame | None = None  # `product_id`, `center_id`, and the `units` sold beyond its stock; see `settled`
    lots: pd.DataFrame | None = None  # where stock has an `expires_on`; see `settle_lots`
    # By position in `supplier_ids`, where there are receipts: what they have taught. See `with_lead_times_learned`.
    records: pd.DataFrame | None = None

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    @property
    def product_ids(self) -> pd.Index:
        return self["products"]["product_id"].array.categories

    @property
    def center_ids(self) -> pd.Index:
        return self["centers"]["center_id"].array.categories

    @property
    def supplier_ids(self) -> pd.Index:
        """Also of those that are only a label in `products` or `offers`."""
        return self["products"]["supplier_id"].array.categories

    @property
    def region_ids(self) -> pd.Index:
        return self["forecast"]["region_id"].array.categories

    @property
    def periods(self) -> list[date]:
        return periods_in(self["forecast"])


def as_given(inputs: Inputs) -> Inputs:
    """Without our forecast, and without all else that is derived for one day."""
    return inputs.given or inputs


def needs_forecast(inputs: Inputs) -> bool:
    return bool(as_given(inputs)["forecast"].empty)


def is_ours(inputs: Inputs, rows: pd.DataFrame) -> Bools:
    """For some rows of the forecast: whether Fulfill made each."""
    return rows["is_ours"].to_numpy(bool) if "is_ours" in rows else np.full(len(rows), bool(inputs.own_forecast_notes))


def capacities(inputs: Inputs) -> Floats:
    """By center. Solvers and prices need a number where there is no limit."""
    return inputs["centers"]["capacity"].fillna(LARGEST_NUMBER).to_numpy(float)


def is_by_month(budgets: pd.DataFrame) -> bool:
    return BY_MONTH in budgets


def by_supplier(inputs: Inputs, column: str, otherwise: float = 0.0) -> Floats:
    """A number of `suppliers` by position in `supplier_ids`, and last for no supplier, so that -1 finds that."""
    suppliers, values = inputs["suppliers"], np.full(len(inputs.supplier_ids) + 1, otherwise)
    if column in suppliers:
        values[codes(suppliers, "supplier_id")] = suppliers[column].fillna(otherwise)
    return values


def codes(frame: pd.DataFrame, column: str) -> Ints:
    """Each row's position in the column's list of ids, or -1 where the cell is empty."""
    return np.asarray(frame[column].array.codes.astype(np.int64))


def dates_of(frame: pd.DataFrame, column: str) -> NDArray[np.datetime64]:
    """A date column as NumPy days, with NaT where the cell is empty."""
    return np.array([*frame[column].array.categories.tolist(), "NaT"], "datetime64[D]")[frame[column].array.codes]


def days_from(day: date, frame: pd.DataFrame, column: str) -> Floats:
    """A date column in days from `day`; not a number where the cell is empty."""
    return (dates_of(frame, column) - np.datetime64(day)) / np.timedelta64(1, "D")


def days_on_the_way(orders: pd.DataFrame) -> Floats:
    """Of receipts or open orders; not a number where a date is missing."""
    end = orders.columns.intersection(["received_date", "arrival_date"])
    if not len(end):
        return np.full(len(orders), np.nan)
    return (dates_of(orders, end[0]) - dates_of(orders, "order_date")) / np.timedelta64(1, "D")


def periods_in(frame: pd.DataFrame) -> list[date]:
    return [date.fromisoformat(day) for day in frame["period"].array.categories.tolist()]


def rows_of(frame: pd.DataFrame, period: date) -> pd.DataFrame:
    if period not in periods_in(frame):
        return frame.iloc[:0]
    wanted = (frame["period"] == period.isoformat()).to_numpy()
    first = int(wanted.argmax()) if len(wanted) else 0
    together = slice(first, first + np.count_nonzero(wanted))  # as they are in key order, which saves a copy
    return frame.iloc[together] if wanted[together].all() else frame[wanted]


def rows_by_period(frame: pd.DataFrame) -> dict[date, pd.DataFrame]:
    """For a table in key order that starts with `period`."""
    periods = periods_in(frame)
    ends = np.searchsorted(frame["period"].cat.codes.to_numpy(), np.arange(len(periods) + 1))
    return {day: frame.iloc[start:end] for day, (start, end) in zip(periods, pairwise(ends), strict=True)}


def by_product_and_region(inputs: Inputs, rows: pd.DataFrame, column: str) -> Floats:
    grid = np.zeros((len(inputs.product_ids), len(inputs.region_ids)))
    grid[rows["product_id"].array.codes, rows["region_id"].array.codes] = rows[column].to_numpy()
    return grid


def current_period(periods: list[date], day: date) -> date:
    """The last period that starts on or before the day, else the first."""
    return max((period for period in periods if period <= day), default=periods[0])


def horizon(periods: list[date], day: date, length: int) -> list[date]:
    return periods[periods.index(current_period(periods, day)) :][:length]


def fingerprint(inputs: Inputs) -> str:
    """The same for the same data, whatever its file format or order of rows."""
    digest = hashlib.sha256()
    for name, table in TABLES.items():
        frame = inputs.vintages if name == "forecast" and inputs.vintages is not None else inputs[name]
        if KEPT in frame:
            frame = frame[~frame[KEPT]].assign(date=lambda given: given["date"].cat.remove_unused_categories())
        if SEEN in frame:
            frame = frame.assign(made_on=frame["made_on"].mask(frame[SEEN]).cat.remove_unused_categories())
        if table.timing and frame.empty:  # so that a project without them keeps its fingerprint
            continue
        digest.update(f"{name}:{len(frame)}".encode())
        for column in table.columns:
            if column.timing:
                if column.name not in frame or _says_nothing(frame[column.name], column):
                    continue
                digest.update(column.name.encode())
            values = frame[column.name]
            if isinstance(values.dtype, pd.CategoricalDtype):
                digest.update("\0".join(values.cat.categories.tolist()).encode())
                values = values.cat.codes
            digest.update(np.nan_to_num(values.to_numpy(), nan=-1).data)
        for quantile in quantile_columns(frame).values():
            digest.update(quantile.encode() + frame[quantile].to_numpy().tobytes())
    for rows in (inputs.owed, inputs.lots):
        if rows is not None:
            digest.update(rows.to_csv().encode())
    if is_by_month(inputs["budgets"]):
        digest.update(BY_MONTH.encode())
    digest.update("".join(map(str, [*inputs.sales_days, *inputs.launches.values()])).encode())
    return digest.hexdigest()[:16]


def _says_nothing(values: pd.Series, column: Column) -> bool:
    if column.kind in ("flag", "mark"):
        return bool((values == (column.kind == "flag")).all())
    return bool((values == 1).all() if column.name == "holding_factor" else values.isna().all())
