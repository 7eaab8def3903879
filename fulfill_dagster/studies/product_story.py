"""What a published horizon holds about one product: its stock, orders and demand, as the plan saw them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
from pyarrow import parquet

from fulfill_dagster.errors import InputError
from fulfill_dagster.spelling import hint
from fulfill_dagster.warehouse.store import Commit, Store


@dataclass(frozen=True)
class Story:
    """The tables have the product's rows only, and those of the plan have them for every period."""

    today: date
    product: dict[str, Any]  # its row of `products`
    stock_today: pd.DataFrame  # center_id, on_hand, lead_days, selling_days
    open_orders: pd.DataFrame  # as in `Position`, with center_id
    tables: dict[str, pd.DataFrame]


def is_horizon(store: Store, commit: Commit) -> bool:
    return bool(store.read(commit, "kpi_summary")["model"][0].as_py() == "replenish")


def product_story(store: Store, commit: Commit, product_id: str) -> Story:
    plans = store.published_with(commit)
    first = plans[0]
    run = store.read(first, "runs").to_pylist()[0]
    if first.slot.period != run["current_period"]:
        raise InputError(
            f"the plan for {commit.slot.period} is out of date: the start of its horizon has been replaced; rerun it"
        )

    def rows(plan: Commit, table: str) -> pd.DataFrame:
        file = store.folder(plan.number) / f"{table}.parquet"
        return parquet.read_table(file, filters=[("product_id", "=", product_id)], partitioning=None).to_pandas()

    products = store.read(first, "input_products").to_pandas()
    if not (own := products["product_id"] == product_id).any():
        raise InputError(f"the plan has no product {product_id!r}{hint(product_id, products['product_id'])}")
    names = ("stock", "orders", "projection", "demand", "flows", "exceptions", "shortfalls")
    orders = store.read(first, "position_orders").to_pandas()
    return Story(
        today=run["as_of"],
        product={name: None if pd.isna(value) else value for name, value in products[own].iloc[0].items()},
        stock_today=rows(first, "position_stock"),
        open_orders=orders[orders["product_id"] == product_id],
        tables={name: pd.concat([rows(plan, f"plan_{name}") for plan in plans], ignore_index=True) for name in names},
    )
