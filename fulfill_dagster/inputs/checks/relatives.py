"""What products say of each other: bundles and their parts, predecessors and likes."""

from datetime import date

import pandas as pd

from fulfill_dagster.inputs.checks.archived import bare
from fulfill_dagster.inputs.checks.circles import check_circles
from fulfill_dagster.inputs.checks.references import Frames, among, flag_unknown, is_typed, recoded_as, respelled
from fulfill_dagster.inputs.checks.rules import check_duplicates
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.tables import dates_of, days_from
from fulfill_dagster.support.spelling import hint

LOST = {"like_product_id": "so the cell is not used", "replaces_product_id": "so its sales and stock do not count"}


def drop_lost_relatives(products: pd.DataFrame, day: date, findings: Findings) -> None:
    """In place. A like or a predecessor is archived sooner or later, which must not stop a plan.

    A slip of case or zeros stays, and so does the like of a launch that is still to come. Linking refuses those.
    """
    known = products["product_id"].cat.categories
    for column, effect in LOST.items():
        named = respelled(products[column], known, is_typed(products, column) or is_typed(products, "product_id"))
        strangers = named.cat.categories.difference(known)
        if strangers.empty:
            continue
        twins = {bare(name) for name in known}
        is_lost = named.isin([name for name in strangers if bare(name) not in twins])
        if column == "like_product_id":
            is_lost &= ~(days_from(day, products, "sell_from") > 0)
        is_lost |= named.isin(strangers[strangers.isin(findings.gone)])

        def cause(at: int, named: pd.Series = named, effect: str = effect) -> str:
            if (name := named.iloc[at]) in findings.gone:
                return f"{name!r} is left out of products, {effect}"
            others = known.drop(products["product_id"].iloc[at], errors="ignore")
            return f"{name!r} is not in products, {effect}{hint(name, others)}"

        findings.flag("products", column, products[ROW], is_lost, cause, warn=True)
        products[column] = named.mask(is_lost)


def check_relatives(products: pd.DataFrame, findings: Findings) -> None:
    """For a linked catalog."""
    check_circles("products", products, "product_id", "like_product_id", "sells like", findings)
    check_circles("products", products, "product_id", "replaces_product_id", "replaces", findings)
    old = products["replaces_product_id"]

    def rival(at: int) -> str:
        other = products[old == old.iloc[at]].drop(products.index[at]).iloc[0]
        also = f"{other['product_id']!r} in row {other[ROW]}"
        return f"{old.iloc[at]!r} is also replaced by {also}; keep one successor, and give the other like_product_id"

    findings.flag("products", "replaces_product_id", products[ROW], old.notna() & old.duplicated(keep=False), rival)
    findings.flag(
        "products",
        "sell_from",
        products[ROW],
        dates_of(products, "sell_from") > dates_of(products, "sell_until"),
        lambda at: f"{products['sell_from'].iloc[at]} is after sell_until, {products['sell_until'].iloc[at]}",
    )


def link_bundles(frames: Frames, findings: Findings) -> None:
    """In place."""
    bundles, products = frames["bundles"], frames["products"]
    known = products["product_id"].cat.categories
    for column in ("bundle_id", "product_id"):
        typed = is_typed(bundles, column) or is_typed(products, "product_id")
        bundles[column] = respelled(bundles[column], known, typed)
    check_duplicates("bundles", bundles, findings)
    if findings.gone:
        bundles = _without_gone(bundles, products, findings)
    for column in ("bundle_id", "product_id"):
        flag_unknown("bundles", bundles, column, known, "in products", findings, warn=False)
        bundles[column] = recoded_as(bundles[column], known)
    check_circles("bundles", bundles, "bundle_id", "product_id", "holds", findings)
    frames["bundles"] = bundles


def _without_gone(bundles: pd.DataFrame, products: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Without the rows of products that are skipped or set aside."""
    gone = pd.Index(sorted(findings.gone), dtype="str").difference(products["product_id"].cat.categories)
    whole, part = bundles["bundle_id"], bundles["product_id"]
    no_whole, no_part = among(whole, gone), among(part, gone)
    findings.flag(
        "bundles",
        "bundle_id",
        bundles[ROW],
        no_whole & ~whole.duplicated(),
        lambda at: f"{whole.iloc[at]!r} is left out of products, so its sales do not count for its parts",
        warn=True,
    )
    findings.flag(
        "bundles",
        "product_id",
        bundles[ROW],
        no_part & ~no_whole,
        lambda at: f"{part.iloc[at]!r} is left out of products, so it is not bought for {whole.iloc[at]!r}",
        warn=True,
    )
    kept = bundles[~(no_whole | no_part)]
    # With no part left, a bundle would pass for something to buy.
    products["discontinued"] |= products["product_id"].isin(set(whole.dropna()) - set(kept["bundle_id"]))
    return kept
