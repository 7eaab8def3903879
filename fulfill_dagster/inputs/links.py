"""Whose stock meets a product's demand: its newest successor's, or its parts'. Products are positions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fulfill_dagster.inputs.tables import Inputs, codes
from fulfill_dagster.support.arrays import Bools, Floats, Ints

DEEPEST = 64  # bundles within bundles; only a circle gets there


@dataclass(frozen=True)
class Chains:
    """Arrays are by product. One that neither replaces nor is replaced is a chain of its own."""

    successor: Ints  # -1 for none
    heir: Ints  # the newest of its chain
    age: Ints  # how many came after it

    @staticmethod
    def of(inputs: Inputs) -> "Chains":
        replaces = codes(inputs["products"], "replaces_product_id")
        successor, heir, age = np.full(len(replaces), -1), np.arange(len(replaces)), np.zeros(len(replaces), int)
        successor[replaces[replaces >= 0]] = np.flatnonzero(replaces >= 0)
        newer = np.flatnonzero((successor < 0) & (replaces >= 0))  # walking back from these meets no circle
        while len(newer := newer[(replaces[newer] >= 0) & (successor[replaces[newer]] == newer)]):
            older = replaces[newer]
            heir[older], age[older], newer = heir[newer], age[newer] + 1, older
        return Chains(np.where(age > 0, successor, -1), heir, age)

    @property
    def is_replaced(self) -> Bools:
        return self.age > 0

    @property
    def is_linked(self) -> Bools:
        return self.with_any(self.is_replaced)

    def with_any(self, chosen: Bools) -> Bools:
        """The products of the chains that hold a chosen one."""
        return np.bincount(self.heir[chosen], minlength=len(self.heir))[self.heir] > 0


@dataclass(frozen=True)
class Links:
    """A unit of `source` takes `quantity` of `target`. Sorted by source."""

    source: Ints
    target: Ints
    quantity: Floats

    def of_rows(self, product: Ints) -> tuple[Ints, Ints]:
        """Each pair of a row and a link from its product."""
        return spans(np.searchsorted(self.source, product), np.searchsorted(self.source, product, side="right"))

    def with_targets_own(self) -> "Links":
        """A target keeps the demand that it has itself."""
        own = np.unique(self.target)
        source, target = np.append(self.source, own), np.append(self.target, own)
        order = np.argsort(source, kind="stable")
        return Links(source[order], target[order], np.append(self.quantity, np.ones(len(own)))[order])


def spans(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """For every number from each `first` to before its `end`: which span it is of, and the number."""
    span = np.repeat(np.arange(len(first)), end - first)
    return span, np.arange(len(span)) + (end - np.cumsum(end - first))[span]


def is_bundle(inputs: Inputs) -> Bools:
    return np.bincount(codes(inputs["bundles"], "bundle_id"), minlength=len(inputs.product_ids)) > 0


def successions(chains: Chains) -> Links:
    replaced = np.flatnonzero(chains.is_replaced)
    return Links(replaced, chains.heir[replaced], np.ones(len(replaced)))


def parts_of(inputs: Inputs) -> Links:
    """From each bundle to the goods in it, through inner bundles and on to each part's newest successor."""
    rows, bundled, heir = inputs["bundles"], is_bundle(inputs), Chains.of(inputs).heir
    part = codes(rows, "product_id")
    part = np.where(bundled[heir[part]] & ~bundled[part], part, heir[part])  # a twin pack may replace its own part
    cells = rows["quantity"].to_numpy(float), (codes(rows, "bundle_id"), part)
    direct = sparse.csr_array(cells, shape=(len(heir),) * 2)
    inner, goods = (direct @ sparse.diags_array(chosen.astype(float)) for chosen in (bundled, ~bundled))
    total = goods
    for _ in range(DEEPEST):
        if not (goods := inner @ goods).count_nonzero():
            break
        total = total + goods
    total.eliminate_zeros()
    total.sort_indices()
    found = total.tocoo()
    return Links(found.row.astype(np.int64), found.col.astype(np.int64), found.data)


def renamed(rows: pd.DataFrame, product: Ints, column: str = "product_id") -> pd.DataFrame:
    """The rows, as those of other products."""
    return rows.assign(**{column: pd.Categorical.from_codes(product, dtype=rows[column].dtype)})
