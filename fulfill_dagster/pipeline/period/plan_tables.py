"""From a solution's arrays to the plan tables."""

from dataclasses import fields

import numpy as np
import pandas as pd

from fulfill_dagster.demand.distributions import NAMES
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.period.assembly import by_product_and_center, local_centers, served_shares
from fulfill_dagster.pipeline.period.opening import Opening
from fulfill_dagster.pipeline.period.targets import Targets
from fulfill_dagster.planning.diagnosis import Shortfall
from fulfill_dagster.planning.plan import NOISE, Plan
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

CHANNELS = ("local", "neighbor", "dropship")


def plan_tables(
    inputs: Inputs, targets: Targets, opening: Opening, problem: Problem, plan: Plan, shortfalls: list[Shortfall]
) -> dict[str, pd.DataFrame]:
    supply, inflow = plan.supply(), problem.inflow(plan.shortage)
    sales = (problem.mean + inflow - plan.shortage).clip(0, supply)
    excess = np.where(supply - sales > 1e-9, supply - sales, 0)
    product, region = cells = np.nonzero(
        (targets.forecast.mean * targets.share_left > 0)
        | (problem.target > 0)
        | (inflow > 0)
        | (supply > 0)
        | (problem.mean > 0)
    )
    target = problem.target * ~plan.dropped[:, None] if problem.has_targets else problem.mean
    demand = {
        "product_id": named(product, inputs.product_ids),
        "region_id": named(region, inputs.region_ids),
        "mean": targets.forecast.mean[cells],
        "variance": targets.forecast.variance[cells],
        "distribution": named(targets.demand.kind[cells], NAMES),
        "service_level": targets.service_level[product],
        "target": target[cells],
        "dropped": plan.dropped[product],
        "expected_demand": problem.mean[cells],
        "substituted_in": inflow[cells],
        "supply": supply[cells],
        "sales": sales[cells],
        "shortage": plan.shortage[cells],
        "excess": excess[cells],
    }
    return {
        "plan_stock": _stock(inputs, opening, problem, plan, ratio(excess, supply)),
        "plan_flows": flows_table(inputs, problem, plan),
        "plan_demand": pd.DataFrame(demand, copy=False),
        "plan_shortfalls": shortfalls_table(inputs, shortfalls),
        "plan_changes": changes_table(inputs, opening, problem, plan),
    }


def named(positions: Ints, names: pd.Index | tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(positions, pd.Index(names, dtype="str"))


def _stock(inputs: Inputs, opening: Opening, problem: Problem, plan: Plan, unsold_share: Floats) -> pd.DataFrame:
    product, region, center, units = plan.routes()
    stock = problem.on_hand + plan.purchase
    sold = np.bincount(product * stock.shape[1] + center, units * (1 - unsold_share[product, region]), stock.size)
    left = stock - sold.reshape(stock.shape)
    cells = np.nonzero(plan.carried)
    arriving = opening.on_hand.iloc[:0] if opening.incoming is None else opening.incoming
    return pd.DataFrame(
        {
            "product_id": named(cells[0], inputs.product_ids),
            "center_id": named(cells[1], inputs.center_ids),
            "on_hand": problem.on_hand[cells],
            "purchase": plan.purchase[cells],
            "stock": stock[cells],
            "closing_stock": np.where(left > NOISE, left, 0)[cells],  # dust would be charged an assortment cost
            "incoming": by_product_and_center(inputs, arriving, "on_hand")[cells],
            "moved_in": 0.0,
            "moved_out": 0.0,
        }
    )


def flows_table(inputs: Inputs, problem: Problem, plan: Plan) -> pd.DataFrame:
    product, region, center, units = plan.routes()
    direct = np.nonzero(plan.dropship)
    channel = np.where(center == local_centers(inputs, problem.shipping)[region], 0, 1)
    product, region = np.concatenate([product, direct[0]]), np.concatenate([region, direct[1]])
    order = np.argsort(product * len(inputs.region_ids) + region, kind="stable")
    return pd.DataFrame(
        {
            "product_id": named(product[order], inputs.product_ids),
            "region_id": named(region[order], inputs.region_ids),
            "center_id": named(np.concatenate([center, np.full(len(direct[0]), -1)])[order], inputs.center_ids),
            "channel": named(np.concatenate([channel, np.full(len(direct[0]), 2)])[order], CHANNELS),
            "units": np.concatenate([units, plan.dropship[direct]])[order],
        },
        copy=False,
    )


def shortfalls_table(inputs: Inputs, shortfalls: list[Shortfall]) -> pd.DataFrame:
    found = {field.name: [getattr(shortfall, field.name) for shortfall in shortfalls] for field in fields(Shortfall)}
    categories = pd.Index(served_shares(inputs)["category"].astype("str"))
    frame = pd.DataFrame(
        {
            "promise": pd.array(found["promise"], dtype="str"),
            "product_id": named(np.array(found["product"], int), inputs.product_ids),
            "region_id": named(np.array(found["region"], int), inputs.region_ids),
            "center_id": named(np.array(found["center"], int), inputs.center_ids),
            "category": named(np.array(found["category"], int), categories),
            "units": np.array(found["units"], float),
            "cause": pd.array(found["cause"], dtype="str"),
            "space_needed": np.array(found["space_needed"], float),
        }
    )
    return frame.sort_values("units", ascending=False, kind="stable", ignore_index=True)


def changes_table(inputs: Inputs, opening: Opening, problem: Problem, plan: Plan) -> pd.DataFrame:
    """Places with units owed are all listed: their purchase is known only when the debt is added, in `owed_tables`."""
    stock, previous = problem.on_hand + plan.purchase, opening.previous
    before, bought = stock, plan.purchase
    if previous:
        before, bought = (by_product_and_center(inputs, previous.stock, name) for name in ("stock", "purchase"))
    flipped = (plan.carried != problem.carried_before) & (previous is not None)
    listed = flipped | has_changed(stock, before) | has_changed(plan.purchase, bought)
    if previous and inputs.owed is not None:
        listed |= by_product_and_center(inputs, inputs.owed, "units") > 0
    cells = np.nonzero(listed)
    change = np.where(flipped[cells], np.where(plan.carried[cells], 0, 1), 2)
    return pd.DataFrame(
        {
            "product_id": named(cells[0], inputs.product_ids),
            "center_id": named(cells[1], inputs.center_ids),
            "change": named(change, ("added", "removed", "quantity")),
            "stock_before": before[cells],
            "stock": stock[cells],
            "purchase_before": bought[cells],
            "purchase": plan.purchase[cells],
        }
    )


def has_changed(units: Floats, before: Floats) -> Bools:
    return ~np.isclose(units, before, rtol=1e-7, atol=1e-5)
