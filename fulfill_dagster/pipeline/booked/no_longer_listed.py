"""A line that the shop's own system has listed is that system's to close: it has come, or it was cancelled there."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from fulfill_dagster.book.file import Row
from fulfill_dagster.pipeline.booked.listed_twice import ABOUT, Listed, undated, undated_overlap


def line_key(line: Row) -> str:
    return f"{line['order_id']} {line['number']}"


def close_dropped(
    listed: Sequence[Listed], unlisted: Sequence[Row], before: Mapping[str, str], today: date
) -> tuple[list[Row], dict[str, str]]:
    """Lowers `to_come` of the `unlisted` lines, in place. `before` has the last day on which each was listed.

    Returns what was taken off, laid out as receipts are, and `before` as of today.
    """
    seen = {line_key(order.line): str(today) for order in listed if order.line and order.line["to_come"]}
    incoming = {(order.rows[0]["product_id"], order.rows[0]["center_id"]): order.units for order in undated(listed)}
    by_place, closed = defaultdict(list), []
    for line in unlisted:
        by_place[line["product_id"], line["center_id"]].append(line)
    for place, lines in by_place.items():
        units, booked = incoming.get(place, 0), sum(line["to_come"] for line in lines)
        has_all = units and undated_overlap(units, lines, booked) >= (1 - ABOUT) * booked
        for line in reversed(lines):  # those that are due last are the ones still to come
            if not (last := str(today) if has_all else before.get(line_key(line))):
                continue
            lacking, units = 0 if has_all else line["to_come"] - units, max(units - line["to_come"], 0)
            if lacking > 0 and (line["not_come_by"] or "") >= last:  # the buyer says that it is still to come
                continue
            seen[line_key(line)] = last if lacking > 0 else str(today)
            if lacking > 0:
                day = min(date.fromisoformat(last) + timedelta(1), today)
                closed.append(line | {"units": lacking, "received_date": str(day)})
                line["to_come"] -= lacking
    return closed, seen
