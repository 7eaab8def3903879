"""The shop's products as the new settings will read them, before any cell is judged."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from fulfill_dagster.inputs.parsing.headers import cleaned
from fulfill_dagster.inputs.parsing.mapping import with_sources
from fulfill_dagster.inputs.parsing.row_filters import counted_rows, with_repeated_cells
from fulfill_dagster.inputs.schema import READABLE
from fulfill_dagster.inputs.sources.finding import read_tables
from fulfill_dagster.onboarding.export import texts
from fulfill_dagster.onboarding.match import Match
from fulfill_dagster.onboarding.toml_text import listed
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import InputError

WANTED = ("name", "price", "unit_cost", "supplier_id", "lead_time_days")
Rows = dict[str, dict[str, str]]  # by id: the cells that are filled


def catalog(path: Path, matches: Mapping[str, Match]) -> list[dict[str, str]]:
    """Without a catalog, the products that stock or sales name."""
    if "products" not in matches:
        named = [_rows(path, matches[table]) for table in ("inventory", "actuals", "forecast") if table in matches]
        return [{"product_id": product} for product in sorted(set().union(*named))]
    terms = _rows(path, matches["product_terms"], *WANTED) if "product_terms" in matches else {}
    suppliers = _rows(path, matches["suppliers"], "lead_time_days", key="supplier_id") if "suppliers" in matches else {}
    products = [row | terms.get(product, {}) for product, row in _rows(path, matches["products"], *WANTED).items()]
    return [suppliers.get(product.get("supplier_id", ""), {}) | product for product in products]


def _rows(path: Path, match: Match, *columns: str, key: str = "product_id") -> Rows:
    name, table = match.table, READABLE[match.table]
    settings = Settings(tables={name: match.export.name}, columns={name: match.columns}, rows={name: match.rows})
    tables, findings = read_tables(path, settings, [name])
    try:
        if (raw := tables.get(name)) is None:
            raise InputError(findings.errors)
        raw = with_repeated_cells(name, cleaned(table, raw, settings, findings), settings.rows[name])
        raw, sources = with_sources(table, raw.only(counted_rows(name, raw, settings.rows[name])), settings)
    except InputError as error:
        match.doubts.append(f"it cannot be read as it is: {error}")
        return {}
    if key not in sources:
        return {}
    if not columns:  # sales name each product many times
        return {name: {} for name in texts(raw.cells[sources[key].headers[0]].unique()) if name}
    cells = {column: texts(raw.cells[sources[column].headers[0]]) for column in (key, *columns) if column in sources}
    rows = [{c: cell for c, cell in zip(cells, row, strict=True) if cell} for row in zip(*cells.values(), strict=True)]
    if repeated := [name for name, count in Counter(cells[key]).items() if name and count > 1]:
        match.doubts.append(f"more than one row has the id {listed(repeated)}. Give each its own, or skip the others.")
    return {row[key]: row for row in rows if key in row}
