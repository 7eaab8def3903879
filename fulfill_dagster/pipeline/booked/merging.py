"""Add the order book to validated inputs. What it holds never stops a plan: a row that no longer fits only warns."""

from collections.abc import Sequence
from dataclasses import replace

from fulfill_dagster.book.contents import Contents
from fulfill_dagster.book.file import Row
from fulfill_dagster.inputs.reading import Stale
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.assemble.tonight import with_tonight
from fulfill_dagster.pipeline.booked.decisions import with_edits, with_entries
from fulfill_dagster.pipeline.booked.orders import with_booked_orders
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of


def with_order_book(inputs: Inputs, book: Contents | None, settings: Settings) -> Inputs:
    if book is None:
        return inputs
    lines, receipts, edits, entries = (
        _known(rows, inputs) for rows in (book.lines, book.receipts, book.edits, book.entries)
    )
    inputs = replace(_with_lost_orders(inputs, book.lines), book_revision=book.revision)
    if lines:
        inputs = with_booked_orders(
            inputs if inputs.tonight else with_tonight(inputs, settings), lines, receipts, settings.out
        )
    return with_entries(with_edits(inputs, edits, lines, today(settings)), entries)


def _known(rows: Sequence[Row], inputs: Inputs) -> list[Row]:
    """Copies. A shop's only center may have been renamed."""
    products, centers = set(inputs.product_ids), list(inputs.center_ids)
    only = {"center_id": centers[0]} if len(centers) == 1 else {}
    rows = [row | only for row in rows if row["product_id"] in products]
    return [row for row in rows if row.get("center_id", centers[0]) in centers]


def _with_lost_orders(inputs: Inputs, lines: Sequence[Row]) -> Inputs:
    """If a product or a center has only got another id, what is on its way would be bought again."""
    coming, aside = [line for line in lines if line["to_come"]], {product for product, _ in inputs.set_aside}
    found = {(line["order_id"], line["number"]) for line in _known(coming, inputs)}
    lost = [
        line for line in coming if (line["order_id"], line["number"]) not in found and line["product_id"] not in aside
    ]
    if not lost:
        return inputs
    cause = (
        f"the open orders for {some_of(list(dict.fromkeys(line['product_id'] for line in lost)))} are not counted, "
        "since the inputs no longer have their product or center; cancel them, or list them in open_orders by new ids"
    )
    stale = Stale(f"In the order book, {cause}", value=sum(line["to_come"] * line["unit_cost"] for line in lost))
    return replace(inputs, warnings=(Finding(cause, "order_book"), *inputs.warnings), stale=(*inputs.stale, stale))
