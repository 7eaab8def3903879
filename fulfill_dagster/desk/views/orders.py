"""Orders: those that are open or late, and one order's lines."""

from flask import Blueprint, Response, request, url_for

from fulfill_dagster.book import orders
from fulfill_dagster.book.file import Change, Row
from fulfill_dagster.desk.ordering import as_purchase_order
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.visit import OutdatedError, day_in, matches_search, number_in, one_page, this_visit
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.queries import query

pages = Blueprint("orders", __name__)
ORDERS_A_PAGE, LINES_A_PAGE, LISTED = 100, 200, 50


@pages.get("/orders")
def listing() -> Response:
    visit = this_visit()
    with visit.shop.book.reading() as book:
        every = book.rows(query("book/orders"))
        wanted = "select distinct order_id from lines where instr(lower(product_id || ' ' || coalesce(name, '')), ?)"
        search = request.args.get("q", "").strip().lower()
        with_product = {row["order_id"] for row in book.rows(wanted, search)} if search else set()
    coming = sorted((order for order in every if order["open_units"]), key=lambda order: order["due_date"])
    lists = {
        "open": coming,
        "late": [order for order in coming if order["due_date"] < str(visit.today)],
        "all": sorted(every, key=lambda order: order["order_date"], reverse=True),
    }
    show = request.args["show"] if request.args.get("show") in lists else "open"
    found = [
        order
        for order in lists[show]
        if order["order_id"] in with_product
        or matches_search(*(order[name] for name in ("order_id", "supplier_name", "reference", "center_id")))
    ]
    ours = {name for order in every for name in (order["order_id"], order["reference"]) if name}
    others = (
        [order for order in visit.plan.once(_open_in_the_plan) if order["order_id"] not in ours] if visit.plan else []
    )
    others = [o for o in others if matches_search(o["order_id"]) and (show != "late" or o["due"] < visit.today)]
    page = one_page(len(found), ORDERS_A_PAGE)
    return visit.page(
        "orders",
        orders=found[page["first"] : page["after"]],
        page=page,
        show=show,
        lists=lists,
        others=others[:LISTED],
        other_count=len(others),
    )


@pages.route("/orders/<order_id>", methods=["GET", "POST"])
def order(order_id: str) -> Response:
    visit = this_visit()

    def next_page() -> str:
        with visit.shop.book.reading() as book:
            is_there = book.one("select 1 from orders where order_id = ?", order_id)
        return url_for(".order", order_id=order_id) if is_there else url_for("today.drafts")

    if answer := visit.act(lambda book: _change_order(book, order_id), next_page):
        return answer
    with visit.shop.book.reading() as book:
        about, lines = orders.order_named(book, order_id), orders.lines_of(book, order_id)
        history = book.rows("select * from actions where order_id = ? order by number desc limit 20", order_id)
        last, sent = orders.last_undoable(book, order_id), as_purchase_order(book, order_id)
    found = [line for line in lines if matches_search(line["product_id"], line["name"], line["supplier_sku"])]
    page = one_page(len(found), LINES_A_PAGE)
    return visit.page(
        "order",
        order=about,
        sent=sent,
        lines=found[page["first"] : page["after"]],
        page=page,
        coming=[line for line in lines if line["open_units"]],
        history=history,
        last=last if last and orders.may_undo(last, about, visit.run_id) else None,
    )


def _change_order(book: Change, order_id: str) -> str:
    form, action, today = request.form, request.form.get("do"), this_visit().today
    if action == "undo":
        return orders.undo(book, order_id, this_visit().run_id, form.get("change", 0, int))
    last = book.one("select max(number) as number from actions where order_id = ?", order_id)
    if last and form.get("seen", 0, int) != last["number"]:  # two people may be entering the same delivery
        raise OutdatedError("someone has changed this order since you opened it. It now stands as below")
    lines = orders.lines_of(book, order_id)
    ticked = form.getlist("chosen", int) or None
    typed = [line for line in lines if form.get(f"units.{line['number']}", "").strip()]
    if action == "receive_all" and typed:
        raise InputError("you have typed units; choose Receive what I typed, or clear them to receive all")
    if action == "receive":
        units = {line["number"]: number_in(f"units.{line['number']}", line["product_id"]) for line in typed}
        if not (units := {number: amount for number, amount in units.items() if amount}):
            raise InputError("type the units that came, or choose Receive all")
        return orders.receive(book, order_id, units, day_in("on", "Came on"), today)
    if action == "receive_all":
        whole = ticked and {line["number"]: line["open_units"] for line in lines if line["number"] in ticked}
        return orders.receive(book, order_id, whole or None, day_in("on", "Came on"), today)
    if action == "move":
        return orders.move(book, order_id, ticked, day_in("due", "New date"))
    if action == "cancel":
        return orders.cancel(book, order_id, ticked, today)
    if action == "amend":
        return orders.amend(book, order_id, form.get("line", 0, int), number_in("ordered", "Ordered units"))
    if action == "reference":
        return orders.set_reference(book, order_id, form.get("reference", ""))
    raise InputError("choose what to do with the order")


def _open_in_the_plan(plan: Plan) -> list[Row]:
    """By order, soonest first."""
    if not len(plan.table("position_orders")):
        return []
    rows = plan.table("position_orders").to_pandas().fillna({"order_id": ""})
    rows = rows.groupby(["due", "order_id", "center_id"], as_index=False).agg(
        lines=("units", "size"), units=("units", "sum")
    )
    return list(rows.to_dict("records"))
