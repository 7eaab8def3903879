"""How the inputs were understood, for a user to hold against their own system."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

import pandas as pd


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


@dataclass(frozen=True)
class Night:
    """What one night's inputs said. `products` has, by `product_id`:

    `on_hand`, `owed`    as of the day `counted_on`, an ordinal; an earlier day if the product has lost its row
    `held`               committed or expired, and so not in `on_hand`
    `sold`, `daily`      all that `actuals` has, and about what sells in a day; both with what goes in bundles
    `on_order`           in the files; `other_orders` is the part that is not in the order book
    `rise`, `noise`      what stock gained since the last night beyond what sold, and how unsure that is
    `could_sell`         of a delivery meanwhile, unseen, where sales are not known by day
    `of_other_orders`    by how much those fell meanwhile
    """

    day: date
    products: pd.DataFrame
    tables: dict[str, tuple[str, str]]  # a digest of each, and the day since which it has been so
    listed: dict[str, dict[str, Any]] = field(default_factory=dict)  # the order book's lines that the files have listed


@dataclass
class Reading:
    tables: dict[str, TableReading] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # files, sheets and database tables
    written: dict[str, datetime] = field(default_factory=dict)  # by table: when its file last changed
    outdated: list[str] = field(default_factory=list)  # why a table is known to be old
    assumed: list[str] = field(default_factory=list)  # defaults that stand in for what is not given
