"""From stock history as systems export it to one row per date, product and center."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames, among, is_typed, respelled
from fulfill_dagster.inputs.checks.rules import key_numbers
from fulfill_dagster.inputs.dated_rows import DatedRows
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import LINE, ROW, only_rows
from fulfill_dagster.inputs.schema import LISTED_IN
from fulfill_dagster.support.arrays import Ints
from fulfill_dagster.support.spelling import hint

TABLE = "stock_history"
FULL_COUNT = 0.5  # a date is a count of the whole shop if it lists this part of the stock points of the last such count


def drop_unknown_places(frames: Frames, findings: Findings) -> None:
    """History names old products and centers. Linking would empty such a `center_id`, which then reads as a total."""
    for column in ("product_id", "center_id"):
        history, master = frames[TABLE], LISTED_IN[column]
        known = frames[master][column].cat.categories
        if history.empty or known.empty:
            continue
        ids = respelled(history[column], known, is_typed(history, column) or is_typed(frames[master], column))
        history[column], unknown = ids, ids.notna().to_numpy() & ~among(ids, known)

        def cause(at: int, ids: pd.Series = ids, master: str = master, known: pd.Index = known) -> str:
            return f"{ids.iloc[at]!r} is not in {master}, so the row is not used{hint(ids.iloc[at], known)}"

        findings.flag(TABLE, column, history[ROW], unknown, cause, warn=True)
        frames[TABLE] = only_rows(history, ~unknown)


def settle_history(history: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """With bins summed, nothing below 0, and the zeros that an export of only what is in stock leaves out."""
    if history.empty:
        return history
    lists_zeros = (history["on_hand"] == 0).any()
    if LINE in history:
        _, first, group = np.unique(key_numbers(TABLE, history), return_index=True, return_inverse=True)
        history = history.iloc[first].drop(columns=LINE).assign(on_hand=np.bincount(group, history["on_hand"]))
    history = history.assign(on_hand=history["on_hand"].to_numpy(np.float32).clip(0))
    if lists_zeros or (zeros := _left_out(history)).empty:
        return history
    findings.reading.assumed.append("stock_history has no row of 0, so what a count leaves out had no stock")
    return pd.concat([history, zeros], ignore_index=True)


def _left_out(history: pd.DataFrame) -> pd.DataFrame:
    """A row of 0 on the first count that lacks a stock point which the count before it listed."""
    dated, per_product = DatedRows(history, "date"), len(history["center_id"].cat.categories) + 1
    product, center = (history[column].array.codes for column in ("product_id", "center_id"))
    units = history["on_hand"].to_numpy()
    last_units = np.full(len(history["product_id"].cat.categories) * per_product, np.nan, np.float32)

    def points(rows: Ints) -> Ints:
        return np.asarray(product[rows].astype(np.int64) * per_product + center[rows] + 1)

    last_count, gone, gone_on, repeats = np.zeros(0, np.int64), [], [], False
    for day in range(len(history["date"].cat.categories)):
        rows = dated.of(day)
        repeats |= bool((last_units[points(rows)] == units[rows]).any())
        last_units[points(rows)] = units[rows]
        is_listed = np.isin(points(last_count), points(rows))
        if is_listed.sum() >= FULL_COUNT * len(last_count) or len(rows) >= len(last_count):
            gone.append(last_count[~is_listed])
            gone_on.append(np.full(len(gone[-1]), day))
            last_count = rows
    if not repeats:  # a log of changes, which leaves out what stayed as it was
        return history.iloc[:0]
    days = pd.Categorical.from_codes(np.concatenate(gone_on), dtype=history["date"].dtype)
    return history.iloc[np.concatenate(gone)].assign(date=days, on_hand=np.float32(0))
