"""The rows and yes/no decisions that buying terms and limits add to the flows."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.exact.flows import Flows
from fulfill_dagster.planning.stocking.replenish.money import PurchaseOrders
from fulfill_dagster.support.arrays import Floats, Ints


def add_lines(flows: Flows) -> Ints:
    """Product x turn x center: whether a line is ordered, where that costs something or it has a least size."""
    goods, builder, cost = flows.problem.goods, flows.builder, flows.problem.buying.line_cost[:, None, None]
    least = (goods.least_purchase * (goods.least_purchase > goods.pack))[:, None, None]
    line = builder.variables((flows.order >= 0) & (cost + least > 0), upper=1, gain=-cost, integer=True)
    builder.rows(line >= 0, (flows.step, flows.order), (-flows.most, line), upper=0)
    builder.rows((line >= 0) & (least > 0), (flows.step, flows.order), (-least, line), lower=0)
    return line


def add_purchase_orders(flows: Flows, line: Ints) -> Ints:
    """Product x turn x center: whether its purchase order gets lines of ours, where the supplier has terms."""
    problem, buying, builder = flows.problem, flows.problem.buying, flows.builder
    shape, firm = (len(buying.order_cost) + 1, problem.days, len(problem.capacity)), problem.firm
    is_tied = (flows.order >= 0) & buying.orders_together[:, None, None]
    place = (
        buying.supplier[:, None, None],
        problem.order_days.clip(max=problem.days - 1)[:, :, None],
        np.arange(shape[2]),
    )
    lines, firm_value, has_firm = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    np.add.at(lines, place, is_tied)
    firm = firm.only(firm.day < problem.days)
    at_firm = buying.supplier[firm.product], firm.day, firm.center
    np.add.at(firm_value, at_firm, firm.units * buying.unit_cost[firm.product, problem.period_of(firm.day)])
    has_firm[at_firm] = True
    cost, least = (np.append(values, 0)[:, None, None] for values in (buying.order_cost, buying.min_order_value))
    placed = builder.variables(lines > 0, upper=1, gain=-cost * ~has_firm, integer=True)
    reached = builder.rows((lines > 0) & (least > firm_value), (firm_value - least, placed), lower=0)
    builder.add(reached[place], flows.cost * flows.step, flows.order)
    own = np.where(is_tied, placed[place], -1)
    builder.rows(is_tied & (line >= 0), (1, line), (-1, own), upper=0)
    builder.rows(is_tied & (line < 0), (flows.step, flows.order), (-flows.most, own), upper=0)
    return own


def add_covers(flows: Flows, gate: Ints, spans: int) -> None:
    """Rows that every plan keeps, but that stop a fraction of an order from passing for a whole one.

    What a center ships to its nearest regions over a few turns is at most what it had or was sent, and for each order
    that is placed, their demand from then on. `gate` is the decision that each line needs.
    """
    market, builder = flows.market, flows.builder
    stretch, demand = np.arange(len(market.period)), market.most_demand
    for i, k in np.argwhere((gate >= 0).any(1)):
        near = np.flatnonzero(market.gain[i, :, k, 0] >= market.gain[i, :, :-1, 0].max(1))
        turns = np.flatnonzero(flows.order[i, :, k] >= 0)
        starts = np.append(flows.comes_in[i, turns, k], len(stretch))
        so_far, order = np.append(0, demand[i, near].sum(0).cumsum()), np.arange(len(turns))
        for span in range(1, min(spans, len(turns)) + 1):
            first, stop = starts[:-span, None], starts[span:, None]
            inside = (first <= stretch) & (stretch < stop)
            rows = builder.rows(np.ones(len(first), bool), upper=inside @ flows.given[i, k])[:, None]
            builder.add(rows[:, None], inside[:, None], flows.flow[i, near, k])
            builder.add(rows, -1.0 * (first > 0), flows.left[i, k, first - 1])
            builder.add(rows[:, None], -1.0 * inside[:, flows.moves_in[:, k]], flows.move[i, :, k])
            builder.add(rows, inside[:, starts[order]] * (so_far[starts[order]] - so_far[stop]), gate[i, turns, k])


def add_budgets(flows: Flows) -> Ints:
    """The row of each of the calendar's periods."""
    problem = flows.problem
    left = problem.buying.budget - PurchaseOrders.of(problem, np.zeros(flows.order.shape)).spent()
    rows = flows.builder.rows(np.isfinite(left), upper=left.clip(0))
    flows.builder.add(rows[flows.order_period, None], flows.cost * flows.step, flows.order)
    return rows


def add_space(flows: Flows, unordered: Floats, room: Floats) -> None:
    """`unordered` is the daily stock if nothing is ordered or moved, which has its space first. `room` is daily."""
    problem, days = flows.problem, flows.market.cuts[:-1]
    volume, stock = problem.goods.volume, unordered[:, :, days]
    room = np.maximum(np.minimum.reduceat(room, days, axis=1), np.einsum("i,iks->ks", volume, stock))
    flows.builder.rows(np.isfinite(room), (volume, flows.there.transpose(1, 2, 0)), upper=room)
    most = np.maximum(problem.max_stock[:, :, None], stock)
    flows.builder.rows(np.isfinite(most), (1, flows.there), upper=most)


def add_assortment(flows: Flows) -> Ints:
    """Product x center x period: whether it is held, where that costs something."""
    problem, goods, market, builder = flows.problem, flows.problem.goods, flows.market, flows.builder
    before = problem.carried_before[:, np.arange(problem.periods).clip(0, problem.published - 1)].transpose(0, 2, 1)
    charge = goods.assortment_cost[:, :, None] + np.where(before, -goods.change_cost, goods.change_cost)
    held = builder.variables(charge > 0, upper=1, gain=-charge, integer=True)
    now = held[:, :, market.period]
    most = flows.given.sum((1, 2)) + flows.most.max(1).sum(1) + market.most_demand.sum((1, 2))
    builder.rows(now >= 0, (1, flows.there), (-most[:, None, None], now), upper=0)
    sold = flows.flow[:, :, :-1]
    in_period = market.period == np.arange(problem.periods)[:, None]
    demand, where = (
        (market.most_demand @ in_period.T)[:, :, None],
        (held >= 0)[:, None] & np.asarray((sold >= 0).any(3))[..., None],
    )
    rows = builder.rows(where, (-demand, np.broadcast_to(held[:, None], where.shape)), upper=0)
    builder.add(rows[..., market.period], 1, sold)
    return held
