"""Live operation: only stock is decided beforehand, and demand takes the cheapest source that still has any.

`operate` runs as plain Python too. That spares small plans the wait for the compiler.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.stocking.serving import (
    EVERY_MISS,
    Network,
    Routes,
    Served,
    Shelves,
    new_routes,
    new_served,
    serve,
)
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.compiling import kernel, step


class Tally(NamedTuple):
    """Sums over the samples, but for `earned` and `lost`."""

    earned: Floats  # product x sample: units times their gain
    flow: Floats  # product x region x (center, supplier, no source)
    unmet: Floats  # product x region: of its own demand
    misses: Floats  # product x region: samples with any unmet
    lost: Floats  # product x sample x region: own demand unmet; may have no samples, to save memory
    # Room to work in, for the largest family.
    shelves: Shelves
    served: Served
    routes: Routes


def live_links(problem: Problem) -> sparse.csr_array:
    """A product that can be drop-shipped everywhere never runs out, so its links are idle."""
    links = (problem.substitution * np.isinf(problem.dropship_total).any(1, keepdims=True)).tocsr()
    links.eliminate_zeros()
    return links


def live_families(problem: Problem) -> Families:
    return Families.of(live_links(problem))


def network_of(problem: Problem, worth: Floats | None = None) -> Network:
    """`worth` is that of a unit in stock; by default, what it returns if it is left over."""
    worth = problem.leftover_value if worth is None else worth
    marginal = np.column_stack([np.repeat(worth[:, None], problem.shape[2], 1), problem.dropship_cost])
    gain = problem.price[:, None, None] - marginal[:, None, :] - problem.shipping.table()
    links = live_links(problem)
    return Network(gain, links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data.astype(float))


def new_tally(problem: Problem, samples: int, *, keep_lost: bool = False) -> Tally:
    products, regions, centers = problem.shape
    cells, flow = np.zeros((products, regions)), np.zeros((products, regions, centers + 2))
    earned, lost = np.zeros((products, samples)), np.zeros((products, samples * keep_lost, regions))
    members = int(live_families(problem).sizes.max()) if problem.substitution.nnz else 1
    stock = np.zeros((members, centers, samples))
    shelves = Shelves(stock, stock.copy(), np.zeros((members, samples, regions), np.int16))
    room = new_served(members, regions, centers, samples, 0), new_routes(members, regions, centers)
    return Tally(earned, flow, cells, cells.copy(), lost, shelves, *room)


@cache
def compiled_operate() -> Callable[..., None]:
    return kernel(operate)


@step
def operate(network: Network, starts: Ints, demand: Floats, stock: Floats, tally: Tally) -> None:
    """Run each family through each sample of `demand`, product x sample x region, as one stretch from its `stock`."""
    shelves, room = tally.shelves, tally.served
    for f in range(len(starts) - 1):
        first, stop = starts[f], starts[f + 1]
        for m in range(stop - first):
            for k in range(stock.shape[1]):
                for s in range(demand.shape[1]):
                    shelves.stock[m, k, s] = stock[first + m, k]
        rows = slice(first, stop)
        served = Served(
            tally.flow[rows],
            tally.unmet[rows],
            tally.misses[rows],
            tally.earned[rows],
            tally.lost[rows],
            room.had_stock,
            room.ran_out,
            room.drawn,
        )
        serve(network, first, demand[rows], 0, EVERY_MISS, shelves, served, tally.routes)
