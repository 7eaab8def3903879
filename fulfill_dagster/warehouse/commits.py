"""The empty files whose names say what is published.

    <number>.<kind>.<scenario>.<period>.<subject>.<milliseconds>                     counts by itself
    <number>.<kind>.<scenario>.<period>.<subject>.<milliseconds>.<batch>.<1 or 0>    counts once its batch is sealed
    sealed.<batch>

A commit that ends in 0 has no data: it withdraws what its slot held.

DuckDB lists folders in no fixed order, so a commit takes effect at the time in its name, a moment after it is written.
A query passes over commits later than its own start: then all its views agree, and each finds the data of its commits.
"""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import cast

from fulfill_dagster.warehouse.files import sync
from fulfill_dagster.warehouse.schema import Kind

EFFECTIVE_AFTER = 0.1  # seconds; longer than a busy machine takes to create a file
SEAL = "sealed."


@dataclass(frozen=True)
class Slot:
    """What a publication is about. The latest in each slot is current."""

    kind: Kind
    scenario: str
    period: date
    subject: str = "all"


@dataclass(frozen=True)
class Commit:
    number: int
    slot: Slot
    milliseconds: int = 0  # since 1970
    batch: int | None = None
    withdraws: bool = False

    @property
    def name(self) -> str:
        slot = self.slot
        name = f"{self.number:09d}.{slot.kind}.{slot.scenario}.{slot.period}.{slot.subject}.{self.milliseconds}"
        return name if self.batch is None else f"{name}.{self.batch}.{int(not self.withdraws)}"


def read_commits(folder: Path) -> tuple[list[Commit], list[Commit]]:
    """Those that count, and those whose batch has no seal. Oldest first."""
    # Seals first: a batch that has one is then listed whole.
    sealed = {None, *(int(path.name.removeprefix(SEAL)) for path in folder.glob(f"{SEAL}*[0-9]"))}
    found = [_parsed(path.name) for path in sorted(folder.glob("*")) if re.fullmatch(r"\d.*\d", path.name)]
    return [commit for commit in found if commit.batch in sealed], [c for c in found if c.batch not in sealed]


def write_commits(folder: Path, commits: Sequence[Commit], *, as_links: bool) -> list[Commit]:
    """Make all of them count, or none. The caller holds the store's lock.

    Views of format 1 know no seals. `as_links` makes each commit a link to its seal, which they miss until it is there.
    """
    folder.mkdir(exist_ok=True)
    if len(commits) == 1:
        commit = replace(commits[0], milliseconds=_in(EFFECTIVE_AFTER))
        (folder / commit.name).touch()
        sync(folder)
        return [commit]
    batch, allowed = commits[0].number, EFFECTIVE_AFTER / 2
    while True:
        moment = _in(allowed + EFFECTIVE_AFTER)
        timed = [replace(commit, milliseconds=moment, batch=batch) for commit in commits]
        for commit in timed:
            _create(folder / commit.name, f"{SEAL}{batch}" if as_links else None)
        sync(folder)
        if _in(EFFECTIVE_AFTER) <= moment:
            break
        for commit in timed:  # a slow disk: a query that is running could see the seal in some of its views only
            (folder / commit.name).unlink()
        allowed *= 4
    (folder / f"{SEAL}{batch}").touch()
    sync(folder)
    return timed


def remove_spent_seals(folder: Path) -> None:
    needed = {f"{SEAL}{commit.batch}" for commit in read_commits(folder)[0]}
    for seal in folder.glob(f"{SEAL}*"):
        if seal.name not in needed:
            seal.unlink(missing_ok=True)


def _create(path: Path, link_to: str | None) -> None:
    if link_to:
        with suppress(OSError):  # not every file system has links
            path.symlink_to(link_to)
            return
    path.touch()


def _parsed(name: str) -> Commit:
    number, kind, scenario, period, subject, milliseconds, *batch = name.split(".")
    slot = Slot(cast(Kind, kind), scenario, date.fromisoformat(period), subject)
    return Commit(int(number), slot, int(milliseconds), int(batch[0]) if batch else None, batch[1:] == ["0"])


def _in(seconds: float) -> int:
    return int((time.time() + seconds) * 1000)
