"""Rows that are written in the settings, read and checked as those of a file are."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
import pyarrow as pa

from fulfill_dagster.demand.calendar import period_starts
from fulfill_dagster.inputs.checks.buying_rules import check_buying
from fulfill_dagster.inputs.checks.foresight import checked_adjustments, checked_events
from fulfill_dagster.inputs.checks.references import flag_unknown, is_typed, recoded_as, respelled
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.known_periods import known_periods
from fulfill_dagster.inputs.parsing.cells import as_text
from fulfill_dagster.inputs.parsing.columns import ROW, empty_frame, typed_frame
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.shaping.term_periods import date_terms_by_period
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.inputs.tables import Inputs, days_from
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import hint


def checked_rows(
    name: str, written: Sequence[Mapping[str, object]], inputs: Inputs, settings: Settings, findings: Findings
) -> pd.DataFrame:
    """More `events`, `adjustments` or `prices` for these inputs, with the codes of their ids."""
    table = TABLES[name]
    findings.errors += [
        Finding(f"not a column of {name}{hint(key, table.names)}", name, number, key)
        for number, row in enumerate(written, 1)
        for key in row
        if key not in table.names
    ]
    cells = pa.table({column: [_cell(row.get(column)) for row in written] for column in table.names})
    unmapped = settings.model_copy(update={"columns": {}, "rows": {}, "ignore": ()})
    rows = typed_frame(table, RawTable.numbered(cells), unmapped, findings)
    findings.gone |= {product for product, _ in inputs.set_aside if product}
    if name == "prices":
        return _checked_prices(rows, inputs, today(settings), findings)
    check = checked_events if name == "events" else checked_adjustments
    return check(rows, inputs.tables, today(settings), findings)


def _cell(value: object) -> str:
    return NUMBER_MARK * (type(value) in (int, float)) + as_text(value)


def _checked_prices(prices: pd.DataFrame, inputs: Inputs, day: date, findings: Findings) -> pd.DataFrame:
    known, cadence = inputs.product_ids, known_periods(inputs)
    prices = prices.assign(product_id=respelled(prices["product_id"], known, is_typed(prices, "product_id")))
    prices = prices[~prices["product_id"].isin(findings.gone)]
    flag_unknown("prices", prices, "product_id", known, "in products", findings, warn=False)
    frames = {name: empty_frame(TABLES[name]) for name in ("closures", "transfer_lanes", "budgets")}
    frames |= {
        "products": inputs["products"],
        "prices": prices.assign(product_id=recoded_as(prices["product_id"], known)),
    }
    check_buying(frames, findings)
    if findings.errors:
        return frames["prices"]
    date_terms_by_period(frames, cadence, findings)
    prices = frames["prices"]
    current = max(start for start in period_starts(cadence, day, day) if start <= day)
    is_over = days_from(current, prices, "period") < 0
    cause = "this period is over, so the row is not used"
    findings.flag("prices", "period", prices[ROW], is_over, lambda _: cause, warn=True)
    return prices[~is_over]
