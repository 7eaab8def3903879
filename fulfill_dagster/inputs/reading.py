"""How the inputs were understood, for a user to hold against their own system."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple


@dataclass(frozen=True)
class TableReading:
    source: str
    rows: int  # in the source
    skipped: int  # by the `rows` setting
    used: dict[str, str]  # by header: the column that it gives
    unread: tuple[str, ...]
    doubtful: dict[str, str | None]  # unread headers that could change the plan, and the column that each may be


class Stale(NamedTuple):
    """A sign that an input is old or cut short."""

    message: str
    product_id: str | None = None
    units: float | None = None
    value: float | None = None


@dataclass
class Reading:
    tables: dict[str, TableReading] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # files, sheets and database tables
    written: dict[str, date] = field(default_factory=dict)  # by table: the day that its file last changed
    outdated: list[str] = field(default_factory=list)  # why a table is known to be old
    assumed: list[str] = field(default_factory=list)  # defaults that stand in for what is not given
