"""Collects every problem in the inputs, so that they are reported at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.reading import Reading
from fulfill_dagster.inputs.variants import Listings
from fulfill_dagster.support.arrays import Ints
from fulfill_dagster.support.errors import Finding, InputError

LISTED_PER_KIND = 10


@dataclass(frozen=True)
class BadRows:
    """All the rows that have one kind of error. Only the first few are `listed`."""

    table: str
    column: str | None
    rows: Ints
    cause: Callable[[int], str]  # by position in `rows`
    listed: list[Finding]


class Findings:
    def __init__(self, sets_aside: bool = False) -> None:
        self.errors: list[Finding] = []
        self.warnings: list[Finding] = []
        self.timing_errors: list[Finding] = []  # these stop only `replenish`
        self.reading = Reading()
        self.gone: set[str] = set()  # products that are left out on purpose, so that their other rows are too
        self.skipped_products: set[str] = set()  # by the `rows` setting
        self.also_adjusted: set[str] = set()  # by the order book
        self.listings: Listings | None = None  # where the catalog is a web shop's
        self.parts: dict[str, list[tuple[int, str]]] = {}  # of a table in several files: the rows before each, its name
        self.sets_aside = sets_aside
        self.bad_rows: list[BadRows] = []  # kept only to set products aside
        self.owners: dict[str, pd.DataFrame] = {}  # by table: each `row` and its `product_id`

    def flag(
        self, table: str, column: str | None, rows: Any, bad: Any, cause: Callable[[int], str], *, warn: bool = False
    ) -> None:
        """Record `cause(position)` for the first few positions where `bad` is true, and count the rest."""
        positions = np.flatnonzero(np.asarray(bad))
        listed = 3 if warn else LISTED_PER_KIND
        found = [Finding(cause(int(at)), table, int(np.asarray(rows)[at]), column) for at in positions[:listed]]
        if len(positions) > listed:
            found.append(Finding(f"and {len(positions) - listed:,} more rows like this", table, None, column))
        (self.warnings if warn else self.errors).extend(found)
        if found and self.sets_aside and not warn:
            numbers = np.asarray(rows)[positions]
            self.bad_rows.append(BadRows(table, column, numbers, lambda at: cause(int(positions[at])), found))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep an `InputError`'s findings and go on."""
        try:
            yield
        except InputError as error:
            self.errors += error.findings

    @contextmanager
    def about_timing(self, applies: bool = True) -> Iterator[list[Finding]]:
        """Set the block's errors apart as `timing_errors`. The list that is given holds them once the block ends."""
        start, found = len(self.errors), list[Finding]()
        with self.collecting():
            yield found
        if applies:
            found += self.errors[start:]
            self.timing_errors += found
            del self.errors[start:]

    @property
    def general_errors(self) -> list[Finding]:
        """Those that setting products aside would not cure."""
        of_rows = {finding for bad in self.bad_rows if bad.table in self.owners for finding in bad.listed}
        return [error for error in self.errors if error not in of_rows]

    def with_product(self, finding: Finding) -> Finding:
        """Naming its row's product, which is easier to find in an export than a row's number."""
        if not finding.row or finding.table not in self.owners:
            return finding
        owners = self.owners[finding.table]
        ids = owners["product_id"][owners["row"] == finding.row].dropna().unique()
        is_said = len(ids) != 1 or repr(ids[0]) in finding.cause or finding.column == "product_id"
        return finding if is_said else replace(finding, cause=f"{finding.cause} (product {ids[0]!r})")

    def located(self, finding: Finding) -> Finding:
        """With the file that its row is in, where the table has several."""
        if not finding.row or finding.table not in self.parts:
            return finding
        before, name = max(part for part in self.parts[finding.table] if part[0] < finding.row)
        return replace(finding, row=finding.row - before, cause=f"{finding.cause} (in {name})")

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(dict.fromkeys(self.errors + self.timing_errors))
