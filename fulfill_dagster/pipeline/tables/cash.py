"""`plan_cash`: what is paid to suppliers in the next year, for goods that have come, are on order or are planned."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import by_supplier
from fulfill_dagster.pipeline.advice.wording import dates_of
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.lookups.offers import in_suppliers_money
from fulfill_dagster.pipeline.lookups.open_orders import delivered, expected_orders, placed_lines, received_lines
from fulfill_dagster.pipeline.lookups.spending import priced
from fulfill_dagster.pipeline.tables.plan_tables import named
from fulfill_dagster.planning.replenish.model.buying import Lines
from fulfill_dagster.planning.replenish.model.far_orders import Course, far_orders
from fulfill_dagster.planning.replenish.model.problem import YEAR, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.support.arrays import Floats

ORDER = ["status", "supplier", "order_day", "order_id", "is_estimate"]
CENT = 0.005


def cash_table(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, schedule: pd.DataFrame
) -> pd.DataFrame:
    """The deposit is a part of the goods' value. Order and container costs are paid with the balance."""
    inputs = case.inputs
    near = schedule[(schedule["order_day"] < problem.bounds[problem.published]) | schedule["firm"]]
    planned = pd.concat([near.assign(is_estimate=False), _estimated(case, problem, solution, schedule, near)])
    lines = pd.concat([_placed(case, problem), planned.assign(status="planned", order_id="")])
    deposit = lines["value"] * by_supplier(inputs, "deposit_share")[lines["supplier"]]
    due = lines["arrival_day"] + np.ceil(by_supplier(inputs, "payment_days")).astype(np.int64)[lines["supplier"]]
    balance = lines["value"] - deposit + lines["order_cost"]
    payments = pd.concat(
        [
            lines[ORDER].assign(day=lines["order_day"], payment="deposit", amount=deposit),
            lines[ORDER].assign(day=due, payment="balance", amount=balance),
        ]
    )
    payments = payments[payments["day"].between(0, YEAR) & (payments["amount"] > 0)]
    rows = payments.groupby(["day", *ORDER, "payment"], as_index=False)["amount"].sum().query(f"amount >= {CENT}")
    supplier = rows["supplier"].to_numpy(int)
    currency, amount = in_suppliers_money(inputs, supplier, rows["amount"].to_numpy(float))
    return pd.DataFrame(
        {
            "date": dates_of(case, rows["day"].to_numpy(int)),
            "supplier_id": named(supplier, inputs.supplier_ids),
            "amount": rows["amount"].to_numpy(float),
            **{name: pd.array(rows[name], dtype="str") for name in ("status", "payment")},
            "order_date": dates_of(case, rows["order_day"].to_numpy(int)),
            "order_id": pd.array(rows["order_id"].where(rows["order_id"] != ""), dtype="str"),
            "is_estimate": rows["is_estimate"].to_numpy(bool),
            "currency": currency,
            "amount_in_currency": amount,
        }
    )


def _placed(case: HorizonCase, problem: HorizonProblem) -> pd.DataFrame:
    """The open orders that are counted on, and the deliveries whose balance may still be due."""
    inputs, today, expected = case.inputs, case.calendar.today, expected_orders(case.inputs, case.settings)
    coming = priced(placed_lines(inputs, today), inputs, case.calendar)
    coming = _frame(coming.only(coming.units > 0)).assign(arrival_day=expected["day"], order_id=expected["order_id"])
    done = _frame(priced(received_lines(inputs, today), inputs, case.calendar))
    done = done.assign(order_id=delivered(inputs, today)["order_id"].astype("str").array, status="received")
    lines = pd.concat([coming[expected["counted"]].assign(status="open"), done])
    lines = lines.fillna({"order_id": ""}).assign(is_estimate=False).reset_index(drop=True)
    return lines.assign(
        order_cost=_order_costs(problem, lines, ["status", "supplier", "center", "order_day", "order_id"])
    )


def _frame(lines: Lines) -> pd.DataFrame:
    days = {"order_day": lines.day, "arrival_day": lines.arrival}
    places = {name: getattr(lines, name) for name in ("product", "center", "supplier", "units")}
    return pd.DataFrame(places | days | {"value": lines.units * lines.unit_price})


def _order_costs(problem: HorizonProblem, lines: pd.DataFrame, purchase_order: list[str]) -> Floats:
    supplier, product = lines["supplier"].to_numpy(int), lines["product"].to_numpy(int)
    value, volume = lines["value"].to_numpy(float), lines["units"].to_numpy(float) * problem.goods.volume[product]
    order = lines.groupby(purchase_order).ngroup().to_numpy(int)
    return problem.buying.line_cost[product] + problem.buying.suppliers.shared_costs(supplier, order, value, volume)


def _estimated(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, schedule: pd.DataFrame, near: pd.DataFrame
) -> pd.DataFrame:
    """After the published periods, summed by supplier and days."""
    found, buying = [], problem.buying
    for product, day, arrival, units, price in far_orders(problem, _course(case, problem, solution, schedule, near)):
        supplier, value = problem.main_offer.supplier[product].astype(np.int64), units * price
        order = np.unique(supplier, return_inverse=True)[1]
        shared = buying.suppliers.shared_costs(supplier, order, value, units * problem.goods.volume[product])
        _, first, row = np.unique(
            order * (arrival.max(initial=0) + 1) + arrival, return_index=True, return_inverse=True
        )
        sums = (np.bincount(row, amounts) for amounts in (value, buying.line_cost[product] + shared))
        found.append((supplier[first], np.full(len(first), day), arrival[first], *sums))
    if not found:
        return near.iloc[:0].assign(is_estimate=True)
    names = ("supplier", "order_day", "arrival_day", "value", "order_cost")
    columns = map(np.concatenate, zip(*found, strict=True))
    return pd.DataFrame(dict(zip(names, columns, strict=True))).assign(is_estimate=True)


def _course(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, schedule: pd.DataFrame, near: pd.DataFrame
) -> Course:
    count, end, orders, moves = (
        problem.products,
        problem.bounds[problem.published],
        case.position.open_orders,
        solution.transfers,
    )
    position = solution.periods[-1].closing.sum(1) * (problem.selling_days > end)
    for product, units in (
        (near["product"], (near["units"] - near["to_backorders"]) * (near["arrival_day"] >= end)),
        (orders["product"], orders["units"] * (orders["counted"] & (orders["day"] >= end))),
        (moves.product, moves.units * ((moves.day < end) & (moves.arrival >= end))),
    ):
        position = position + np.bincount(np.asarray(product, int), np.asarray(units, float), count)
    spoiling = case.position.expiring.query("not is_left_out and last_day >= 0")
    position = (position - np.bincount(spoiling["product"], spoiling["units"], count)).clip(0)
    # What can be drop-shipped is stocked only if the plan buys it, or ships it from stock.
    is_stocked = (
        np.isinf(problem.goods.dropship_total).any(1) | (position > 0) | np.isin(np.arange(count), schedule["product"])
    )
    found = np.full((count, problem.centers), np.inf)
    later = solution.purchases[solution.purchases.day > 0]
    np.minimum.at(found, (later.product, later.center), later.stock_before)
    last_order, every = (
        np.full(len(problem.buying.suppliers.order_cost), -YEAR),
        problem.buying.suppliers.order_every_days,
    )
    np.maximum.at(last_order, near["supplier"].to_numpy(int), near["order_day"].to_numpy(int).clip(max=end))
    safety = np.where(np.isfinite(found), found, problem.min_stock).sum(1)
    return Course(position, 1.0 * is_stocked, safety, (last_order + every)[problem.main_offer.supplier])
