"""Today's drafts: the plan's purchase orders with the buyer's edits, and whether they have been placed."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from fulfill_dagster.book.file import Pages, Row
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.terms import Terms
from fulfill_dagster.pipeline.tables.period_orders import line_id
from fulfill_dagster.report.purchase_orders import PurchaseOrder
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import hint

Place = tuple[str | None, str]  # supplier and center
# The orders that a plan does not know of. They may have been placed from the plan before it, while it was being made.
UNSEEN = """
select order_id, draft_id, run_id, center_id, product_id, status
from order_lines
where order_id in (select order_id from orders where action > ? or run_id = ?) and status <> 'dropped'
"""


@dataclass(frozen=True)
class Draft:
    """A line is a row of `plan_orders`, with its `way`, `planned_units`, `advised_units`, and whether it `is_edited`.

    The advised units are those before any edit. The planned ones follow the edits once the plan is made again.
    """

    whole: PurchaseOrder  # with the lines that were dropped
    edits: list[Row]
    planned_value: float
    placed_as: str | None = None
    clashes_with: str | None = None  # an order for one of its products, which the plan does not know of

    @property
    def id(self) -> str:
        return self.whole.draft_id

    @property
    def lines(self) -> list[Row]:
        return self.whole.lines

    @cached_property
    def order(self) -> PurchaseOrder:
        return replace(self.whole, lines=[line for line in self.lines if line["units"]]) if self.edits else self.whole

    @cached_property
    def value(self) -> float:
        return self.order.value

    @property
    def is_open(self) -> bool:
        return not self.placed_as and bool(self.order.lines)

    @property
    def version(self) -> str:
        """Changes with each edit, so that nobody acts on figures that they have not seen."""
        return hashlib.sha256(repr(self.edits).encode()).hexdigest()[:12]


def drafts_of(plan: Plan, pages: Pages) -> list[Draft]:
    """The costliest first, as planned."""
    edits: dict[Place, list[Row]] = defaultdict(list)
    for edit in pages.rows("select * from edits where order_date = ? order by product_id, way", str(plan.day)):
        if edit["product_id"] in plan.names and edit["center_id"] in plan.centers:
            edits[edit["supplier_id"] or None, edit["center_id"]].append(edit)
    planned, terms = plan.once(_planned), Terms(plan, [edit["product_id"] for some in edits.values() for edit in some])
    unseen = pages.rows(UNSEEN, plan.book_revision, plan.run_id)
    unseen = [row for row in unseen if row["status"] != "cancelled" or row["run_id"] == plan.run_id]
    placed = {row["draft_id"]: row["order_id"] for row in unseen if row["run_id"] == plan.run_id}
    others = {(row["product_id"], row["center_id"]): row["order_id"] for row in unseen if row["run_id"] != plan.run_id}
    drafts = []
    for place in dict.fromkeys([*planned, *edits]):
        draft = planned.get(place) or empty_draft(plan, *place)
        draft = _edited(draft, edits[place], terms) if place in edits else draft
        keys = ((line["product_id"], place[1]) for line in draft.order.lines) if others else ()
        clash = next((others[key] for key in keys if key in others), None)
        is_placed = draft.id in placed
        drafts.append(
            replace(draft, placed_as=placed.get(draft.id), clashes_with=clash) if is_placed or clash else draft
        )
    return drafts


def draft_named(plan: Plan, pages: Pages, draft_id: str) -> Draft:
    drafts = {draft.id: draft for draft in drafts_of(plan, pages)}
    if draft_id not in drafts:
        raise InputError(f"the plan for {plan.day} has no draft {draft_id!r}{hint(draft_id, drafts)}")
    return drafts[draft_id]


def empty_draft(plan: Plan, supplier_id: str | None, center_id: str) -> Draft:
    return Draft(PurchaseOrder(plan.day, supplier_id, center_id, plan.suppliers.get(supplier_id or "", {}), []), [], 0)


def _planned(plan: Plan) -> dict[Place, Draft]:
    found = {}
    for order in plan.purchase_orders:
        ways, lines = Counter[str](), []
        for line in sorted(order.lines, key=lambda line: (line["product_id"], -line["arrival_date"].toordinal())):
            units = {"planned_units": line["units"], "advised_units": line["units"]}
            lines.append(line | units | {"way": ways[line["product_id"]], "is_edited": False})
            ways[line["product_id"]] += 1
        found[order.supplier_id, order.center_id] = Draft(replace(order, lines=lines), [], order.value)
    return found


def _edited(draft: Draft, edits: list[Row], terms: Terms) -> Draft:
    order, lines = draft.whole, {(line["product_id"], line["way"]): line for line in draft.lines}
    for edit in edits:
        key, units = (edit["product_id"], edit["way"]), edit["units"]
        if order.supplier_id not in terms.suppliers_of(key[0]):  # it has got another supplier since
            continue
        line = lines.get(key) or _new_line(order, edit, terms)
        if units != line["units"]:
            tier = terms.way(key[0], order.supplier_id, order.center_id, line["arrival_date"]).tier(units)
            line = line | {"value": units * tier["unit_cost"], "supplier_sku": tier["supplier_sku"]}
            line["volume"] = units * (terms.products[key[0]].get("volume") or 0)
        lines[key] = line | {"units": units, "advised_units": edit["advised_units"], "is_edited": True}
    return replace(draft, whole=replace(order, lines=[lines[key] for key in sorted(lines)]), edits=edits)


def _new_line(order: PurchaseOrder, edit: Row, terms: Terms) -> Row:
    product = edit["product_id"]
    way = f"\0{order.supplier_id}\0{0}" if len(terms.suppliers_of(product)) > 1 else ""
    return {
        **dict.fromkeys(("units", "planned_units", "value", "volume"), 0.0),
        **{name: edit[name] for name in ("product_id", "center_id", "way")},
        "order_date": order.order_date,
        "supplier_id": order.supplier_id,
        "name": terms.products[product]["name"],
        "arrival_date": terms.way(product, order.supplier_id, order.center_id).arrival,
        "line_id": line_id(str(order.order_date), product, order.center_id, way + "\0" * edit["way"]),
        "reason": "Dropped by you" if edit["advised_units"] and not edit["units"] else "Added by you",
    }
