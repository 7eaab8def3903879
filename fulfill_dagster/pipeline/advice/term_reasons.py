"""The supplier's terms that shaped a line of today's, and what the next best offer would have cost."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.wording import Notes, amount, on_day
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.lookups.offers import supplier_names
from fulfill_dagster.planning.replenish.model.offers import NO_TIERS
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.model.supply_options import demand_while_fresh
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.records import rows_of

SLACK = 1e-6
NEARLY_ALL = 0.95  # of what sells within the shelf life


def term_notes(case: HorizonCase, problem: HorizonProblem, schedule: pd.DataFrame, lines: pd.DataFrame) -> Notes:
    if len(case.inputs["offers"]):
        pairs = _with_each_offer(problem, lines)
        yield from _price_breaks(problem, pairs[pairs["is_taken"]].drop_duplicates("line"))
        yield from _next_best(case, problem, pairs[~pairs["is_taken"]])
    yield from _containers(problem, schedule[schedule["order_day"] == 0], lines)
    every = problem.buying.suppliers.order_every_days[lines["supplier"]]
    for line in np.flatnonzero(every > problem.period_days).tolist():
        yield line, f"The supplier is ordered from every {every[line]} days at most"
    yield from _shelf_lives(problem, lines)


def _with_each_offer(problem: HorizonProblem, lines: pd.DataFrame) -> pd.DataFrame:
    """A row for each line and each offer for its product and center, with the terms of as many units that way."""
    offers, product = problem.buying.offers, lines["product"].to_numpy()
    row, line = rows_of(product, np.searchsorted(offers.rows.product, np.arange(problem.products + 1)))
    is_there = (offers.rows.center[row] == lines["center"].to_numpy()[line]) & np.isfinite(offers.rows.unit_cost[row])
    rows, own = offers.rows[row[is_there]], lines.iloc[line[is_there]]
    asked = (own["units"] + own["to_backorders"]).to_numpy()
    units, arrival = rounded_up(asked, rows.pack, rows.minimum), offers.arrival(rows, rows.first_day)
    pairs = pd.DataFrame(
        {
            "line": line[is_there],
            **{name: rows[name] for name in ("supplier", "tiers", "is_usual")},
            "units": units,
            "price": offers.price(rows.tiers, units, rows.unit_cost),
            "arrival": arrival,
            "is_taken": (rows.supplier == own["supplier"].to_numpy()) & (arrival == own["arrival_day"].to_numpy()),
            "asked": asked,
            "its_arrival": own["arrival_day"].to_numpy(),
        }
    )
    return pairs[(rows.first_day < NEVER) & (units <= rows.maximum)]


def _price_breaks(problem: HorizonProblem, taken: pd.DataFrame) -> Notes:
    offers, taken = problem.buying.offers, taken[taken["tiers"] != NO_TIERS]
    tiers = taken["tiers"].to_numpy()
    reached = offers.tier_of(tiers, taken["units"].to_numpy())
    for line, own, tier in zip(taken["line"], tiers.tolist(), reached.tolist(), strict=True):
        starts, prices = offers.tier_units[own], offers.tier_price[own]
        if tier:
            yield (
                line,
                f"From {amount(starts[tier])} units, each costs {prices[tier]:,.2f} and not {prices[tier - 1]:,.2f}",
            )
        elif np.isfinite(starts[1]):
            yield (
                line,
                f"It stays under the price break at {amount(starts[1])} units, where each costs {prices[1]:,.2f}",
            )


def _next_best(case: HorizonCase, problem: HorizonProblem, others: pd.DataFrame) -> Notes:
    names, others = supplier_names(case.inputs), others.assign(value=others["units"] * others["price"])
    best = others.sort_values(["is_usual", "value"], ascending=[False, True], kind="stable").drop_duplicates("line")
    for line, supplier, units, asked, value, arrival, own, is_usual in best[
        ["line", "supplier", "units", "asked", "value", "arrival", "its_arrival", "is_usual"]
    ].itertuples(index=False):
        cost = amount(value) + (f" for its least of {amount(units)} units" if units > asked + SLACK else "")
        when, suppliers = on_day(case, arrival), problem.buying.suppliers
        if (least := suppliers.min_order_value[supplier]) > value and not is_usual:
            when += f", on an order of {amount(least)} or more"
        if (fixed := suppliers.order_cost[supplier] + suppliers.container_cost[supplier]) > 0 and not is_usual:
            when += f", with {amount(fixed)} for the order or its container"
        if is_usual and arrival > own:
            yield (
                line,
                f"It bridges the wait for {names[supplier]}, where it would cost {cost} but come {when}",
            )
        else:
            yield line, f"The next best offer, from {names[supplier]}, would cost {cost} and come {when}"


def _containers(problem: HorizonProblem, today: pd.DataFrame, lines: pd.DataFrame) -> Notes:
    suppliers, supplier = problem.buying.suppliers, lines["supplier"].to_numpy()
    if not (ships := suppliers.container_cost[supplier] > 0).any():
        return
    volume = (today["units"] + today["to_backorders"]) * problem.goods.volume[today["product"]]
    total = volume.groupby([today["supplier"], today["center"]]).transform("sum")[lines.index].to_numpy()
    count = suppliers.containers(supplier, total)
    for line in np.flatnonzero(ships & (count > 0)).tolist():
        full = total[line] / (count[line] * suppliers.container_volume[supplier[line]])
        what = "1 container" if count[line] == 1 else f"{count[line]:,.0f} containers"
        yield line, f"It is sized with its purchase order, which fills {what} to {full:.0%}"


def _shelf_lives(problem: HorizonProblem, lines: pd.DataFrame) -> Notes:
    life = problem.terms["shelf_life_days"][lines["product"]]
    rows = np.flatnonzero(life > 0)
    product, arrival, until = (lines[name].to_numpy()[rows] for name in ("product", "arrival_day", "lasts_until"))
    is_held = lines["units"].to_numpy()[rows] >= NEARLY_ALL * demand_while_fresh(problem, product, arrival)
    for line in rows[is_held | ((until < NEVER) & (until - arrival >= NEARLY_ALL * life[rows]))].tolist():
        yield line, f"Its shelf life of {amount(life[line])} days allows no more"
