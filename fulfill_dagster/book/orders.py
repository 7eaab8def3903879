"""Place an order and keep it up to date. Each function says what it did, and each can be undone."""

import json
import time
from collections.abc import Collection, Mapping
from datetime import date, timedelta

from fulfill_dagster.book.file import Change, Pages, Row
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import hint

OF_AN_ORDER = ("orders", "lines", "receipts")
UNDOABLE = 10  # changes to each order
MOST_UNITS = 1e9
FURTHEST = timedelta(days=3650)


def order_named(pages: Pages, order_id: str) -> Row:
    if order := pages.one("select * from orders where order_id = ?", order_id):
        return order | {"supplier": json.loads(order["supplier"])}
    latest = [row["order_id"] for row in pages.rows("select order_id from orders order by action desc limit 500")]
    raise InputError(f"there is no order {order_id!r} in the order book{hint(order_id, latest)}")


def lines_of(pages: Pages, order_id: str) -> list[Row]:
    return pages.rows("select * from order_lines where order_id = ? order by number", order_id)


def place(book: Change, order: Row, lines: list[Row], edits: list[Row]) -> str:
    """Returns its id, which is its draft's, with a number if that has been ordered before. The `edits` are spent."""
    order_id, count = order["draft_id"], 1
    while book.one("select 1 from orders where order_id = ?", order_id):
        order_id = f"{order['draft_id']}-{(count := count + 1)}"
    _remember(book, order_id, edits=edits)
    supplier = json.dumps(order["supplier"], default=str)
    book.put("orders", [order | {"order_id": order_id, "action": book.revision, "supplier": supplier}])
    book.put("lines", [line | {"order_id": order_id, "number": number} for number, line in enumerate(lines, 1)])
    for edit in edits[:1]:
        key = edit["order_date"], edit["center_id"], edit["supplier_id"]
        book.run("delete from edits where (order_date, center_id, supplier_id) = (?, ?, ?)", *key)
    return str(order_id)


def receive(book: Change, order_id: str, units: Mapping[int, float] | None, day: date, today: date) -> str:
    """`units` is by the line's number. Without it, all that is open has come."""
    lines = _open_lines(book, order_id, units)
    came = [(line, line["open_units"] if units is None else units[line["number"]]) for line in lines]
    if not lines[0]["order_date"] <= str(day) <= str(today):
        raise InputError(f"{order_id} was placed on {lines[0]['order_date']}, so it came from then to today, not {day}")
    for line, amount in came:
        if not 0 < amount <= line["open_units"] + 1e-6:
            raise InputError(
                f"{order_id}, product {line['product_id']!r}: {amount:g} cannot be received, since "
                f"{line['open_units']:g} are open. Any more that came will show in the stock count"
            )
    _remember(book, order_id)
    about = {"order_id": order_id, "received_date": str(day), "entered_at": time.time()}
    book.put("receipts", [about | {"number": line["number"], "units": amount} for line, amount in came])
    left = sum(line["open_units"] for line in lines_of(book, order_id))
    rest = f"{left:,g} are still to come" if left else "it is complete"
    return f"Received {sum(amount for _, amount in came):,g} units of {order_id}; {rest}"


def move(book: Change, order_id: str, numbers: Collection[int] | None, day: date) -> str:
    lines = _open_lines(book, order_id, numbers)
    if not timedelta(0) <= day - date.fromisoformat(lines[0]["order_date"]) <= FURTHEST:
        raise InputError(f"{order_id} was placed on {lines[0]['order_date']}, and cannot be due on {day}")
    return f"{_set(book, lines, 'due_date', day)} is now due on {day}"


def cancel(book: Change, order_id: str, numbers: Collection[int] | None, today: date) -> str:
    """What has been received stays."""
    lines = _open_lines(book, order_id, numbers)
    units = sum(line["open_units"] for line in lines)
    return f"{_set(book, lines, 'cancelled_date', today)} is cancelled: {units:,g} units. Tell the supplier"


def deny_arrival(book: Change, order_id: str, numbers: Collection[int] | None, today: date) -> str:
    """Stock has jumped for some other reason."""
    return f"{_set(book, _open_lines(book, order_id, numbers), 'not_come_by', today)} is still to come"


def set_reference(book: Change, order_id: str, reference: str) -> str:
    order_named(book, order_id)
    _remember(book, order_id)
    book.run("update orders set reference = ? where order_id = ?", reference.strip() or None, order_id)
    return f"{order_id} is {reference.strip() or 'without a number'} in your own system"


def last_undoable(pages: Pages, order_id: str) -> Row | None:
    return pages.one("select * from actions where order_id = ? and before is not null order by number desc", order_id)


def amend(book: Change, order_id: str, number: int, units: float) -> str:
    """The line's ordered units, as agreed with the supplier. Its price stays."""
    (line,) = _open_lines(book, order_id, [number])
    if not max(line["received_units"], 1e-6) <= units <= MOST_UNITS:
        raise InputError(
            f"{line['product_id']!r} cannot be changed to {units:g} units; to order no more, cancel its line"
        )
    _remember(book, order_id)
    book.run(
        "update lines set placed_units = ?, is_amended = 1 where (order_id, number) = (?, ?)", units, order_id, number
    )
    return f"{order_id} now has {units:,g} of {line['product_id']}, not {line['placed_units']:,g}. Tell the supplier"


def may_undo(action: Row, order: Row, run_id: str | None) -> bool:
    """Placing is undone only while its draft is there to go back to. Else a slip would lose an order that was sent."""
    return bool(action["number"] != order["action"] or order["run_id"] == run_id)


def undo(book: Change, order_id: str, run_id: str | None, number: int | None = None) -> str:
    """The order's last change, if that is the one with the `number`. `run_id` is the newest plan's."""
    if not (action := last_undoable(book, order_id)):
        order_named(book, order_id)
        raise InputError(f"there is nothing more to undo for {order_id}")
    if number not in (None, action["number"]):
        raise InputError(f"{order_id} has changed since; its last change is: {action['said']}")
    if not may_undo(action, order_named(book, order_id), run_id):
        raise InputError(f"the draft of {order_id} has been replaced by a newer plan; change its units, or cancel it")
    for table in reversed(OF_AN_ORDER):
        book.run(f"delete from {table} where order_id = ?", order_id)
    before = json.loads(action["before"])
    for table in (*OF_AN_ORDER, "edits"):
        book.put(table, before.get(table, []))
    book.run("update actions set before = null, is_undone = 1 where number = ?", action["number"])
    book.run("update actions set order_id = ? where number = ?", order_id, book.revision)
    return f"Undone: {action['said']}"


def _open_lines(pages: Pages, order_id: str, numbers: Collection[int] | None) -> list[Row]:
    order_named(pages, order_id)
    lines = [line for line in lines_of(pages, order_id) if line["open_units"]]
    if not lines:
        raise InputError(f"nothing of {order_id} is open: it has been received or cancelled")
    if numbers is None:
        return lines
    if not numbers:
        raise InputError("no line was chosen")
    if closed := set(numbers) - {line["number"] for line in lines}:
        raise InputError(f"line {min(closed)} of {order_id} is not open")
    return [line for line in lines if line["number"] in numbers]


def _set(book: Change, lines: list[Row], column: str, day: date) -> str:
    """Returns what was changed, in words."""
    order_id = lines[0]["order_id"]
    _remember(book, order_id)
    for line in lines:
        book.run(f"update lines set {column} = ? where (order_id, number) = (?, ?)", str(day), order_id, line["number"])
    if len(lines) == sum(line["status"] != "dropped" for line in lines_of(book, order_id)):
        return str(order_id)
    return f"{lines[0]['product_id']} of {order_id}" if len(lines) == 1 else f"A part of {order_id}"


def _remember(book: Change, order_id: str, **more: list[Row]) -> None:
    before = {table: book.rows(f"select * from {table} where order_id = ?", order_id) for table in OF_AN_ORDER}
    kept = json.dumps(before | more)
    book.run("update actions set order_id = ?, before = ? where number = ?", order_id, kept, book.revision)
    latest = "select number from actions where order_id = ?1 order by number desc limit ?2"
    book.run(f"update actions set before = null where order_id = ?1 and number not in ({latest})", order_id, UNDOABLE)
