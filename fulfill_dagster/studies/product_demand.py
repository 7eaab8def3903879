"""One product's past sales, their corrections and its forecast, by period and over all regions."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from fulfill_dagster.inputs.tables import PARTS
from fulfill_dagster.report.corrections import cause_in_words
from fulfill_dagster.warehouse.store import Commit, Store


@dataclass(frozen=True)
class ProductDemand:
    """Both tables have a row for each period, with its `first_day` and `last_day`."""

    # `sold`, `taken_as` (not a number if the period is left out) and `cause`, in words; empty if it is taken as sold.
    past: pd.DataFrame
    coming: pd.DataFrame  # `forecast`, from today on, and those of its `PARTS` that the plan kept


def product_demand(store: Store, first: Commit, rows: Callable[[str], pd.DataFrame]) -> ProductDemand | None:
    """`rows` gives the product's rows of a table of the horizon's first plan. None if the plan kept no sales."""
    if not store.has(first, "position_periods"):
        return None
    kept = store.read(first, "position_periods").to_pandas()
    starts, ends = pd.to_datetime(kept["period"]), pd.to_datetime(kept["next_period"])
    periods = pd.DataFrame({"first_day": starts, "last_day": ends - pd.Timedelta(days=1)})
    periods = periods.set_axis(kept["period"].astype(str))
    past = periods[~kept["is_planned"].to_numpy()]
    past = past.assign(sold=_units(rows("position_sales")).reindex(past.index, fill_value=0.0))
    kept_forecast = rows("position_forecast")  # an earlier version's plan has none
    forecast = _units(kept_forecast)
    parts = {name: _units(kept_forecast, name) for name in PARTS if name in kept_forecast}
    coming = periods[periods.index.isin(forecast.index)]
    return ProductDemand(
        _corrected(past, rows("demand_history")).reset_index(drop=True),
        coming.assign(forecast=forecast, **parts).reset_index(drop=True),
    )


def _units(rows: pd.DataFrame, column: str = "units") -> pd.Series:
    if rows.empty:
        return pd.Series(dtype=float)
    return rows[column].astype(float).set_axis(rows["period"].astype(str))


def _corrected(past: pd.DataFrame, corrections: pd.DataFrame) -> pd.DataFrame:
    """A correction is for one region, and the others count as sold."""
    past = past.assign(taken_as=past["sold"], cause="")
    if corrections.empty:
        return past
    for period, regions in corrections.groupby(corrections["past_period"].astype(str)):
        if period in past.index:
            past.loc[period, "taken_as"] += (regions["taken_as"] - regions["sold"]).sum(min_count=1)
            past.loc[period, "cause"] = ", ".join(map(cause_in_words, sorted(set(regions["cause"]))))
    return past
