"""Overview: cash, stock, suppliers, and what came of the advice."""

from flask import Blueprint, Response

from fulfill_dagster.desk.overview import advice_and_sales, cash_by_month, stock_figures
from fulfill_dagster.desk.visit import one_page, this_visit

pages = Blueprint("overview", __name__)
SUPPLIERS_A_PAGE = 25


@pages.get("/overview")
def figures() -> Response:
    visit = this_visit()
    if not (plan := visit.plan):
        return visit.page("no_plan")
    with visit.shop.book.reading() as book:
        advice = advice_and_sales(plan, book)
    suppliers = sorted(plan.table("kpi_suppliers").to_pylist(), key=lambda row: -(row["open_value"] or 0))
    page = one_page(len(suppliers), SUPPLIERS_A_PAGE)
    return visit.page(
        "overview",
        cash=plan.once(cash_by_month),
        stock=plan.once(stock_figures),
        suppliers=suppliers[page["first"] : page["after"]],
        page=page,
        advice=advice,
    )
