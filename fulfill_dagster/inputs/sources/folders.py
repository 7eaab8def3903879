"""The entries of a folder that may be tables."""

from pathlib import Path


def is_visible(name: str) -> bool:
    """Not hidden files, writers' markers such as _SUCCESS, or Excel's lock files."""
    return not name.startswith((".", "_", "~$"))


def visible(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if is_visible(entry.name))


def parts_of(folder: Path) -> list[Path]:
    return [part for entry in visible(folder) for part in (parts_of(entry) if entry.is_dir() else [entry])]
