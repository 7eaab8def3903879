"""What the replays of real sales share: one week's plan of a shop with one center, through the public API."""

import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster import Settings, load_inputs, plan_horizon
from fulfill_dagster.onboarding.settings_file import for_sample_shop
from fulfill_dagster.support.arrays import Floats

Tables = Mapping[str, pd.DataFrame]


def new_project_settings() -> dict[str, Any]:
    """What `fulfill init` writes, but for its paths and scenarios."""
    written = tomllib.loads(for_sample_shop())
    return {key: value for key, value in written.items() if key not in ("inputs", "out", "scenarios")}


def planned(tables: Tables, today: pd.Timestamp, **changed: Any) -> Tables:
    settings = Settings(**new_project_settings() | {"as_of": today.date(), "simulations": 0} | changed)
    given = {name: rows for name, rows in tables.items() if len(rows)}
    return plan_horizon(load_inputs(given, settings), settings).tables


def position(ids: pd.Index, days: pd.DatetimeIndex, sales: Floats, stock: Floats, pipeline: Floats) -> Tables:
    """In the week after `sales`, which are week x product. The pipeline's row n arrives n + 1 weeks on."""
    (ahead, coming), (past, sold) = pipeline.nonzero(), sales.nonzero()
    due = days[len(sales) + 1 + ahead]
    return {
        "inventory": pd.DataFrame({"product_id": ids, "on_hand": stock}),
        "open_orders": pd.DataFrame({"product_id": ids[coming], "units": pipeline[ahead, coming], "arrival_date": due}),
        "actuals": pd.DataFrame({"period": days[past], "product_id": ids[sold], "units": sales[past, sold]}),
    }


def ordered_today(plan: Tables, ids: pd.Index) -> Floats:
    return np.asarray(plan["orders_today"].groupby("product_id")["units"].sum().reindex(ids, fill_value=0), float)
