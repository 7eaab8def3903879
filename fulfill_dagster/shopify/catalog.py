"""The fetched variants and stock as tables, laid out as Shopify's own exports are."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from fulfill_dagster.inputs.parsing.listings import NO_OPTION
from fulfill_dagster.inputs.sources.pulled import HEADERS, NOT_PLANNED
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.inputs.variants import Variant
from fulfill_dagster.shopify.fetching import PARENT, lines_in

STATES = ("available", "committed", "incoming")
Node = dict[str, Any]


def catalog_tables(variants_file: Path, stock_file: Path) -> dict[str, pa.Table]:
    """`products`, `inventory` and `bundles`; and `variants`, which has each one's `id` and `long_id`."""
    lines = list(lines_in(variants_file))
    nodes = {line["id"]: line for line in lines if PARENT not in line}
    variants = {key: _variant(node) for key, node in nodes.items()}
    # As in an export, a store that tracks no stock at all is planned whole.
    tracks_any = any(node["inventoryItem"]["tracked"] for node in nodes.values())
    _cost_bundles(nodes, [line for line in lines if PARENT in line])
    products = {key: _product(node, variants[key], tracks_any) for key, node in nodes.items()}
    planned = {key for key, row in products.items() if _is_planned(row)}
    parts = [line for line in lines if PARENT in line and {line[PARENT], line["productVariant"]["id"]} <= planned]
    bundles = [
        (variants[part[PARENT]].long_id, variants[part["productVariant"]["id"]].long_id, str(part["quantity"]))
        for part in parts
    ]
    of_item = {node["inventoryItem"]["id"]: variants[key] for key, node in nodes.items()}
    levels = [_level(line, of_item[line[PARENT]]) for line in lines_in(stock_file) if line.get(PARENT) in of_item]
    return {
        "products": _texts(HEADERS["products"], products.values()),
        "inventory": _texts(HEADERS["inventory"], levels),
        "bundles": _texts(["bundle_id", "product_id", "quantity"], bundles),
        "variants": _texts(["id", "long_id"], ((key, variant.long_id) for key, variant in variants.items())),
    }


def _cost_bundles(nodes: dict[str, Node], parts: Sequence[Node]) -> None:
    """Shopify keeps no cost for most bundles. They are never bought, so that must not set them aside."""
    costs: dict[str, float] = defaultdict(float)
    for part in parts:
        cost = nodes.get(part["productVariant"]["id"], {}).get("inventoryItem", {}).get("unitCost")
        costs[part[PARENT]] += part["quantity"] * float(cost["amount"]) if cost else 0
    for key in costs.keys() & nodes.keys():
        item = nodes[key]["inventoryItem"]
        item["unitCost"] = item["unitCost"] or {"amount": f"{costs[key]:.4f}"}


def _variant(node: Node) -> Variant:
    options = (option["value"].strip() for option in node["selectedOptions"])
    sku = (node["sku"] or "").strip().removeprefix("'")
    return Variant(sku, node["product"]["handle"], tuple(value for value in options if value not in ("", NO_OPTION)))


def _named(variant: Variant) -> tuple[str, ...]:
    return (variant.listing, *(*variant.options, "", "", "")[:3], variant.sku)


def _product(node: Node, variant: Variant, tracks_any: bool) -> tuple[str, ...]:
    product, item = node["product"], node["inventoryItem"]
    return (
        *_named(variant),
        *(product["title"], product["vendor"], product["productType"], ", ".join(product["tags"])),
        *(product["status"].lower(), str(product["isGiftCard"]).lower()),
        NUMBER_MARK + node["price"],  # so that 1.250 is never taken for a thousand
        NUMBER_MARK + item["unitCost"]["amount"] if item["unitCost"] else "",
        str(item["requiresShipping"]).lower(),
        "shopify" if item["tracked"] or node["requiresComponents"] or not tracks_any else "",
    )


def _is_planned(row: tuple[str, ...]) -> bool:
    cells = dict(zip(HEADERS["products"], row, strict=True))
    return not any(cells[header] in values for header, values in NOT_PLANNED.items())


def _level(line: Node, variant: Variant) -> tuple[str, ...]:
    units = {state["name"]: state["quantity"] for state in line["quantities"]}
    return (*_named(variant), line["location"]["name"], *(str(units[state]) for state in STATES))


def _texts(headers: Sequence[str], rows: Iterable[tuple[str, ...]]) -> pa.Table:
    columns = list(zip(*sorted(rows), strict=True)) or [()] * len(headers)
    return pa.table([pa.array(cells, pa.string()) for cells in columns], list(headers))
