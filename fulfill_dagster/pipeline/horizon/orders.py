"""The schedule as order lines, each with its reason."""

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.pipeline.horizon.runway import Runway, center_runs_out
from fulfill_dagster.pipeline.order_tables import with_line_ids
from fulfill_dagster.pipeline.plan_tables import named
from fulfill_dagster.planning.stocking.replenish.money import PurchaseOrders
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem

REASONS = (  # the first that applies is given
    "Expected, to cover {span}; it is planned again each night",
    "No stock now, and stocking earns more than drop-ship; this covers {span}",
    "Out of stock now; this covers {span}",
    "Stock and open orders run out {day}; this covers {span}",
    "This center's stock and open orders run out {day}; this covers {span}",
    "Keeps the minimum stock for {span}",
    "Safety stock for {span}, in case demand is above the forecast",
    "For demand that other products or centers cannot serve, {span}",
)
RUNS_OUT, CENTER_RUNS_OUT = 3, 4
FIRM = "A firm order"


def schedule_rows(problem: HorizonProblem, schedule: Floats) -> pd.DataFrame:
    """As `HorizonDraft.schedule` has them, with `value`, `order_cost` and `next_arrival`: the day on which the order
    after could come."""
    orders, buying = PurchaseOrders.of(problem, schedule), problem.buying
    product, center, day = orders.lines.product, orders.lines.center, orders.lines.day
    lead, weight = problem.lead_days[product, center], orders.value + 1e-9
    shared = buying.by_product(buying.order_cost)[product] * weight / orders.total(weight)
    rows = pd.DataFrame(
        {
            "product": product,
            "center": center,
            "order_day": day,
            "arrival_day": day + lead,
            "units": orders.lines.units,
            "firm": orders.is_firm,
            "value": orders.value,
            "order_cost": buying.line_cost[product] + shared,
            "next_arrival": np.minimum(_next_order_day(problem, product, day) + lead, problem.selling_days[product]),
        }
    )
    return rows.sort_values(["order_day", "product", "center"], ignore_index=True)


def _next_order_day(problem: HorizonProblem, product: Ints, day: Ints) -> Ints:
    """A week on, where the plan looks at no later one."""
    chances, wanted = np.append(np.flatnonzero(problem.may_order), np.iinfo(np.int64).max), product * problem.days
    following = chances[np.searchsorted(chances, wanted + day, side="right")] - wanted
    return np.where(following < problem.days, following, day + 7)


def order_lines(case: HorizonCase, problem: HorizonProblem, runway: Runway, rows: pd.DataFrame) -> pd.DataFrame:
    product, center = cells = rows["product"].to_numpy(), rows["center"].to_numpy()
    about = case.inputs["products"].iloc[product]
    reasons = _reasons(case, problem, runway, rows).add_categories([FIRM])
    reasons[rows["firm"].to_numpy()] = FIRM
    lines = pd.DataFrame(
        {
            "order_date": dates_of(case, rows["order_day"].to_numpy()),
            "arrival_date": dates_of(case, rows["arrival_day"].to_numpy()),
            "product_id": named(product, case.inputs.product_ids),
            "center_id": named(center, case.inputs.center_ids),
            "supplier_id": about["supplier_id"].array,
            "units": rows["units"].to_numpy(),
            "value": rows["value"].to_numpy(),
            "name": about["name"].array,
            "on_hand": case.position.on_hand[cells],
            "on_order": runway.on_order[cells],
            "days_of_cover": runway.days_of_cover[product],
            "reason": reasons,
            "firm": rows["firm"].to_numpy(),
            "order_cost": rows["order_cost"].to_numpy(),
        }
    )
    return with_line_ids(lines)


def dates_of(case: HorizonCase, days: Ints) -> Ints:
    return (np.datetime64(case.calendar.today) + days.astype("timedelta64[D]")).astype(object)


def in_words(case: HorizonCase, day: float) -> str:
    when = case.calendar.date_of(int(day))
    return "today" if day == 0 else f"{when.day} {when:%b}" + (f" {when.year}" if abs(day) > 300 else "")


def _reasons(case: HorizonCase, problem: HorizonProblem, runway: Runway, rows: pd.DataFrame) -> pd.Categorical:
    product, center, covered = (rows[name].to_numpy() for name in ("product", "center", "next_arrival"))
    is_today, everywhere = rows["order_day"].to_numpy() == 0, runway.runs_out[product]
    here = np.full(len(rows), np.nan)
    here[is_today] = center_runs_out(case, problem, runway.on_order, rows[is_today])
    is_empty = (case.position.on_hand.sum(1) <= 0)[product] & (everywhere < covered)
    causes = [
        ~is_today,
        is_empty & np.isfinite(problem.goods.dropship_total.min(1))[product],
        is_empty,
        everywhere < covered,
        here < covered,
        problem.min_stock[product, center] > 0,
        case.outlook.total_variance.max(1)[product] > 0,
    ]
    cause = np.select(causes, list(range(len(causes))), len(causes))
    day = np.nan_to_num(np.select([cause == RUNS_OUT, cause == CENTER_RUNS_OUT], [everywhere, here]))
    daily = case.outlook.total_mean / np.diff(problem.bounds)
    demand = daily[product, problem.period_of(rows["arrival_day"].to_numpy())] * (
        covered - rows["arrival_day"].to_numpy()
    )
    is_lot = is_today & (problem.goods.least_purchase[product] > np.maximum(demand, 1))
    facts = np.column_stack([cause, day, rows["arrival_day"], covered, is_lot]).astype(np.int64)
    distinct, which = np.unique(facts, axis=0, return_inverse=True)
    texts = pd.Categorical(pd.array([_reason(case, *fact) for fact in distinct.tolist()], dtype="str"))
    return texts.take(which.ravel())


def _reason(case: HorizonCase, cause: int, runs_out: int, arrival: int, next_arrival: int, is_lot: int) -> str:
    span = in_words(case, arrival) + (f" to {in_words(case, next_arrival - 1)}" if next_arrival > arrival + 1 else "")
    reason = REASONS[cause].format(span=span, day=f"on {in_words(case, runs_out)}" if runs_out else "today")
    return reason + (". The pack or minimum order makes it last longer" if is_lot else "")
