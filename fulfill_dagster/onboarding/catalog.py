"""The shop's products as the new settings will read them, before any cell is judged."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from fulfill_dagster.inputs.parsing.listings import listings_in, with_variant_ids
from fulfill_dagster.inputs.parsing.mapping import has_column_per_product
from fulfill_dagster.inputs.parsing.row_filters import chosen_rows, is_total
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.inputs.shaping.supplier_spellings import one_spelling
from fulfill_dagster.inputs.sources.finding import read_tables
from fulfill_dagster.onboarding.export import texts
from fulfill_dagster.onboarding.match import Match
from fulfill_dagster.onboarding.toml_text import listed
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import InputError

WANTED = ("name", "price", "unit_cost", "supplier_id", "lead_time_days")
Rows = dict[str, dict[str, str]]  # by id: the cells that are filled


def settings_of(matches: Mapping[str, Match]) -> Settings:
    return Settings(
        tables={name: match.address for name, match in matches.items()},
        columns={name: match.columns for name, match in matches.items()},
        rows={name: match.rows for name, match in matches.items()},
    )


def catalog(path: Path, matches: Mapping[str, Match]) -> list[dict[str, str]]:
    """Without a catalog, the products that stock or sales name."""

    def rows(name: str, *columns: str, key: str = "product_id") -> Rows:
        return _rows(path, settings_of(matches), matches[name], columns, key) if name in matches else {}

    if "products" not in matches:
        return [{"product_id": name} for name in sorted({*rows("inventory"), *rows("actuals"), *rows("forecast")})]
    terms, suppliers = rows("product_terms", *WANTED), rows("suppliers", "lead_time_days", key="supplier_id")
    products = [row | terms.get(product, {}) for product, row in rows("products", *WANTED).items()]
    spelling = one_spelling((product["supplier_id"] for product in products if "supplier_id" in product), suppliers)
    for product in (product for product in products if product.get("supplier_id") in spelling):
        product["supplier_id"] = spelling[product["supplier_id"]]
    return [suppliers.get(product.get("supplier_id", ""), {}) | product for product in products]


def _rows(path: Path, settings: Settings, match: Match, columns: tuple[str, ...], key: str) -> Rows:
    name, table = match.table, READABLE[match.table]
    if has_column_per_product(table, settings):
        return {header: {} for header in match.export.headers if header not in {*match.used, *match.ignored}}
    tables, findings = read_tables(path, settings, [name, "inventory"] if "listing" in match.columns else [name])
    try:
        if (raw := tables.get(name)) is None:
            raise InputError(findings.errors)
        findings.listings = listings_in(tables, settings)
        chosen = with_variant_ids(name, chosen_rows(table, raw, settings, findings), findings)
    except InputError as error:
        match.doubts.append(f"it cannot be read as it is: {error}")
        return {}
    raw, sources = chosen.raw.only(chosen.counted), chosen.sources
    if key not in sources:
        return {}
    if not columns:  # sales name each product many times
        return {name: {} for name in texts(raw.cells[sources[key].headers[0]].unique()) if name and not is_total(name)}
    cells = {column: texts(raw.cells[sources[column].headers[0]]) for column in (key, *columns) if column in sources}
    rows = [{c: cell for c, cell in zip(cells, row, strict=True) if cell} for row in zip(*cells.values(), strict=True)]
    if repeated := [name for name, count in Counter(cells[key]).items() if name and count > 1]:
        match.doubts.append(f"more than one row has the id {listed(repeated)}. Give each its own, or skip the others.")
    return {row[key]: row for row in rows if key in row and not is_total(row[key])}
