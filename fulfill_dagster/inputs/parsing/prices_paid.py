"""`actuals.price` from an order line's price or total, and its discounts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.cells import CellReader
from fulfill_dagster.inputs.parsing.distinct import hashes
from fulfill_dagster.inputs.parsing.mapping import PRICE_PARTS
from fulfill_dagster.inputs.schema import Column
from fulfill_dagster.settings import Source
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.errors import Finding

ROLES = ("price", *PRICE_PARTS)


def prices_paid(
    reader: CellReader, given: Mapping[str, str], sources: Mapping[str, Source], units: Floats
) -> Floats | None:
    """None where no price is given. A cell that cannot be read only warns: its sale counts all the same."""
    if not given.keys() & {"price", "line_total"}:
        return None
    faults, headers = Findings(), [given[role] for role in ROLES if role in given]
    cells = CellReader(reader.table, reader.raw, headers, reader.settings, faults)

    def read(role: str) -> Floats:
        column = Column(role, "percent" if role == "discount_percent" else "number", "", required=False)
        if role in sources and len(sources[role].all_headers) > 1:
            return cells.computed(sources[role], column)
        return cells.numbers(given[role], column)

    def off(role: str) -> Floats | float:
        """Some systems write a discount as a negative number."""
        return np.abs(np.nan_to_num(read(role))) if role in given else 0.0

    with np.errstate(divide="ignore", invalid="ignore"):
        price = read("line_total") / units if "line_total" in given else read("price")
        if given.keys() & {"line_discount", "discount_percent", "order_discount"}:
            of_line = off("line_discount")
            price = (price - of_line / units) * (1 - off("discount_percent") / 100)
            if "order_discount" in given and "order_subtotal" in given:
                # An order's discount holds those of its lines. The rest is spread over them by their value.
                rest = np.maximum(off("order_discount") - _by_order(reader, given, of_line), 0)
                price = price * np.nan_to_num(1 - rest / (read("order_subtotal") + rest), nan=1)
    if faults.errors:
        first = faults.errors[0]
        cause = f"{first.cause}, so the price of this row and of any like it is unknown"
        reader.findings.warnings.append(Finding(cause, first.table, first.row, first.column))
    return np.where(np.isfinite(price) & (price > 0) & (units > 0), price, np.nan)  # what is given away has no price


def are_refunds(reader: CellReader, given: Mapping[str, str]) -> Bools:
    """The rows whose price or total is negative."""
    if not (header := given.get("line_total") or given.get("price")):
        return np.zeros(len(reader.raw.rows), bool)
    cells = CellReader(reader.table, reader.raw, [header], reader.settings, Findings())
    return cells.numbers(header, Column("price", "number", "", required=False)) < 0


def _by_order(reader: CellReader, given: Mapping[str, str], amounts: Floats | float) -> Floats | float:
    """For each line, the total of its order."""
    if "order_id" not in given or not np.any(amounts):
        return amounts
    order = pd.factorize(hashes(reader.raw.cells[given["order_id"]]))[0]
    return np.asarray(np.bincount(order, amounts)[order])
