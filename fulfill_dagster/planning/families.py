"""Products grouped by substitution. Families meet only in space and in served shares."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Floats, Ints

BATCH_NUMBERS = 400_000  # small enough to stay in cache, large enough to hide the cost of a call
FEWEST_BATCHES = 6


@dataclass(frozen=True)
class Families:
    order: Ints  # the products, family by family
    starts: Ints  # where each family begins in `order`, and where the last one ends

    @staticmethod
    def of(links: sparse.csr_array) -> "Families":
        count, family = connected_components(links, directed=False)
        return Families(
            np.argsort(family, kind="stable"), np.append(0, np.cumsum(np.bincount(family, minlength=count)))
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def batches(self, numbers_per_product: int) -> list[slice]:
        size = max(1, min(BATCH_NUMBERS // numbers_per_product, len(self.order) // FEWEST_BATCHES))
        cuts = np.unique(np.append(np.searchsorted(self.starts, np.arange(0, len(self.order), size)), len(self)))
        return [slice(start, stop) for start, stop in pairwise(cuts)]

    def members(self, families: slice | Ints) -> tuple[Ints, Ints]:
        """The products of some families, and where each family begins among them."""
        sizes = self.sizes[families]
        starts = np.append(0, np.cumsum(sizes)).astype(np.int64)
        return self.order[np.repeat(self.starts[:-1][families] - starts[:-1], sizes) + np.arange(starts[-1])], starts

    def totals(self, values: Floats) -> Floats:
        """Sums by family, of values that are in `order`."""
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def usage(self, problem: Problem, purchase: Floats, sales: Floats) -> sparse.csr_array:
        """Family x resource, from arrays in `order`: space in each center, then minus the sales of each category."""
        space = sparse.csr_array(self.totals(purchase * problem.volume[self.order, None]))
        category, family = problem.category[self.order], np.repeat(np.arange(len(self)), self.sizes)
        counted = np.append(problem.min_sales > 0, False)[category]
        sold = sparse.csr_array(
            (-sales[counted], (family[counted], category[counted])), (len(self), len(problem.min_sales))
        )
        return sparse.hstack([space, sold], format="csr")
