"""`fulfill orders`: from a script, all that the desk does to orders."""

import argparse
import csv
import json
import sys
from collections.abc import Callable
from functools import partial

import pandas as pd

from fulfill_dagster.book import orders
from fulfill_dagster.book.file import Change, Pages, Row
from fulfill_dagster.cli.options import project_of, published_store, shown, target_path
from fulfill_dagster.cli.output import plain, print_table, warn
from fulfill_dagster.desk import ordering
from fulfill_dagster.desk.drafts import draft_named, drafts_of
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.report.documents import write_document
from fulfill_dagster.report.drafts import csv_cell
from fulfill_dagster.settings import today
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import hint
from fulfill_dagster.warehouse.order_book import order_book

IN_A_TABLE = [
    "order_id",
    "status",
    "supplier_id",
    "product_id",
    "advised_units",
    "placed_units",
    "received_units",
    "due_date",
]
OF_A_DRAFT = ["draft_id", "supplier_id", "center_id", "product_id", "advised_units", "units", "value", "placed_as"]
Options = argparse.Namespace


def main(options: Options) -> None:
    project = project_of(options)
    project.settings()  # refuses a slip in --set
    published_store(project)
    shop = Shop(project)
    if options.action in READERS:
        with shop.book.reading() as pages:
            READERS[options.action](shop, options, pages)
        return
    done = shop.book.change(partial(CHANGES[options.action], shop, options))
    shop.update_sql()
    print("\n".join(map(plain, done.said.splitlines())))


def _newest_plan(shop: Shop) -> Plan:
    if not (plan := shop.plan()):
        raise InputError(f"no plan is published in {shop.store.out}; use `fulfill run` first")
    return plan


def _place(shop: Shop, options: Options, book: Change) -> str:
    if bool(options.drafts) == options.all:
        raise InputError("name the drafts to place, or give --all; `fulfill orders drafts` lists them")
    plan = _newest_plan(shop)
    named = [draft_named(plan, book, name) for name in dict.fromkeys(options.drafts)]
    drafts = named or [draft for draft in drafts_of(plan, book) if draft.is_open]
    warn([f"this plan is for {plan.day}, and so are its orders"] * (plan.day != today(shop.settings())))
    warn(["its inputs look old or cut short; see stale_input in the report"] * plan.is_in_doubt)
    warn(f"{draft.id} is {draft.order.lacking:,.2f} under its minimum" for draft in drafts if draft.order.lacking)

    def place(at: int) -> str:
        if (draft := drafts[at]).placed_as:  # a script may be run again
            return f"{draft.id} has been placed already, as {draft.placed_as}"
        return f"Placed {ordering.place(book, plan, draft)} with {draft.whole.supplier_name}, for {draft.value:,.2f}"

    return book.one_by_one(place, range(len(drafts))) or "There is nothing to place"


def _edit(shop: Shop, options: Options, book: Change) -> str:
    plan = _newest_plan(shop)
    if not options.center and len(plan.centers) > 1:
        raise InputError(f"give --center: one of {', '.join(plan.centers)}")
    center = options.center or plan.centers[0]
    drafts = [
        d
        for d in drafts_of(plan, book)
        if d.whole.center_id == center and options.supplier in (None, d.whole.supplier_id)
    ]
    having = [draft for draft in drafts if any(line["product_id"] == options.product for line in draft.lines)]
    if len(having) > 1:
        raise InputError(f"several drafts have {options.product!r}; give --supplier")
    supplier = having[0].whole.supplier_id if having else options.supplier
    draft = ordering.add_line(book, plan, options.product, options.units, center, supplier)
    return f"{draft.id} now has {options.units:,g} of {options.product}"


def _chosen(book: Pages, order_id: str, product: str | None) -> list[Row]:
    """The product's open lines, soonest first. None are chosen without one."""
    orders.order_named(book, order_id)
    coming = [line for line in orders.lines_of(book, order_id) if line["open_units"]]
    lines = [line for line in coming if line["product_id"] == product]
    if product is not None and not lines:
        raise InputError(
            f"{order_id} has no open line for {product!r}{hint(product, [n['product_id'] for n in coming])}"
        )
    return sorted(lines, key=lambda line: line["due_date"])


def _numbers(book: Pages, order_id: str, options: Options) -> list[int] | None:
    return [line["number"] for line in _chosen(book, order_id, options.product)] or None


def _receive(shop: Shop, options: Options, book: Change) -> str:
    day, lines = shop.today(shop.plan()), _chosen(book, options.order, options.product)
    if options.units is not None and not lines:
        lines = [line for line in orders.lines_of(book, options.order) if line["open_units"]]
        if len(lines) > 1:
            raise InputError(f"{options.order} has several open lines, so --units needs --product")
    units = {line["number"]: line["open_units"] for line in lines}
    if (left := options.units) is not None and lines:
        for line in lines:
            units[line["number"]] = left if line is lines[-1] else min(left, line["open_units"])
            left -= units[line["number"]]
        units = {number: amount for number, amount in units.items() if amount} or units
    return orders.receive(book, options.order, units or None, options.on or day, day)


def _cancel(shop: Shop, options: Options, book: Change) -> str:
    day = shop.today(shop.plan())
    return book.one_by_one(lambda name: orders.cancel(book, name, _numbers(book, name, options), day), options.orders)


def _list(_: Shop, options: Options, pages: Pages) -> None:
    table = order_book(pages)
    rows = [row for row in table.to_pylist() if row["open_units"] or not options.open]
    _print(rows, IN_A_TABLE if options.format == "table" else table.column_names, options.format)


def _drafts(shop: Shop, options: Options, pages: Pages) -> None:
    drafts = drafts_of(_newest_plan(shop), pages)
    rows = [line | {"draft_id": draft.id, "placed_as": draft.placed_as} for draft in drafts for line in draft.lines]
    _print(rows, OF_A_DRAFT, options.format)


def _download(shop: Shop, options: Options, pages: Pages) -> None:
    order = ordering.as_purchase_order(pages, options.order)
    write_document(order, path := target_path(shop.project, options.to or f"{order.draft_id}.pdf"), [], shop.letterhead)
    print(f"Wrote {shown(path)}")


def _print(rows: list[Row], columns: list[str], style: str) -> None:
    if style == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [columns, *([csv_cell(row[c]) for c in columns] for row in rows)]
        )
    elif style == "json":
        print(json.dumps([{name: row[name] for name in columns} for row in rows], default=str, indent=1))
    else:
        print_table(pd.DataFrame(rows, columns=columns), {"value": ",.2f"})


READERS: dict[str, Callable[[Shop, Options, Pages], None]] = {"list": _list, "drafts": _drafts, "download": _download}
CHANGES: dict[str, Callable[[Shop, Options, Change], str]] = {
    "place": _place,
    "edit": _edit,
    "receive": _receive,
    "cancel": _cancel,
    "move": lambda _, options, book: orders.move(
        book, options.order, _numbers(book, options.order, options), options.to
    ),
    "not-come": lambda shop, options, book: orders.deny_arrival(
        book, options.order, _numbers(book, options.order, options), shop.today(shop.plan())
    ),
    "reference": lambda _, options, book: orders.set_reference(book, options.order, options.number),
    "amend": lambda _, options, book: orders.amend(
        book, options.order, _chosen(book, options.order, options.product)[-1]["number"], options.units
    ),
    "undo": lambda shop, options, book: orders.undo(book, options.order, getattr(shop.plan(), "run_id", None)),
}
