"""`fulfill export --purchase-orders`"""

import argparse
from pathlib import Path

import pandas as pd

from fulfill_dagster.cli.options import project_of, published_plan, published_store, shown, target_path
from fulfill_dagster.cli.output import plain, print_table, warn
from fulfill_dagster.report.drafts import STYLES, is_formula, write_book, write_csv, write_drafts
from fulfill_dagster.report.purchase_orders import PurchaseOrder, has_stale_input, purchase_orders, todays_plan
from fulfill_dagster.settings import BASE, today
from fulfill_dagster.support.errors import InputError

ORDERS_SHOWN, NAME_WIDTH = 20, 32


def export_orders(options: argparse.Namespace) -> None:
    project, scenario = project_of(options), options.scenario
    usual = project.out / "exports" / ("purchase-orders" + ("" if scenario == BASE else f"-{scenario}"))
    store = published_store(project)
    published_plan(store, project, scenario, None)  # its errors name the scenarios that there are
    path = target_path(project, options.to) if options.to else usual
    styles, is_one_file = _styles(options, path)
    commit, run = todays_plan(store, scenario)
    day, now = run["as_of"], today(project.settings())
    orders = purchase_orders(store, commit, day)
    if any(not line.get("line_id") for order in orders for line in order.lines):
        raise InputError("this plan is from an earlier version, and its lines have no ids; use `fulfill run` first")
    notes = [f"this plan is for {day}, and was exported on {now}; plan again before you order"] * (day != now)
    notes += [f"these are the orders of the scenario {scenario}, not of the base plan"] * (scenario != BASE)
    notes += ["its inputs look old or cut short; see stale_input in the report"] * has_stale_input(store, commit)
    if not is_one_file:
        write_drafts(orders, path, styles, notes)
    elif styles == ["csv"]:
        write_csv(orders, path)
    else:
        write_book(orders, path, notes)
    warn([*notes, *_doubts(orders, "csv" in styles)])
    _print(orders)
    count = {0: "nothing to order", 1: "1 purchase order"}.get(len(orders), f"{len(orders):,} purchase orders")
    print(f"Wrote {shown(path)}: {count} on {day}" + f", for {sum(o.value for o in orders):,.2f}" * bool(orders))


def _styles(options: argparse.Namespace, path: Path) -> tuple[list[str], bool]:
    """The formats, and whether the path is one file for all orders."""
    if options.period:
        raise InputError("--purchase-orders writes the orders of the day last planned, and takes no --period")
    ending = "" if path.is_dir() else path.suffix.lstrip(".").lower()
    if {options.format, ending} & {"parquet", "duckdb"}:
        raise InputError("--purchase-orders writes xlsx or csv; `fulfill export` has orders_today in the other formats")
    if ending not in STYLES:
        return [options.format] if options.format else list(STYLES), False
    if options.format not in (None, ending):
        raise InputError(f"--format {options.format} does not go with a file that ends in .{ending}")
    return [ending], True


def _doubts(orders: list[PurchaseOrder], as_csv: bool) -> list[str]:
    doubts = [
        plain(f"{order.draft_id} is {order.lacking:,.2f} under the minimum of {order.supplier_name}")
        for order in orders
        if order.lacking
    ]
    ids = {line[key] for order in orders for line in order.lines for key in ("product_id", "center_id", "supplier_id")}
    if as_csv and (changed := sorted(filter(is_formula, ids - {None}))):
        doubts.append(f"in CSV, ids such as {changed[0]!r} get a leading apostrophe, so that no spreadsheet runs them")
    return doubts


def _print(orders: list[PurchaseOrder]) -> None:
    if not orders:
        return
    rows = [
        (order.draft_id, order.supplier_name[:NAME_WIDTH], order.center_id, len(order.lines), order.units, order.value)
        for order in orders[:ORDERS_SHOWN]
    ]
    columns = ["purchase order", "supplier", "center", "lines", "units", "value"]
    print_table(pd.DataFrame(rows, columns=columns), {"value": ",.2f"})
    if len(orders) > ORDERS_SHOWN:
        print(f"and {len(orders) - ORDERS_SHOWN:,} more")
