"""Propose each product's transfers with a small linear program, for its expected demand and a safety stock."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from fulfill_dagster.planning.backends import solve_model
from fulfill_dagster.planning.linear import values_at
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt, Clock
from fulfill_dagster.planning.stocking.replenish.buying import Moves
from fulfill_dagster.planning.stocking.replenish.exact.flows import Flows
from fulfill_dagster.planning.stocking.replenish.exact.market import Market, freight
from fulfill_dagster.planning.stocking.replenish.exact.promises import add_min_stock
from fulfill_dagster.planning.stocking.replenish.exact.terms import add_assortment, add_space
from fulfill_dagster.planning.stocking.replenish.moving import parts
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

LAYERS = (0.0, 0.7, 1.5, 2.4)  # of safety stock, in deviations
# A transfer must save this much more than it costs, so that a day's luck does not send it back.
OVER_FREIGHT, OVER_VALUE = 0.2, 0.002
SMALLEST = 0.1  # of a period's demand at the center that it goes to
SAFE_LEAD, IDLE = 0.8, 10.0  # the part of a center's lead in cost that is counted on; the weight on losing it
DEAREST_CASH = 10.0


def proposed_moves(first: Attempt, products: Ints, clock: Clock) -> Moves:
    """In the order given, each in the room that those before it have left."""
    problem, room, moves = first.problem, parts.spare_room(first), Moves()
    for i, row, joins in zip(
        products, np.argsort(first.catalog.order)[products], parts.joinable(first, products), strict=True
    ):
        if not clock.go_on("looking for stock worth moving"):
            break
        alone, daily = _alone(first, int(i)), first.outcome.daily[row]
        bought = first.outcome.schedule[row] > 0
        lines = bought | (joins & (problem.buying.line_cost[i] == 0) & (problem.goods.min_order[i] <= 1))
        own = _moves_of(alone, lines[None, : alone.order_days.shape[1]], daily, room, clock)
        if not (own.day < problem.bounds[problem.published]).any():  # a later run will find them
            continue
        extra = (replace(alone, moves=own).moved_in).toarray().reshape(problem.days, -1).T
        room = (room - problem.goods.volume[i] * np.maximum.accumulate(extra, axis=1)).clip(0)
        moves += replace(own, product=own.product + i)
    return moves


def _alone(first: Attempt, product: int) -> HorizonProblem:
    """Short cash makes its orders dearer."""
    part = parts.in_zones(parts.without_purchase_orders(parts.part_of(first.problem, np.array([product]))))
    cost = part.buying.unit_cost * (1 + first.budget_price.clip(max=DEAREST_CASH))
    return replace(part, buying=replace(part.buying, unit_cost=cost, budget=np.full(cost.shape[1], np.inf)))


def _moves_of(problem: HorizonProblem, lines: Bools, daily: Floats, room: Floats, clock: Clock) -> Moves:
    """`daily` is its stock in the plan without transfers, and `room` what that plan leaves."""
    goods, usual = problem.goods, Market.of(problem)
    surcharge = OVER_FREIGHT * freight(problem)[..., None] + OVER_VALUE * goods.unit_cost[0]
    flows = Flows(problem, _with_safety_stock(problem, usual), lines, surcharge)
    add_space(flows, daily[None], room + goods.volume[0] * daily)
    add_assortment(flows)
    add_min_stock(flows, 1.0)
    values = _solved(flows, clock)
    if values is not None and _add_balance(flows, usual, values):
        values = _solved(flows, clock)
    if values is None:
        return Moves()
    moves, centers = flows.moves(values), len(problem.capacity)
    near = np.bincount(usual.gain[0, :, :-1, 0].argmax(1), usual.demand[0].sum(1), centers) / problem.periods
    moves = moves.only(moves.units >= np.maximum(SMALLEST * near[moves.target], 1 - 1e-6))
    return replace(moves, units=np.floor(moves.units + 0.5)) if goods.pack[0] > 0 else moves


def _solved(flows: Flows, clock: Clock) -> Floats | None:
    model = flows.builder.build()
    return solve_model(replace(model, integer=np.zeros_like(model.integer)), "highs", clock.limits).values


def _add_balance(flows: Flows, market: Market, values: Floats) -> bool:
    """Overstock is sold first, even from afar, so a little that is moved away from it would lie idle.

    Where `values` has such a transfer, rows ask for enough that the center is its own regions' cheapest source.
    """
    problem, builder, holding = flows.problem, flows.builder, flows.problem.goods.holding_cost[0]
    gain, there, moved = market.gain[0, :, :-1, 0], flows.there[0], values_at(flows.move[0], values)
    rate = (problem.outlook.mean[0, market.period] @ np.isfinite(gain)).T
    urge, began = ratio(holding, rate), market.stretch_of(problem.bounds[market.period].clip(0))  # of a unit in stock
    most, is_needed = holding * (problem.last_period[0] - market.period + 1), False
    for source, target in np.argwhere(moved.sum(2) >= 1):
        shared = (gain.argmax(1) == target) & np.isfinite(gain[:, source])
        lead = SAFE_LEAD * (gain[shared, target] - gain[shared, source]).min(initial=np.inf)
        leaves = np.argmax(moved[source, target] > 0)
        counts = (market.period > leaves) & (np.arange(len(began)) >= flows.moves_in[source, target, leaves])
        far, near = urge[source] * values[there[source, began]], urge[target] * values[there[target]]
        counts &= np.minimum(far, most) > lead + np.maximum(near, holding)
        if counts.any():
            missed = builder.variables(counts, upper=np.inf, gain=-IDLE * market.demand[0, shared].sum(0))
            terms = (urge[source], there[source, began]), (-urge[target], there[target]), (-1, missed)
            builder.rows(counts, *terms, upper=lead)
            is_needed = True
    return is_needed


def _with_safety_stock(problem: HorizonProblem, market: Market) -> Market:
    """Each layer is more demand, which earns its margin as often as demand reaches it, and is kept otherwise.

    It builds up until later orders can make up for luck.
    """
    goods, outlook, period = problem.goods, problem.outlook, market.period
    soonest = problem.order_days[0, 1:2, None] + problem.lead_days[0, problem.may_buy[0]]
    part = np.diff(market.cuts) / np.diff(problem.bounds)[period] * market.selling[0]
    part *= market.cuts[:-1] < soonest.min(initial=problem.days)
    variance, lasting = outlook.variance[0, period].T, outlook.persistence[0, period].clip(0, 1)
    spread = np.sqrt(((1 - lasting) * variance * part).cumsum(1) + (np.sqrt(lasting * variance) * part).cumsum(1) ** 2)
    growth = np.diff(spread, prepend=0)[None]
    kept = goods.holding_cost + (problem.last_period < problem.periods) * (goods.unit_cost - goods.salvage_value)
    is_stock = (np.arange(market.gain.shape[2]) < len(problem.capacity))[:, None]
    demand, gain = [market.demand], [market.gain]
    for low, high in pairwise(LAYERS):
        chance, promised = ndtr(-(low + high) / 2), ndtr(low) < problem.service_level[0]
        demand.append((high - low) * growth)
        gain.append(chance * market.gain - (1 - chance) * kept[0] * is_stock + promised * goods.price[0])
    return replace(market, demand=np.concatenate(demand, axis=1), gain=np.concatenate(gain, axis=1))
