"""Go through a long table one date at a time, so that no step needs a copy of all of it."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.support.arrays import Ints

CHUNK = 2_000_000  # rows


class DatedRows:
    def __init__(self, frame: pd.DataFrame, column: str = "period") -> None:
        dated, count = frame[column].array.codes, len(frame[column].cat.categories)
        self._chunks = []
        for start in range(0, len(dated), CHUNK):
            part = dated[start : start + CHUNK]
            order = np.argsort(part, kind="stable").astype(np.int32) + start
            self._chunks.append((order, np.cumsum(np.bincount(part.astype(np.intp) + 1, minlength=count + 1))))

    def of(self, position: int) -> Ints:
        """The rows of one of the table's dates, rising."""
        return np.concatenate([order[ends[position] : ends[position + 1]] for order, ends in self._chunks], dtype=int)


def series_of(frame: pd.DataFrame, rows: Ints) -> Ints:
    """One number for each row's product and region, or -1 where either is unknown."""
    product, region = (frame[column].array.codes[rows].astype(np.int64) for column in ("product_id", "region_id"))
    return np.where((product < 0) | (region < 0), -1, product * len(frame["region_id"].cat.categories) + region)


def as_dates(positions: Ints, days: Iterable[date]) -> pd.Categorical:
    return pd.Categorical.from_codes(positions, pd.Index([day.isoformat() for day in days], dtype="str"))
