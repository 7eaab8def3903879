"""Find the book's orders among those that the shop's own system lists, so that each counts once."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from fulfill_dagster.book.file import Row

DAYS_TO_ENTER = 7  # by which an ERP's order may be dated after the book's
DAYS_APART, ABOUT = 7, 0.1  # for due dates and for units
UNDATED = "|"
Place = tuple[str, str]


def signature(order: Row) -> str:
    """What tells a product's open orders apart from one night to the next."""
    return order.get("order_id") or f"{order.get('order_date') or ''}|{order.get('arrival_date') or ''}"


@dataclass
class Listed:
    """The rows of one order for one product and center, in `open_orders` or `receipts`."""

    rows: list[Row] = field(default_factory=list)
    line: Row | None = None  # of the book, if it is the same order

    @property
    def units(self) -> float:
        return float(sum(row["units"] or 0 for row in self.rows))

    def cut_to(self, units: float) -> None:
        """What has come was due first."""
        for row in sorted(self.rows, key=lambda row: row["arrival_date"] or "", reverse=True):
            row["units"] = min(row["units"], units)
            units -= row["units"]


def paired(rows: Iterable[Row], lines: Sequence[Row]) -> list[Listed]:
    """By the order's id or the buyer's reference; else by dates, among the orders that were not there before it."""
    orders: dict[tuple[str, str | None, str], Listed] = defaultdict(Listed)
    for row in rows:
        orders[row["product_id"], row["center_id"], signature(row)].rows.append(row)
    by_product, pairs = defaultdict(list), []
    for line in lines:
        by_product[line["product_id"]].append(line)
    for order in orders.values():
        distances = ((_distance(order, line), line) for line in by_product.get(order.rows[0]["product_id"], ()))
        pairs += [(distance, order, line) for distance, line in distances if distance is not None]
    taken = set()
    for _, order, line in sorted(pairs, key=lambda pair: (pair[0], not pair[2]["to_come"])):
        if order.line is None and id(line) not in taken:
            order.line = line
            taken.add(id(line))
    _pair_amended(list(orders.values()), [line for line in lines if id(line) not in taken])
    return list(orders.values())


def _pair_amended(orders: Sequence[Listed], free: Sequence[Row]) -> None:
    """An order that is the book's by some lines is so by all, though their units or dates were changed."""
    ours = {name: order.line["order_id"] for order in orders if order.line and (name := order.rows[0]["order_id"])}
    lines = {(line["order_id"], line["product_id"]): line for line in free}
    for order in orders:
        if not order.line and (name := ours.get(order.rows[0]["order_id"])):
            order.line = lines.pop((name, order.rows[0]["product_id"]), None)


def undated(listed: Sequence[Listed]) -> list[Listed]:
    return [order for order in listed if not order.line and signature(order.rows[0]) == UNDATED]


def _distance(order: Listed, line: Row) -> float | None:
    """None if they cannot be the same."""
    row = order.rows[0]
    if row["order_id"] and row["order_id"] in (line["order_id"], line["reference"]):
        return -1
    is_other = (
        row["center_id"] not in (None, line["center_id"])
        or (row["supplier_id"] and line["supplier_id"] and row["supplier_id"] != line["supplier_id"])
        or (row["order_id"] and line["reference"])
        or (line["cancelled_date"] and not line["came"])  # it may well have been ordered anew
        or signature(row) == UNDATED
    )
    if is_other:
        return None
    off = min(abs(order.units - units) / units for units in (line["placed_units"], line["to_come"]) if units)
    if row["order_date"]:
        days = _days(line["order_date"], row["order_date"])
        fits = 0 <= days <= 1 or (-1 <= days <= DAYS_TO_ENTER and off <= ABOUT)
    elif due := row.get("arrival_date"):
        days = min(abs(_days(line[name], due)) for name in ("promised_date", "due_date"))
        fits = days <= 1 or (days <= DAYS_APART and off <= ABOUT) or (off == 0 and line["to_come"])
    else:
        days, fits = DAYS_APART, off <= ABOUT and line["to_come"]
    if not line["to_come"] and days > 1:  # a week on, it is next week's order
        return None
    return abs(days) + off if fits and signature(row) not in _known(line) else None


def undated_overlap(units: float, lines: Sequence[Row], booked: float) -> float:
    """Of the `units` that are incoming without a date or an id: those that are among the book's `booked` ones."""
    before = _known(min(lines, key=lambda line: line["order_date"])).get(UNDATED, 0)
    are_the_old_ones = units == before or (units < before and abs(units - booked) > ABOUT * booked)
    return 0.0 if are_the_old_ones else min(units, booked)


def _known(line: Row) -> dict[str, float]:
    return dict(json.loads(line["known_orders"] or "{}"))


def _days(first: str, second: str) -> int:
    return (date.fromisoformat(second) - date.fromisoformat(first)).days
