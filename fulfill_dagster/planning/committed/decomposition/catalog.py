"""A problem cut into families and batches, ready to be solved at any prices on all cores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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
from fulfill_dagster.support.arrays import Floats, Ints, Result, on_all_cores


@dataclass(frozen=True)
class _Batch:
    families: slice
    members: Ints
    starts: Ints
    problem: Problem
    products: Products


class Catalog:
    """`penalty` is what a unit of shortfall, as a `Score` has it, counts against profit.

    Batches that are ready for the next pass take three times the problem's memory, so one pass alone keeps none.
    """

    def __init__(self, problem: Problem, penalty: float, for_one_pass: bool = False) -> None:
        self.problem, self.penalty = problem, penalty
        self.families = Families.of(problem.substitution)
        self._cuts = self.families.batches(problem.shape[1] * problem.shape[2])
        self._batches = None if for_one_pass else on_all_cores(self._prepare, self._cuts)

    def respond(self, terms: Floats) -> Response:
        """Every family's best answer to one row of terms."""
        return self.respond_with_bounds(terms)[0]

    def respond_with_bounds(self, terms: Floats) -> tuple[Response, Floats]:
        """With each family's part of the bound."""
        return self._response(self._each(lambda batch: _summary(batch, self._solve_alike(batch, terms))))

    def plan(self, terms: Floats, which: Ints) -> Plan:
        """Each family's answer to its own row of terms. Answers repeat exactly, so none had to be kept."""
        plan = self._blank_plan()
        flows = self._each(lambda batch: _enter(plan, batch, self._solve(batch, terms, which[batch.families])))
        return self._with_flows(plan, flows)

    def respond_with_plan(self, terms: Floats) -> tuple[Response, Plan]:
        def both(batch: _Batch) -> tuple[tuple[Floats, ...], sparse.csr_array]:
            found = self._solve_alike(batch, terms)
            return _summary(batch, found), _enter(plan, batch, found)

        plan = self._blank_plan()
        summaries, flows = zip(*self._each(both), strict=True)
        return self._response(summaries)[0], self._with_flows(plan, flows)

    def _each(self, work: Callable[[_Batch], Result]) -> list[Result]:
        if self._batches is None:
            return on_all_cores(lambda families: work(self._prepare(families)), self._cuts)
        return on_all_cores(work, self._batches)

    def _response(self, summaries: Sequence[tuple[Floats, ...]]) -> tuple[Response, Floats]:
        purchase, sales, value, penalty, bound, nodes = (np.concatenate(part) for part in zip(*summaries, strict=True))
        response = Response(
            usage=self.families.usage(self.problem, purchase, sales),
            value=self.families.totals(value),
            penalty=self.families.totals(penalty),
            bound=float(bound.sum() + self.problem.fixed_value.sum()),
            work=int(nodes.sum()),
        )
        return response, self.families.totals(bound + self.problem.fixed_value[self.families.order])

    def _blank_plan(self) -> Plan:
        products, regions, centers = self.problem.shape
        return Plan(
            carried=np.zeros((products, centers), bool),
            purchase=np.zeros((products, centers)),
            flows=sparse.csr_array((products, regions * centers)),
            dropship=np.zeros((products, regions)),
            shortage=np.zeros((products, regions)),
            dropped=np.zeros(products, bool),
        )

    def _with_flows(self, plan: Plan, parts: Sequence[sparse.csr_array]) -> Plan:
        flows, order = sparse.vstack(parts, format="csr"), self.families.order
        return replace(plan, flows=flows if (np.diff(order) > 0).all() else flows[np.argsort(order)])

    def _solve_alike(self, batch: _Batch, terms: Floats) -> Results:
        return self._solve(batch, terms[None], np.zeros(len(batch.starts) - 1, np.int64))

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
        return _Batch(families, members, starts, problem, products)


def _summary(batch: _Batch, found: Results) -> tuple[Floats, ...]:
    value = found.value + batch.problem.fixed_value
    return found.purchase, found.sales, value, found.penalty, found.bound, found.nodes


def _enter(plan: Plan, batch: _Batch, found: Results) -> sparse.csr_array:
    """Writes a batch's answers into the plan, but for its flows, which it returns."""
    plan.carried[batch.members] = carried_for(batch.problem, found.purchase)
    for name in ("purchase", "dropship", "shortage", "dropped"):
        if getattr(found, name).any():  # zeros that are never written take no memory
            getattr(plan, name)[batch.members] = getattr(found, name)
    flow = found.flow.reshape(len(found.flow), -1)
    cells = np.flatnonzero(flow != 0).astype(np.int32)
    starts = np.searchsorted(cells, np.arange(len(flow) + 1) * flow.shape[1]).astype(np.int32)
    return sparse.csr_array((flow.ravel()[cells], cells % flow.shape[1], starts), shape=flow.shape)
