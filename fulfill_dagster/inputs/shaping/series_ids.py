"""A forecast's series: ids that join a product and a region, and the totals that a reconciled forecast adds."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.parsing.cells import CellReader
from fulfill_dagster.inputs.schema import PRODUCT
from fulfill_dagster.support.arrays import Bools
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import squash

TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "aggregated"}


def split_series(reader: CellReader, header: str, separator: str) -> tuple[dict[str, pd.Categorical], Bools]:
    """Product and region from one id such as `85123A/GB`, and which rows are totals of others.

    Where no id has the separator, each is a product.
    """
    series = reader.ids(header, PRODUCT)
    names = list(series.categories)
    parts = [text.rpartition(separator) for text in names]
    if not any(product for product, _, _ in parts):
        return {"product_id": series}, np.zeros(len(series), bool)
    levels = [text.split(separator) for text in names]
    above = {separator.join(path[:depth]) for path in levels for depth in range(1, len(path))}
    deepest = max(map(len, levels))
    # A grouped forecast also sums over products, as in `GB` or `total/GB`.
    regions = {path[-1] for path in levels if len(path) == deepest}
    groups = {text.rpartition(separator)[0] for text in above}  # what stands above the products
    is_total = [
        text in above
        or squash(text) in TOTALS
        or (len(path) < deepest and path[-1] in regions and separator.join(path[:-1]) in groups)
        for text, path in zip(names, levels, strict=True)
    ]
    whole = np.array([not (p and r) and not total for (p, _, r), total in zip(parts, is_total, strict=True)] + [False])
    reader.findings.flag(
        "forecast",
        header,
        reader.raw.rows,
        whole[series.codes],
        lambda at: (
            f"{series[at]!r} is not a product and a region joined by {separator!r}; "
            "set series_separator, or add a region_id column"
        ),
    )
    if totals := [text for text, total in zip(names, is_total, strict=True) if total]:
        reader.findings.warnings.append(totals_skipped(totals, header))
    columns = {
        name: pd.Categorical(pd.array([part[side] if part[0] else None for part in parts], dtype="str")).take(
            series.codes, allow_fill=True
        )
        for name, side in (("product_id", 0), ("region_id", 2))
    }
    return columns, np.array([*is_total, False])[series.codes]


def totals_skipped(names: list[str], column: str) -> Finding:
    shown = ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
    return Finding(f"the rows of {shown} are totals of other rows, and are skipped", "forecast", column=column)
