"""The validated inputs, and the periods that they hold."""

import hashlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.errors import Finding
from fulfill_dagster.inputs.schema import TABLES


@dataclass(frozen=True)
class Inputs:
    """Every input table, sorted by its key. Id columns of one kind share one list, so their codes are positions."""

    tables: dict[str, pd.DataFrame]
    warnings: tuple[Finding, ...] = ()

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    @property
    def product_ids(self) -> pd.Index:
        return self["products"]["product_id"].cat.categories

    @property
    def center_ids(self) -> pd.Index:
        return self["centers"]["center_id"].cat.categories

    @property
    def region_ids(self) -> pd.Index:
        return self["forecast"]["region_id"].cat.categories

    @property
    def periods(self) -> list[date]:
        return periods_in(self["forecast"])


def codes(frame: pd.DataFrame, column: str) -> Ints:
    """Each row's position in the column's list of ids, or -1 where the cell is empty."""
    return frame[column].cat.codes.to_numpy().astype(np.int64)


def periods_in(frame: pd.DataFrame) -> list[date]:
    return [date.fromisoformat(day) for day in frame["period"].cat.categories]


def rows_of(frame: pd.DataFrame, period: date) -> pd.DataFrame:
    return frame[frame["period"] == period.isoformat()] if period in periods_in(frame) else frame.iloc[:0]


def by_product_and_region(inputs: Inputs, rows: pd.DataFrame, column: str) -> Floats:
    grid = np.zeros((len(inputs.product_ids), len(inputs.region_ids)))
    grid[codes(rows, "product_id"), codes(rows, "region_id")] = rows[column]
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
        digest.update(f"{name}:{len(inputs[name])}".encode())
        for column in table.names:
            values = inputs[name][column]
            if isinstance(values.dtype, pd.CategoricalDtype):
                digest.update("\0".join(values.cat.categories.tolist()).encode())
                values = values.cat.codes
            digest.update(np.nan_to_num(values.to_numpy(), nan=-1).data)
    return digest.hexdigest()[:16]
