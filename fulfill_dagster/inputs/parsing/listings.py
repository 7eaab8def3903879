"""An id for each variant of a web shop's catalog, where SKUs are shared or missing.

A variant keeps its SKU if that is its own. Otherwise its id is its SKU, listing and options, as in `TEE/plain-tee/M`.
Two listings with one SKU, one cost and about one stock count are the same goods.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.distinct import encode
from fulfill_dagster.inputs.parsing.mapping import plain_texts
from fulfill_dagster.inputs.parsing.numbers import take_apart
from fulfill_dagster.inputs.parsing.row_filters import Chosen, chosen_rows
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.inputs.variants import Listings, Variant, as_sold
from fulfill_dagster.settings import Settings, Source
from fulfill_dagster.support.errors import Finding, InputError

NO_OPTION = "Default Title"  # Shopify's option for a product that has none
OUT_OF_STEP = 0.1  # by which two counts of the same goods may differ, where an app copies one to the other


class _Offered(NamedTuple):
    variant: Variant
    name: str
    worth: float  # its cost, or else its price


def listings_in(raw_tables: Mapping[str, RawTable | None], settings: Settings) -> Listings | None:
    """None unless the catalog's `listing` is mapped. A fault in the tables is left for their reading to report."""
    if "listing" not in settings.columns.get("products", {}) or not (raw := raw_tables.get("products")):
        return None
    try:
        catalog = chosen_rows(READABLE["products"], raw, settings, Findings())
        stock = raw_tables.get("inventory") if "listing" in settings.columns.get("inventory", {}) else None
        counts = _counts(chosen_rows(READABLE["inventory"], stock, settings, Findings())) if stock else None
    except InputError:
        return None
    listings, by_sku = Listings(), defaultdict(list)
    for offered, is_counted in zip(_offered(catalog), catalog.counted & _are_variants(catalog), strict=True):
        if is_counted:
            by_sku[offered.variant.sku].append(offered)
        else:
            listings.skipped.add(offered.variant)
    for sku, sharing in by_sku.items():
        for at, goods in enumerate(_same_goods(sorted(set(sharing), key=_copies_last), counts)):
            variant, is_alone = goods[0].variant, len(goods) == len(set(sharing))
            keeps_sku = sku and at == 0 and (is_alone or not _repeats_in_a_listing(sharing))
            product = sku if keeps_sku else variant.long_id + "/no-sku" * (variant.long_id in by_sku)
            listings.add(product, [(offered.variant, offered.name) for offered in goods])
    for variant in sorted(listings.skipped):
        listings.by_long_id.setdefault(variant.long_id, variant.sku or variant.long_id)
    return listings


def _copies_last(offered: _Offered) -> tuple[bool, int, _Offered]:
    """A copy's handle says so, or is longer, as `mug-1` is. Stock would not do, since ids must not change."""
    handle = offered.variant.listing
    return "copy" in handle.split("-"), len(handle), offered


def _same_goods(sharing: Sequence[_Offered], counts: Mapping[Variant, float] | None) -> list[list[_Offered]]:
    """Of the variants with one SKU. Where stock is counted by SKU alone, nothing tells them apart."""
    if not sharing[0].variant.sku:
        return [[offered] for offered in sharing]
    if counts is None:
        return [list(sharing)]
    groups, by_options = defaultdict(list), _repeats_in_a_listing(sharing)
    firsts: dict[tuple[object, ...], list[float]] = defaultdict(list)
    for offered in sharing:
        kind, units = (offered.worth, by_options and offered.variant.options), counts.get(offered.variant, 0)
        firsts[kind].append(units)
        alike = next(other for other in firsts[kind] if abs(other - units) <= OUT_OF_STEP * max(other, units, 0))
        groups[kind, alike].append(offered)
    return list(groups.values())


def _repeats_in_a_listing(sharing: Sequence[_Offered]) -> bool:
    return len({offered.variant.listing for offered in sharing}) < len(set(sharing))


def _offered(catalog: Chosen) -> Iterator[_Offered]:
    cells = (_cells(catalog, role) for role in ("name", "unit_cost", "price"))
    for variant, name, cost, price in zip(_variants(catalog), *cells, strict=True):
        yield _Offered(variant, as_sold(name, variant.options), _number(cost) or _number(price))


def _are_variants(catalog: Chosen) -> np.ndarray:
    """Other rows only add an image."""
    rows = zip(_variants(catalog), _cells(catalog, "price"), strict=True)
    return np.array([bool(variant.sku or variant.options or price) for variant, price in rows], bool)


def _counts(stock: Chosen) -> Counter[Variant]:
    counts: Counter[Variant] = Counter()
    for variant, units in zip(_variants(stock), _cells(stock, "on_hand"), strict=True):
        counts[variant] += round(_number(units))
    return counts


def _number(cell: str) -> float:
    written = take_apart(cell)
    return float(np.nan_to_num(next(iter(written.readings.values()), 0))) if written else 0.0


def _cells(rows: Chosen, role: str, position: int = 0) -> list[str]:
    header = rows.sources[role].headers[position] if role in rows.sources else role
    if header not in rows.raw.cells.column_names:
        return [""] * len(rows.counted)
    values, codes = encode(rows.raw.cells[header])
    return list(np.array([*plain_texts(values).to_pylist(), ""], object)[codes])


def _variants(rows: Chosen) -> list[Variant]:
    count = len(rows.sources["options"].headers) if "options" in rows.sources else 0
    columns = [_cells(rows, "product_id"), _cells(rows, "listing"), *(_cells(rows, "options", n) for n in range(count))]
    return [
        Variant(sku, listing, tuple(option for option in options if option not in ("", NO_OPTION)))
        for sku, listing, *options in zip(*columns, strict=True)
    ]


def with_variant_ids(table: str, rows: Chosen, findings: Findings) -> Chosen:
    """Rows that belong to no product of the plan, or repeat another's, do not count."""
    listings = findings.listings
    if "sold_as" in rows.sources or (listings and table == "actuals" and "product_id" in rows.sources):
        return _with_ids(rows, *_sold(rows, listings or Listings(), findings))
    if "listing" not in rows.sources:
        return rows
    if listings is None:
        return replace(rows, counted=rows.counted & np.array([bool(sku) for sku in _cells(rows, "product_id")], bool))
    variants = _variants(rows)
    if table == "products":
        ids = [listings.ids.get(variant) or listings.id_of_skipped(variant) for variant in variants]
        is_planned = [variant in listings.ids and variant not in listings.twins for variant in variants]
        counts = list(_are_variants(rows) & np.array(is_planned, bool))
        if "name" in rows.sources:
            names = [as_sold(name, v.options) for name, v in zip(_cells(rows, "name"), variants, strict=True)]
            rows = _with_column(rows, "name", pa.array(names, pa.string()))
    else:
        ids = [listings.ids.get(variant) or variant.sku or variant.long_id for variant in variants]
        counts = [v not in listings.twins and (v in listings.ids or v not in listings.skipped) for v in variants]
    return _with_ids(rows, pa.array(ids, pa.string()), np.array(counts, bool))


def _sold(rows: Chosen, listings: Listings, findings: Findings) -> tuple[pa.Array, np.ndarray]:
    """Each order line's product, and whether it has one. Millions of lines are a few thousand pairs of SKU and name."""
    headers = [rows.sources[role].headers[0] for role in ("product_id", "sold_as") if role in rows.sources]
    headers = headers if "product_id" in rows.sources else ["product_id", *headers]
    (skus, sku), (names, name) = (encode(rows.raw.cells[header]) for header in (headers[0], headers[-1]))
    skus, names = ([*plain_texts(values).to_pylist(), ""] for values in (skus, names))
    pairs, pair = np.unique(sku.astype(np.int64) * len(names) + name, return_inverse=True)
    sold = [(skus[number // len(names)], names[number % len(names)]) for number in pairs.tolist()]
    ids = [listings.product_sold(*line) for line in sold]
    lines = np.bincount(pair, rows.counted, len(sold))
    lost = [at for at, (code, _) in enumerate(sold) if not ids[at] and lines[at] and code in listings.by_sku]
    if lost:
        cause = (
            f"{lines[lost].sum():,.0f} lines are left out, since neither their SKU nor their name says which variant "
            f"was sold, such as {sold[max(lost, key=lambda at: lines[at])][1]!r}"
        )
        findings.warnings.append(Finding(cause, "actuals", column=headers[-1]))
    products = pa.array(ids, pa.string()).dictionary_encode()
    return products.take(pair), np.array([bool(product) for product in ids], bool)[pair]


def _with_ids(rows: Chosen, ids: pa.Array, counts: np.ndarray) -> Chosen:
    return replace(_with_column(rows, "product_id", ids), counted=rows.counted & counts)


def _with_column(rows: Chosen, role: str, cells: pa.Array) -> Chosen:
    header = rows.sources[role].headers[0] if role in rows.sources else role
    sources = rows.sources | {role: Source.model_validate({"from": header})}
    return replace(rows, raw=rows.raw.with_column(header, cells), sources=sources)
