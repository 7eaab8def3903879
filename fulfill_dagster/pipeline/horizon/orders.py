"""The schedule as order lines, each with its reason."""

import numpy as np
import pandas as pd

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.pipeline.horizon.runway import Runway
from fulfill_dagster.pipeline.plan_tables import named
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem


def schedule_rows(problem: HorizonProblem, schedule: Floats) -> pd.DataFrame:
    """As `HorizonDraft.schedule` has them, with `next_arrival`: the day on which the order after could come."""
    product, turn, center = np.nonzero(schedule)
    days = np.column_stack([problem.order_days, problem.order_days[:, -1] + 7])
    lead = problem.lead_days[product, center]
    rows = pd.DataFrame(
        {
            "product": product,
            "center": center,
            "order_day": days[product, turn],
            "arrival_day": days[product, turn] + lead,
            "units": schedule[product, turn, center],
            "next_arrival": np.minimum(days[product, turn + 1] + lead, problem.selling_days[product]),
        }
    )
    return rows.sort_values(["order_day", "product", "center"], ignore_index=True)


def order_lines(case: HorizonCase, runway: Runway, rows: pd.DataFrame) -> pd.DataFrame:
    product, center = cells = rows["product"].to_numpy(), rows["center"].to_numpy()
    about = case.inputs["products"].iloc[product]
    return pd.DataFrame(
        {
            "order_date": dates_of(case, rows["order_day"].to_numpy()),
            "arrival_date": dates_of(case, rows["arrival_day"].to_numpy()),
            "product_id": named(product, case.inputs.product_ids),
            "center_id": named(center, case.inputs.center_ids),
            "supplier_id": about["supplier_id"].array,
            "units": rows["units"].to_numpy(),
            "value": rows["units"].to_numpy() * about["unit_cost"].to_numpy(),
            "name": about["name"].array,
            "on_hand": case.position.on_hand[cells],
            "on_order": runway.on_order[cells],
            "days_of_cover": runway.days_of_cover[product],
            "reason": _reasons(case, runway, rows),
        }
    )


def dates_of(case: HorizonCase, days: Ints) -> Ints:
    return (np.datetime64(case.calendar.today) + days.astype("timedelta64[D]")).astype(object)


def in_words(case: HorizonCase, day: float) -> str:
    when = case.calendar.date_of(int(day))
    return "today" if day == 0 else f"{when.day} {when:%b}" + (f" {when.year}" if abs(day) > 300 else "")


def _reasons(case: HorizonCase, runway: Runway, rows: pd.DataFrame) -> pd.Categorical:
    runs_out = np.nan_to_num(runway.runs_out[rows["product"]], nan=-1)
    is_later = rows["order_day"].to_numpy() > 0
    facts = np.column_stack([rows["arrival_day"], rows["next_arrival"], np.where(is_later, -2, runs_out)])
    distinct, which = np.unique(facts.astype(np.int64), axis=0, return_inverse=True)
    texts = pd.Categorical(pd.array([_reason(case, *fact) for fact in distinct.tolist()], dtype="str"))
    return texts.take(which.ravel())


def _reason(case: HorizonCase, arrival: int, next_arrival: int, runs_out: int) -> str:
    """`runs_out` is -1 if the stock never does, and -2 for an order that is not today's."""
    span = in_words(case, arrival) + (f" to {in_words(case, next_arrival - 1)}" if next_arrival > arrival + 1 else "")
    if runs_out == -2:
        return f"Expected, for demand from {span}; it is planned again each night"
    if runs_out == 0:
        return f"Out of stock now; this is for demand from {span}"
    if 0 < runs_out < next_arrival:
        return f"Stock and open orders run out on {in_words(case, runs_out)}; this is for demand from {span}"
    return f"Other stock would cover the forecast; this is this center's share or buffer from {span}"
