"""How the inputs were understood, for a user to hold against their own system."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableReading:
    source: str
    rows: int  # in the source
    skipped: int  # by the `rows` setting
    used: dict[str, str]  # by header: the column that it gives
    unread: tuple[str, ...]
    doubtful: dict[str, str | None]  # unread headers that could change the plan, and the column that each may be


@dataclass
class Reading:
    tables: dict[str, TableReading] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # files, sheets and database tables
    assumed: list[str] = field(default_factory=list)  # defaults that stand in for what is not given
