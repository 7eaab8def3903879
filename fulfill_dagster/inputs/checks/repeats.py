"""Tell order lines, which honestly repeat a day, product and region, from sales that were loaded twice."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import LISTED_PER_KIND, Findings
from fulfill_dagster.inputs.parsing.columns import LINE, ROW
from fulfill_dagster.support.arrays import Ints
from fulfill_dagster.support.errors import Finding

BY_CHANCE = 1e-5  # honest lines look pasted at most this often
RARE, MANY = 0.05, 10
KEY = ["period", "product_id", "region_id"]
ADVICE = "if they are separate sales, give an order_id that tells them apart"


@dataclass(frozen=True)
class Repeats:
    """On one date. Rows that agree in series, units, time and order are one line."""

    series: int
    lines: int
    repeated: int = 0  # series with several rows
    twins: int = 0  # series whose rows are just one line twice
    twin_sizes: int = 0  # how many different numbers of units those have
    even: int = 0  # lines that stand an even number of times
    all_copied: bool = False
    extra_rows: int = 0
    examples: tuple[tuple[int, int], ...] = ()  # a row, and an earlier one of its series


def repeats_on(frame: pd.DataFrame, rows: Ints, series: Ints, firsts: Ints) -> Repeats:
    """A date's rows, sorted by their series. `firsts` is where each series starts."""
    if len(firsts) == len(rows):
        return Repeats(len(rows), len(rows))
    units = frame["units"].to_numpy()[rows]
    marks = pd.util.hash_array(units) + pd.util.hash_array(series) * np.uint64(3)
    if LINE in frame:
        marks += frame[LINE].to_numpy()[rows]
    copies = np.unique(marks, return_counts=True)[1]
    sizes, times = np.diff(firsts, append=len(rows)), np.gcd.reduce(copies)
    pairs = firsts[sizes == 2]
    twins = pairs[marks[pairs] == marks[pairs + 1]]
    return Repeats(
        series=len(firsts),
        lines=len(copies),
        repeated=int((sizes > 1).sum()),
        twins=len(twins),
        twin_sizes=len(np.unique(units[twins])),
        even=int((copies % 2 == 0).sum()),
        all_copied=bool(times in (2, 3) or (times > 1 and len(copies) > 2)),
        extra_rows=len(rows) - len(firsts),
        examples=tuple((int(rows[at + 1]), int(rows[at])) for at in firsts[sizes > 1][:LISTED_PER_KIND]),
    )


def check_repeats(frame: pd.DataFrame, dates: list[Repeats], are_periods: bool, findings: Findings) -> None:
    """`are_periods` says that the dates name weeks or longer periods, which usually have one row per series."""
    if not (repeating := [found for found in dates if found.repeated]):
        return
    repeated, twins = sum(found.repeated for found in dates), sum(found.twins for found in dates)
    if pasted := _copied_dates(dates) or (repeating if _halves_agree(frame) else []):
        findings.errors += _findings(frame, pasted, f"every row of that date repeats, as if loaded twice; {ADVICE}")
    elif LINE in frame:
        return
    elif are_periods and (len(repeating) < max(3, len(dates) / 2) or 2 * twins > repeated):
        findings.errors += _findings(frame, repeating, ADVICE)
    elif _only_twins(repeating) or _reloaded(dates, repeating):
        findings.errors += _findings(frame, repeating, f"part of the table looks loaded twice; {ADVICE}")
    elif are_periods or repeated < RARE * sum(found.series for found in dates):
        first = _findings(frame, repeating, f"rows like these ({repeated:,} in all) are summed, as order lines")[0]
        findings.warnings.append(first)


def _copied_dates(dates: list[Repeats]) -> list[Repeats]:
    """Runs of dates on which every line repeats, where the other dates show that chance would not do that."""
    dates = [found for found in dates if found.lines]
    lines, even = sum(found.lines for found in dates), sum(found.even for found in dates)
    copied = []
    for is_copied, group in groupby(dates, lambda found: found.all_copied):
        run = list(group)
        count = sum(found.lines for found in run)
        chance = (even - sum(found.even for found in run) + 1) / (lines - count + 2)
        if is_copied and (count == lines > 1 or chance**count * len(dates) < BY_CHANCE):
            copied += run
    return copied


def _halves_agree(frame: pd.DataFrame) -> bool:
    half, odd = divmod(len(frame), 2)
    columns = [frame[name].array.codes for name in KEY] + [frame[n].to_numpy() for n in ("units", LINE) if n in frame]
    is_long = len(frame["period"].cat.categories) > 1
    return is_long and not odd and all(np.array_equal(column[:half], column[half:]) for column in columns)


def _only_twins(repeating: list[Repeats]) -> bool:
    """Honest lines differ in their units now and then, or come in threes."""
    twins = sum(found.twins for found in repeating)
    is_varied = max(found.twin_sizes for found in repeating) > 2
    return twins >= MANY and is_varied and twins == sum(found.repeated for found in repeating)


def _reloaded(dates: list[Repeats], repeating: list[Repeats]) -> bool:
    """Daily totals, of which a few days were exported again with other numbers."""
    is_few = len(repeating) * MANY <= len(dates)
    return is_few and any(found.repeated >= max(MANY, found.series / 2) for found in repeating)


def _findings(frame: pd.DataFrame, dates: list[Repeats], why: str) -> list[Finding]:
    numbers, columns = frame[ROW].to_numpy(), ", ".join(KEY)
    found: list[Finding] = []
    for row, earlier in [pair for repeats in dates for pair in repeats.examples][:LISTED_PER_KIND]:
        key = ", ".join(repr(frame[name].iloc[row]) for name in KEY)
        cause = f"duplicate key: {key} is also in row {numbers[earlier]}" + ("" if found else f"; {why}")
        found.append(Finding(cause, "actuals", int(numbers[row]), columns))
    if more := sum(repeats.extra_rows for repeats in dates) - len(found):
        found.append(Finding(f"and {more:,} more rows like this", "actuals", None, columns))
    return found
