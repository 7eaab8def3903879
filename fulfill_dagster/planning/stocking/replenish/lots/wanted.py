"""What the search found each window to ask of each shelf, boiled down from its paths."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family
from fulfill_dagster.planning.stocking.replenish.batches import Batch
from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Books, Outcome, Terms
from fulfill_dagster.planning.stocking.replenish.lots.layout import EDGES, WEIGHTS
from fulfill_dagster.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Wanted:
    """By shelf: those that the rule stocks at some time."""

    row: Ints  # in the catalog's order
    center: Ints
    wants: Floats  # shelf x turn x layer, as in `Books`
    need: Floats  # shelf x turn x slice
    promised_need: Floats  # shelf x turn: the need at the service level

    def only(self, shelves: Ints | slice) -> "Wanted":
        return Wanted(*(values[shelves] for values in vars(self).values()))


def wanted_by(catalog: Catalog, outcome: Outcome, terms: Terms, effort: Effort, families: Bools) -> Wanted:
    """It plans those families anew in `outcome`."""
    parts = catalog.wants(outcome, terms, effort, families, _digest)
    return Wanted(*(np.concatenate(values) for values in zip(*parts, strict=True)))


def _digest(batch: Batch, books: Books, outcome: Outcome) -> tuple[Floats, ...]:
    buys = books.wants[..., family.BUYS] > 0
    product, center = np.nonzero(buys.any(1) & ~outcome.dropped[:, None])
    needs = np.sort(books.needs[product, :, center], axis=2).clip(0) * buys[product, :, center, None]
    paths = needs.shape[2]
    below = np.minimum((EDGES * paths).astype(int), paths - 1)
    summed = (needs.cumsum(2) - needs)[:, :, below] + needs[:, :, below] * (EDGES * paths - below)
    slices = np.diff(summed, axis=2) / (WEIGHTS * paths) if paths > 1 else np.repeat(needs, len(WEIGHTS), axis=2)
    misses = (batch.facts.product[family.RISK, product] * paths - 0.5).clip(0, paths - 1).astype(int)
    promised = needs[np.arange(len(product)), :, paths - 1 - misses]
    return product + batch.rows.start, center, books.wants[product, :, center], slices, promised
