"""A project's newest plan and its order book: all that the pages and `fulfill orders` work on."""

import threading
from contextlib import suppress
from datetime import date

from fulfill_dagster.book.file import Book
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.project import Project
from fulfill_dagster.report.purchase_orders import todays_plan
from fulfill_dagster.settings import BASE, Settings, today
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.order_book import copy_order_book
from fulfill_dagster.warehouse.store import Store


class Shop:
    def __init__(self, project: Project) -> None:
        self.project, self.book, self.store = project, Book(project.order_book), Store(project.out)
        self._plan: Plan | None = None
        self._copying = threading.Lock()

    @property
    def name(self) -> str:
        return (self.project.config or self.store.out).parent.name

    @property
    def letterhead(self) -> str | None:
        return self.settings().letterhead

    def settings(self) -> Settings:
        """Orders can be received while a slip in another setting stops the plan."""
        return self.project.sound_settings("as_of", "timezone", "trifle", "letterhead")

    def plan(self) -> Plan | None:
        try:
            commit, run = todays_plan(self.store, BASE)
        except InputError:
            return None
        plan = self._plan
        if plan is None or plan.commit != commit:
            plan = self._plan = Plan(self.store, commit, run)
        return plan

    def today(self, plan: Plan | None) -> date:
        """The day for what is entered. A shop that plans as of another day than the real one lives on that day."""
        settings = self.settings()
        if plan is None:
            return today(settings)
        was_told_the_day = abs((plan.run["published_at"].date() - plan.day).days) > 1
        return plan.day if was_told_the_day and not settings.as_of else max(plan.day, today(settings))

    def update_sql(self) -> None:
        """Brings `order_book` in the warehouse up to date. If that fails, the next command or run does it."""
        with self._copying, suppress(OSError):
            copy_order_book(self.store, self.book)
