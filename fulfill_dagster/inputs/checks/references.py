"""Tie the tables together: each id column gets the one sorted list of its kind, so that codes are positions."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing.columns import ROW, TYPED_AS_NUMBERS
from fulfill_dagster.inputs.schema import LISTED_IN, TABLES
from fulfill_dagster.inputs.shaping.series_ids import TOTALS
from fulfill_dagster.support.arrays import Bools, Ints
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import hint, nearest, squash

Frames = dict[str, pd.DataFrame]
SUPPLIER_TERMS = [
    *("lead_time_std_days", "order_days", "order_cost", "min_order_value"),
    *("currency", "order_every_days", "working_days", "container_cost"),
]


def link_ids(frames: Frames, unreadable: set[str], findings: Findings) -> None:
    """Recode in place. Ids that point into an unreadable table are left alone: they would all be unknown."""
    for master in ("products", "centers"):
        key = TABLES[master].key[0]
        known = frames[master][key].cat.categories
        check_size(master, len(known), master)
        if master in unreadable or not len(known):
            continue
        for table, frame in frames.items():
            for column in (name for name in frame.columns if LISTED_IN.get(name) == master):
                typed = is_typed(frame, column) or is_typed(frames[master], key)
                frame[column] = respelled(frame[column], known, typed)
                # History may name products that are no longer sold.
                with findings.about_timing(TABLES[table].timing and table != "open_orders"):
                    flag_unknown(table, frame, column, known, f"in {master}", findings, warn=table == "actuals")
                frame[column] = recoded_as(frame[column], known)
        _flag_totals(master, key, frames, findings)
    _link_regions(frames, unreadable, findings)
    _link_categories(frames, findings)
    with findings.about_timing():
        _link_suppliers(frames, findings)
    actuals = frames["actuals"]
    if not findings.errors and _demand_table(frames) == "actuals" and actuals["product_id"].isna().all():
        cause = "none of its products is in products, so there is nothing to forecast from"
        findings.errors.append(Finding(cause, "actuals", column="product_id"))


def _flag_totals(master: str, key: str, frames: Frames, findings: Findings) -> None:
    """A sheet's total row would pass for a product or a center. A real one of that name has demand or lanes."""
    ids, used = frames[master][key], frames[_demand_table(frames) if master == "products" else "lanes"][key]
    totals = [name for name in ids.cat.categories.tolist() if squash(name) in TOTALS and not (used == name).any()]
    cause = "looks like a total of other rows; delete it"
    findings.flag(master, key, frames[master][ROW], ids.isin(totals), lambda at: f"{ids.iloc[at]!r} {cause}")


def _demand_table(frames: Frames) -> str:
    return "actuals" if frames["forecast"].empty and len(frames["actuals"]) else "forecast"


def among(names: pd.Index | pd.Series, known: pd.Index) -> Bools:
    """As `isin`, which takes seconds for a long list of text."""
    if isinstance(names.dtype, pd.CategoricalDtype):
        return np.asarray(np.append(among(names.array.categories, known), False)[names.array.codes])
    return np.asarray(known.get_indexer(names) >= 0)


def is_typed(frame: pd.DataFrame, column: str) -> bool:
    return column in frame.attrs.get(TYPED_AS_NUMBERS, ())


def respelled(values: pd.Series, known: pd.Index, typed_as_numbers: bool) -> pd.Series:
    """`7.0`, `'7` and `7` stand for each other, and the number 7 for the known `007`, if nothing else is meant."""
    if among(values.array.categories, known).all():
        return values
    strangers = values.cat.categories.difference(known)
    digits = known[known.str.fullmatch(r"[0-9]+")]
    stripped = digits.str.lstrip("0")
    by_number = dict(
        zip(stripped[~stripped.duplicated(keep=False)], digits[~stripped.duplicated(keep=False)], strict=True)
    )
    spelling = {}
    for text in strangers:
        if (guarded := text[1:] if text.startswith("'") else f"'{text}") in known:  # against spreadsheets
            spelling[text] = guarded
        elif match := re.fullmatch(r"([0-9]+)(\.0)?", text):
            if match[1] in known:
                spelling[text] = match[1]
            elif f"{text}.0" in known:
                spelling[text] = f"{text}.0"
            elif typed_as_numbers and match[1].lstrip("0") in by_number:
                spelling[text] = by_number[match[1].lstrip("0")]
    return renamed(values, spelling)


def renamed(values: pd.Series, spelling: Mapping[str, str | None]) -> pd.Series:
    """Several may become one."""
    names = pd.Categorical(pd.array([spelling.get(text, text) for text in values.cat.categories], dtype="str"))
    return pd.Series(_recoded(values, names.codes, names.dtype), values.index, copy=False)


def _recoded(values: pd.Series, positions: Ints, kind: pd.CategoricalDtype) -> pd.Categorical:
    """As `set_categories` does, without its 8 bytes a row."""
    narrow = np.append(positions, -1).astype(np.min_scalar_type(-len(kind.categories) - 2))
    return pd.Categorical.from_codes(narrow[values.array.codes], dtype=kind)


def recoded_as(values: pd.Series, known: pd.Index) -> pd.Series:
    recoded = _recoded(values, known.get_indexer(values.array.categories), pd.CategoricalDtype(known))
    return pd.Series(recoded, values.index, copy=False)


def flag_unknown(
    table: str,
    frame: pd.DataFrame,
    column: str,
    known: pd.Index,
    where: str,
    findings: Findings,
    *,
    warn: bool,
    advice: str = "",
) -> None:
    values = frame[column]
    unknown = np.append(known.get_indexer(values.array.categories) < 0, False)[values.array.codes]

    def cause(at: int) -> str:
        return f"{values.iloc[at]!r} is not {where}{hint(values.iloc[at], known) or advice}"

    findings.flag(table, column, frame[ROW], unknown, cause, warn=warn)


def _link_regions(frames: Frames, unreadable: set[str], findings: Findings) -> None:
    def named(table: str) -> pd.Index:
        return frames[table]["region_id"].cat.categories

    tables = [table for table, frame in frames.items() if "region_id" in frame]
    as_text = pd.Index(
        sorted({r for t in tables if not is_typed(frames[t], "region_id") for r in named(t)}), dtype="str"
    )
    for table in tables:
        frames[table]["region_id"] = respelled(frames[table]["region_id"], as_text, True)
    demand = _demand_table(frames)
    listed, demanded = named("regions"), named(demand)
    served = named("lanes").union(named("dropship_lanes")).union(listed)
    regions = served.union(demanded)
    check_size("regions", len(regions))
    if not unreadable & {"lanes", "dropship_lanes", "regions", "forecast", demand}:
        # A region without lanes may be real. It is taken for a slip when a list of regions, or a near twin, says so.
        idle = served.difference(demanded)
        twins = {squash(region) for region in served}
        stranded = demanded.difference(served)
        slips = [r for r in stranded if len(listed) or squash(r) in twins or nearest(r, idle)]
        for warn, suspects in ((False, slips), (True, stranded.difference(slips))):
            if len(suspects):
                _flag_regions(
                    demand, frames, suspects, served, "a region with a lane or a row in regions", findings, warn
                )
        complete = len(listed) > 0 and demanded.isin(listed).all()
        twins = {squash(region) for region in demanded}
        for table in ("lanes", "dropship_lanes", "regions"):
            strays = named(table).difference(demanded if table == "regions" else demanded.union(listed))
            slips = [r for r in strays if squash(r) in twins or (complete and table != "regions")]
            _flag_regions(table, frames, slips, demanded, f"a region in {demand}", findings, False)
            _flag_regions(table, frames, strays.difference(slips), demanded, f"a region in {demand}", findings, True)
        flag_unknown("actuals", frames["actuals"], "region_id", regions, "a known region", findings, warn=True)
    for table in tables:
        frames[table]["region_id"] = recoded_as(frames[table]["region_id"], regions)


def _flag_regions(
    table: str, frames: Frames, suspects: list[str], known: pd.Index, where: str, findings: Findings, warn: bool
) -> None:
    if len(suspects):
        frame = frames[table]
        first_rows = frame[frame["region_id"].isin(suspects)].drop_duplicates("region_id")
        flag_unknown(table, first_rows, "region_id", known, where, findings, warn=warn)


def _link_suppliers(frames: Frames, findings: Findings) -> None:
    """Without a `suppliers` table, a product's supplier is only a label."""
    products, suppliers = frames["products"], frames["suppliers"]
    listed = suppliers["supplier_id"].cat.categories
    if len(listed):
        typed = is_typed(products, "supplier_id") or is_typed(suppliers, "supplier_id")
        products["supplier_id"] = respelled(products["supplier_id"], listed, typed)
        # Where the supplier's lead time is the one that would apply, a slip would make it 0.
        relies = products["lead_time_days"].isna() & suppliers["lead_time_days"].notna().any()
        relies &= ~products["product_id"].isin(frames["offers"]["product_id"].dropna().unique())
        has_terms = suppliers[SUPPLIER_TERMS].notna().any(axis=None)
        if has_terms:  # a slip would shed them
            twins = {squash(name) for name in listed}
            slips = [name for name in products["supplier_id"].cat.categories if squash(name) in twins]
            relies |= products["supplier_id"].isin(slips)
        for rows, warn in ((products[relies], False), (products[~relies], True)):
            advice = "" if warn else "; a new supplier needs a row there, with its lead time"
            flag_unknown("products", rows, "supplier_id", listed, "in suppliers", findings, warn=warn, advice=advice)
        _check_offering_suppliers(frames, findings)
        if (relies.any() or has_terms) and products["supplier_id"].isna().all() and frames["offers"].empty:
            what = "terms" if has_terms else "lead times"
            cause = f"not given for any product, so the {what} in suppliers apply to none"
            findings.errors.append(Finding(cause, "products", column="supplier_id"))
    offers = frames["offers"]
    every = listed.union(products["supplier_id"].cat.categories)
    offers["supplier_id"] = respelled(offers["supplier_id"], every, is_typed(offers, "supplier_id"))
    every = every.union(offers["supplier_id"].cat.categories)
    closures = frames["closures"]
    typed = any(is_typed(frame, "supplier_id") for frame in (products, suppliers, closures))
    closures["supplier_id"] = respelled(closures["supplier_id"], every, typed)
    flag_unknown("closures", closures, "supplier_id", every, "a known supplier", findings, warn=False)
    has_offers = offers["product_id"].dropna().unique()
    for table in ("open_orders", "firm_orders", "receipts"):
        frame = frames[table]
        frame["supplier_id"] = respelled(frame["supplier_id"], every, typed or is_typed(frame, "supplier_id"))
        # A product without offers has only one supplier, whatever its orders call it.
        rows = frame if table == "receipts" else frame[frame["product_id"].isin(has_offers)]
        flag_unknown(table, rows, "supplier_id", every, "a known supplier", findings, warn=table != "firm_orders")
    for table in ("products", "suppliers", "closures", "offers", "open_orders", "firm_orders", "receipts"):
        frames[table]["supplier_id"] = recoded_as(frames[table]["supplier_id"], every)


def _check_offering_suppliers(frames: Frames, findings: Findings) -> None:
    """A slip in an offer's supplier would shed its currency, its lead time and its terms."""
    offers, suppliers = frames["offers"], frames["suppliers"]
    listed = suppliers["supplier_id"].cat.categories
    typed = is_typed(offers, "supplier_id") or is_typed(suppliers, "supplier_id")
    offers["supplier_id"] = respelled(offers["supplier_id"], listed, typed)
    twins = {squash(name) for name in listed}
    slips = [name for name in offers["supplier_id"].cat.categories if squash(name) in twins]
    relies = offers["lead_time_days"].isna() & suppliers["lead_time_days"].notna().any()
    relies |= offers["supplier_id"].isin(slips) | suppliers["currency"].notna().any()
    for rows, warn in ((offers[relies], False), (offers[~relies], True)):
        flag_unknown("offers", rows, "supplier_id", listed, "in suppliers", findings, warn=warn)


def _link_categories(frames: Frames, findings: Findings) -> None:
    products, categories = frames["products"], frames["categories"]
    used = products["category"].cat.categories
    typed = is_typed(products, "category") or is_typed(categories, "category")
    categories["category"] = respelled(categories["category"], used, typed)
    listed = categories["category"].cat.categories
    unlisted = used.difference(listed)
    for category, row in zip(categories["category"], categories[ROW], strict=True):
        if isinstance(category, str) and category not in used:
            found = findings.errors if nearest(category, unlisted) or used.empty else findings.warnings
            found.append(
                Finding(f"no product is in {category!r}{hint(category, unlisted)}", "categories", row, "category")
            )
    twins = {squash(category) for category in listed}
    slips = products[products["category"].isin([category for category in unlisted if squash(category) in twins])]
    flag_unknown("products", slips, "category", listed, "in categories", findings, warn=False)
    for frame in (products, categories):
        frame["category"] = frame["category"].cat.set_categories(used.union(listed))
