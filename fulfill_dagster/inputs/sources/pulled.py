"""What `fulfill pull` has fetched, read in place of a store's exports. Its tables have the exports' headers.

<out>/shopify/pull.json     the format version, and which pull is the whole one
<out>/shopify/<number>/     its tables, never changed once `pull.json` names them
"""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.sources.finding import files_named
from fulfill_dagster.inputs.sources.parts import AND
from fulfill_dagster.settings import Rows, Settings, Source, override
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import squash

FORMAT_VERSION = 1
FOLDER, POINTER = "shopify", "pull.json"
OLD_AFTER = timedelta(hours=20)
ORDER_EXPORTS = "orders_export*"
OPTIONS = [f"Option{number} Value" for number in (1, 2, 3)]
HEADERS = {
    "products": [
        *("Handle", *OPTIONS, "Variant SKU", "Title", "Vendor", "Type", "Tags", "Status", "Gift Card"),
        *("Variant Price", "Cost per item", "Variant Requires Shipping", "Variant Inventory Tracker"),
    ],
    "inventory": ["Handle", *OPTIONS, "SKU", "Location", "Available", "Committed", "Incoming"],
    "actuals": ["Name", "Created at", "Lineitem sku", "Lineitem name", "Lineitem quantity", "Lineitem price"],
}
# These follow from how the tables are pulled.
FIXED: dict[str, dict[str, Any]] = {
    "products": {"product_id": "Variant SKU", "listing": "Handle", "options": OPTIONS},
    "inventory": {"product_id": "SKU", "listing": "Handle", "options": OPTIONS},
    "actuals": {"product_id": "Lineitem sku", "sold_as": "Lineitem name", "period": "Created at", "order_id": "Name"},
}
# A project's own mapping may say otherwise.
USUAL: dict[str, dict[str, Any]] = {
    "products": {
        "name": "Title",
        "price": "Variant Price",
        "unit_cost": "Cost per item",
        "category": "Type",
        "supplier_id": "Vendor",
    },
    "inventory": {
        "center_id": "Location",
        "on_hand": ["Available", "Committed"],
        "committed": "Committed",
        "incoming": "Incoming",
    },
    "actuals": {"units": "Lineitem quantity", "price": "Lineitem price"},
}
NOT_PLANNED = {
    "Status": ("draft", "archived"),
    "Gift Card": ("true",),
    "Variant Requires Shipping": ("false",),
    "Variant Inventory Tracker": ("",),
}
# What `init` maps in an export, and the pull has seen to.
SEEN_TO = {"bin", "line_discount", "order_discount", "order_subtotal", "sku", "cancelledat", "canceledat"}
SEEN_TO |= {"financialstatus", "requiresshipping", "inventorytracker", "variantinventoryqty", "inventoryquantity"}


@dataclass(frozen=True)
class Pull:
    store: str
    number: int
    began: str  # by this machine's clock
    changes_from: str  # by the store's: the next pull asks for the orders that have changed since
    has_old_orders: bool
    covered: list[list[str]]  # the first and last days of the spans whose orders were all fetched
    rows: dict[str, int]
    notes: list[str] = field(default_factory=list)

    def folder(self, out: Path) -> Path:
        return out / FOLDER / f"{self.number:06d}"

    @property
    def age(self) -> timedelta:
        return datetime.now(UTC) - datetime.fromisoformat(self.began)


def last_pull(settings: Settings) -> Pull | None:
    """The newest whole one, if it is of this store."""
    path = Path(settings.out or "") / FOLDER / POINTER
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if (version := content.pop("format_version")) > FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, which is newer than this Fulfill reads; upgrade Fulfill")
        pull = Pull(**content)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, and the next `fulfill pull` fetches everything") from None
    return pull if pull.store == settings.shopify_store else None


def with_pulled_tables(settings: Settings, findings: Findings | None = None) -> Settings:
    """Settings that read the last pull. Without `findings`, a store that was never pulled is read from its exports."""
    if not settings.shopify_store:
        return settings
    if (pull := last_pull(settings)) is None:
        if findings is None:
            return settings
        raise InputError(f"nothing has been pulled from {settings.shopify_store} yet; use `fulfill pull`")
    findings = findings or Findings()
    findings.warnings += map(Finding, pull.notes)
    if pull.age > OLD_AFTER:
        findings.reading.outdated.append(
            f"the store was last pulled on {pull.began[:10]}; see why `fulfill pull` fails"
        )
    folder = pull.folder(Path(settings.out or ""))
    pulled = reading(folder, settings, findings)
    if not pull.rows["bundles"]:
        return pulled
    kept_by_hand = settings.tables.get("bundles") or "".join(_exports(settings, ["bundles.csv"]))
    address = AND.join(filter(None, (str(folder / "bundles.parquet"), kept_by_hand)))
    return override(pulled, {"tables": pulled.tables | {"bundles": address}})


def reading(folder: Path, settings: Settings, findings: Findings) -> Settings:
    """With the tables in that folder in place of the exports, and as much of the project's mapping as fits them."""
    columns, rows = dict(settings.columns), dict(settings.rows)
    for table in HEADERS:
        own, rule = columns.get(table, {}), rows.get(table, Rows())
        named = {role: how.all_headers if isinstance(how, Source) else (how,) for role, how in own.items()}
        fitting = {role: how for role, how in own.items() if _has(table, *named[role]) and table == "products"}
        columns[table] = USUAL[table] | fitting | FIXED[table]
        skip, only = ({h: cells for h, cells in tests.items() if _has(table, h)} for tests in (rule.skip, rule.only))
        rows[table] = Rows(skip=(NOT_PLANNED if table == "products" else {}) | skip, only=only)
        lost = [role for role in own if role not in {*columns[table], *SEEN_TO}]
        lost += [h for h in (*rule.skip, *rule.only) if not _has(table, h) and squash(h) not in SEEN_TO]
        if lost:
            cause = f"the pull has no such column, so the settings for {', '.join(lost)} do not apply"
            findings.warnings.append(Finding(cause, table))
    replaced = _exports(settings, [ORDER_EXPORTS, *(settings.tables.get(table, f"{table}.csv") for table in HEADERS)])
    return override(
        settings,
        {
            "shopify_store": None,
            "tables": settings.tables | {table: str(folder / f"{table}.parquet") for table in HEADERS},
            "columns": columns,
            "rows": rows,
            "ignore": (*settings.ignore, *replaced, *(f"{table}.*" for table in HEADERS)),
        },
    )


def _has(table: str, *headers: str) -> bool:
    return set(map(squash, headers)) <= set(map(squash, HEADERS[table]))


def _exports(settings: Settings, addresses: list[str]) -> list[str]:
    folder = Path(settings.inputs or "")
    return [file.name for address in addresses for file in files_named(folder, address)] if folder.is_dir() else []
