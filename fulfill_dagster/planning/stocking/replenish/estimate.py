"""Play the settled schedules out once more, and keep each published period's expectations."""

from typing import Any

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.plan import NOISE, Plan
from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.batches import Batch
from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Books, Outcome
from fulfill_dagster.planning.stocking.replenish.money import PurchaseOrders, on_the_road, transfer_costs
from fulfill_dagster.planning.stocking.replenish.problem import NEVER, HorizonProblem, PeriodPlan
from fulfill_dagster.support.arrays import Bools, Floats, ratio


class Ledger:
    """The books of an outcome, in the problem's order. A batch is played again only if its schedules have changed."""

    def __init__(self, catalog: Catalog, outcome: Outcome, effort: Effort) -> None:
        self.catalog, self.outcome, self.effort = catalog, outcome, effort
        self.whole: dict[str, Floats] = {}
        self.flows: dict[int, list[sparse.csr_array]] = {}  # by batch, then by period
        self._played: Floats | None = None

    def bring_up_to_date(self) -> None:
        catalog, schedule = self.catalog, self.outcome.schedule
        changed = np.ones(len(schedule), bool) if self._played is None else (schedule != self._played).any((1, 2))
        for number, digest in catalog.books(
            self.outcome, self.effort, _digest, catalog.families.totals(1 * changed) > 0
        ):
            products, self.flows[number] = catalog.order[catalog.rows(catalog.slices[number])], digest.pop("flows")
            for name, values in digest.items():
                if name not in self.whole:
                    self.whole[name] = np.zeros((len(values), len(schedule), *values.shape[2:]), values.dtype)
                self.whole[name][:, products] = values
        self._played = schedule.copy()


def expected_periods(ledger: Ledger, hindered: Bools, space_price: Floats) -> tuple[list[PeriodPlan], Floats]:
    """The periods, and the sales lost before an order can come. Only `hindered` products can be short of a promise:
    the others kept theirs in the search, and miss them here by sampling error alone. It uses the ledger up."""
    ledger.bring_up_to_date()
    catalog, outcome, whole = ledger.catalog, ledger.outcome, ledger.whole
    problem, back = catalog.problem, np.argsort(catalog.order)
    whole["under_minimum"][:, ~hindered[back]] = whole["lacking"][:, ~hindered[back]] = 0
    whole["lacking"] += whole.pop("stranded")
    whole["lacking"][whole["lacking"] <= 100 * NOISE] = 0
    schedule, dropped = outcome.schedule[back], outcome.dropped[back]
    arrives_in = problem.period_of(problem.order_days[:, :, None] + problem.lead_days[:, None])
    ordering, moving, road = PurchaseOrders.of(problem, schedule).costs(), transfer_costs(problem), on_the_road(problem)
    space = np.einsum("i,ikd->kd", catalog.volume, outcome.daily)
    periods, opening = [], problem.goods.on_hand
    for t in range(problem.published):
        now, days = {name: values[t] for name, values in whole.items() if name != "early"}, _days_of(catalog, t)
        incoming, firm, now["moved_in"], now["moved_out"] = (
            _in_period(problem, units, t)
            for units in (problem.incoming, problem.firm_arrivals, problem.moved_in, problem.moved_out)
        )
        now |= {"ordering_cost": ordering[:, t], "transfer_cost": moving[:, t], "on_the_road": road[:, t]}
        purchase = (schedule * (arrives_in == t)).sum(1) + firm
        listed = problem.carried_before[:, t] & (problem.goods.assortment_cost < problem.goods.change_cost)
        flows = sparse.vstack([ledger.flows[number][t] for number in range(len(catalog.slices))], format="csr")[back]
        carried = (opening + incoming + purchase + now["moved_in"] > 0) | listed
        plan = Plan(carried, purchase, flows, now.pop("dropship"), now.pop("shortage"), dropped)
        now["held"] = np.where(listed, 1.0, now["held"]) * carried
        now["profit"] -= (problem.goods.assortment_cost * now["held"]).sum(1) + ordering[:, t] + moving[:, t]
        if t == 0:  # stock that could no longer be sold was written off before today
            loss = problem.goods.unit_cost - problem.goods.salvage_value
            now["profit"] += (problem.selling_days <= 0) * loss * opening.sum(1)
        prices = space_price[:, days].sum(1) * (space[:, days].max(1) > 0)
        periods.append(
            PeriodPlan(
                plan, opening=opening, incoming=incoming, peak_space=space[:, days].max(1), space_price=prices, **now
            )
        )
        opening = now["closing"] * (problem.last_period > t)[:, None]
    return periods, whole["early"][0]


def _in_period(problem: HorizonProblem, by_day: sparse.csr_array, period: int) -> Floats:
    rows, units = by_day.tocoo(), np.zeros(problem.lead_days.shape)
    day, center = np.divmod(rows.col, len(problem.capacity))
    np.add.at(units, (rows.row, center), rows.data * (problem.period_of(day) == period))
    return units


def _days_of(catalog: Catalog, period: int) -> slice:
    return slice(max(0, catalog.problem.bounds[period]), catalog.problem.bounds[period + 1])


def _digest(batch: Batch, books: Books, _: Outcome) -> dict[str, Any]:
    """Arrays are period x product, then by region or center."""
    facts, gain, periods = batch.facts, batch.network.gain, np.arange(len(books.flow))[:, None]
    closing = books.shelf[at.CLOSING]
    is_over = periods >= facts.timing[at.LAST_PERIOD]
    keep = facts.product[at.HOLDING] + is_over * facts.product[at.WRITE_OFF]
    band = np.zeros((2, *closing.shape))
    band[:, closing > 0] = np.quantile(books.closing[closing > 0], [0.1, 0.9], axis=1) if closing.any() else 0
    risk, misses = facts.product[at.RISK][:, None], books.region[at.MISSES]
    # Where no center may ever buy for a region, there is no window to judge its promise in.
    can_be_bought = (facts.shelf[at.LEAD_DAYS].min(1) < facts.timing[at.SELLING_DAYS])[:, None]
    open_lanes = np.isfinite(gain[:, :, :-1]) & batch.may_buy[:, None]
    cut_off = facts.promised & (facts.reach == NEVER) & can_be_bought & ~open_lanes.any(2)
    stranded = cut_off * books.region[at.UNMET] * (1 - ratio(risk, misses, 1.0)).clip(0)
    earned = (books.flow[..., :-1] * np.where(np.isfinite(gain), gain, 0)).sum((2, 3))
    earned += facts.ahead[:, : len(books.flow), 2].T * books.flow[..., :-1].sum((2, 3))
    return {
        "flows": [sparse.csr_array(flow[:, :, :-2].reshape(len(flow), -1)) for flow in books.flow],
        "dropship": books.flow[..., -2].copy(),
        "shortage": books.flow[..., -1].copy(),
        "demand": books.region[at.DEMAND],
        "lacking": books.region[at.LACKING],
        "stranded": stranded,
        "closing": closing,
        "closing_p10": band[0],
        "closing_p90": band[1],
        "held": books.shelf[at.HELD_CHANCE],
        "stockout_chance": books.shelf[at.DRY_CHANCE],
        "under_minimum": books.shelf[at.UNDER_MINIMUM],
        "profit": earned - keep * closing.sum(2),
        "excused": books.excused,
        "early": books.early[None],
    }
