"""Name the products that sell, and that an export has lost: from the catalog, or from the stock."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames, among
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of

LATELY = 56  # days


def sold_lately(sales: pd.DataFrame) -> pd.Series:
    """Units by product, up to the last day with sales."""
    days = np.array(list(sales["period"].cat.categories), "datetime64[D]")
    first = np.searchsorted(days, days[-1] - LATELY) if len(days) else 0
    recent = sales.loc[sales["period"].array.codes >= first, ["product_id", "units"]]
    return recent.groupby("product_id", observed=True)["units"].sum()


def name_absent_sellers(frames: Frames, settings: Settings, findings: Findings) -> None:
    """In Fulfill's own tables no row means no stock. In an export it may mean a cut or a filter."""
    is_export = "inventory" in settings.tables.keys() | settings.columns.keys()
    if not (is_export or findings.skipped_products):
        return
    units, known = sold_lately(frames["actuals"]), frames["products"]["product_id"].cat.categories
    sellers = pd.Index(units[units > 0].sort_values(ascending=False).index.astype("str"))
    is_listed = among(sellers, known)
    skipped = sellers[~is_listed & among(sellers, pd.Index(sorted(findings.skipped_products), dtype="str"))]
    if len(skipped):
        cause = f"sold lately, but left out by the rows setting, so never ordered: {some_of(list(skipped))}"
        findings.warnings.append(Finding(cause, "products"))
    uncounted = sellers[is_listed & ~among(sellers, frames["inventory"]["product_id"].cat.categories)]
    if is_export and len(uncounted):
        cause = f"sold lately, but without a row here, so taken to be out of stock: {some_of(list(uncounted))}"
        findings.warnings.append(Finding(cause, "inventory"))
