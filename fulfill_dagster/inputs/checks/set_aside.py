"""`on_bad_rows = "set_aside"`: leave out each product that has a bad row, and validate the rest again."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import among
from fulfill_dagster.inputs.findings import BadRows, Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import squash

MOST = 0.02  # of the products
FEW = 3  # products that even a small shop may set aside, up to half of all
ROUNDS = 4  # some rules are only checked once the cells are sound
NAMED = 10
RawTables = dict[str, RawTable | None]


def without_bad_products(
    raw_tables: RawTables, read: Findings, validate: Callable[[RawTables, Findings], Inputs]
) -> Inputs:
    """`read` holds what was found while the files were read."""
    causes: dict[str | Finding, Finding] = {}  # by product, or by the finding of a row that names none
    errors: list[Finding] = []
    products = 0
    for _ in range(ROUNDS):
        findings = deepcopy(read, {id(read.listings): read.listings})
        findings.gone |= {product for product in causes if isinstance(product, str)}
        try:
            return _reported(validate(dict(raw_tables), findings), causes)
        except InputError as error:
            errors += map(findings.with_product, error.findings)
            if findings.general_errors or "products" not in findings.owners or not findings.errors:
                break
        catalog = findings.owners["products"]
        products = max(products, len(catalog))
        for bad in (bad for bad in findings.bad_rows if bad.listed[0] in findings.errors):
            found = _causes(bad, findings.owners[bad.table], catalog["product_id"].cat.categories)
            causes = {one: read.located(why) for owner, why in found.items() for one in _meant(owner, read)} | causes
            raw_tables[bad.table] = _without(raw_tables[bad.table], bad.rows)
        if any(isinstance(owner, Finding) and owner.table == "events" for owner in causes):
            break  # the event is a category's or the shop's, and planning without it would be wrong for all those
        causes |= _predecessors(catalog, causes)
        if len(causes) > (most := _most(products)):
            cause = f"{len(causes):,} of {products:,} products have bad rows, which is more than the {most:,}"
            errors.append(Finding(f"{cause} that on_bad_rows sets aside"))
            break
        broken = catalog["product_id"].isin([product for product in causes if isinstance(product, str)])
        raw_tables["products"] = _without(raw_tables["products"], catalog[ROW][broken].to_numpy())
    raise InputError(dict.fromkeys(errors))


def _most(products: int) -> int:
    return max(int(MOST * products), min(FEW, products // 2))


def _meant(owner: str | Finding, read: Findings) -> Sequence[str | Finding]:
    """All the variants that share a SKU."""
    return (read.listings and isinstance(owner, str) and read.listings.variants_of(owner)) or [owner]


def _causes(bad: BadRows, owners: pd.DataFrame, known: pd.Index) -> dict[str | Finding, Finding]:
    """A slip in an id hides a row of the product that was meant, so that one is set aside."""
    owner = owners.drop_duplicates(ROW).set_index(ROW)["product_id"].reindex(bad.rows).reset_index(drop=True)
    meant = {squash(name).lstrip("0"): name for name in known} if not among(owner, known).all() else {}
    found: dict[str | Finding, Finding] = {}
    for at, product in owner[owner.isna() | ~owner.duplicated()].iloc[: _most(len(known)) + 2].items():
        finding = Finding(bad.cause(at), bad.table, int(bad.rows[at]), bad.column)
        if isinstance(product, str) and product not in known:
            product = meant.get(squash(product.removesuffix(".0")).lstrip("0"), product)
        found.setdefault(product if isinstance(product, str) else finding, finding)
    if len(owner[owner.isna() | ~owner.duplicated()]) > _most(len(known)) + 2:  # too many, whoever they are
        found |= {product: bad.listed[0] for product in owner.dropna().unique() if product not in found}
    return found


def _predecessors(catalog: pd.DataFrame, causes: dict[str | Finding, Finding]) -> dict[str | Finding, Finding]:
    """Without its successor, a product would be bought again."""
    links = catalog.dropna(subset="replaces_product_id")
    links = links[among(links["replaces_product_id"], catalog["product_id"].cat.categories)]
    replaced = dict(zip(links["product_id"], links["replaces_product_id"], strict=True))
    found: dict[str | Finding, Finding] = {}
    for product in causes:
        while (old := replaced.get(product)) and old not in causes and old not in found:
            found[old], product = Finding(f"its successor {product!r} is set aside"), old
    return found


def _without(raw: RawTable | None, rows: np.ndarray) -> RawTable | None:
    return raw and replace(raw, set_aside=(*raw.set_aside, *np.unique(rows).tolist()))


def _reported(inputs: Inputs, causes: dict[str | Finding, Finding]) -> Inputs:
    aside = tuple((product if isinstance(product, str) else None, cause) for product, cause in causes.items())
    warnings = [Finding(set_aside_message(product, cause)) for product, cause in aside[:NAMED]]
    if len(aside) > NAMED:
        warnings.append(Finding(f"and {len(aside) - NAMED:,} more are set aside; see bad_row in plan_exceptions"))
    return replace(inputs, warnings=(*warnings, *inputs.warnings), set_aside=aside)


def set_aside_message(product: str | None, cause: Finding) -> str:
    return f"{product!r} is set aside, and gets no order: {cause}" if product else f"a row is set aside: {cause}"
