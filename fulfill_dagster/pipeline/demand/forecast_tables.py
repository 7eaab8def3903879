"""The published tables about the forecast."""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import Inputs, dates_of, rows_of
from fulfill_dagster.pipeline.horizon.case import HorizonCase


def forecast_tables(inputs: Inputs, period: date, accuracy: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    rows = rows_of(inputs["forecast"], period).reset_index(drop=True)
    made_on = dates_of(rows, "made_on") if "made_on" in rows else np.full(len(rows), "NaT", "datetime64[D]")
    maker = ["fulfill" if inputs.own_forecast_notes else "user"]
    forecast = rows[["product_id", "region_id"]].assign(
        mean=rows["mean"].astype(float),
        made_on=made_on.astype(object),
        made_by=pd.Categorical.from_codes(np.zeros(len(rows), np.int8), pd.Index(maker, dtype="str")),
    )
    return {"demand_forecast": forecast} | ({} if accuracy is None else {"kpi_forecast": accuracy})


def horizon_forecast_tables(case: HorizonCase) -> dict[date, dict[str, pd.DataFrame]]:
    """The record is the same for all the periods, and goes with the first."""
    periods = enumerate(case.calendar.periods)
    return {period: forecast_tables(case.inputs, period, None if at else case.accuracy) for at, period in periods}
