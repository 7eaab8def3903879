"""Between the book's plain rows and the inputs' tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fulfill_dagster.book.file import Row
from fulfill_dagster.inputs.loading import in_key_order
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.tables import Inputs

LINKED = ("product_id", "center_id", "supplier_id", "region_id", "category", "kind")


def plain_rows(frame: pd.DataFrame) -> list[Row]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def as_table(inputs: Inputs, table: str, rows: Sequence[Row], more: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """In place of that table, with `more` columns and their types. An unknown supplier is none."""
    like, columns = inputs[table], {}
    for name, kind in (like.dtypes.to_dict() | dict(more or {})).items():
        cells = [row.get(str(name)) for row in rows]
        if name in LINKED:
            columns[name] = pd.Categorical.from_codes(kind.categories.get_indexer(cells), dtype=kind)
        elif isinstance(kind, pd.CategoricalDtype):
            columns[name] = pd.Categorical(pd.array(cells, dtype="str"))
        else:
            columns[name] = pd.Series(cells, dtype=kind)
    return in_key_order(table, pd.DataFrame(columns).assign(**{ROW: 0}))
