"""Smaller problems, cut from a catalog's."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.problem import Shipping
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt
from fulfill_dagster.planning.stocking.replenish.buying import Lines
from fulfill_dagster.planning.stocking.replenish.money import PurchaseOrders
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

BY_PRODUCT = (
    *("service_level", "selling_days", "key", "may_order", "lead_days"),
    *("min_stock", "max_stock", "incoming", "carried_before"),
)


def part_of(problem: HorizonProblem, products: Ints) -> HorizonProblem:
    """Some products, in rising order, of a problem without transfers. They keep all the space and money."""
    buying, firm = problem.buying, problem.buying.firm.only(np.isin(problem.buying.firm.product, products))
    own = {name: getattr(buying, name)[products] for name in ("supplier", "line_cost", "price", "unit_cost")}
    return replace(
        problem,
        goods=problem.goods.subset(products),
        outlook=problem.outlook.subset(products),
        dead_stock=problem.dead_stock.subset(products),
        buying=replace(buying, **own, firm=replace(firm, product=np.searchsorted(products, firm.product))),
        shunned=None if problem.shunned is None else problem.shunned[products],
        **{name: getattr(problem, name)[products] for name in BY_PRODUCT},
    )


def without_purchase_orders(problem: HorizonProblem) -> HorizonProblem:
    none = np.zeros_like(problem.buying.order_cost)
    return replace(problem, buying=replace(problem.buying, order_cost=none, min_order_value=none))


def joinable(first: Attempt, products: Ints) -> Bools:
    """Product given x turn x center: whether its supplier has no terms, or gets a purchase order then anyway."""
    problem, buying = first.problem, first.problem.buying
    lines = PurchaseOrders.of(problem, first.schedule).lines
    placed = np.zeros((len(buying.order_cost) + 1, problem.days + 1, len(problem.capacity)), bool)
    placed[buying.supplier[lines.product], lines.day.clip(max=problem.days), lines.center] = True
    days = problem.order_days[products].clip(max=problem.days)
    return placed[buying.supplier[products, None], days] | ~buying.orders_together[products, None, None]


def beside_the_rest(first: Attempt, products: Ints) -> HorizonProblem:
    """With the space, money and purchase orders that the other products' plans leave them."""
    problem, part = first.problem, without_purchase_orders(part_of(first.problem, products))
    orders, rows = PurchaseOrders.of(problem, first.schedule), np.argsort(first.catalog.order)[products]
    budget = (problem.buying.budget - orders.spent(~np.isin(orders.lines.product, products))).clip(0)
    own = np.einsum("i,ikd->kd", part.goods.volume, first.outcome.daily[rows])
    capacity = (own + spare_room(first)).max(1)
    days, firm = problem.order_days[products], part.buying.firm
    barred = ~joinable(first, products) & (days < problem.days)[:, :, None]
    row, turn = np.nonzero(days[firm.product] == firm.day[:, None])
    barred[firm.product[row], turn, firm.center[row]] = False
    product, turn, center = np.nonzero(barred)
    firm += Lines(product, center, days[product, turn], np.zeros(len(product)))
    buying = replace(part.buying, budget=budget, firm=firm)
    return replace(part, buying=buying, capacity=capacity, served_share=0 * problem.served_share)


def spare_room(attempt: Attempt) -> Floats:
    """Center x day."""
    load = np.einsum("i,ikd->kd", attempt.catalog.volume, attempt.outcome.daily)
    return (attempt.problem.capacity[:, None] - load).clip(0)


def in_zones(problem: HorizonProblem) -> HorizonProblem:
    """A problem of one product, with those regions as one that have the same lanes and the same nearest center."""
    goods, outlook, cost = problem.goods, problem.outlook, problem.goods.shipping.table()[0]
    nearest = np.where(problem.max_stock > 0, cost[:, :-1], np.inf).argmin(1)
    zone = np.unique(np.column_stack([nearest, np.isfinite(cost)]), axis=0, return_inverse=True)[1].ravel()
    member = 1.0 * (zone[:, None] == np.arange(zone.max() + 1))
    weight = member * (outlook.mean[0].sum(0, dtype=float) + 1e-9)[:, None]
    usual = ratio(weight.T @ np.where(np.isfinite(cost), cost, 0), weight.sum(0)[:, None])
    usual[member.T @ np.isinf(cost) > 0] = np.inf
    no_overrides = sparse.csr_array((1, usual.size), dtype=np.int64)
    shipping = Shipping(usual, np.zeros_like(usual), goods.shipping.weight, np.ones(1), no_overrides, np.zeros(0))
    alike = outlook.correlation[0]
    variance = (1 - alike) * outlook.variance @ member + alike * (np.sqrt(outlook.variance) @ member) ** 2
    return replace(
        problem,
        goods=replace(goods, shipping=shipping, mean=goods.mean @ member, target=goods.target @ member),
        outlook=replace(outlook, mean=outlook.mean @ member, variance=variance, curves=None),
    )
