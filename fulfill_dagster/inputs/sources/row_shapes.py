"""Tell a text file's honest oddities from damage: rows that are short, and cells that hold line breaks."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from fulfill_dagster.support.arrays import Bools, Ints
from fulfill_dagster.support.spelling import squash

# WooCommerce adds these columns as it meets products that need them, and writes the header last.
ADDED_LATE = re.compile(r"(Attribute|Download) \d+ .*|Meta: .*")


def may_be_padded(widths: Ints, header: Sequence[str], read: Collection[str], ends_cleanly: bool) -> Bools:
    """By row: whether it is short only because the file's last columns did not exist yet when it was written.

    In such a file no row is shorter than an earlier one. A file that is cut off ends in a short row.
    """
    is_late = np.array([bool(ADDED_LATE.fullmatch(name.strip())) for name in header], bool)
    only_grows = len(widths) > 0 and (np.diff(widths) >= 0).all() and widths[-1] == len(header)
    is_spare = is_late | (np.array([squash(name) not in read for name in header], bool) & only_grows)
    fewest_cells = int(np.flatnonzero(~is_spare).max(initial=0)) + 1
    padded = (fewest_cells <= widths) & (widths < len(header))
    padded[-1:] &= ends_cleanly
    return padded


def holds_rows(cell: str, position: int, width: int, delimiter: str) -> bool:
    """Whether a quoted cell is really the rest of its row, any whole rows, and the start of another.

    That is what two stray quotes in one column make. Prose does not have just that many commas on every line.
    """
    first, *between, last = cell.split("\n")
    wanted = [(first, width - 1 - position), *((line, width - 1) for line in between if line.strip()), (last, position)]
    return width > 2 and all(line.count(delimiter) - needed in (0, 1) for line, needed in wanted)
