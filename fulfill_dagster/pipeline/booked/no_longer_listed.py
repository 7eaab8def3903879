"""A line that the shop's own system has listed is that system's to close: it has come, or it was cancelled there.

Each night notes, for such a line, the last `day` on which all of it was listed, its `placed` units then, and the units
that are `left` in the listing now.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from fulfill_dagster.book.file import Row
from fulfill_dagster.pipeline.booked.listed_twice import ABOUT, Listed, undated, undated_overlap


def close_dropped(
    listed: Sequence[Listed], unlisted: Sequence[Row], before: Mapping[str, Row], today: date
) -> tuple[list[Row], dict[str, Row]]:
    """Lowers `to_come` of the `unlisted` lines, in place. Returns what was taken off, as receipts, and new notes."""
    notes = {
        _key(order.line): _all_listed(order.line, today) for order in listed if order.line and order.line["to_come"]
    }
    incoming = {(order.rows[0]["product_id"], order.rows[0]["center_id"]): order.units for order in undated(listed)}
    by_place, closed = defaultdict(list), []
    for line in unlisted:
        by_place[line["product_id"], line["center_id"]].append(line)
    for place, lines in by_place.items():
        notes |= _share_incoming(incoming.get(place, 0), lines, before, today)
    for line in unlisted:
        if (note := notes.get(_key(line))) and (lacking := _expected(line, note) - note["left"]) > 0:
            if (line["not_come_by"] or "") >= note["day"]:  # the buyer says that it is still to come
                del notes[_key(line)]
                continue
            day = min(date.fromisoformat(note["day"]) + timedelta(1), today)
            closed.append(line | {"units": lacking, "received_date": str(day), "entered_at": 0})
            line["to_come"] -= lacking
    return closed, notes


def _share_incoming(units: float, lines: Sequence[Row], before: Mapping[str, Row], today: date) -> dict[str, Row]:
    """Undated units go to the lines that had them last night, then to new lines, and only then back to closed ones."""
    notes = {_key(line): dict(before[_key(line)]) for line in lines if _key(line) in before}
    known, new = [line for line in lines if _key(line) in notes], [line for line in lines if _key(line) not in notes]
    for line in reversed(known):  # those that are due last are the ones still to come
        note = notes[_key(line)]
        note["left"] = min(note["left"], _expected(line, note), units)
        units -= note["left"]
    if new and not known:
        units = undated_overlap(units, new, sum(line["to_come"] for line in new))
    for line in new:
        if units >= (1 - ABOUT) * line["to_come"]:
            notes[_key(line)], units = (
                _all_listed(line, today, min(units, line["to_come"])),
                max(units - line["to_come"], 0),
            )
    for line in reversed(known):
        note = notes[_key(line)]
        back = min(_expected(line, note) - note["left"], units)
        note["left"], units = note["left"] + back, units - back
        if note["left"] >= _expected(line, note):
            note["day"] = str(today)
    return notes


def _key(line: Row) -> str:
    return f"{line['order_id']} {line['number']}"


def _all_listed(line: Row, today: date, units: float | None = None) -> Row:
    left = line["to_come"] if units is None else units
    return {"day": str(today), "placed": line["placed_units"] - line["to_come"] + left, "left": left}


def _expected(line: Row, note: Row) -> float:
    """What the listing should still have. It may never have heard of units that were added at the desk."""
    return float(max(line["to_come"] - max(line["placed_units"] - note["placed"], 0), 0))
