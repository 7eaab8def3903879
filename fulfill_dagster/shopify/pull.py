"""One pull, from start to end. It is written beside the last one, and takes its place in a single step."""

import json
import shutil
import tempfile
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock
from pyarrow import parquet

from fulfill_dagster.inputs.sources.pulled import FOLDER, FORMAT_VERSION, POINTER, Pull, last_pull
from fulfill_dagster.settings import Settings
from fulfill_dagster.shopify import queries
from fulfill_dagster.shopify.catalog import catalog_tables
from fulfill_dagster.shopify.client import Admin
from fulfill_dagster.shopify.fetching import Report, fetch
from fulfill_dagster.shopify.order_export import NOTHING, exported_lines
from fulfill_dagster.shopify.sales import write_sales
from fulfill_dagster.support.errors import FulfillError, InputError
from fulfill_dagster.warehouse.files import sync, write_atomically

SCOPES, OLD_ORDERS = ("read_products", "read_inventory", "read_orders"), "read_all_orders"
HISTORY_DAYS, RECENT_DAYS = 3 * 365, 59  # whole days; Shopify shows 60 without the scope for old orders
OVERLAP = timedelta(minutes=30)  # Shopify's search lags behind its changes


def pull(settings: Settings, report: Report) -> Pull:
    if not settings.shopify_store:
        raise InputError("there is no store to pull; set shopify_store in fulfill.toml")
    out = Path(settings.out or "")
    with closing(Admin(settings.shopify_store)) as admin:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(out / FOLDER / "lock"), tempfile.TemporaryDirectory(prefix="fulfill-pull-") as work:
            before = last_pull(settings)
            # The one before it stays for a run that is still reading it.
            folders = sorted(entry for entry in (out / FOLDER).iterdir() if entry.name.isdigit())
            number = int(folders[-1].name) + 1 if folders else 1
            done = _fetch_all(admin, settings, before, number, Path(work), report)
            for path in (*done.folder(out).iterdir(), done.folder(out)):
                sync(path)
            content = {"format_version": FORMAT_VERSION, **asdict(done)}
            write_atomically(out / FOLDER / POINTER, json.dumps(content, indent=1).encode())
            for folder in folders:
                if not before or folder != before.folder(out):
                    shutil.rmtree(folder, ignore_errors=True)
    return done


def _fetch_all(admin: Admin, settings: Settings, before: Pull | None, number: int, work: Path, report: Report) -> Pull:
    """Stock comes last, so that it is as new as can be. No field says when it changed, so it is fetched whole."""
    out, began, about = Path(settings.out or ""), datetime.now(UTC), admin.ask(queries.SHOP)
    shop, has_old_orders, started = about["shop"], _may_read_old_orders(admin.store, about), admin.now
    day = started.astimezone(ZoneInfo(shop["ianaTimezone"])).date()
    if before and has_old_orders and not before.has_old_orders:
        before = None
    covered = _covered(before, has_old_orders, day)
    search = (
        f"updated_at:>='{before.changes_from}'" if before else f"processed_at:>='{day - timedelta(HISTORY_DAYS + 1)}'"
    )
    for listing, wanted in ((queries.ORDERS, search), (queries.VARIANTS, ""), (queries.STOCK, "")):
        report(f"fetching {listing.name} from {admin.store}")
        fetch(admin, listing, wanted, work / listing.name, report)
    tables = catalog_tables(work / queries.VARIANTS.name, work / queries.STOCK.name)
    if not tables["products"].num_rows:
        raise FulfillError(f"{admin.store} shows the app no products, so nothing was replaced")

    changes_from = f"{(started - OVERLAP).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    done = Pull(admin.store, number, began.isoformat(), changes_from, has_old_orders, covered, {})
    (folder := done.folder(out)).mkdir()
    variants = tables.pop("variants")
    for name, rows in tables.items():
        parquet.write_table(rows, folder / f"{name}.parquet", compression="zstd")
        done.rows[name] = rows.num_rows
    lacks_days = len(covered) > 1 or date.fromisoformat(covered[0][0]) > day - timedelta(HISTORY_DAYS)
    exported = exported_lines(settings, folder) if lacks_days else NOTHING
    earlier, zone = before.folder(out) if before else None, shop["ianaTimezone"]
    counts = write_sales(work / queries.ORDERS.name, earlier, variants, exported, covered, zone, folder)
    done.rows["orders fetched"], done.rows["actuals"] = counts
    done.notes.extend([*(_history_notes(covered, exported) if lacks_days else []), *_money_notes(shop, settings)])
    return done


def _may_read_old_orders(store: str, about: dict[str, Any]) -> bool:
    granted = {scope["handle"].replace("write_", "read_") for scope in about["currentAppInstallation"]["accessScopes"]}
    if lacking := [scope for scope in SCOPES if scope not in granted]:
        raise InputError(f"the app lacks the scope {' and '.join(lacking)} in {store}; add it, and install it again")
    return OLD_ORDERS in granted


def _covered(before: Pull | None, has_old_orders: bool, day: date) -> list[list[str]]:
    """Without the scope for old orders, a long pause between pulls leaves a gap."""
    first = str(day - timedelta(HISTORY_DAYS if has_old_orders else RECENT_DAYS))
    if before is None:
        return [[first, str(day)]]
    *earlier, (start, end) = before.covered
    if has_old_orders or end >= first:
        return [*earlier, [start, str(day)]]
    return [*earlier, [start, str(date.fromisoformat(end) - timedelta(1))], [first, str(day)]]


def _history_notes(covered: list[list[str]], exported: pa.Table) -> list[str]:
    start, advice = covered[-1][0], "put Shopify's order export in the folder of the inputs, or give the app that scope"
    said = f"the app lacks the scope {OLD_ORDERS}, so only orders from {start} on are pulled"
    if not exported.num_rows:
        return [f"{said}, and seasons cannot be learned; {advice}" if len(covered) == 1 else f"{said}; {advice}"]
    last = pc.max(exported["day"]).as_py()
    if last < date.fromisoformat(start) - timedelta(1):
        return [f"{said}, and the order export ends on {last}, so the sales between are missing; export orders again"]
    return [f"{said}; earlier ones come from the order export"]


def _money_notes(shop: dict[str, Any], settings: Settings) -> list[str]:
    if settings.currency not in (None, shop["currencyCode"]):
        raise InputError(f"the store's prices are in {shop['currencyCode']}, but currency is {settings.currency}")
    if shop["taxesIncluded"] and settings.tax_in_prices is None:
        return ["the store's prices include tax, so margins look too high; set tax_in_prices, such as to 0.2"]
    return []
