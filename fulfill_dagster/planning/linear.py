"""A linear model built from whole arrays. Position -1 stands for a variable or row that does not exist."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fulfill_dagster.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class LinearModel:
    """Maximize `gain @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    gain: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def fixing(self, which: Bools, values: Floats) -> "LinearModel":
        """The linear program that is left once some variables are fixed at the nearest whole numbers."""
        whole = np.round(values)
        return replace(
            self,
            lower=np.where(which, whole, self.lower),
            upper=np.where(which, whole, self.upper),
            integer=np.zeros_like(self.integer),
        )

    def limiting(self, weights: Floats, most: float) -> "LinearModel":
        """With the added row `weights @ x <= most`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(weights[None])], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, most),
        )


class ModelBuilder:
    def __init__(self) -> None:
        self._variables: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []
        self.offset = 0.0

    @property
    def row_count(self) -> int:
        return sum(len(lower) for lower, _ in self._rows)

    def variables(self, where: Bools, *, upper: Any, lower: Any = 0.0, gain: Any = 0.0, integer: Any = False) -> Ints:
        """One variable for each true cell of `where`; returns their positions in the same shape."""
        return _append(self._variables, where, gain, lower, upper, integer)

    def rows(self, where: Bools, *terms: tuple[Any, Ints], lower: Any = -np.inf, upper: Any = np.inf) -> Ints:
        """One row for each true cell. A term is (coefficients, variables), and its extra last axes are summed."""
        rows = _append(self._rows, where, lower, upper)
        for coefficients, variables in terms:
            self.add(rows.reshape(rows.shape + (1,) * (variables.ndim - rows.ndim)), coefficients, variables)
        return rows

    def add(self, rows: Ints, coefficients: Any, variables: Ints) -> None:
        """Add terms to existing rows; the three arrays broadcast together."""
        rows, coefficients, variables = np.broadcast_arrays(rows, coefficients, variables)
        real = (rows >= 0) & (variables >= 0) & (coefficients != 0)
        self._terms.append((rows[real], variables[real], coefficients[real].astype(float)))

    def build(self) -> LinearModel:
        gain, lower, upper, integer = (np.concatenate(parts) for parts in zip(*self._variables, strict=True))
        row_lower, row_upper = (np.concatenate(parts) for parts in zip(*self._rows, strict=True))
        rows, variables, coefficients = (np.concatenate(parts) for parts in zip(*self._terms, strict=True))
        matrix = sparse.csr_array((coefficients, (rows, variables)), shape=(len(row_lower), len(gain)))
        return LinearModel(gain, self.offset, lower, upper, integer > 0, matrix, row_lower, row_upper)


def values_at(positions: Ints, values: Floats) -> Floats:
    """A solver's values in the shape of `positions`, with zero for what does not exist."""
    return np.append(values, 0.0)[positions]


def _append(groups: list[list[Any]], where: Bools, *columns: Any) -> Ints:
    positions = np.full(where.shape, -1, dtype=np.int64)
    positions[where] = sum(len(group[0]) for group in groups) + np.arange(np.count_nonzero(where))
    groups.append([np.broadcast_to(column, where.shape)[where].astype(float) for column in columns])
    return positions
