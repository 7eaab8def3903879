"""Products: find one, see its sales, forecast and stock, and enter what you know of it."""

from contextlib import closing
from datetime import timedelta

import duckdb
import pandas as pd
from flask import Blueprint, Response, jsonify, request, url_for

from fulfill_dagster.book.entries import enter, remove_entry
from fulfill_dagster.book.file import Change, Row
from fulfill_dagster.desk import ordering
from fulfill_dagster.desk.drafts import drafts_of
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.terms import Terms
from fulfill_dagster.desk.visit import address_with, day_in, number_in, one_page, this_visit
from fulfill_dagster.report.products import CHARTED, Products, charted_products
from fulfill_dagster.support.errors import InputError

pages = Blueprint("products", __name__)
PRODUCTS_A_PAGE, SUGGESTED, LISTED = 100, 12, 12
SORTED_BY = ("yearly_revenue", "stock_value", "excess_value", "dead_value", "days_of_cover")
THEN = "Plan again to see what that changes"


@pages.get("/products")
def listing() -> Response:
    visit = this_visit()
    if not (plan := visit.plan):
        return visit.page("no_plan")
    rows = plan.once(_catalog)
    for word in request.args.get("q", "").casefold().split():
        rows = rows[rows["text"].str.contains(word, regex=False)]
    if request.accept_mimetypes.best == "application/json":
        if "supplier" in request.args:
            rows = rows[rows["product_id"].isin(_bought_from(plan, request.args["supplier"]))]
        return jsonify(rows[["product_id", "name"]][:SUGGESTED].fillna("").to_numpy().tolist())
    if abc_class := request.args.get("class"):
        rows = rows[rows["abc_class"] == abc_class]
    sort = request.args["sort"] if request.args.get("sort") in SORTED_BY else SORTED_BY[0]
    page = one_page(len(rows), PRODUCTS_A_PAGE)
    rows = rows.sort_values(sort, ascending=sort == "days_of_cover", kind="stable")[page["first"] : page["after"]]
    shown = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return visit.page("products", products=shown, page=page, sort=sort)


@pages.route("/product", methods=["GET", "POST"])
def product() -> Response:
    visit, product_id = this_visit(), request.args.get("id", "")
    if not (plan := visit.plan):
        return visit.page("no_plan")
    terms = Terms(plan, [product_id])
    suppliers = terms.suppliers_of(product_id)

    def next_page() -> str:
        return url_for("today.drafts") if request.form.get("do") == "order" else address_with()

    if answer := visit.act(lambda book: _change_product(book, product_id), next_page):
        return answer
    with visit.shop.book.reading() as book:
        drafts = drafts_of(plan, book)
        entries = book.rows("select * from entries where product_id = ? order by last_day desc", product_id)
        orders = book.rows(
            "select * from order_lines where product_id = ? order by order_date desc limit ?", product_id, LISTED
        )
    return visit.page(
        "product",
        product=terms.products[product_id],
        suppliers=suppliers,
        stock=next(iter(plan.about("kpi_stock", product_id).to_pylist()), None),
        lines=[(draft, line) for draft in drafts for line in draft.lines if line["product_id"] == product_id],
        exceptions=visit.attention.of_product(product_id) if visit.attention else [],
        charts=_charts(plan, product_id),
        entries=entries,
        orders=orders,
        in_a_week=visit.today + timedelta(6),
    )


def _change_product(book: Change, product_id: str) -> str:
    visit, form, action = this_visit(), request.form, request.form.get("do")
    note = form.get("note", "").strip()
    if action == "remove":
        return remove_entry(book, form.get("entry", 0, int))
    if action == "order":
        units = number_in("units", "Units")
        draft = ordering.add_line(
            book, visit.seen_plan(), product_id, units, form.get("center", ""), form.get("supplier")
        )
        return f"The draft for {draft.whole.supplier_name} now has {units:,g} of {product_id}"
    if action == "hold":
        enter(book, "hold", product_id, (visit.today, day_in("last", "Until")), None, note, visit.today)
        ordering.drop_product(book, visit.seen_plan(), product_id)
        return f"{product_id} is on hold, and in none of today's drafts"
    first = day_in("first", "From")
    days, kind = (first, day_in("last", "To") if form.get("last") else first), form.get("kind", "")
    if action == "promote":
        uplift = number_in("value", "Extra sales") / 100 if form.get("value") else None
        enter(book, "event", product_id, days, uplift, note, visit.today)
        return f"The promotion is entered. {THEN}"
    if action == "mark" and kind in ("ignore", "keep"):
        enter(book, kind, product_id, days, None, note, visit.today)
        return f"Those days are marked. {THEN}"
    if action == "adjust" and kind in ("scale", "add", "set"):
        value = number_in("value", "Amount")
        enter(book, kind, product_id, days, 1 + value / 100 if kind == "scale" else value, note, visit.today)
        return f"The forecast is adjusted. {THEN}"
    raise InputError("choose what to enter")


def _catalog(plan: Plan) -> pd.DataFrame:
    rows = pd.DataFrame(
        {"product_id": pd.array(list(plan.names), "str"), "name": pd.array(list(plan.names.values()), "str")}
    )
    supplier = (
        plan.table("input_products")["supplier_id"].to_pylist() if plan.has("input_products") else [None] * len(rows)
    )
    rows["supplier"] = pd.array([name and plan.supplier_name(name) for name in supplier], "str")
    rows["text"] = (
        rows["product_id"] + " " + rows["name"].fillna("") + " " + rows["supplier"].fillna("")
    ).str.casefold()
    return rows.merge(plan.frame("kpi_stock").drop(columns="name"), "left", "product_id")


def _bought_from(plan: Plan, supplier_id: str) -> list[str]:
    tables = [plan.table(name) for name in ("input_products", "input_offers") if plan.has(name)]
    rows: list[Row] = [row for table in tables for row in table.select(["product_id", "supplier_id"]).to_pylist()]
    return [row["product_id"] for row in rows if (row["supplier_id"] or "") == supplier_id]


def _charts(plan: Plan, product_id: str) -> Products:
    """As the report has them."""
    if not plan.has("position_forecast"):
        return Products()
    with closing(duckdb.connect()) as database:
        for name in CHARTED:
            database.register(name, plan.about(name, product_id))
        position = {
            name: plan.about(f"position_{name}", product_id) for name in ("stock", "orders", "sales", "forecast")
        }
        position = {f"position_{name}": rows for name, rows in position.items()}
        position |= {name: plan.table(name) for name in ("position_periods", "input_events") if plan.has(name)}
        return charted_products(database, position, plan.run)
