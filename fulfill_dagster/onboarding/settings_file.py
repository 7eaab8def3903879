"""The fulfill.toml of a new project."""

from collections.abc import Iterator, Sequence

from fulfill_dagster.onboarding.gaps import LABEL, Gaps
from fulfill_dagster.onboarding.match import Match
from fulfill_dagster.onboarding.recognition import Recognized
from fulfill_dagster.onboarding.toml_text import comment, entry, quoted

USUAL = """\
# Paths are relative to this file. Override any setting for one run with `fulfill run --set KEY=VALUE`.
inputs = {inputs}
out = "out"

model = "replenish"    # what to order today, given stock, open orders and lead times
service_level = 0.9    # a floor on the chance of losing no sale; 0 plans for profit alone
horizon = 4            # periods published, from the current one
forecast_gaps = "own"  # products and periods that a forecast of yours lacks get Fulfill's

on_bad_rows = "set_aside"    # a product with a broken row gets no order, and the others are planned
max_shrink = 0.3             # stop if a table has lost more than this part of its rows since the last run

schedule_hour = 2      # the nightly run, while `fulfill ui` or Dagster's daemon is up
timezone = "UTC"
# country = "US"       # whose moving holidays to look for in the sales
# currency = "USD"
# tax_in_prices = 0.2  # if your prices include VAT at this rate
"""
SCENARIO = """
# A what-if: `fulfill run --scenario half_space`, then `fulfill compare base half_space`.
[scenarios.half_space]
capacity_scale = 0.5
"""


def for_sample_shop() -> str:
    return USUAL.format(inputs=quoted("inputs")) + SCENARIO


def for_exports(
    inputs: str, found: Recognized, gaps: Gaps, not_exports: Sequence[str], store: str | None = None
) -> str:
    ignored = [*not_exports, *found.misnamed, *(f"{table}.*" for table, match in found.matches.items() if match.known)]
    ignored += [f"product_terms.{LABEL}"] if "product_terms" in gaps.forms else []
    ignored += [f"{table}.{header}" for table, match in found.matches.items() for header in match.ignored]
    lines = [line for gap in gaps.missing for line in comment(f"MISSING {gap}")]
    lines += [""] * bool(lines) + [USUAL.format(inputs=quoted(inputs))]
    lines += (
        [f"{entry('shopify_store', store)}  # its products, stock and orders are pulled each night", ""]
        if store
        else []
    )
    lines += comment('Files and headers that are left out on purpose. "table.*" is every header not named below.')
    lines += [entry("ignore", ignored), "", "# Save each new export under the same name.", "[tables]"]
    lines += [f"{entry(table, match.address)}  # {match.kind}" for table, match in found.matches.items()]
    lines += [f"{entry(table, f'./{table}.csv')}  # kept by hand, beside this file" for table in gaps.forms]
    lines += [line for sentence in found.unread for line in comment(f"REVIEW {sentence}")]
    for match in found.matches.values():
        lines += _section(match)
    return "\n".join(lines) + "\n"


def _section(match: Match) -> Iterator[str]:
    is_plain = all(isinstance(source, str) and source == column for column, source in match.columns.items())
    if match.doubts or not is_plain:
        yield ""
        for doubt in match.doubts:
            yield from comment(f"REVIEW {quoted(match.export.name)}: {doubt}")
        yield f"[columns.{match.table}]"
        yield from _entries(match, match.columns)
    if match.rows:
        yield f"\n[rows.{match.table}]"
        yield from _entries(match, match.rows)


def _entries(match: Match, settings: dict[str, object]) -> Iterator[str]:
    for key, value in settings.items():
        yield from comment(match.remarks.get(key, ""))
        yield entry(key, value)
