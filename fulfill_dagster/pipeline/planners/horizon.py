"""Plan a horizon in memory: solve, turn the solution into tables, and audit them."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.audit import Claims
from fulfill_dagster.inputs.tables import codes
from fulfill_dagster.pipeline.advice.backorders import for_stock
from fulfill_dagster.pipeline.advice.days_of_cover import cover_of
from fulfill_dagster.pipeline.advice.exceptions import exceptions_of
from fulfill_dagster.pipeline.advice.stock_projection import project_stock
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.assemble.horizon_problem import horizon_problem, horizon_request
from fulfill_dagster.pipeline.assemble.stock_position import inventory_warnings
from fulfill_dagster.pipeline.lookups.bundle_margins import horizon_as_earned
from fulfill_dagster.pipeline.lookups.open_orders import order_warnings
from fulfill_dagster.pipeline.lookups.supplier_records import record_warnings
from fulfill_dagster.pipeline.planners.horizon_checks import audit_horizon
from fulfill_dagster.pipeline.planners.horizon_draft import HorizonDraft
from fulfill_dagster.pipeline.planners.period import Draft, describe_shortfalls
from fulfill_dagster.pipeline.scenario.closing_costs import with_shutdown
from fulfill_dagster.pipeline.tables.budgets import budget_rows
from fulfill_dagster.pipeline.tables.cash import cash_table
from fulfill_dagster.pipeline.tables.empty_tables import empty_table
from fulfill_dagster.pipeline.tables.horizon_orders import order_lines, schedule_rows
from fulfill_dagster.pipeline.tables.horizon_plan import period_tables
from fulfill_dagster.pipeline.tables.horizon_shortfalls import Causes
from fulfill_dagster.pipeline.tables.horizon_transfers import move_rows, transfer_lines
from fulfill_dagster.pipeline.tables.kpis import Books, kpis_by_period, periods_at_once
from fulfill_dagster.pipeline.tables.plan_tables import shortfalls_table
from fulfill_dagster.pipeline.tables.stock_health import stock_table
from fulfill_dagster.pipeline.tables.suppliers import supplier_table
from fulfill_dagster.planning.replenish.model.problem import HorizonProblem, HorizonRequest
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.planning.solve import solve
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import InfeasibleError

HorizonSolver = Callable[[HorizonRequest], HorizonSolution]


def plan_whole(case: HorizonCase, solver: HorizonSolver = solve) -> HorizonDraft:
    """An audited plan with its KPI tables."""
    draft = draft_horizon(case, solver(horizon_request(case)))
    audit_horizon(case, draft)
    for period, tables in horizon_kpis(case, draft).items():
        draft.periods[period].tables.update(tables)
    return draft


def orders_now(case: HorizonCase) -> Floats:
    """Product x center: today's orders alone, firm ones included, with no tables and no audit."""
    lines, orders = decisions_now(case)[0], np.zeros(case.position.on_hand.shape)
    np.add.at(orders, (lines["product"], lines["center"]), lines["units"])
    return orders


def decisions_now(case: HorizonCase) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lines of `orders_now`, and the transfers that leave today."""
    request = horizon_request(case)
    solution = solve(request)
    today = solution.purchases[solution.purchases.day == 0]
    orders = pd.DataFrame({name: today[name].astype(np.int64) for name in ("product", "center", "supplier")})
    orders = orders.assign(order_day=0, arrival_day=today.arrival.astype(np.int64), units=today.units)
    moves = move_rows(request.problem, solution.transfers[solution.transfers.day == 0])
    return orders, moves.rename(columns={"ship_day": "day"})[["product", "source", "target", "day", "units"]]


def draft_horizon(case: HorizonCase, solution: HorizonSolution) -> HorizonDraft:
    """Raises `InfeasibleError` if service targets are missed and the settings say to fail."""
    problem, solution = horizon_problem(case), horizon_as_earned(solution, case.inputs)
    schedule, moves = schedule_rows(problem, solution.purchases), move_rows(problem, solution.transfers)
    projection = project_stock(case, problem, schedule, solution.transfers)
    causes = [Causes(case, problem, solution, at) for at in range(case.calendar.published)]
    exceptions = exceptions_of(case, problem, solution, projection, schedule, causes[0].backorders)
    lines = order_lines(case, problem, solution, projection, schedule)
    ordered_in, periods = case.calendar.period_of(schedule["order_day"].to_numpy()[: len(lines)]), {}
    for at, period in enumerate(case.calendar.periods):
        periods[period] = draft = _draft_period(case, problem, solution, causes[at], at)
        draft.tables["plan_orders"] = lines[ordered_in == at].reset_index(drop=True)
        draft.tables["plan_transfers"] = transfer_lines(case, moves, at)
        draft.tables["kpi_budgets"] = budget_rows(case, solution, schedule, at)
        draft.tables["plan_exceptions"] = exceptions.iloc[: 0 if at else None]
        draft.tables["plan_cash"] = empty_table("plan_cash") if at else cash_table(case, problem, solution, schedule)
        if at == 0:
            draft.tables["kpi_suppliers"] = supplier_table(case)
            draft.tables["kpi_stock"] = stock_table(case, projection)
            draft.tables.update(with_shutdown(draft.tables, case.inputs, period))
        if draft.claims.status == "relaxed" and case.settings.on_infeasible == "fail":
            raise InfeasibleError(
                f"in the period from {period}, {describe_shortfalls(draft.tables['plan_shortfalls'])}"
            )
    cover = cover_of(case, projection, for_stock(schedule))
    schedule = schedule[
        ["product", "center", "supplier", "order_day", "arrival_day", "units", "value", "to_backorders", "firm"]
    ]
    return HorizonDraft(periods, schedule, solution.samples, moves.drop(columns="cost"), cover)


def horizon_kpis(case: HorizonCase, draft: HorizonDraft) -> dict[date, dict[str, pd.DataFrame]]:
    products, selling_days, bounds = case.inputs["products"], case.position.selling_days, case.calendar.bounds

    def worth(day: int) -> Floats:
        return np.where(selling_days > day, products["unit_cost"], products["salvage_value"].fillna(0))

    def on_the_road(day: int, weight: Floats | float = 1.0) -> Floats:
        moves = draft.moves
        is_away = (moves["ship_day"] < day) & (day <= moves["arrival_day"])
        return np.bincount(moves["product"], moves["units"] * is_away * weight, len(products)).astype(float)

    lines, buying, periods = draft.schedule, case.terms.buying, list(draft.periods)
    paid, arrives_in = lines["value"], case.calendar.period_of(lines["arrival_day"].to_numpy())
    factor = case.inputs["centers"]["holding_factor"].to_numpy()[draft.moves["source"]]

    def with_books(at: int) -> tuple[dict[str, pd.DataFrame], Books]:
        part, start, end = draft.periods[periods[at]], max(bounds[at], 0), bounds[at + 1]
        road = on_the_road(start), on_the_road(end), on_the_road(end, factor - 1)
        books = Books(worth(start), worth(end), buying.price[:, at], *road)
        purchase_cost = np.zeros_like(case.position.on_hand)
        np.add.at(purchase_cost, (lines["product"], lines["center"]), paid * (arrives_in == at))
        stock = part.tables["plan_stock"]
        stock = stock.assign(purchase_cost=purchase_cost[codes(stock, "product_id"), codes(stock, "center_id")])
        return part.tables | {"plan_stock": stock}, books

    kpis, step = [], periods_at_once(case.inputs)
    for first in range(0, len(periods), step):
        kpis += kpis_by_period(case.inputs, [with_books(at) for at in range(len(periods))[first : first + step]])
    return dict(zip(periods, kpis, strict=True))


def position_warnings(case: HorizonCase) -> tuple[str, ...]:
    """Those of the case's warnings that are about stock and open orders."""
    orders = order_warnings(case.position.open_orders, case.settings)
    return (*inventory_warnings(case.inputs, case.calendar), *orders, *record_warnings(case.inputs))


def _draft_period(
    case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution, causes: Causes, at: int
) -> Draft:
    period = solution.periods[at]
    tables = period_tables(case, problem, period, at)
    tables["plan_shortfalls"] = shortfalls_table(case.inputs, causes.shortfalls)
    claims = Claims(float(period.profit.sum()), None, "relaxed" if causes.shortfalls else "feasible")
    tables["solution"] = pd.DataFrame(
        {
            "model": [case.settings.model],
            "solver": solution.solver,
            "status": claims.status,
            "profit": claims.profit,
            "bound": np.nan,
            "gap": np.nan,
            "solve_seconds": solution.seconds,
            "change_cost": case.settings.change_cost * (tables["plan_changes"]["change"] != "quantity").sum(),
        }
    )
    prices = np.where(causes.full, np.nan, period.space_price)
    tables["space_prices"] = pd.DataFrame(
        {"center_id": case.inputs.center_ids, "space_price": prices, "peak_space": period.peak_space}
    )
    return Draft(tables, claims, () if at else _warnings(case, problem, solution))


def _warnings(case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution) -> tuple[str, ...]:
    peak = np.max([period.peak_space for period in solution.periods], axis=0)
    warnings = [
        f"{center} has no room for new orders on some days: stock and open orders exceed its capacity by {over:,.2f}"
        for center, over, capacity in zip(
            case.inputs.center_ids, peak - problem.capacity, problem.capacity, strict=True
        )
        if over > 0.005 + 1e-6 * capacity
    ]
    if solution.timed_out:
        warnings.append("the search stopped at time_limit with the best plan so far, so space may be used less well")
    return (*position_warnings(case), *warnings)
