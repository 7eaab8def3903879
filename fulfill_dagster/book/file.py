"""The order book's SQLite file. Each change is one transaction, so it happens whole or not at all."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from fulfill_dagster.support.errors import BusyError, FulfillError, InputError
from fulfill_dagster.support.queries import query

FORMAT_VERSION = 1
APPLICATION_ID = 0x46554C46  # "FULF"
WAIT_SECONDS = 30
Row = dict[str, Any]
Item = TypeVar("Item")


class Pages:
    """The book as of one moment."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def rows(self, sql: str, *values: Any) -> list[Row]:
        found = self.connection.execute(sql, values)
        names = [column[0] for column in found.description]
        return [dict(zip(names, row, strict=True)) for row in found]

    def one(self, sql: str, *values: Any) -> Row | None:
        return next(iter(self.rows(sql, *values)), None)

    @property
    def revision(self) -> int:
        """The number of the last change."""
        return int(self.connection.execute("select coalesce(max(number), 0) from actions").fetchone()[0])

    @property
    def last_that_matters(self) -> int:
        """The number of the last change that may bear on a plan."""
        last = self.one("select number from actions where bears_on_plan order by number desc limit 1")
        return int(last["number"]) if last else 0


class Change(Pages):
    def run(self, sql: str, *values: Any) -> int:
        """Returns the number of rows that it changed."""
        return self.connection.execute(sql, values).rowcount

    def put(self, table: str, rows: list[Row]) -> None:
        """The names of the table and its columns are the code's own, never a user's."""
        if rows:
            names, slots = ", ".join(rows[0]), ", ".join(f":{name}" for name in rows[0])
            self.connection.executemany(f"insert or replace into {table} ({names}) values ({slots})", rows)

    def begin_action(self, token: str | None = None) -> int:
        self.put("actions", [{"at": datetime.now(UTC).isoformat(), "token": token}])
        return self.revision

    def say(self, text: str) -> None:
        """What the current action did."""
        self.run("update actions set said = ? where number = ?", text, self.revision)

    def spare_the_plan(self) -> None:
        """The current action is no reason to plan again."""
        self.run("update actions set bears_on_plan = 0 where number = ?", self.revision)

    def one_by_one(self, work: Callable[[Item], str], items: Iterable[Item]) -> str:
        """An action for each, which can be undone by itself. The current one stands for them all."""
        said = []
        self.spare_the_plan()
        for item in items:
            self.begin_action()
            said.append(work(item))
            self.say(said[-1])
        return "\n".join(said)


@dataclass(frozen=True)
class Done:
    number: int
    said: str


@dataclass(frozen=True)
class Book:
    path: Path

    @contextmanager
    def reading(self) -> Iterator[Pages]:
        """A book that was never written reads as an empty one, and stays unwritten."""
        with self._opened(self.path if self.path.exists() else ":memory:") as connection:
            connection.execute("begin")
            if self._has_tables(connection):
                yield Pages(connection)
                return
        with self._opened(":memory:") as empty:
            _create(empty)
            yield Pages(empty)

    def change(self, work: Callable[[Change], str], token: str | None = None) -> Done:
        """`work` says what it did. With a `token` that has been used, nothing is done again."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._opened(self.path) as connection:
            connection.execute("begin immediate")
            if not self._has_tables(connection):
                _create(connection)
            change = Change(connection)
            if earlier := change.one("select number, said from actions where token = ?", token):
                return Done(**earlier)
            number = change.begin_action(token)
            said = work(change)
            change.run("update actions set said = ? where number = ?", said, number)
            connection.execute("commit")
        return Done(number, said)

    @contextmanager
    def _opened(self, path: Path | str) -> Iterator[sqlite3.Connection]:
        """Closing takes back what was not committed."""
        try:
            with closing(sqlite3.connect(path, WAIT_SECONDS, isolation_level=None)) as connection:
                connection.execute("pragma foreign_keys = on")
                yield connection
        except sqlite3.DatabaseError as error:
            if "locked" in str(error):
                raise BusyError(f"the order book {self.path} is held by another program; close that") from None
            if type(error) is sqlite3.DatabaseError:
                raise InputError(f"the order book {self.path} is damaged ({error}); restore it from a backup") from None
            raise FulfillError(f"cannot use the order book {self.path}: {error}") from None

    def _has_tables(self, connection: sqlite3.Connection) -> bool:
        owner, version, edits = (
            connection.execute(f"pragma {name}").fetchone()[0]
            for name in ("application_id", "user_version", "schema_version")
        )
        if edits and owner != APPLICATION_ID:
            raise InputError(f"{self.path} is not Fulfill's order book; set order_book to another file")
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path} has format {version}, which is newer than this one reads; upgrade Fulfill")
        return bool(edits)


def _create(connection: sqlite3.Connection) -> None:
    """Statement by statement, since a script would commit in the middle."""
    for statement in query("book/schema").split(";\n"):
        connection.execute(statement)
    connection.execute(f"pragma application_id = {APPLICATION_ID}")
    connection.execute(f"pragma user_version = {FORMAT_VERSION}")
