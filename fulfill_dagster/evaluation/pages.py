"""A ledger a few products at a time, so that checking a large plan takes little memory beside its tables."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.ledger import Ledger
from fulfill_dagster.support.arrays import Floats, Ints, Result, on_all_cores

PAGE_CELLS = 200_000  # products x regions; tuned on 100,000 x 12 x 50, where a page's grids stay in cache


class Page(Ledger):
    """Its tables hold the rows of some products, with positions in place of ids. Products count from its first."""

    def __init__(self, whole: Ledger, products: slice, tables: Mapping[str, pd.DataFrame]) -> None:
        self.inputs, self.tables, self.whole, self.products = whole.inputs, tables, whole, products
        self.ids = whole.ids | {"product_id": whole.ids["product_id"][products]}
        self._grids: dict[tuple[str, str], Floats] = {}

    def product(self, column: str, default: float = 0.0) -> Floats:
        return self.inputs["products"][column].iloc[self.products].fillna(default).to_numpy()

    def narrow_positions(self, frame: pd.DataFrame, column: str) -> Ints:
        return frame[column].to_numpy()

    def shipping(self, product: Ints, region: Ints, center: Ints) -> Floats:
        return self.whole.shipping(product + self.products.start, region, center)

    def _grid_of(self, table: str, across: str, column: str) -> Floats:
        if (table, column) not in self._grids:
            self._grids[table, column] = super()._grid_of(table, across, column)
        return self._grids[table, column]


def on_each_page(ledger: Ledger, tables: Mapping[str, pd.DataFrame], work: Callable[[Page], Result]) -> list[Result]:
    """Rows of products that the inputs do not have are on no page."""
    count = len(ledger.ids["product_id"])
    size = max(1, PAGE_CELLS // max(len(ledger.ids["region_id"]), len(ledger.ids["center_id"])))
    firsts = np.append(np.arange(0, count, size), count)
    rows = {name: _by_product(ledger, frame) for name, frame in tables.items()}
    starts = {name: _starts(frame["product_id"].to_numpy(), firsts) for name, frame in rows.items()}

    def on_page(number: int) -> Result:
        first, end = firsts[number : number + 2].tolist()
        parts = {name: frame.iloc[slice(*starts[name][number : number + 2])] for name, frame in rows.items()}
        parts = {name: part.assign(product_id=part["product_id"].astype(int) - first) for name, part in parts.items()}
        return work(Page(ledger, slice(first, end), parts))

    return on_all_cores(on_page, range(len(firsts) - 1))


def _by_product(ledger: Ledger, frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: ledger.narrow_positions(frame, name) if name in ledger.ids else frame[name] for name in frame}
    rows, product = pd.DataFrame(columns, frame.index, copy=False), columns["product_id"]
    return rows if (product[1:] >= product[:-1]).all() else rows.iloc[np.argsort(product, kind="stable")]


def _starts(product: Ints, firsts: Ints) -> Ints:
    return np.searchsorted(product, firsts.astype(product.dtype))  # or NumPy widens the long array
