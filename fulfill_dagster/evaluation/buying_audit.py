"""A horizon's orders and transfers keep the suppliers' terms, the budgets and the buyer's own decisions."""

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.opening import already_spent
from fulfill_dagster.evaluation.statement import Faults, Statement, differs, for_stock, over
from fulfill_dagster.evaluation.terms import FOR_EVER
from fulfill_dagster.inputs.tables import codes, days_from
from fulfill_dagster.support.arrays import Floats, Ints, ratio

LINE = ["product", "center", "order_day"]
PURCHASE_ORDER = ["supplier", "center", "order_day"]
ROUGH = 1e-5  # forecasts may be kept in 32 bits
MOVE = ["product", "source", "target", "ship_day", "arrival_day"]


def moves_are_well_formed(plan: Statement, faults: Faults) -> None:
    moves, (products, centers) = plan.moves, plan.terms.lead_days.shape
    known = moves["product"].between(0, products - 1) & moves[["source", "target"]].isin(range(centers)).all(axis=1)
    faults.forbid("a transfer is of an unknown product or center", ~known)
    faults.forbid(
        "a transfer's units are not positive and finite", ~(np.isfinite(moves["units"]) & (moves["units"] > 0))
    )
    faults.forbid("a transfer is listed twice", moves.duplicated(MOVE[:-1]))


def firm_orders_stand(plan: Statement, faults: Faults) -> None:
    """A day may have a firm line for each way to buy, and then no other."""
    decided, listed = (rows.sort_values(["supplier", "arrival_day"]) for rows in (plan.firm_orders, plan.schedule))
    decided, listed = (rows.assign(way=rows.groupby(LINE).cumcount()) for rows in (decided, listed))
    both = decided.merge(listed, "outer", [*LINE, "way"], suffixes=("_decided", ""))
    both = both[both["order_day"] < plan.ends[-1]]
    is_decided = both.groupby(LINE)["units_decided"].transform("count").to_numpy() > 0
    is_listed = both["units"].notna().to_numpy()
    changed = differs(both["units"].fillna(0).to_numpy(), both["units_decided"].fillna(0).to_numpy())
    for column in ("supplier", "arrival_day"):
        changed |= is_listed & (both[column] != both[f"{column}_decided"]).to_numpy()
    faults.forbid_orders("a firm order is not planned as it was given", both, is_decided & changed)
    mislabelled = is_listed & (both["firm"].eq(True).to_numpy() != is_decided)
    faults.forbid_orders("an order is wrongly marked as firm or not", both, mislabelled)


def minimums(plan: Statement, faults: Faults) -> None:
    lines, buying = plan.published_orders, plan.buying
    total = buying.by_purchase_order(lines, buying.value(lines))
    short = over(buying.min_order_value[lines["supplier"]], total) & ~lines["firm"].to_numpy()
    faults.forbid_orders("a purchase order is under its supplier's min_order_value", lines, short)


def budgets(plan: Statement, faults: Faults) -> None:
    """Firm orders may overspend. The plan's own then add nothing."""
    lines, buying = plan.published_orders, plan.buying
    budget, value, amount = buying.budget_of(lines["order_day"].to_numpy()), buying.value(lines), buying.budget
    planned, own = (np.bincount(budget, part, len(amount)) for part in (value, value * ~lines["firm"].to_numpy()))
    spent, starts_in = already_spent(plan.inputs, buying), buying.period_of(buying.budget_bounds[:-1].clip(0))
    periods = np.arange(len(plan.tables))
    first = np.searchsorted(starts_in, periods).clip(max=len(amount) - 1)
    wrong = np.isin(periods, starts_in[over(spent + planned, amount) & (own > 0)])
    faults.forbid("a budget is exceeded", wrong, "period", said=(spent + planned)[first], found=amount[first])
    for at, tables in enumerate(plan.tables):
        if (rows := tables.get("kpi_budgets")) is not None:
            said = rows[["amount", "spent", "planned"]].to_numpy(float)
            right = np.column_stack([amount, spent, planned])[np.isfinite(amount) & (starts_in == at)]
            is_wrong = len(said) != len(right) or differs(said, right).any()
            faults.forbid("kpi_budgets is not the budget and its use", (periods == at) & is_wrong, "period")


def order_cycles(plan: Statement, faults: Faults) -> None:
    """A purchase order with a line of the plan's own keeps `order_every_days` from those before and after it."""
    lines, buying = plan.schedule, plan.buying
    lines = lines[buying.order_every_days[lines["supplier"]] > 1]
    orders = lines[PURCHASE_ORDER].drop_duplicates().sort_values(PURCHASE_ORDER)
    days = orders.groupby(["supplier", "center"])["order_day"]
    orders["apart"] = np.fmin(days.diff(), -days.diff(-1))
    own = lines[~lines["firm"]].merge(orders, on=PURCHASE_ORDER)
    too_soon = own["apart"].to_numpy() < buying.order_every_days[own["supplier"]]
    too_soon |= own["order_day"].to_numpy() < buying.free_from[own["supplier"], own["center"]]
    faults.forbid_orders("a purchase order comes within order_every_days of another", own, too_soon)


def shelf_lives(plan: Statement, faults: Faults) -> None:
    """No line is more than its product's backorders and forecast, from its arrival until its shelf life ends."""
    lines = plan.own_orders[np.isfinite(plan.buying.shelf_life[plan.own_orders["product"]])]
    product, arrival = lines["product"].to_numpy(), lines["arrival_day"].to_numpy()
    sellable = _demand_between(plan, product, arrival, arrival + plan.buying.shelf_life[product])
    is_stale = over(lines["units"].to_numpy(), sellable * (1 + ROUGH) + plan.backorders.left.sum(1)[product])
    faults.forbid_orders("an order outlasts its shelf life", lines, is_stale)


def expiry(plan: Statement, faults: Faults) -> None:
    """Only dated lots are left out of the stock, and no more of them stays than the forecast sells in time."""
    lots, left_out = plan.inputs.lots, plan.expiring + np.zeros(plan.terms.lead_days.shape)
    dated, fresh = np.zeros((2, *left_out.shape))
    if lots is not None:
        product, center, units = codes(lots, "product_id"), codes(lots, "center_id"), lots["units"].to_numpy()
        end = np.nan_to_num(days_from(plan.calendar.today, lots, "expires_on") + 1, nan=np.inf)
        units, expires = (
            units * lots["in_stock"].to_numpy(),
            (end <= plan.ends[-1]) & (end < plan.terms.selling_days[product]),
        )
        np.add.at(dated, (product, center), units * np.isfinite(end))
        np.add.at(fresh, (product, center), units * ~expires)
        sellable = np.zeros(len(fresh))
        np.maximum.at(sellable, product, _demand_between(plan, product, 0 * product, np.where(expires, end, 0)))
        kept = (plan.opening[:, :, 0] - fresh).clip(0).sum(1) * np.isin(np.arange(len(fresh)), product[expires])
        faults.forbid("stock is counted on after it expires", over(kept, sellable * (1 + ROUGH) + 1), "product")
    faults.forbid("stock is left out that does not expire", over(left_out, dated), "product", "center")


def _demand_between(plan: Statement, product: Ints, first: Ints, end: Floats) -> Floats:
    bounds, end = plan.calendar.bounds, np.minimum(end, plan.terms.selling_days[product])
    days = (np.minimum(end[:, None], bounds[1:]) - np.maximum(first[:, None], bounds[:-1])).clip(0)
    return np.asarray((plan.outlook.total_mean[product] * days / np.diff(bounds)).sum(1))


def transfers(plan: Statement, faults: Faults) -> None:
    moves, buying = plan.moves, plan.buying
    product, source, target, day, arrival = (moves[column].to_numpy() for column in MOVE)
    packs = ratio(moves["units"], plan.terms.pack[product] * buying.lane_in_packs[source, target])
    for rule, wrong in {
        "a transfer has no lane": np.isinf(buying.lane_cost[source, target]),
        "a transfer does not leave today or as a period starts": ~np.isin(day, plan.calendar.bounds.clip(0)),
        "a transfer does not take its lane's lead time": arrival != day + buying.lane_days[source, target],
        "a transfer is over max_stock": over(
            (moves["units"] - moves["to_backorders"]).to_numpy(), plan.terms.max_stock[product, target]
        ),
        "a transfer is not in whole packs": np.abs(packs - packs.round()) > 1e-6,
    }.items():
        faults.forbid_orders(rule, moves.assign(center=source), wrong)
    came = pd.concat([for_stock(plan.schedule), plan.open_orders, for_stock(plan.moves_in)])
    there = plan.opening + plan.arrivals(came[came["arrival_day"].isin(plan.first_days)])
    sent = plan.arrivals(plan.moves_out)
    rule = "a transfer takes stock that is not there"
    faults.forbid(rule, over(sent, there), "product", "center", "period", said=sent, found=there)


def transfer_lines(plan: Statement, faults: Faults) -> None:
    """`plan_transfers` is the moves, each in the period in which it leaves."""
    inputs, today = plan.inputs, pd.Timestamp(plan.calendar.today)
    moves = plan.moves.assign(cost=plan.buying.freight(plan.moves))
    for period, tables in enumerate(plan.tables):
        rows, due = tables["plan_transfers"], moves[plan.calendar.period_of(moves["ship_day"].to_numpy()) == period]
        if rows.empty and due.empty:
            continue
        ids = {"product_id": inputs.product_ids} | dict.fromkeys(("from_center_id", "to_center_id"), inputs.center_ids)
        places = [names.get_indexer(rows[column].astype(object)) for column, names in ids.items()]
        days = [(pd.to_datetime(rows[name]) - today).dt.days.to_numpy() for name in ("ship_date", "arrival_date")]
        figures = {f"listed_{column}": rows[column].to_numpy(float) for column in ("units", "cost")}
        both = pd.DataFrame(dict(zip(MOVE, [*places, *days], strict=True)) | figures).merge(due, "outer", MOVE)
        wrong = differs(both[list(figures)].to_numpy(float), both[["units", "cost"]].to_numpy(float)).any(1)
        rule = f"plan_transfers of {plan.calendar.periods[period]} is not what is moved"
        faults.forbid(rule, wrong | both.duplicated(MOVE).to_numpy())


def backorders(plan: Statement, faults: Faults) -> None:
    """What stock and open orders leave of them is brought by a line or listed as a shortfall. They ship first."""
    lines, left = pd.concat([plan.schedule, plan.moves_in]), plan.backorders.left
    units, place = lines["to_backorders"].to_numpy(float), (lines["product"].to_numpy(), lines["center"].to_numpy())
    is_off = over(units, lines["units"].to_numpy(float)) | (units < 0)
    faults.forbid_orders("a line's units for backorders are not a part of it", lines, is_off)
    filled = plan.arrivals(lines.assign(units=units))
    rule = "backorders_filled is not what orders and transfers bring for backorders"
    faults.equal(rule, plan.stock("backorders_filled"), filled, "product", "center", "period")
    brought, listed = np.zeros(left.shape), plan.shortfalls("backorder", "center_id").sum(2)
    np.add.at(brought, place, units)
    # What only a line after the published periods brings may be listed too.
    wrong = over(brought, left) | over(left, brought + listed) | over(filled.sum(2) + listed, left)
    rule = "backorders are neither filled nor the listed shortfall"
    faults.forbid(rule, wrong, "product", "center", said=brought + listed, found=left)
    waits_until = np.where(over(left, brought), FOR_EVER, 0)
    np.maximum.at(waits_until, place, lines["arrival_day"].to_numpy() * (units > 0))
    jumps = over(lines["units"].to_numpy(float), units) & (lines["arrival_day"].to_numpy() < waits_until[place])
    faults.forbid_orders("a line goes into stock while backorders wait", lines, jumps)
