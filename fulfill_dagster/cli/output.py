"""Printing for people."""

import logging
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from tabulate import tabulate


def show_progress() -> None:
    logger = logging.getLogger("fulfill.progress")
    logger.handlers, logger.propagate = [logging.StreamHandler(sys.stderr)], False
    logger.handlers[0].setFormatter(logging.Formatter("  %(message)s"))
    logger.setLevel(logging.INFO)


def note(line: str) -> None:
    print(line, file=sys.stderr)


def warn(lines: Iterable[object]) -> None:
    for line in dict.fromkeys(map(str, lines)):
        note(f"warning: {line}")


def print_table(frame: pd.DataFrame, formats: Mapping[str, str] | None = None, numbers_from: int = 999) -> None:
    """Numbers without a format of their own show thousands separators and up to four decimals.

    Columns from `numbers_from` on are aligned as numbers even if they hold text.
    """
    numeric = [pd.api.types.is_numeric_dtype(kind) and not pd.api.types.is_bool_dtype(kind) for kind in frame.dtypes]
    styles = [(formats or {}).get(name) for name in frame.columns]
    rows = [list(map(_cell, row, styles)) for row in frame.itertuples(index=False)]
    alignment = (
        ["right" if is_number or at >= numbers_from else "left" for at, is_number in enumerate(numeric)]
        if rows
        else None
    )
    print(tabulate(rows, list(frame.columns), disable_numparse=True, colalign=alignment))


def _cell(value: Any, style: str | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if style:
        return format(value, style)
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 0.001 else f"{value:,.4f}".rstrip("0").rstrip(".")
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    return plain(value)


def plain(text: object) -> str:
    """Users' text must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))
