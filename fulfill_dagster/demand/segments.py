"""Kinds of seller, by what was known of each series when a period began."""

import numpy as np

from fulfill_dagster.support.arrays import Bools, Floats, ratio

LOOK_BACK = 13  # periods
OFTEN = 0.75  # of periods with a sale; with `ERRATIC`, about the cut-offs of Syntetos, Boylan and Croston (2005)
ERRATIC = 0.49  # the variance of the sales' sizes over their squared mean
NEW_PERIODS = 4  # since the first sale


def segments_of(before: Floats, regions: int) -> dict[str, Bools]:
    """By series, from the sales of earlier periods, period x series."""
    recent = before[-LOOK_BACK:]
    seen, sales = (~np.isnan(recent)).sum(0), (recent > 0).sum(0)
    units, squares = np.nansum(recent, 0, dtype=float), np.nansum(recent**2, 0, dtype=float)
    often, erratic = (sales > 0) & (sales >= OFTEN * seen), ratio(squares * sales, units**2) - 1 >= ERRATIC
    by_product = units.reshape(-1, regions).sum(1)
    top = (by_product > 0) & (by_product >= np.quantile(by_product[by_product > 0], 0.9) if units.any() else False)
    old = (before[:-NEW_PERIODS] > 0).any(0).reshape(-1, regions).any(1)
    new = np.repeat(~old & old.any(), regions)
    return {
        "top tenth": np.repeat(top, regions),
        "steady": often & ~erratic & ~new,
        "erratic": often & erratic & ~new,
        "slow": ~often & ~new & (seen > 0),
        "new": new,
    }
