"""The order export among the inputs, for the days whose orders the app may not read."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import LINE, ROW, typed_frame
from fulfill_dagster.inputs.parsing.listings import listings_in
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.sources.finding import files_named, read_tables
from fulfill_dagster.inputs.sources.pulled import ORDER_EXPORTS, reading
from fulfill_dagster.inputs.tables import dates_of
from fulfill_dagster.onboarding.recognition import recognize
from fulfill_dagster.settings import Settings, override

COLUMNS = {
    "day": pa.date32(),
    "line": pa.string(),
    "product_id": pa.string(),
    "units": pa.float64(),
    "price": pa.float64(),
}
NOTHING = pa.schema(COLUMNS).empty_table()


def exported_lines(settings: Settings, pulled: Path) -> pa.Table:
    """Their products are those of the catalog in the folder `pulled`."""
    source, for_catalog = settings.inputs or "", reading(pulled, settings, Findings())
    settings = override(_with_mapping(settings), {"shopify_store": None, "tax_in_prices": None})
    tables, findings = read_tables(source, settings, ["actuals"])
    findings.errors = [error for error in findings.errors if error.table == "actuals"]
    findings.raise_errors()
    if (raw := tables.get("actuals")) is None:
        return NOTHING
    findings.listings = listings_in(read_tables(source, for_catalog, ["products", "inventory"])[0], for_catalog)
    rows = typed_frame(TABLES["actuals"], raw, settings, findings)
    findings.raise_errors()
    cells = {
        "day": dates_of(rows, "period"),
        "line": rows[LINE if LINE in rows else ROW].to_numpy(),
        "product_id": rows["product_id"].array,
        "units": rows["units"].to_numpy(),
        "price": rows["price"].to_numpy() if "price" in rows else np.full(len(rows), np.nan),
    }
    return pa.table({name: pa.array(cells[name], from_pandas=True).cast(kind) for name, kind in COLUMNS.items()})


def _with_mapping(settings: Settings) -> Settings:
    """An export that was only put among the inputs is read as `init` would read it."""
    folder = Path(settings.inputs or "")
    if "actuals" in settings.tables or not files_named(folder, ORDER_EXPORTS):
        return settings
    if (match := recognize(folder).matches.get("actuals")) is None:
        return settings
    mapping = {"tables": match.address, "columns": match.columns, "rows": match.rows}
    return override(settings, {key: getattr(settings, key) | {"actuals": value} for key, value in mapping.items()})
