"""What the buyer knows about a product, and the exceptions that they have dismissed."""

from collections.abc import Mapping
from datetime import date, timedelta

from fulfill_dagster.book.file import Change, Pages
from fulfill_dagster.support.errors import InputError

NEEDS_VALUE = ("scale", "set", "add")
KINDS = (*NEEDS_VALUE, "ignore", "keep", "event", "hold")
FURTHEST = timedelta(days=3650)
DISMISSED_FOR = timedelta(days=90)  # after that, the same exception is taken for a new one


def enter(
    book: Change, kind: str, product_id: str, days: tuple[date, date], value: float | None, note: str, today: date
) -> None:
    """An event's `value` is its uplift and its `note` its name. A new hold takes the place of the last."""
    first, last = days
    if kind not in KINDS:
        raise InputError(f"{kind!r} is none of {', '.join(KINDS)}")
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    if max(last - today, today - first) > FURTHEST:
        raise InputError(f"{first} to {last} is more than ten years away")
    if kind in NEEDS_VALUE and value is None:
        raise InputError("a number is missing")
    if value is not None and kind != "add" and value < (-1 if kind == "event" else 0):
        raise InputError("demand cannot fall below nothing")
    if kind == "event" and not note:
        raise InputError("a promotion needs a name")
    if kind in ("ignore", "keep") and last > today:
        raise InputError("only days that have passed can be marked")
    overlapping = "select * from entries where (product_id, kind) = (?, 'set') and first_day <= ? and last_day >= ?"
    if kind == "set" and (other := book.one(overlapping, product_id, str(last), str(first))):
        raise InputError(
            f"the days from {other['first_day']} to {other['last_day']} are set already; remove that first"
        )
    if kind == "hold":
        book.run("delete from entries where (product_id, kind) = (?, 'hold')", product_id)
    row = {"kind": kind, "product_id": product_id, "first_day": str(first), "last_day": str(last), "value": value}
    book.put("entries", [row | {"note": note or None, "made_on": str(today)}])


def remove_entry(book: Change, number: int) -> str:
    if not book.run("delete from entries where number = ?", number):
        raise InputError("that entry has been removed already")
    return "Removed. Plan again to see what that changes"


def dismiss(book: Change, values: Mapping[str, float], today: date) -> None:
    """`values` has the money at stake, by exception."""
    book.put("dismissals", [{"exception": key, "value": v, "dismissed_on": str(today)} for key, v in values.items()])
    book.spare_the_plan()


def dismissed(pages: Pages, today: date) -> dict[str, float]:
    rows = pages.rows("select * from dismissals where dismissed_on > ?", str(today - DISMISSED_FOR))
    return {row["exception"]: row["value"] for row in rows}
