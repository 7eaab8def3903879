"""One request: the plan and day that it sees, what its form says, and how a change is made and answered."""

import hashlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, cast
from urllib.parse import urlencode

from flask import Response, g, make_response, redirect, render_template, request

from fulfill_dagster.book.entries import dismissed
from fulfill_dagster.book.file import Change, Row
from fulfill_dagster.book.orders import last_undoable
from fulfill_dagster.desk.attention import Attention
from fulfill_dagster.desk.guard import Guard
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.replanning import Replanner
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.settings import today
from fulfill_dagster.support.errors import FulfillError, InputError


class OutdatedError(InputError):
    """The form was filled in on figures that no longer hold."""


@dataclass
class Visit:
    shop: Shop
    guard: Guard
    replanner: Replanner
    problem: FulfillError | None = None

    @cached_property
    def plan(self) -> Plan | None:
        return self.shop.plan()

    @cached_property
    def today(self) -> date:
        return self.shop.today(self.plan)

    @cached_property
    def attention(self) -> Attention | None:
        with self.shop.book.reading() as pages:
            away = dismissed(pages, self.today)
        return Attention(self.plan, away, self.shop.settings().trifle) if self.plan else None

    @property
    def run_id(self) -> str | None:
        return self.plan.run_id if self.plan else None

    def seen_plan(self) -> Plan:
        """The plan that the form was filled in on, if that still holds."""
        if self.plan is None or request.form.get("run") != self.plan.run_id:
            raise OutdatedError("a newer plan has replaced the one that you saw. Its figures are below")
        return self.plan

    def act(self, work: Callable[[Change], str], then: Callable[[], str] | None = None) -> Response | None:
        """Make a posted form's change, and send the browser on. Without a form, or on a problem, returns None.

        The same form sent twice changes the book once.
        """
        if request.method != "POST":
            return None
        try:
            self.check_token()
            form = repr((request.path, request.args.get("id"), list(request.form.items(multi=True))))
            done = self.shop.book.change(work, hashlib.sha256(form.encode()).hexdigest())
        except FulfillError as error:
            self.problem = error
            return None
        threading.Thread(target=self.shop.update_sql).start()
        address = then() if then else address_with(done=None)
        return cast(Response, redirect(f"{address}{'&' if '?' in address else '?'}done={done.number}", 303))

    def check_token(self) -> None:
        if not self.guard.is_ours(request.form.get("token", "")):
            raise InputError("the desk has been restarted since this page was opened. Look it over, and try again")

    def page(self, template: str, status: int = 200, **content: Any) -> Response:
        is_outdated = isinstance(self.problem, OutdatedError)
        with self.shop.book.reading() as pages:
            done = pages.one("select * from actions where number = ?", request.args.get("done", 0, int) % 2**62)
            last = last_undoable(pages, done["order_id"]) if done and done["order_id"] else None
            is_behind = self.plan is not None and pages.last_that_matters > self.plan.book_revision
        frame = {
            "shop": self.shop.name,
            "plan": self.plan,
            "today": self.today,
            "calendar_day": today(self.shop.settings()),
            "token": self.guard.new_token(),
            "problem": self.problem,
            "typed": {} if is_outdated else request.form,
            "done": None if self.problem else done,
            "may_undo": bool(done and last and last["number"] == done["number"]),
            "is_behind": is_behind,
            "progress": self.replanner.progress,
            "needs_attention": self.attention.counts["open"] if self.attention else 0,
        }
        status = 409 if is_outdated else 400 if self.problem else status
        return make_response(render_template(f"{template}.html", **frame, **content), status)


def this_visit() -> Visit:
    return cast(Visit, g.visit)


def address_with(**changes: Any) -> str:
    """This page's, with other arguments."""
    arguments = {name: value for name, value in (request.args.to_dict() | {"done": None} | changes).items() if value}
    return request.path + (f"?{urlencode(arguments)}" if arguments else "")


def number_in(name: str, what: str) -> float:
    text = request.form.get(name, "").strip()
    try:
        if math.isfinite(number := float(text)) and abs(number) < 1e12:
            return number
    except ValueError:
        pass
    raise InputError(f"{what}: {text!r} is not a number that can be used" if text else f"{what}: a number is missing")


def day_in(name: str, what: str) -> date:
    try:
        return date.fromisoformat(request.form.get(name, ""))
    except ValueError:
        raise InputError(f"{what}: a date is missing") from None


def one_page(count: int, size: int) -> Row:
    """Of a long list: the `first` place and the one `after` the last, its `number`, and the number of `pages`."""
    pages = max(1, math.ceil(count / size))
    number = min(max(request.args.get("page", 1, int), 1), pages)
    return {
        "first": (number - 1) * size,
        "after": min(number * size, count),
        "number": number,
        "pages": pages,
        "count": count,
    }


def matches_search(*texts: str | None) -> bool:
    text = " ".join(filter(None, texts)).casefold()
    return all(word in text for word in request.args.get("q", "").casefold().split())
