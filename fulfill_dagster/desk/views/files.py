"""What is not a page: purchase orders to download, the reports, and the parts that the desk shares with them."""

import io
import tempfile
from pathlib import Path

from flask import Blueprint, Response, abort, send_file, send_from_directory

from fulfill_dagster.desk.drafts import draft_named
from fulfill_dagster.desk.guard import FOR_REPORTS
from fulfill_dagster.desk.ordering import as_purchase_order
from fulfill_dagster.desk.visit import this_visit
from fulfill_dagster.report.documents import NOT_PLACED, write_document
from fulfill_dagster.report.page import FOLDER, chart_library, reports_folder, usual_path
from fulfill_dagster.report.purchase_orders import PurchaseOrder

pages = Blueprint("files", __name__)
A_DAY = 86_400  # seconds


@pages.get("/orders/<order_id>/download.<any(pdf, xlsx, csv):style>")
def order(order_id: str, style: str) -> Response:
    with this_visit().shop.book.reading() as book:
        return _download(as_purchase_order(book, order_id), style, [])


@pages.get("/drafts/<draft_id>/download.<any(pdf, xlsx, csv):style>")
def draft(draft_id: str, style: str) -> Response:
    visit = this_visit()
    with visit.shop.book.reading() as book:
        return _download(draft_named(visit.plan or abort(404), book, draft_id).order, style, [NOT_PLACED])


@pages.get("/report")
def newest_report() -> Response:
    plan = this_visit().plan or abort(404)
    return report(usual_path(plan.store, plan.commit).stem)


@pages.get("/<name>.html")
def report(name: str) -> Response:
    response = send_from_directory(reports_folder(this_visit().shop.store.out), f"{name}.html")
    response.headers["Content-Security-Policy"] = FOR_REPORTS
    return response


@pages.get("/shared/<name>.<any(js, css):ending>")
def shared(name: str, ending: str) -> Response:
    return (
        send_file(chart_library(), max_age=A_DAY)
        if name == "plotly"
        else send_from_directory(FOLDER, f"{name}.{ending}")
    )


def _download(order: PurchaseOrder, style: str, notes: list[str]) -> Response:
    with tempfile.TemporaryDirectory() as folder:
        write_document(order, path := Path(folder) / f"order.{style}", notes, this_visit().shop.letterhead)
        return send_file(io.BytesIO(path.read_bytes()), as_attachment=True, download_name=f"{order.draft_id}.{style}")
