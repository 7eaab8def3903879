"""Find the other files of an export that came in parts."""

import re
from collections.abc import Sequence
from itertools import takewhile

from fulfill_dagster.inputs.sources.parts import AND, named_by
from fulfill_dagster.onboarding.export import Export
from fulfill_dagster.onboarding.match import Match

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
NUMBERING = re.compile(rf"(?<![a-z])(?:{MONTHS})[a-z]*|(?<![a-z])(?:part|page|q|h)(?![a-z])|[\W\d_]")


def parts_of(best: Match, rivals: Sequence[Match]) -> list[Export]:
    """Those that are named and headed alike, and hold other rows. Two counts of the same stock are no parts."""
    parts = [best.export]
    for rival in rivals:
        export = rival.export
        is_alike = _stem(export) == _stem(best.export) and rival.kind == best.kind
        if is_alike and export not in parts and set(export.headers) >= best.used & set(best.export.headers):
            has_orders = "order_id" in best.columns and best.table in ("actuals", "open_orders")  # these count once
            if has_orders or not any(_overlap(best, export, part) for part in parts):
                parts.append(export)
    return parts


def address_of(parts: Sequence[Export], every_name: Sequence[str]) -> str:
    """A pattern where that names no other file, so that a later part is read too. Empty for a file that is whole."""
    names = named_by("*", (part.name for part in parts))
    start = re.sub(r"\d+$", "", _shared_start(names))
    end = re.sub(r"^\d+", "", _shared_start([name[::-1] for name in names])[::-1])
    pattern = f"{start}*{end}" if len(names) > 1 else re.sub(r"_export_1(?=\.csv$)", "_export_*", names[0])
    if "*" in pattern and named_by(pattern, every_name) == names:
        return pattern
    return AND.join(names) if len(names) > 1 else ""


def _shared_start(names: Sequence[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in alike)


def _stem(export: Export) -> str:
    return NUMBERING.sub("", export.name.casefold())


def _overlap(match: Match, first: Export, second: Export) -> bool:
    """Whether most of the smaller one's products, or for sales its whole rows, are in the other too."""
    source = match.columns.get("listing") or match.columns.get("product_id")
    key = source.get("from") if isinstance(source, dict) else source
    is_history = match.table in ("actuals", "forecast", "in_stock") or not isinstance(key, str)
    headers = [header for header in first.headers if header in second.headers] if is_history else [str(key)]
    one, other = ({row for row in zip(*map(part.cells, headers), strict=True) if any(row)} for part in (first, second))
    return 2 * len(one & other) >= min(len(one), len(other))
