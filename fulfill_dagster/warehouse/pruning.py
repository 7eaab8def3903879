"""Remove from the store what was replaced long ago, and what killed runs left behind. Never anything current."""

import shutil
import time
from pathlib import Path

from fulfill_dagster.support.processes import has_ended
from fulfill_dagster.warehouse.commits import read_commits, remove_spent_seals
from fulfill_dagster.warehouse.files import DRAFT_PREFIX, writer_of
from fulfill_dagster.warehouse.store import Commit, Slot, Store

DAY = 86_400


def replaced_before(store: Store, days: float) -> list[Commit]:
    """The publications whose successor is at least this old."""
    limit, old = (time.time() - days * DAY) * 1000, []
    latest: dict[Slot, Commit] = {}
    for commit in store.commits():
        if commit.slot in latest and commit.milliseconds <= limit:
            old.append(latest[commit.slot])
        latest[commit.slot] = commit
    return old


def remove_publications(store: Store, commits: list[Commit]) -> None:
    """The commit goes first, so that being killed here leaves only data that no view shows."""
    with store.locked():
        for commit in commits:
            (store.commit_folder / commit.name).unlink(missing_ok=True)
        remove_spent_seals(store.commit_folder)
        for commit in commits:
            shutil.rmtree(store.folder(commit.number), ignore_errors=True)


def remove_leftovers(store: Store) -> None:
    """Half-written publications and files whose writer is dead."""
    if not store.exists:
        return
    with store.locked():
        folders = [folder for folder in store.staging.glob("*") if _is_abandoned(folder)]
        # A store that lost its commits, say in a careless copy, must not lose its data too.
        commits, unsealed = read_commits(store.commit_folder)
        newest = commits[-1].number if commits else 0
        for commit in unsealed:
            if commit.number < newest:
                (store.commit_folder / commit.name).unlink(missing_ok=True)
        needed = {store.folder(number) for number in (*store.editions(), *(commit.number for commit in commits))}
        folders += [
            folder for folder in set(store.data.glob("publication=*")) - needed if folder < store.folder(newest)
        ]
        drafts = (*store.out.glob(f"{DRAFT_PREFIX}*"), *store.out.glob(f"*/{DRAFT_PREFIX}*"))
        for folder in (*folders, *filter(_is_abandoned, drafts)):
            shutil.rmtree(folder, ignore_errors=True)


def days_old(path: Path) -> float:
    try:
        return (time.time() - path.stat().st_mtime) / DAY
    except FileNotFoundError:
        return 0.0


def _is_abandoned(folder: Path) -> bool:
    writer = writer_of(folder)
    return days_old(folder) > 1 or (writer is not None and has_ended(writer))
