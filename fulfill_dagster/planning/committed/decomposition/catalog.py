"""A problem cut into families and batches, ready to be solved at any prices on all cores."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.committed.decomposition import shelves as column
from fulfill_dagster.planning.committed.decomposition.family import Results, solve_families
from fulfill_dagster.planning.committed.decomposition.product import Products
from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.plan import Plan, carried_for
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.sale_chances import step_depths
from fulfill_dagster.planning.sharing.pool import Response
from fulfill_dagster.support.arrays import Floats, Ints, on_all_cores


@dataclass(frozen=True)
class _Batch:
    families: slice
    starts: Ints
    problem: Problem
    products: Products


class Catalog:
    """`penalty` is what a unit of shortfall, as a `Score` has it, counts against profit."""

    def __init__(self, problem: Problem, penalty: float) -> None:
        self.problem, self.penalty = problem, penalty
        self.families = Families.of(problem.substitution)
        self._batches = on_all_cores(self._prepare, self.families.batches(problem.shape[1] * problem.shape[2]))

    def respond(self, terms: Floats) -> Response:
        """Every family's best answer to one row of terms."""
        return self.respond_with_bounds(terms)[0]

    def respond_with_bounds(self, terms: Floats) -> tuple[Response, Floats]:
        """With each family's part of the bound."""

        def summary(batch: _Batch) -> tuple[Floats, ...]:
            found = self._solve(batch, terms[None], np.zeros(len(batch.starts) - 1, np.int64))
            return (
                found.purchase,
                found.sales,
                found.value + batch.problem.fixed_value,
                found.penalty,
                found.bound,
                found.nodes,
            )

        parts = zip(*on_all_cores(summary, self._batches), strict=True)
        purchase, sales, value, penalty, bound, nodes = (np.concatenate(part) for part in parts)
        response = Response(
            usage=self.families.usage(self.problem, purchase, sales),
            value=self.families.totals(value),
            penalty=self.families.totals(penalty),
            bound=float(bound.sum() + self.problem.fixed_value.sum()),
            work=int(nodes.sum()),
        )
        return response, self.families.totals(bound + self.problem.fixed_value[self.families.order])

    def plan(self, terms: Floats, which: Ints) -> Plan:
        """Each family's answer to its own row of terms. Answers repeat exactly, so none had to be kept."""

        def part(batch: _Batch) -> Plan:
            found = self._solve(batch, terms, which[batch.families])
            flows = sparse.csr_array(found.flow.reshape(len(found.flow), -1))
            carried = carried_for(batch.problem, found.purchase)
            return Plan(carried, found.purchase, flows, found.dropship, found.shortage, found.dropped)

        return Plan.stack(on_all_cores(part, self._batches)).subset(np.argsort(self.families.order))

    def _solve(self, batch: _Batch, terms: Floats, which: Ints) -> Results:
        count, regions, centers = batch.problem.shape
        results = Results(
            np.empty((count, regions, centers)),
            np.empty((count, centers)),
            np.empty((count, regions)),
            np.empty((count, regions)),
            np.empty(count, bool),
            np.empty(count),
            np.empty(count),
            np.empty(count),
            np.zeros(count),
            np.zeros(count, np.int64),
        )
        products = batch.products._replace(shipping=batch.problem.shipping.table())
        solve_families(products, batch.starts, terms, which.astype(np.int64), results)
        return results

    def _prepare(self, families: slice) -> _Batch:
        members, starts = self.families.members(families)
        problem = self.problem.subset(members)
        leftover, penalty = problem.leftover_value, self.penalty * problem.shortfall_price
        most_supply = problem.most_demand + np.maximum(problem.target - problem.mean, 0)
        shelves = np.empty((len(members), len(problem.room), column.COLUMNS))
        shelves[:, :, column.CHARGE] = problem.carrying_charge
        shelves[:, :, column.ON_HAND] = problem.on_hand
        shelves[:, :, column.UNIT] = (problem.unit_cost - leftover)[:, None]
        shelves[:, :, column.NEED] = problem.min_purchase
        shelves[:, :, column.RELIEF] = penalty[:, None]
        shelves[:, :, column.LEAST] = problem.round_up(np.maximum(problem.pack, problem.min_order)[:, None])
        shelves[:, :, column.MOST] = problem.purchase_limit(most_supply.sum(1, keepdims=True))
        links = problem.substitution
        products = Products(
            margin=problem.price - leftover,
            unit_cost=problem.unit_cost - leftover,
            volume=problem.volume,
            pack=problem.pack,
            penalty=penalty,
            category=problem.category.astype(np.int64),
            may_drop=problem.may_drop,
            has_targets=bool(problem.has_targets),
            mean=problem.mean,
            target=problem.target,
            depths=step_depths(problem.demand, problem.target) if problem.demand else np.empty((len(members), 0, 0)),
            most_inflow=problem.most_demand - problem.mean,
            dropship=np.ascontiguousarray(problem.dropship_total - leftover[:, None]),
            shipping=np.empty((0, 0, 0)),  # made for each pass: a whole catalog's is too big to keep
            shelves=shelves,
            link_start=links.indptr.astype(np.int64),
            link_to=links.indices.astype(np.int64),
            link_share=links.data.astype(float),
        )
        return _Batch(families, starts, problem, products)
