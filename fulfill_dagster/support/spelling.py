"""Near matches, for "did you mean" hints."""

import difflib
import re
from collections.abc import Iterable, Sequence


def squash(name: str) -> str:
    """`Unit Cost`, `unit-cost` and `unit_cost` all give `unitcost`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most likely stands for."""
    by_key = {squash(name).lstrip("0"): name for name in known}
    key = squash(word).lstrip("0")
    if key in by_key:
        return by_key[key]
    matches = difflib.get_close_matches(key, by_key, n=1, cutoff=0.6)
    return by_key[matches[0]] if matches else None


def hint(word: str, known: Iterable[str]) -> str:
    """The end of a sentence that suggests the near match, or nothing."""
    match = nearest(word, known)
    return f"; did you mean {match!r}?" if match else ""


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first few, for a sentence."""
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def number_of(count: float, thing: str) -> str:
    return f"{count:,.0f} {thing}{'s' * (round(count) != 1)}"


def is_misspelling(word: str, name: str) -> bool:
    """Whether `word` is so close to `name` that ignoring it would hide a typing mistake."""
    word, name = squash(word), squash(name)
    if word in {"height", "freight", "game", "same", "date", "center", "region"}:  # words in their own right
        return False
    if len(word) >= 6 and (name.startswith(word) or word.replace("ies", "y") == name.replace("ies", "y")):
        return True
    return _edits(word, name) <= (2 if len(name) >= 10 else 1)


def _edits(first: str, second: str) -> int:
    """Letters to insert, delete, change or swap with a neighbor."""
    rows = [list(range(len(second) + 1))]
    for i, a in enumerate(first, 1):
        row = [i]
        for j, b in enumerate(second, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (a != b)))
            if i > 1 and j > 1 and a == second[j - 2] and b == first[i - 2]:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
