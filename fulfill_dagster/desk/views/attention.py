"""Attention: the exceptions, and last the notes on the data."""

from collections import Counter
from datetime import date

from flask import Blueprint, Response, request

from fulfill_dagster.book import orders
from fulfill_dagster.book.entries import dismiss
from fulfill_dagster.book.file import Change, Pages, Row
from fulfill_dagster.desk.attention import Group
from fulfill_dagster.desk.visit import one_page, this_visit
from fulfill_dagster.pipeline.booked.orders import MAY_HAVE_COME
from fulfill_dagster.support.errors import InputError

pages = Blueprint("attention", __name__)
GROUPS_A_PAGE = 40


@pages.route("/attention", methods=["GET", "POST"])
def exceptions() -> Response:
    visit = this_visit()
    if answer := visit.act(_settle):
        return answer
    if not visit.plan or not (attention := visit.attention):
        return visit.page("no_plan")
    show = request.args["show"] if request.args.get("show") in attention.counts else "open"
    page = one_page(attention.counts[show], GROUPS_A_PAGE)
    groups = attention.groups(show, page["first"], GROUPS_A_PAGE)
    with visit.shop.book.reading() as book:
        booked = [_in_the_book(book, group, visit.plan.published) for group in groups]
    return visit.page(
        "attention", groups=list(zip(groups, booked, strict=True)), page=page, show=show, attention=attention
    )


def _in_the_book(book: Pages, group: Group, planned_at: float) -> Row | None:
    """The group's order, and by line the units that it `asks` about and that have had no answer."""
    name = group.rows[0]["order_id"]
    if not (order := book.one("select order_id from orders where order_id = ?1 or reference = ?1", name)):
        return None
    asked = [row for row in group.rows if row["kind"] == MAY_HAVE_COME]
    rose, units = {row["product_id"]: str(row["date"]) for row in asked}, Counter[str]()
    for row in asked:
        units[row["product_id"]] += row["units"]
    coming = [line for line in orders.lines_of(book, order["order_id"]) if line["open_units"]]
    since = "select number from receipts where order_id = ? and entered_at > ?"
    answered, asks = {row["number"] for row in book.rows(since, order["order_id"], planned_at)}, {}
    for line in sorted(coming, key=lambda line: line["due_date"]):
        product = line["product_id"]
        if units[product] > 0 and line["number"] not in answered and (line["not_come_by"] or "") < rose[product]:
            asks[line["number"]] = min(units[product], line["open_units"])
            units[product] -= asks[line["number"]]
    return order | {
        "is_open": bool(coming),
        "asks": asks,
        "products": {line["product_id"] for line in coming if line["number"] in asks},
        "day": min(rose.values(), default=None),
    }


def _settle(book: Change) -> str:
    visit, action = this_visit(), request.form.get("do")
    plan = visit.seen_plan()
    assert visit.attention
    if not (group := visit.attention.group(request.form.get("group", -1, int))).rows:
        raise InputError("choose an exception")
    if action == "dismiss":
        dismiss(book, {row["key"]: row["stake"] for row in reversed(group.rows)}, visit.today)
        return "Dismissed. It comes back if it gets much worse"
    if action == "restore":
        for row in group.rows:
            book.run("delete from dismissals where exception = ?", row["key"])
        book.spare_the_plan()
        return "It is back on the list"
    if "only" in request.form or "only_not" in request.form:  # the answer is for one product
        action, product = (
            ("came", request.form["only"]) if "only" in request.form else ("not_come", request.form["only_not"])
        )
        group = Group([row for row in group.rows if row["product_id"] == product])
    if not group.rows or not (order := _in_the_book(book, group, plan.published)) or not order["asks"]:
        raise InputError("that has been answered already")
    units = order["asks"]
    if action == "came":
        return orders.receive(book, order["order_id"], units, date.fromisoformat(order["day"]), visit.today)
    return orders.deny_arrival(book, order["order_id"], units, visit.today)
