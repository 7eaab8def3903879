"""The schedule as order lines, each with its reason."""

from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.order_reasons import reasons_of
from fulfill_dagster.pipeline.advice.stock_projection import Pace, StockProjection
from fulfill_dagster.pipeline.advice.wording import dates_of
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.lookups.offers import in_suppliers_money, supplier_skus
from fulfill_dagster.pipeline.tables.period_orders import with_line_ids
from fulfill_dagster.pipeline.tables.plan_tables import named
from fulfill_dagster.planning.replenish.model.order_lines import PurchaseOrders
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.support.arrays import Ints, ratio
from fulfill_dagster.support.records import Table

ARRIVAL = ["product", "center", "arrival_day"]


def schedule_rows(problem: HorizonProblem, purchases: Table) -> pd.DataFrame:
    """As `HorizonDraft.schedule` has them, with `order_cost`, `minimum`, `to_minimum`, `next_arrival` (the day on
    which the next could come) and `lasts_until` (the day on which it does come, or selling ends; else `NEVER`)."""
    orders, product = PurchaseOrders.of(problem, purchases), purchases.product.astype(np.int64)
    day, arrival = purchases.day.astype(np.int64), purchases.arrival.astype(np.int64)
    rows = pd.DataFrame(
        {
            "product": product,
            "center": purchases.center.astype(np.int64),
            "supplier": purchases.supplier.astype(np.int64),
            "order_day": day,
            "arrival_day": arrival,
            "units": purchases.units,
            "to_backorders": purchases.to_backorders,
            "firm": purchases.is_firm,
            "value": orders.value,
            "order_cost": orders.order_cost,
            "to_minimum": purchases.to_minimum,
            "minimum": purchases.minimum,
            "next_arrival": np.minimum(
                _next_order_day(problem, product, day) + arrival - day, problem.selling_days[product]
            ),
        }
    )
    rows = rows.sort_values(["order_day", "product", "center", "arrival_day", "supplier"], ignore_index=True)
    arrivals = rows.drop_duplicates(ARRIVAL).sort_values("arrival_day")[ARRIVAL]
    arrivals["following"] = arrivals.groupby(["product", "center"])["arrival_day"].shift(-1, fill_value=NEVER)
    following = rows[ARRIVAL].merge(arrivals, "left", ARRIVAL)["following"]
    return rows.assign(lasts_until=np.minimum(following, problem.selling_days[rows["product"]]))


def _next_order_day(problem: HorizonProblem, product: Ints, day: Ints) -> Ints:
    """A week on, where the plan looks at no later one."""
    chances, wanted = np.append(np.flatnonzero(problem.may_order), np.iinfo(np.int64).max), product * problem.days
    following = chances[np.searchsorted(chances, wanted + day, side="right")] - wanted
    return np.where(following < problem.days, following, day + 7)


def order_lines(
    case: HorizonCase,
    problem: HorizonProblem,
    solution: HorizonSolution,
    projection: StockProjection,
    schedule: pd.DataFrame,
) -> pd.DataFrame:
    """Those of the published periods, with which the schedule starts."""
    rows = schedule[schedule["order_day"] < problem.bounds[problem.published]]
    product, center = cells = rows["product"].to_numpy(), rows["center"].to_numpy()
    about = case.inputs["products"].iloc[product]
    lines = pd.DataFrame(
        {
            "order_date": dates_of(case, rows["order_day"].to_numpy()),
            "arrival_date": dates_of(case, rows["arrival_day"].to_numpy()),
            "product_id": named(product, case.inputs.product_ids),
            "center_id": named(center, case.inputs.center_ids),
            "supplier_id": named(rows["supplier"].to_numpy(), case.inputs.supplier_ids),
            "units": rows["units"].to_numpy(),
            "value": rows["value"].to_numpy(),
            "name": about["name"].array,
            "on_hand": (case.position.on_hand - case.netting.owed + case.netting.from_stock)[cells],
            "on_order": case.netting.on_order[cells],
            "days_of_cover": projection.days_of_cover[product],
            "reason": reasons_of(case, problem, solution, projection, schedule, len(rows)),
            "firm": rows["firm"].to_numpy(),
            "order_cost": rows["order_cost"].to_numpy(),
        }
    )
    for_all_demand = ratio(case.position.on_hand[cells], projection.share[cells], np.inf)
    center_cover = Pace.of(case).days_until(product, np.where(case.position.on_hand[cells] > 0, for_all_demand, 0))
    return with_line_ids(lines, _ways(case, rows)).assign(
        **_for_the_supplier(case, rows), center_days_of_cover=center_cover
    )


def _ways(case: HorizonCase, rows: pd.DataFrame) -> list[str] | None:
    """What tells apart the lines of one day, product and center. It is empty where there is one way to buy."""
    if case.inputs["offers"].empty:
        return None
    suppliers = case.inputs["offers"].groupby("product_id", observed=False)["supplier_id"].nunique().to_numpy()
    ids = np.append(case.inputs.supplier_ids.to_numpy(object), "")[rows["supplier"]] * (suppliers[rows["product"]] > 1)
    quicker = rows.groupby(["order_day", "product", "center", "supplier"]).cumcount(ascending=False)
    return [f"\0{name}\0{number}" if name or number else "" for name, number in zip(ids, quicker, strict=True)]


def _for_the_supplier(case: HorizonCase, rows: pd.DataFrame) -> dict[str, Any]:
    inputs = case.inputs
    currency, value = in_suppliers_money(inputs, rows["supplier"].to_numpy(), rows["value"].to_numpy())
    return {
        "supplier_sku": supplier_skus(inputs, rows),
        "currency": currency,
        "value_in_currency": value,
        "volume": rows["units"].to_numpy() * inputs["products"]["volume"].to_numpy()[rows["product"]],
    }
