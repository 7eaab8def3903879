"""Say which export holds which table."""

from dataclasses import dataclass, field
from pathlib import Path

from fulfill_dagster.inputs.parsing.mapping import EACH_PRODUCT
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.sources.finding import heads_of
from fulfill_dagster.inputs.sources.folders import visible
from fulfill_dagster.onboarding import erpnext, odoo, other_systems, shopify, spellings, woocommerce
from fulfill_dagster.onboarding.common_headers import TERMS, take_common
from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import Match
from fulfill_dagster.onboarding.parts import address_of, parts_of
from fulfill_dagster.onboarding.toml_text import listed, quoted
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import InputError

SYSTEMS = (shopify, woocommerce, odoo, erpnext)
ORDER = ("products", "product_terms", "inventory", "actuals", "in_stock", "forecast", "open_orders", *TABLES)
PROSE = (".md", ".toml")
NEEDED = {"inventory": ("on_hand",), "open_orders": ("units",), "actuals": ("period", "units")}


@dataclass
class Recognized:
    matches: dict[str, Match] = field(default_factory=dict)  # by table
    unread: list[str] = field(default_factory=list)  # a sentence for each export that serves no table
    misnamed: list[str] = field(default_factory=list)  # exports that would be read as a table that they are not


def recognize(path: Path) -> Recognized:
    known = [name for module in (*SYSTEMS, spellings) for name in module.HEADERS]
    known += [name for table in TABLES.values() for name in table.names]
    exports = [Export(name, raw.cells) for name, raw in heads_of(path, Settings(), known)]
    candidates = [match for export in exports for match in _matches(export)]
    candidates = _without_other_figures(candidates)
    found = Recognized(unread=_unopened(path, exports))
    if not candidates:
        seen = "".join(f"\n  {quoted(export.name)} has {listed(export.headers, 8)}" for export in exports)
        seen += "".join(f"\n  {sentence}" for sentence in found.unread)
        raise InputError(
            f"no products, stock, sales or purchase orders were recognized in {path}, so nothing was written. "
            "Each export needs a header row, and a column of product codes with a name such as SKU." + seen
        )
    _demote_catalogs(candidates)
    read = set()
    for table in dict.fromkeys(ORDER):
        if rivals := [match for match in candidates if match.table == table]:
            best = found.matches[table] = max(rivals, key=lambda match: (match.rank, match.export.head.num_rows))
            parts = parts_of(best, rivals)
            best.parts = address_of(parts, [export.name for export in exports])
            read |= set(parts)
    for export in exports:
        if (named := other_systems.own_table(export)) and named not in found.matches:
            found.misnamed.append(export.name)
        if export not in read:
            found.unread.append(_why_unread(export, [m.table for m in candidates if m.export is export], found))
    return found


def _unopened(path: Path, exports: list[Export]) -> list[str]:
    opened = {part for export in exports for part in (export.name, export.name.rpartition("#")[0])}
    files = [entry.name for entry in visible(path) if entry.is_file()] if path.is_dir() else []
    advice = "is not read: it is damaged, or not CSV, Excel or parquet. If it is an export, unpack it or save it anew."
    return [f"{quoted(name)} {advice}" for name in files if name not in opened and not name.endswith(PROSE)]


def _matches(export: Export) -> list[Match]:
    for system in SYSTEMS:
        if matches := list(system.recognize(export)):
            for match in matches:
                if match.table == "products":  # a shop may have added columns of its own
                    take_common(match, *TERMS)
                if lacking := [column for column in NEEDED.get(match.table, ()) if column not in match.columns]:
                    match.doubts.append(f"no header was found for {listed(lacking)}. Name it below, or export it.")
            return matches
    return [match for match in other_systems.recognize(export) if match.table != "product_terms" or _one_each(match)]


def _one_each(match: Match) -> bool:
    """A list of several suppliers' offers cannot say which one holds."""
    ids = [cell for cell in match.export.cells(match.columns.get("product_id")) if cell]
    return len(ids) == len(set(ids))


def _without_other_figures(candidates: list[Match]) -> list[Match]:
    """Numbers by day may be visits or takings. They are sales only if no other export is, and they name products."""
    by_product = [match for match in candidates if match.columns.get("units") == EACH_PRODUCT]
    others = [match for match in candidates if match not in by_product]
    if any(match.table == "actuals" for match in others):
        return others
    cells = (
        {cell for match in others for header in match.export.headers for cell in match.export.cells(header)}
        if by_product
        else set()
    )
    return others + [match for match in by_product if not others or cells & set(match.export.headers) - match.used]


def _demote_catalogs(candidates: list[Match]) -> None:
    """A list of costs is the catalog where there is no other, and else only adds to it."""
    lists = [match for match in candidates if match.table == "product_terms"]
    if lists and not any(match.table == "products" for match in candidates):
        max(lists, key=lambda match: (-match.rank if match.rank > 0 else 0, len(match.columns))).table = "products"


def _why_unread(export: Export, tables: list[str], found: Recognized) -> str:
    if tables:
        return (
            f"{quoted(export.name)} is not read: it holds {tables[0]}, and so does "
            f"{quoted(found.matches[tables[0]].export.name)}. If they are parts of one export, name both under "
            "[tables], with + between. If it is the better one, name it alone. Otherwise add it to `ignore`."
        )
    if export.find("line_item_1", "line_items"):
        return f"{quoted(export.name)} is not read: it has a row per order. Export a row per line item."
    return (
        f"{quoted(export.name)} is not read: its headers {listed(export.headers)} were not recognized. "
        "Name it under [tables] and its headers under [columns], or add it to `ignore`."
    )
