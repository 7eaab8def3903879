"""The desk as a Flask application."""

from datetime import date
from typing import Any

import jinja2
from flask import Flask, Response, g, request
from werkzeug.exceptions import HTTPException

from fulfill_dagster.desk.guard import HEADERS, Guard
from fulfill_dagster.desk.replanning import Replanner
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.desk.views import attention, files, orders, overview, products, today
from fulfill_dagster.desk.visit import Visit, address_with, this_visit
from fulfill_dagster.report.page import FILTERS
from fulfill_dagster.support.errors import FulfillError
from fulfill_dagster.support.spelling import number_of

LARGEST_FORM = 5_000_000  # bytes


def desk_app(shop: Shop, replanner: Replanner, password: str | None = None) -> Flask:
    app, guard = Flask("fulfill_dagster.desk"), Guard(password)
    app.config |= {"MAX_CONTENT_LENGTH": LARGEST_FORM, "MAX_FORM_MEMORY_SIZE": LARGEST_FORM}
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.filters |= FILTERS | {
        "money": _money,
        "units": _units,
        "plain": _plain,
        "day": _day,
        "sentence": _sentence,
    }
    app.jinja_env.globals |= {"address_with": address_with, "number_of": number_of, "zip": zip, "map": map}
    for module in (today, orders, products, attention, overview, files):
        app.register_blueprint(module.pages)

    @app.before_request
    def admit() -> Response | None:
        g.visit = Visit(shop, guard, replanner)
        return guard.refusal(request)

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(FulfillError)
    @app.errorhandler(HTTPException)
    def explain(error: Exception) -> Response:
        is_http = isinstance(error, HTTPException)
        said, status = (error.description, error.code) if isinstance(error, HTTPException) else (str(error), 404)
        try:
            return this_visit().page(
                "missing", status or 500, said="there is no such page" if is_http and status == 404 else said
            )
        except FulfillError as fault:  # such as a damaged order book
            return Response(_sentence(fault), 503, mimetype="text/plain")

    return app


def _money(value: float | None) -> str:
    return "\u2013" if value is None else f"{value:z,.2f}"


def _units(value: float | None) -> str:
    return "\u2013" if value is None else f"{value:z,.2f}".rstrip("0").rstrip(".")


def _plain(value: float) -> str:
    """For a field."""
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _day(day: date | str | None) -> str:
    if not day:
        return "\u2013"
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{day.day} {day:%b}" + (f" {day.year}" if abs((day - this_visit().today).days) > 150 else "")


def _sentence(text: Any) -> str:
    text = str(text)
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")
