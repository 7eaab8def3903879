"""Money that the plan loses because of a service target, a budget or a term, which a buyer might rather change."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.stock_projection import Pace
from fulfill_dagster.pipeline.advice.wording import amount, counted, exception_rows
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.planning.replenish.model.problem import NEVER, YEAR, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.planning.replenish.model.supply_options import demand_while_fresh
from fulfill_dagster.support.arrays import Floats, Ints

NOTABLE_LOSS = 0.02  # of an order's value


def losing_orders(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame) -> pd.DataFrame:
    """Today's orders that would lose money even if all of them sold, at their best price and by their cheapest lane."""
    lines = schedule[(schedule["order_day"] == 0) & ~schedule["firm"]]
    product, units, goods = lines["product"].to_numpy(), lines["units"].to_numpy(), problem.goods
    days = np.nan_to_num(Pace.of(case).days_until(product, units), nan=problem.bounds[-1])
    periods_held = (days / np.diff(problem.bounds).mean() - 1).clip(0) / 2
    is_seasonal = problem.selling_days[product] < problem.bounds[-1]
    holding = goods.holding_cost[product] * periods_held * ~(is_seasonal & (days >= problem.bounds[-1]))
    earned = units * (_best_prices(problem, product) - holding) - lines["value"] - lines["order_cost"]
    together = problem.buying.suppliers.ties_lines[lines["supplier"]]
    orders = lines.assign(earned=earned, order=np.where(together, lines["supplier"], -1 - product))
    by_order = orders.groupby(["order", "center"])
    orders = orders.assign(loss=-by_order["earned"].transform("sum"), total=by_order["value"].transform("sum"))
    is_forced = (case.service_level[product] > 0) | problem.min_stock[product].any(1)
    orders = orders[(orders["loss"] > NOTABLE_LOSS * orders["total"]) & is_forced]
    orders = orders.sort_values("value", ascending=False, kind="stable").drop_duplicates(["order", "center"])
    messages = [
        f"Today's order of {amount(total)} loses about {loss:,.0f} after order costs and holding, even if all of it "
        "sells; it is placed only to keep the service level or min_stock"
        for total, loss in zip(orders["total"], orders["loss"], strict=True)
    ]
    product, center = orders["product"].to_numpy(int), orders["center"].to_numpy(int)
    amounts = {"units": orders["units"].to_numpy(float), "value": orders["loss"].to_numpy(float)}
    return exception_rows(case, "unprofitable", product, 0 * product, messages, center, **amounts)


def costly_bridges(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame) -> pd.DataFrame:
    """Today's quick orders that cost more over the usual offer than the sales until its goods come can earn."""
    lines = schedule[(schedule["order_day"] == 0) & ~schedule["firm"]]
    usual = problem.usual[lines["product"].to_numpy(), lines["center"].to_numpy()]
    usual_arrival = problem.buying.offers.arrival(usual, usual.first_day)
    is_bridge = (lines["arrival_day"] < usual_arrival) & np.isfinite(usual.unit_cost) & (usual.first_day < NEVER)
    lines, usual, until = lines[is_bridge], usual[is_bridge.to_numpy()], usual_arrival[is_bridge]
    product, units = lines["product"].to_numpy(), lines["units"].to_numpy()
    sales = problem.demand_until(product, until) - problem.demand_until(product, lines["arrival_day"].to_numpy())
    earned = np.minimum(units, sales) * (_best_prices(problem, product) - usual.unit_cost)
    lines = lines.assign(loss=lines["value"] + lines["order_cost"] - units * usual.unit_cost - earned)
    by_order = lines.groupby(["supplier", "center"])
    lines = lines.assign(loss=by_order["loss"].transform("sum"), total=by_order["value"].transform("sum"))
    lines = lines[(lines["loss"] > NOTABLE_LOSS * lines["total"]) & (case.service_level[product] > 0)]
    lines = lines.sort_values("value", ascending=False, kind="stable").drop_duplicates(["supplier", "center"])
    messages = [
        f"Today's quick order of {amount(total)} costs about {loss:,.0f} more than it would to wait for the usual "
        "supplier and lose sales; it is placed only to keep the service level"
        for total, loss in zip(lines["total"], lines["loss"], strict=True)
    ]
    product, center = lines["product"].to_numpy(int), lines["center"].to_numpy(int)
    amounts = {"units": lines["units"].to_numpy(float), "value": lines["loss"].to_numpy(float)}
    return exception_rows(case, "unprofitable", product, 0 * product, messages, center, **amounts)


def short_shelf_lives(case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution) -> pd.DataFrame:
    """Products that go out of stock since no order may outlast their shelf life."""
    life, main = problem.terms["shelf_life_days"], problem.main_offer
    product = np.flatnonzero((life > 0) & (main.first_day < NEVER))
    fresh = demand_while_fresh(problem, product, problem.buying.offers.arrival(main[product], main.first_day[product]))
    suppliers, supplier, least = problem.buying.suppliers, main.supplier[product], main.minimum[product]
    days = problem.bounds[problem.published]
    every = np.maximum(suppliers.order_every_days[supplier], days / problem.may_order[product, :days].sum(1).clip(1))
    short = np.asarray(sum(period.plan.shortage[product].sum(1) for period in solution.periods))
    lost = short - solution.lost_before_arrival[product].sum(1)
    has_gaps = (short > 0) | (suppliers.order_every_days[supplier] > life[product])  # those may lie after the horizon
    gaps = problem.demand_until(product, days) * (1 - life[product] / every).clip(0) * has_gaps
    # The most that one purchase order could be worth: a year's demand of what keeps, and the rest while it is fresh.
    sellable = problem.demand_until(np.arange(problem.products), YEAR)
    sellable[product] = fresh
    count = len(suppliers.min_order_value)
    largest_order = np.bincount(main.supplier % count, sellable * problem.goods.unit_cost, count)
    misses_minimum = (suppliers.min_order_value > largest_order)[supplier]
    lost = np.where((least > fresh) | misses_minimum, lost, gaps)

    def cause(at: int) -> str:
        if least[at] > fresh[at]:
            return f"is too short to sell the smallest order of {amount(least[at])}"
        if misses_minimum[at]:
            return f"is too short to sell its supplier's minimum of {amount(suppliers.min_order_value[supplier[at]])}"
        return f"is shorter than the {every[at]:.0f} days between its supplier's orders"

    rows = np.flatnonzero(lost >= 1)
    messages = [
        f"Expect to lose about {counted(lost[at], 'sale')} in {days} days: "
        f"its shelf life of {life[product[at]]:.0f} days {cause(at)}"
        for at in rows.tolist()
    ]
    product, lost = product[rows], lost[rows]
    value = lost * (_best_prices(problem, product) - problem.goods.unit_cost[product]).clip(0)
    return exception_rows(case, "short_shelf_life", product, 0 * product, messages, units=lost, value=value)


def minimums_over_budget(case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution) -> pd.DataFrame:
    """Products that lose sales, and whose supplier's minimum is more than any planned period has left to spend."""
    minimum, offers = np.full(problem.products, np.inf), problem.buying.offers.rows
    np.minimum.at(minimum, offers.product, problem.buying.suppliers.min_order_value[offers.supplier])
    largest_budget = problem.buying.budget[: problem.published_budgets].max()
    product = np.flatnonzero((minimum > largest_budget) & problem.may_order.any(1))
    short = sum(period.plan.shortage[product].sum(1) for period in solution.periods)
    lost = np.asarray(short - solution.lost_before_arrival[product].sum(1))
    product, lost = product[lost >= 1], lost[lost >= 1]
    messages = [
        f"Expect to lose about {counted(units, 'sale')}: its supplier's minimum of {amount(least)} is more than any "
        f"period's budget has left, at most {amount(largest_budget)}"
        for units, least in zip(lost, minimum[product], strict=True)
    ]
    value = lost * (_best_prices(problem, product) - problem.goods.unit_cost[product]).clip(0)
    return exception_rows(case, "minimum_over_budget", product, 0 * product, messages, units=lost, value=value)


def _best_prices(problem: HorizonProblem, product: Ints) -> Floats:
    """After shipping."""
    some, which = np.unique(product, return_inverse=True)
    shipping, cheapest = problem.goods.shipping.subset(some), np.full(len(some), np.inf)
    for center in range(len(problem.capacity)):
        cheapest = np.minimum(cheapest, shipping.from_source(center).min(1, initial=np.inf))
    best = problem.buying.price[some, : problem.periods].max(1, initial=0)
    return np.asarray(best - np.where(np.isfinite(cheapest), cheapest, 0))[which]
