"""Negative sales. A return was demand all the same; the undoing of a freak order was not."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW, only_rows
from fulfill_dagster.inputs.tables import dates_of
from fulfill_dagster.support.arrays import Ints
from fulfill_dagster.support.errors import Finding

FREAK, FEWEST_UNITS, SOON = 5, 10, 14  # times the product's middle line; units; days


def without_returns(sales: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    units = sales["units"].to_numpy()
    if not (negative := units < 0).any():
        return sales
    kept, undone = ~negative, _undone(sales)
    kept[undone] = False
    cause = (
        f"{negative.sum():,} negative rows, of {-units[negative].sum():,.0f} units, are left out as returns, "
        "since what came back was still demanded"
    )
    if len(undone):
        cause += f"; so are {len(undone):,} outsize sales, of {units[undone].sum():,.0f} units, that they cancel"
    findings.warnings.append(Finding(cause, "actuals", int(sales[ROW].iloc[int(negative.argmax())]), "units"))
    return only_rows(sales, kept)


def _undone(sales: pd.DataFrame) -> Ints:
    """The positions of outsize sales that a negative row of just their size soon follows."""
    units, product = sales["units"].to_numpy(), sales["product_id"].array.codes
    suspects = np.unique(product[units <= -FEWEST_UNITS])
    large = np.flatnonzero(((units >= FEWEST_UNITS) | (units <= -FEWEST_UNITS)) & np.isin(product, suspects))
    if not len(large):
        return large
    sold = (units > 0) & np.isin(product, suspects)
    middle = pd.Series(units[sold]).groupby(product[sold]).median()
    rows = pd.DataFrame({"at": large, "product": product[large], "units": units[large], "size": np.abs(units[large])})
    rows = rows.assign(day=dates_of(sales.iloc[large], "period").astype("datetime64[s]")).dropna().sort_values("day")
    rows = rows[rows["size"] >= FREAK * rows["product"].map(middle)]
    pairs = pd.merge_asof(
        rows[rows["units"] < 0],
        rows[rows["units"] > 0],
        on="day",
        by=["product", "size"],
        tolerance=pd.Timedelta(days=SOON),
    )
    return pairs["at_y"].dropna().unique().astype(np.int64)
