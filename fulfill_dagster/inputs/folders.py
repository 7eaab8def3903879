"""The entries of a folder that may be tables."""

from pathlib import Path


def visible(folder: Path) -> list[Path]:
    """Without hidden files, writers' markers such as _SUCCESS, and Excel's lock files."""
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "_", "~$")))


def parts_of(folder: Path) -> list[Path]:
    return [part for entry in visible(folder) for part in (parts_of(entry) if entry.is_dir() else [entry])]
