"""Collects every problem in the inputs, so that they are reported at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fulfill_dagster.errors import Finding, InputError

LISTED_PER_KIND = 10


class Findings:
    def __init__(self) -> None:
        self.errors: list[Finding] = []
        self.warnings: list[Finding] = []
        self.timing_errors: list[Finding] = []  # these stop only `replenish`

    def flag(
        self, table: str, column: str | None, rows: Any, bad: Any, cause: Callable[[int], str], *, warn: bool = False
    ) -> None:
        """Record `cause(position)` for the first few positions where `bad` is true, and count the rest."""
        positions = np.flatnonzero(np.asarray(bad))
        found = self.warnings if warn else self.errors
        listed = 3 if warn else LISTED_PER_KIND
        found += [Finding(cause(int(at)), table, int(np.asarray(rows)[at]), column) for at in positions[:listed]]
        if len(positions) > listed:
            found.append(Finding(f"and {len(positions) - listed:,} more rows like this", table, None, column))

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

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(dict.fromkeys(self.errors + self.timing_errors))
