"""Rows of products that the catalog no longer has. A few are archived products; many are a mismatch of ids."""

from datetime import date, timedelta

import pandas as pd

from fulfill_dagster.inputs.checks.absent_sellers import sold_lately
from fulfill_dagster.inputs.checks.references import Frames, among, is_typed, respelled
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ABSENT, ROW, only_rows
from fulfill_dagster.inputs.schema import LISTED_IN
from fulfill_dagster.inputs.shaping.series_ids import TOTALS, totals_skipped
from fulfill_dagster.inputs.tables import days_from
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import hint, some_of, squash

FEW = 0.05  # of the products that a table names
FEW_IF_ASKED = 3  # products, where bad rows are set aside and these are under a quarter
MOST_UNKNOWN = 0.5  # of the units sold lately
SURELY_OVER = timedelta(days=31)  # after its first day, for a period of up to a month


def drop_archived(frames: Frames, settings: Settings, findings: Findings) -> None:
    known = frames["products"]["product_id"].cat.categories
    if not len(known):
        return
    _drop_totals(frames, known, settings.series_separator, findings)
    for table, frame in frames.items():
        for column in (name for name in frame.columns if LISTED_IN.get(name) == "products" and table != "products"):
            if among(frame[column].cat.categories, known).all():
                continue
            typed = is_typed(frame, column) or is_typed(frames["products"], "product_id")
            frame[column] = respelled(frame[column], known, typed)
            strangers = frame[column].cat.categories.difference(known)
            if table == "forecast" and "region_id" in frame.attrs[ABSENT] and not among(frame[column], known).any():
                cause = "none of its ids is in products; if each joins a product and a region, set series_separator"
                findings.errors.append(Finding(cause, table))
            gone = strangers[strangers.isin(findings.gone)]
            frame = only_rows(frame, ~among(frame[column], gone))
            if table == "prices":
                frame = _without_past_prices(frame, known, today(settings) - SURELY_OVER, findings)
            if table not in ("actuals", "stock_history", "receipts"):  # history names many, which only warn
                frame = _without_few(table, frame, column, known, findings)
            elif table == "actuals" and frames["forecast"].empty:
                _check_recent_sales(frame, known, findings)
            frames[table] = frame


def _without_past_prices(prices: pd.DataFrame, known: pd.Index, before: date, findings: Findings) -> pd.DataFrame:
    """Years of prices name any number of products that are no longer sold."""
    ids, twins = prices["product_id"], {bare(name) for name in known}
    strangers = pd.Index(
        [name for name in ids.cat.categories.difference(known) if bare(name) not in twins], dtype="str"
    )
    is_past = among(ids, strangers) & (days_from(before, prices, "period") < 0)
    if is_past.any():
        first = prices[is_past].iloc[0]
        cause = (
            f"{is_past.sum():,} past rows are left out, since products lacks their ids, such as {first['product_id']!r}"
        )
        findings.warnings.append(Finding(cause, "prices", int(first[ROW]), "product_id"))
    return only_rows(prices, ~is_past)


def _without_few(table: str, frame: pd.DataFrame, column: str, known: pd.Index, findings: Findings) -> pd.DataFrame:
    named = frame[column].cat.categories
    strangers, twins = named.difference(known), {bare(name) for name in known}
    strangers = strangers[[bare(name) not in twins and squash(name) not in TOTALS for name in strangers]]
    if table == "inventory" and len(strangers) < len(named):  # systems keep the empty shelves of all they ever sold
        held = frame.loc[frame[["on_hand", "committed", "incoming"]].fillna(0).any(axis=1), column]
        empty = strangers.difference(pd.Index(held.dropna().unique().astype("str")))
    else:
        empty = strangers[:0]
    count, out_of = len(strangers) - len(empty), len(named) - len(empty)
    is_few = count <= FEW * out_of or (findings.sets_aside and count <= min(FEW_IF_ASKED, out_of / 4))
    if strangers.empty or not is_few:
        return only_rows(frame, ~among(frame[column], empty))
    rows = among(frame[column], strangers)
    cause = f"not in products, so taken for archived and left out: {some_of([*strangers.difference(empty), *empty])}"
    if len(strangers) == 1 and len(unnamed := known.difference(named)) < 10_000:
        cause += hint(strangers[0], unnamed)
    findings.warnings.append(Finding(cause, table, int(frame[ROW][rows].iloc[0]), column))
    return only_rows(frame, ~rows)


def bare(name: str) -> str:
    """Ids that agree in this are a slip of case, spacing or zeros, not an old product."""
    return squash(name).lstrip("0")


def _check_recent_sales(sales: pd.DataFrame, known: pd.Index, findings: Findings) -> None:
    units = sold_lately(sales)
    totals = [name for name in units.index[~among(units.index, known)] if squash(name) in TOTALS]
    units = units.drop(totals)
    unknown = units[~among(units.index, known)]
    if len(unknown) < len(units) and unknown.sum() > MOST_UNKNOWN * units.sum() > 0:
        largest = str(unknown.idxmax())
        cause = (
            f"{unknown.sum() / units.sum():.0%} of the units sold lately are of products that are not in products, "
            f"such as {largest!r}, so the ids do not match{hint(largest, known)}"
        )
        findings.errors.append(Finding(cause, "actuals", column="product_id"))


def _drop_totals(frames: Frames, known: pd.Index, separator: str, findings: Findings) -> None:
    """Of a reconciled forecast. Its ids may also start with the levels above the product, as in `total/Mugs/A`."""
    forecast = frames["forecast"]
    ids = forecast["product_id"].cat.categories
    plain = {name: name.rpartition(separator)[2] for name in ids.difference(known)}
    plain = {name: last for name, last in plain.items() if last in known and last not in ids}
    if plain and len(set(plain.values())) == len(plain):
        renamed = forecast["product_id"].cat.rename_categories(plain)
        forecast["product_id"] = renamed.cat.reorder_categories(renamed.cat.categories.sort_values())
    served = {
        region
        for table in ("lanes", "dropship_lanes", "regions")
        for region in frames[table]["region_id"].cat.categories
    }
    for column, real in (("product_id", known), ("region_id", pd.Index(sorted(served), dtype="str"))):
        names = forecast[column].cat.categories
        totals = [name for name in names[~among(names, real)] if squash(name) in TOTALS | {"all"}]
        if 0 < len(totals) < len(names):
            findings.warnings.append(totals_skipped(totals, column))
            frames["forecast"] = forecast = only_rows(forecast, ~forecast[column].isin(totals))
