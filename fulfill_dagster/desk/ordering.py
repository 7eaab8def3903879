"""Edit a draft, and place it. Each function is part of one change to the order book, and says what it did."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, timedelta

from fulfill_dagster.book import orders
from fulfill_dagster.book.file import Change, Pages, Row
from fulfill_dagster.desk.drafts import Draft, drafts_of, empty_draft
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.terms import Terms
from fulfill_dagster.pipeline.booked.listed_twice import signature
from fulfill_dagster.report.purchase_orders import PurchaseOrder
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import number_of

LineKey = tuple[str, int]  # product and way
OF_A_LINE = "(order_date, center_id, product_id) = (?, ?, ?)"


def edit(book: Change, plan: Plan, draft: Draft, units: Mapping[LineKey, float | None]) -> str:
    """None takes an edit back."""
    _check_open(draft)
    order, lines = draft.whole, {(line["product_id"], line["way"]): line for line in draft.lines}
    terms = Terms(plan, [product for product, _ in units])
    for (product, way), amount in units.items():
        if amount is None:
            book.run(f"delete from edits where {OF_A_LINE}", str(plan.day), order.center_id, product)
            continue
        if not (math.isfinite(amount) and 0 <= amount <= orders.MOST_UNITS):
            raise InputError(f"{product!r} cannot be ordered {amount:g} times; write 0 to drop it")
        usual = terms.way(product, order.supplier_id, order.center_id)  # refuses a product of another supplier
        new = {"product_id": product, "way": way, "advised_units": 0, "arrival_date": usual.arrival}
        book.put("edits", [_edit_row(order, lines.get((product, way), new), amount, terms)])
    _keep_other_lines(book, plan, order.center_id, {product for (product, _), n in units.items() if n is not None})
    book.run("delete from edits where units = 0 and advised_units = 0")
    return f"Changed {number_of(len(units), 'line')} for {order.supplier_name}" if units else "Nothing was changed"


def add_line(book: Change, plan: Plan, product: str, units: float, center: str, supplier: str | None = None) -> Draft:
    """To its supplier's draft, which is begun if there is none. Returns that, as it was before."""
    if center not in plan.centers:
        raise InputError(f"there is no center {center!r}; this plan has {', '.join(plan.centers)}")
    terms = Terms(plan, [product])
    offering, usual = terms.suppliers_of(product), terms.products[product]["supplier_id"]
    wanted = empty_draft(plan, supplier or (usual if usual in offering else offering[0]), center)
    draft = next((draft for draft in drafts_of(plan, book) if draft.id == wanted.id), wanted)
    edit(book, plan, draft, {(product, 0): units})
    return draft


def drop_product(book: Change, plan: Plan, product: str) -> None:
    """From every draft that has not been placed."""
    for draft in drafts_of(plan, book):
        if not draft.placed_as and (ways := [line["way"] for line in draft.lines if line["product_id"] == product]):
            edit(book, plan, draft, {(product, way): 0 for way in ways})


def place(book: Change, plan: Plan, draft: Draft) -> str:
    """Returns the order's id."""
    _check_open(draft)
    order = draft.order
    if draft.clashes_with:
        raise InputError(
            f"this plan does not know of {draft.clashes_with}, which has products of {draft.id}; plan again first"
        )
    if not order.lines:
        raise InputError(f"every line of {draft.id} is dropped, so there is nothing to order")
    if not all(line.get("line_id") for line in order.lines):
        raise InputError("this plan is from an earlier version, and its lines have no ids; plan again first")
    about: Row = {"draft_id": draft.id, "run_id": plan.run_id, "order_date": str(plan.day), "supplier": order.supplier}
    about |= {"supplier_id": order.supplier_id, "center_id": order.center_id}
    return orders.place(book, about, _book_lines(plan, draft, book), draft.edits)


def as_purchase_order(pages: Pages, order_id: str) -> PurchaseOrder:
    """As the supplier is to see it: without what was dropped or cancelled."""
    order, lines = orders.order_named(pages, order_id), []
    for line in orders.lines_of(pages, order_id):
        if units := line["received_units"] + line["open_units"]:
            figures = {"units": units, "value": units * line["unit_cost"], "volume": units * (line["unit_volume"] or 0)}
            lines.append(line | figures | {"arrival_date": date.fromisoformat(line["due_date"])})
    day = date.fromisoformat(order["order_date"])
    return PurchaseOrder(day, order["supplier_id"], order["center_id"], order["supplier"], lines, order_id)


def _check_open(draft: Draft) -> None:
    if draft.placed_as:
        raise InputError(f"this draft has been placed already, as {draft.placed_as}; undo that, or plan again")


def _edit_row(order: PurchaseOrder, line: Row, units: float, terms: Terms) -> Row:
    where = {"order_date": str(order.order_date), "center_id": order.center_id, "supplier_id": order.supplier_id or ""}
    what = {name: line[name] for name in ("product_id", "way", "advised_units")}
    return where | what | {"units": units, "arrival_date": str(terms.promised(order.supplier_id, line["arrival_date"]))}


def _keep_other_lines(book: Change, plan: Plan, center: str, products: set[str]) -> None:
    """An edit settles a product's day, so its lines from other suppliers must stand too when the plan is made again."""
    terms = Terms(plan, [])
    for draft in drafts_of(plan, book) if products and plan.has("input_offers") else ():
        if draft.whole.center_id == center and not draft.placed_as:
            others = [line for line in draft.lines if line["product_id"] in products and not line["is_edited"]]
            book.put("edits", [_edit_row(draft.whole, line, line["units"], terms) for line in others])


def _book_lines(plan: Plan, draft: Draft, pages: Pages) -> list[Row]:
    order, products = draft.whole, [line["product_id"] for line in draft.lines]
    terms, known = Terms(plan, products), _known_orders(plan, products, pages)
    stock = plan.about("position_stock", *products).to_pylist()
    here = {row["product_id"]: row for row in stock if row["center_id"] == order.center_id}
    rows = []
    for line in draft.lines:
        product, units = line["product_id"], line["units"]
        position, due = here.get(product, {}), str(terms.promised(order.supplier_id, line["arrival_date"]))
        until = position.get("covered_until")
        cost = line["value"] / units if units else terms.products[product]["unit_cost"]
        rows.append(
            {name: line.get(name) for name in ("line_id", "product_id", "name", "supplier_sku", "advised_units")}
            | {"placed_units": units, "unit_cost": cost, "promised_date": due, "due_date": due}
            | {"unit_volume": terms.products.get(product, {}).get("volume"), "on_hand": position.get("on_hand")}
            | {"covered_until": str(plan.day + timedelta(until) if until else line["arrival_date"] + timedelta(7))}
            | {"demand_share": position.get("share"), "known_orders": known.get(product)}
        )
    return rows


def _known_orders(plan: Plan, products: list[str], pages: Pages) -> dict[str, str]:
    """By product, as JSON: the units of its open orders that are not the book's."""
    found: dict[str, Counter[str]] = defaultdict(Counter)
    ours = {row["order_id"] for row in pages.rows("select order_id from orders")}
    for row in plan.about("input_open_orders", *products).to_pylist():
        if row["order_id"] not in ours:
            found[row["product_id"]][signature(row)] += row["units"]
    return {product: json.dumps(units) for product, units in found.items()}
