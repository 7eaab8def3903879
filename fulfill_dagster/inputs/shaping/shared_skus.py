"""What the hand-kept tables mean when they name a variant by its long id, or several by the SKU that they share."""

import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames, renamed
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW, only_rows
from fulfill_dagster.inputs.schema import LISTED_IN
from fulfill_dagster.inputs.variants import Listings
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of

HISTORY = ("actuals", "stock_history", "receipts")  # an id that these cannot place only warns


def follow_listings(frames: Frames, listings: Listings, findings: Findings) -> None:
    """In place. Terms for a SKU hold for all its variants. Units cannot be shared out like that."""
    aliases = {name: product for name, product in listings.by_long_id.items() if name not in listings.by_sku}
    if split := [sku for sku, products in listings.by_sku.items() if sku in products and len(products) > 1]:
        cause = (
            f"listings that share {some_of(split)} differ in cost or stock, so they are planned apart, as "
            f"{some_of(listings.by_sku[split[0]])}; give each its own SKU, or archive the copy"
        )
        findings.warnings.append(Finding(cause, "products"))
    for table, frame in frames.items():
        for column in (name for name in frame.columns if LISTED_IN.get(name) == "products"):
            if table not in HISTORY and not aliases.keys().isdisjoint(frame[column].cat.categories.tolist()):
                frame[column] = renamed(frame[column], aliases)
        if table == "bundles" and table in findings.parts:
            frames[table] = _as_last_defined(frame, findings.parts[table][-1][0])
        elif table in ("product_terms", "offers"):
            frames[table] = _for_each_variant(frame, listings)
        elif "product_id" in frame and table not in HISTORY:
            frames[table] = _without_ambiguous(table, frame, listings, findings)


def _as_last_defined(bundles: pd.DataFrame, rows_before_last_part: int) -> pd.DataFrame:
    """A bundle that the buyer keeps by hand wins over the one that is pulled."""
    is_last = bundles[ROW] > rows_before_last_part
    return only_rows(bundles, is_last | ~bundles["bundle_id"].isin(bundles["bundle_id"][is_last].tolist()))


def _for_each_variant(rows: pd.DataFrame, listings: Listings) -> pd.DataFrame:
    named = set(rows["product_id"].cat.categories)
    sharing = {
        sku: [product for product in listings.by_sku[sku] if product == sku or product not in named]
        for sku in named
        if len(listings.by_sku.get(sku, ())) > 1
    }
    if not sharing:
        return rows
    each = rows.assign(product_id=[sharing.get(name, name) for name in rows["product_id"]]).explode("product_id")
    each = each[each["product_id"].notna() | rows["product_id"].isna().reindex(each.index)].reset_index(drop=True)
    each.attrs = rows.attrs
    return each.assign(product_id=pd.Categorical(each["product_id"].astype("str")))


def _without_ambiguous(table: str, rows: pd.DataFrame, listings: Listings, findings: Findings) -> pd.DataFrame:
    ids = rows["product_id"]
    is_shared = ids.isin([sku for sku in ids.cat.categories.tolist() if listings.variants_of(sku)])

    def cause(at: int) -> str:
        return (
            f"several variants have the SKU {ids.iloc[at]!r}; name one of {some_of(listings.variants_of(ids.iloc[at]))}"
        )

    findings.flag(table, "product_id", rows[ROW], is_shared, cause)
    return only_rows(rows, ~is_shared)
