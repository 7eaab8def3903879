"""What the buyer had entered about one product when a plan was made: its events, adjustments and kin."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Commit, Store

DAYS = ["first_day", "last_day"]
Quantities = dict[str, float]  # by product


@dataclass(frozen=True)
class Entries:
    """Days are written as YYYY-MM-DD, and rows are in their order."""

    events: pd.DataFrame  # its own, its category's and the whole shop's
    adjustments: pd.DataFrame
    outcomes: pd.DataFrame  # its rows of `kpi_adjustments`
    launch: date | None
    like: str | None
    predecessor: str | None
    successors: list[str]
    parts: Quantities  # if it is a bundle
    bundles: Quantities  # how many of it each holds


def product_entries(store: Store, first: Commit, product_id: str) -> Entries:
    def read(table: str, columns: list[str]) -> pd.DataFrame:
        """An empty input table is not kept, and an earlier version's plan lacks tables and columns."""
        rows = store.read(first, table).to_pandas() if store.has(first, table) else pd.DataFrame()
        return rows.reindex(columns=columns)

    def own(rows: pd.DataFrame, column: str = "product_id") -> pd.DataFrame:
        return rows[rows[column].isin([product_id])]

    products, events, adjustments, bundles = (
        read(f"input_{name}", list(TABLES[name].names)) for name in ("products", "events", "adjustments", "bundles")
    )
    product = own(products).iloc[0].dropna()
    is_shared = events["category"].isna() | events["category"].isin([product.get("category")])
    events = events[events["product_id"].isin([product_id]) | (events["product_id"].isna() & is_shared)]
    outcomes = own(read("kpi_adjustments", OUTPUTS["kpi_adjustments"].arrow.names))
    parts, holders = own(bundles, "bundle_id"), own(bundles)
    return Entries(
        events=_by_day(events),
        adjustments=_by_day(own(adjustments)),
        outcomes=_by_day(outcomes),
        launch=date.fromisoformat(product["sell_from"]) if "sell_from" in product else None,
        like=product.get("like_product_id"),
        predecessor=product.get("replaces_product_id"),
        successors=own(products, "replaces_product_id")["product_id"].tolist(),
        parts=dict(zip(parts["product_id"], parts["quantity"], strict=True)),
        bundles=dict(zip(holders["bundle_id"], holders["quantity"], strict=True)),
    )


def _by_day(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.astype(dict.fromkeys(DAYS, "str")).sort_values(DAYS, ignore_index=True)
