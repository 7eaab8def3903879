"""Tables that only add to another: terms that the catalog's export lacks, and the days without stock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import among, is_typed, respelled
from fulfill_dagster.inputs.checks.rules import check_duplicates
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ABSENT, LINE, ROW, empty_frame
from fulfill_dagster.inputs.schema import TABLES, Table
from fulfill_dagster.inputs.shaping.small_shop import require
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import hint

KEY = ["period", "product_id", "region_id"]
WEEK = 7


def awaiting_terms(products: Table) -> Table:
    """The catalog, where `product_terms` may give what it lacks."""
    columns = [
        column if column.name in products.key else replace(column, required=False) for column in products.columns
    ]
    return replace(products, columns=tuple(columns))


def with_terms(products: pd.DataFrame, terms: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Cells of `terms` that are not empty win."""
    known = products["product_id"].cat.categories
    typed = is_typed(terms, "product_id") or is_typed(products, "product_id")
    terms = terms.assign(product_id=respelled(terms["product_id"], known, typed))
    check_duplicates("product_terms", terms, findings)
    ids = terms["product_id"]
    unknown = ids.notna() & ~among(ids, known) & ~ids.isin(findings.gone)

    def cause(at: int) -> str:
        return f"{ids.iloc[at]!r} is not in products, so the row is not used{hint(ids.iloc[at], known)}"

    findings.flag("product_terms", "product_id", terms[ROW], unknown, cause, warn=True)
    rows = terms.dropna(subset="product_id").drop_duplicates("product_id").astype({"product_id": "str"})
    rows = rows.set_index("product_id").reindex(products["product_id"].astype("str")).reset_index(drop=True)
    for column in TABLES["products"].columns[1:]:
        own, given = products[column.name], rows[column.name]
        if column.kind == "mark":
            products[column.name] = own | given.fillna(False).astype(bool)
        elif isinstance(own.dtype, pd.CategoricalDtype):
            products[column.name] = pd.Categorical(given.astype("str").fillna(own.astype("str")))
        else:
            products[column.name] = given.fillna(own)
        if column.required:
            require(products, column.name, findings, "give it in product_terms")
    return products


def with_stock_flags(sales: pd.DataFrame, flags: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A period without stock may have no row of sales, and then gets one."""
    if sales.empty or flags.empty:
        return sales
    sold, flagged = (np.array(list(frame["period"].cat.categories), "datetime64[D]") for frame in (sales, flags))
    by_day = [np.diff(days).astype(int).min(initial=WEEK) < WEEK for days in (sold, flagged)]
    by_day[1] |= by_day[0] and not _could_be_periods(flagged)  # a list of the few days without stock
    same_regions = ("region_id" in sales.attrs[ABSENT]) == ("region_id" in flags.attrs[ABSENT])
    if by_day[0] != by_day[1] or not np.isin(flagged, sold).any() or not same_regions:
        cause = "its rows do not match those of actuals; give both by day or both by period, and by the same regions"
        findings.errors.append(Finding(cause, "in_stock"))
        return sales
    check_duplicates("in_stock", flags, findings)
    out = flags[(flags["in_stock"] < 1) & flags["period"].astype("str").between(str(sold[0]), str(sold[-1]))]
    attrs, sales, out = sales.attrs, sales.copy(deep=False), out.drop_duplicates(KEY)
    for name in KEY:
        names = sales[name].cat.categories.union(out[name].cat.remove_unused_categories().cat.categories)
        sales[name], out[name] = sales[name].cat.set_categories(names), out[name].cat.set_categories(names)
    at = _keys(out).get_indexer(_keys(sales))
    sales["in_stock"] = np.minimum(sales["in_stock"], np.append(out["in_stock"], np.float32(1))[at])
    new = out[~np.isin(np.arange(len(out)), at)]
    added = empty_frame(TABLES["actuals"], len(new)).assign(**{n: new[n].array for n in (*KEY, "in_stock")}, units=0.0)
    added = added if "price" in sales else added.drop(columns="price")
    sales = pd.concat([sales, added.assign(**{LINE: np.uint64(0)} if LINE in sales else {})], ignore_index=True)
    sales.attrs = attrs
    return sales


def _could_be_periods(days: np.ndarray) -> bool:
    dates = pd.DatetimeIndex(days)
    return len(days) > 1 and (dates.dayofweek.nunique() == 1 or dates.day.nunique() == 1 or dates.is_month_end.all())


def _keys(frame: pd.DataFrame) -> pd.Index:
    numbers = np.zeros(len(frame), np.int64)
    for name in KEY:
        numbers = numbers * (len(frame[name].cat.categories) + 1) + frame[name].array.codes + 1
    return pd.Index(numbers)
