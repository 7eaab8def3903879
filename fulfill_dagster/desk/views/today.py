"""Today: the drafts, one draft's lines, and planning again."""

from datetime import timedelta

from flask import Blueprint, Response, jsonify, redirect, request, url_for
from werkzeug.wrappers import Response as AnyResponse

from fulfill_dagster.book.file import Change, Pages, Row
from fulfill_dagster.desk import ordering
from fulfill_dagster.desk.drafts import Draft, draft_named, drafts_of
from fulfill_dagster.desk.estimate import days_to_next_order, effects
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.replanning import STEPS
from fulfill_dagster.desk.terms import Terms
from fulfill_dagster.desk.visit import OutdatedError, address_with, matches_search, number_in, one_page, this_visit
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.queries import query
from fulfill_dagster.support.spelling import number_of

pages = Blueprint("today", __name__)
DRAFTS_A_PAGE, LINES_A_PAGE, LISTED = 100, 200, 30


@pages.route("/", methods=["GET", "POST"])
def drafts() -> Response:
    visit = this_visit()
    if answer := visit.act(_place_chosen):
        return answer
    if not (plan := visit.plan):
        return visit.page("no_plan")
    with visit.shop.book.reading() as book:
        every = drafts_of(plan, book)
        placed = _placed_orders(plan, book)
    found = [
        d
        for d in every
        if not d.placed_as and matches_search(d.whole.supplier_name, d.whole.supplier_id, d.whole.center_id, d.id)
    ]
    page, moves = one_page(len(found), DRAFTS_A_PAGE), plan.once(_transfers)
    return visit.page(
        "today",
        drafts=found[page["first"] : page["after"]],
        page=page,
        waiting=[draft for draft in every if draft.is_open],
        placed=placed,
        listed=DRAFTS_A_PAGE,
        budget=_budget(plan, every, placed),
        unusual=plan.once(_unusual_orders),
        changes=plan.table("order_changes").slice(0, LISTED).to_pylist(),
        change_count=len(plan.table("order_changes")),
        transfers=moves[:LISTED],
        transfer_count=len(moves),
    )


@pages.route("/drafts/<draft_id>", methods=["GET", "POST"])
def draft(draft_id: str) -> Response:
    visit = this_visit()

    def next_page() -> str:
        if request.form.get("do") != "place":
            return address_with()
        with visit.shop.book.reading() as book:
            order = book.one("select order_id from orders where draft_id = ? order by action desc", draft_id)
        return url_for("orders.order", order_id=order["order_id"]) if order else address_with()

    if answer := visit.act(lambda book: _change_draft(book, draft_id), next_page):
        return answer
    if not (plan := visit.plan):
        return visit.page("no_plan")
    with visit.shop.book.reading() as book:
        every, placed = drafts_of(plan, book), _placed_orders(plan, book)
    # After a night, the same supplier's draft has another date in its id.
    if not (shown := next((d for d in every if d.id.rpartition("-")[2] == draft_id.rpartition("-")[2]), None)):
        return visit.page("missing", 404, said=f"the plan for {plan.day} orders nothing from this supplier")
    found = [at for at, line in enumerate(shown.lines) if matches_search(line["product_id"], line["name"])]
    page = one_page(len(found), LINES_A_PAGE)
    return visit.page(
        "draft",
        draft=shown,
        lines=_described(plan, shown, found[page["first"] : page["after"]]),
        page=page,
        effects=effects(plan, shown),
        next_order=plan.day + timedelta(days_to_next_order(plan, shown.whole.supplier)),
        budget=_budget(plan, every, placed),
        unusual=plan.once(_unusual_orders),
    )


@pages.route("/planning", methods=["GET", "POST"])
def planning() -> AnyResponse:
    visit = this_visit()
    if request.method == "POST":
        visit.check_token()
        with visit.shop.book.reading() as book:
            visit.replanner.start(book.last_that_matters)
        return redirect(url_for(".planning"), 303)
    progress = visit.replanner.progress
    if request.accept_mimetypes.best == "application/json":
        return jsonify(is_running=bool(progress and progress.is_running), step=progress.step if progress else 0)
    if not progress or not (progress.is_running or progress.error):
        return redirect(url_for(".drafts", planned=1 if progress else None))
    return visit.page("planning", steps=[words for words, _ in STEPS])


def _place_chosen(book: Change) -> str:
    """Each is named with its version."""
    plan = this_visit().seen_plan()
    known = {f"{draft.id} {draft.version}": draft for draft in drafts_of(plan, book)}
    chosen = request.form.getlist("one") or request.form.getlist("chosen")
    if not chosen:
        raise InputError("tick the orders to place first")
    if set(chosen) - known.keys():
        raise OutdatedError("someone has changed a draft since you saw it. The new figures are below")
    if len(chosen) == 1:
        return _place(book, plan, known[chosen[0]])
    book.one_by_one(lambda name: _place(book, plan, known[name]), dict.fromkeys(chosen))
    return f"Placed {number_of(len(chosen), 'order')}. Now send them to your suppliers"


def _place(book: Change, plan: Plan, draft: Draft) -> str:
    return f"Placed {ordering.place(book, plan, draft)} with {draft.whole.supplier_name}"


def _change_draft(book: Change, draft_id: str) -> str:
    """Whichever button was pressed, the units that were typed are kept first."""
    plan, form, action = this_visit().seen_plan(), request.form, request.form.get("do")
    draft = draft_named(plan, book, draft_id)
    if form.get("version") != draft.version and not draft.placed_as:
        raise OutdatedError("someone has changed this draft since you opened it. The new figures are below")
    units: dict[ordering.LineKey, float | None] = {}
    for at, line in enumerate(draft.lines):
        if (
            f"units.{at}" in form
            and abs((typed := number_in(f"units.{at}", line["product_id"])) - line["units"]) > 1e-6
        ):
            units[line["product_id"], line["way"]] = typed
    if action in ("drop", "restore", "scale"):
        units |= _in_bulk(plan, draft, action, units)
    if product := form.get("product", "").strip():
        units[_product_to_add(plan, draft, product), 0] = number_in("new_units", product)
    elif action == "add":
        raise InputError("name the product to add")
    said = ordering.edit(book, plan, draft, units)
    return _place(book, plan, draft_named(plan, book, draft_id)) if action == "place" else said


def _product_to_add(plan: Plan, draft: Draft, typed: str) -> str:
    """By its id, or by a name that is its alone."""
    named = [product for product, name in plan.names.items() if (name or "").casefold() == typed.casefold()]
    product = named[0] if typed not in plan.names and len(named) == 1 else typed
    if there := sum(line["units"] for line in draft.lines if line["product_id"] == product):
        raise InputError(f"this draft has {there:,g} of {product} already; change its line")
    return product


def _in_bulk(
    plan: Plan, draft: Draft, action: str, typed: dict[ordering.LineKey, float | None]
) -> dict[ordering.LineKey, float | None]:
    ticked = set(request.form.getlist("chosen"))
    lines = {(line["product_id"], line["way"]): line for at, line in enumerate(draft.lines) if str(at) in ticked}
    if not lines:
        raise InputError("tick the lines to change first")
    if action == "drop":
        return dict.fromkeys(lines, 0.0)
    if action == "restore":  # once the plan has followed an edit, only the edit remembers the advice
        return {
            key: None if n["planned_units"] == n["advised_units"] else n["advised_units"] for key, n in lines.items()
        }
    factor, terms = 1 + number_in("percent", "Percent") / 100, Terms(plan, [product for product, _ in lines])
    return {
        key: terms.way(key[0], line["supplier_id"], line["center_id"], line["arrival_date"]).in_packs(
            max(factor, 0) * (typed.get(key, line["units"]) or 0)
        )
        for key, line in lines.items()
    }


def _described(plan: Plan, draft: Draft, places: list[int]) -> list[Row]:
    terms, found = Terms(plan, [draft.lines[at]["product_id"] for at in places]), []
    for at in places:
        line = draft.lines[at]
        if "on_hand" not in line:  # the plan has no line for it
            stock = plan.about("position_stock", line["product_id"]).to_pylist()
            line = line | {
                "on_hand": next((row["on_hand"] for row in stock if row["center_id"] == line["center_id"]), None)
            }
        way = terms.way(line["product_id"], line["supplier_id"], line["center_id"], line["arrival_date"])
        tier = way.tier(line["units"])
        cost = line["value"] / line["units"] if line["units"] else tier["unit_cost"]
        found.append(
            line | {"at": at, "pack": tier["case_pack"], "unit_cost": cost, "advice": way.advice(line["units"])}
        )
    return found


def _placed_orders(plan: Plan, book: Pages) -> list[Row]:
    """Those of the plan's day, the latest first, with their `value` less what is cancelled."""
    return [order for order in book.rows(query("desk/placed"), str(plan.day)) if order["units"]]


def _budget(plan: Plan, drafts: list[Draft], placed: list[Row]) -> Row | None:
    """The one that today's orders count against, with those as they now stand."""
    for row in plan.table("kpi_budgets").to_pylist():
        if (row.get("first_day") or row["period"]) <= plan.day <= (row.get("last_day") or plan.day):
            today = sum(draft.value for draft in drafts if not draft.placed_as) + sum(
                order["value"] for order in placed if order["action"] > plan.book_revision
            )
            later = max(row["planned"] - sum(draft.planned_value for draft in drafts), 0)
            return dict(row) | {"today": today, "later": later, "left": row["amount"] - row["spent"] - today}
    return None


def _unusual_orders(plan: Plan) -> dict[str, str]:
    rows = plan.frame("plan_exceptions").query("kind == 'unusual_order'")
    return dict(zip(rows["product_id"], rows["message"], strict=True))


def _transfers(plan: Plan) -> list[Row]:
    rows = plan.frame("plan_transfers")
    return list(rows[rows["ship_date"] == plan.day].sort_values("units", ascending=False).to_dict("records"))
