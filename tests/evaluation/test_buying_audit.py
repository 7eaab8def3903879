"""Each buying rule passes a plan that keeps it, and refuses one that does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster.pipeline.assemble.horizon_problem import horizon_request
from fulfill_dagster.pipeline.planners.horizon import draft_horizon
from fulfill_dagster.pipeline.planners.horizon_checks import audit_horizon, horizon_simulation
from fulfill_dagster.planning.replenish.model.order_lines import Order
from fulfill_dagster.planning.replenish.model.resources import Resources
from fulfill_dagster.planning.replenish.model.solution import Verdict
from fulfill_dagster.planning.replenish.model.sourcing import Sourcing
from fulfill_dagster.planning.replenish.simulate.family_batches import Batches
from fulfill_dagster.planning.replenish.simulate.period_plans import solution_of
from fulfill_dagster.planning.replenish.simulate.projection import Projection
from fulfill_dagster.support.records import table
from tests.evaluation.shops import day, horizon_case, random_shop, simple_shop, weekly, with_buying_terms
from tests.evaluation.test_horizon_audit import drafted, refused, with_table
from tests.evaluation.test_operation import stock
from tests.support import frame

FIRM, OPEN = "product_id center_id order_date units", "product_id center_id units order_date"
LANE = "from_center_id to_center_id cost_per_unit lead_time_days"
CENTERS = frame("center_id capacity", ("C", 1e6), ("D", 1e6))


def supplier(**terms):
    return {"suppliers": pd.DataFrame([{"supplier_id": "S"} | terms])}


def shop(**product):
    """Without terms it orders 70 every Monday, for 700."""
    return simple_shop(supplier_id="S", lead_time_days=7, **product) | supplier() | {"inventory": stock(C=70)}


def offers(*rows, more=""):
    return {"offers": frame(f"product_id supplier_id unit_cost lead_time_days {more}", *(("A", *row) for row in rows))}


def budget(amount, *spent):
    return {"budgets": frame("period amount" + " spent" * len(spent), (day(0), amount, *spent))}


@pytest.fixture(scope="module")
def plain():
    return drafted(horizon_case(shop()))


@pytest.mark.parametrize(
    ("tables", "rule"),
    [
        (supplier(order_days="Thu"), "not placed on an order day"),
        ({"closures": frame("supplier_id first_day last_day", ("S", day(1), day(7)))}, "in a closure"),
        (shop(discontinued=True), "discontinued product is ordered"),
        (shop(order_cost=3), "order_cost is wrong"),
        (supplier(order_cost=3), "order_cost is wrong"),
        (supplier(min_order_value=700.01), "under its supplier's min_order_value"),
        (offers(("T", 10, 7)), "by any offer of that supplier"),
        (offers(("S", 10, 14)), "by any offer of that supplier"),
        (offers(("S", 10, 7, 71), more="from_units"), "by any offer of that supplier"),
        (offers(("S", 10, 7, 1), ("S", 9, 7, 70), more="from_units"), "value is wrong"),
        (offers(("S", 10, 7, 12), more="case_pack"), "not in whole packs"),
        (offers(("S", 10, 7, 71), more="min_order"), "under min_order"),
        (supplier(working_days="Mon-Fri"), "by any offer of that supplier"),
        (supplier(container_volume=69, container_cost=4), "order_cost is wrong"),
        (supplier(order_every_days=8), "within order_every_days"),
        (shop(hold_until=day(0)), "on hold is ordered"),
        (shop(shelf_life_days=6), "outlasts its shelf life"),
        (budget(699.99), "budget is exceeded"),
        (budget(800, 101), "budget is exceeded"),
        (budget(800) | {"open_orders": frame(OPEN, ("A", "C", 11, day(0)))}, "budget is exceeded"),
        ({"prices": frame("period product_id price", (day(7), "A", 19))}, f"add up to .*period {day(7)}"),
        ({"prices": frame("period product_id unit_cost", (day(7), "A", 11))}, f"(?s)value is wrong.*period {day(14)}"),
        ({"firm_orders": frame(FIRM, ("A", "C", day(7), 0))}, "not planned as it was given"),
        ({"firm_orders": frame(FIRM, ("A", "C", day(3), 5))}, "not planned as it was given"),
        ({"firm_orders": frame(FIRM, ("A", "C", day(7), 70))}, "wrongly marked"),
    ],
)
def test_a_plan_that_ignores_a_term_is_refused_and_the_planners_is_not(plain, tables, rule):
    case = horizon_case(shop() | tables)
    refused(case, plain, rule)
    audit_horizon(case, drafted(case))


@pytest.mark.parametrize(
    "tables",
    [
        supplier(order_days="Mon", min_order_value=700),
        {"closures": frame("supplier_id first_day last_day", ("S", day(1), day(6)))},
        {"firm_orders": frame(FIRM, ("A", "C", day(-1), 500), ("A", "C", day(3), 0))},
    ],
)
def test_a_term_that_is_just_kept_refuses_nothing(plain, tables):
    assert audit_horizon(horizon_case(shop() | tables), plain) is None


def test_expired_stock_may_not_be_counted_on_nor_fresh_stock_left_out(plain):
    def expiring(last_day):
        return horizon_case(shop() | {"inventory": stock(C=70).assign(expires_on=day(last_day))})

    case = expiring(2)
    audit_horizon(case, drafted(case))
    refused(replace(case, position=expiring(6).position), plain, "counted on after it expires")
    refused(replace(horizon_case(shop()), position=case.position), drafted(case), "left out that does not expire")


def test_only_a_firm_order_may_go_to_a_center_that_cannot_buy(plain):
    tables = shop() | {"centers": frame("center_id can_buy", ("C", False), ("D", True))}
    firm = tables | {"firm_orders": frame(FIRM, ("A", "C", day(0), 70))}
    others = horizon_case(firm | {"centers": CENTERS}, horizon=1)
    refused(horizon_case(tables), drafted(horizon_case(tables | {"centers": CENTERS})), "center that cannot buy")
    draft = drafted(others)
    audit_horizon(horizon_case(firm, horizon=1), replace(draft, schedule=draft.schedule[draft.schedule["firm"]]))


def test_a_firm_order_stands_against_every_limit_but_no_other_may_pose_as_one(plain):
    tables = shop(case_pack=10, discontinued=True) | supplier(order_days="Thu", min_order_value=1e5) | budget(10)
    tables |= {"centers": frame("center_id capacity", ("C", 100)), "firm_orders": frame(FIRM, ("A", "C", day(1), 333))}
    case = horizon_case(tables)
    draft = drafted(case)
    audit_horizon(case, draft)
    assert list(draft.schedule["units"]) == [333]
    refused(horizon_case(shop()), replace(plain, schedule=plain.schedule.assign(firm=True)), "wrongly marked")


def two_centers(variance=0.0):
    """Only C ships, and D has the stock."""
    return simple_shop(discontinued=True) | {
        "centers": CENTERS,
        "inventory": stock(C=100, D=200),
        "transfer_lanes": frame(LANE, ("D", "C", 0.25, 9), ("C", "D", 0.5, 0)),
        "forecast": weekly([70.0] * 12, variance),
    }


def moved(case, *moves):
    """A plan with these transfers of A: from, to, day and units."""
    source, target, when, units = map(np.array, zip(*moves, strict=True))
    problem = horizon_request(case).problem
    arrival = when + problem.buying.transfer_days[source, target]
    given = table(Order, len(units), source=source, center=target, day=when, arrival=arrival, units=units)
    played = Projection(Batches.of(problem, Sourcing.of(problem), 0, str), given)
    no_prices, no_center = Resources.available(problem).zeros(), np.zeros(problem.centers, bool)
    return draft_horizon(case, solution_of(played, table(Verdict, 1), no_prices, no_center, False, 0.0))


@pytest.fixture(scope="module")
def moving():
    return moved(horizon_case(two_centers()), (1, 0, 0, 200))


def test_a_transfer_pays_freight_and_holding_on_the_road(moving):
    case = horizon_case(two_centers())
    audit_horizon(case, moving)
    earned = [tables["kpi_simulation"]["profit_mean"].item() for tables in horizon_simulation(case, moving).values()]
    assert earned == approx([630 - 50 - 0.5 * 230, 630 - 0.5 * 160, 630 - 0.5 * 90, 630 - 0.5 * 20])


@pytest.mark.parametrize(
    ("tables", "rule"),
    [
        ({"transfer_lanes": frame(LANE, ("C", "D", 0.25, 9))}, "has no lane"),
        ({"transfer_lanes": frame(LANE, ("D", "C", 0.25, 8))}, "lane's lead time"),
        ({"transfer_lanes": frame(LANE, ("D", "C", 0.26, 9))}, "(?s)not what is moved.*add up to"),
        ({"centers": frame("center_id capacity", ("C", 209), ("D", 1e6))}, f"capacity is exceeded .*day {day(9)}"),
        ({"assortment": frame("product_id center_id max_stock", ("A", "C", 199))}, "over max_stock"),
        ({"centers": frame("center_id holding_factor", ("C", 1), ("D", 1.1))}, f"add up to .*1 found, period {day(0)}"),
        ({"centers": frame("center_id holding_factor", ("C", 1.1), ("D", 1))}, "add up to .*4 found"),
        (
            simple_shop(discontinued=True, case_pack=12)
            | {"transfer_lanes": frame(LANE + " in_packs", ("D", "C", 0.25, 9, True)), "centers": CENTERS},
            "transfer is not in whole packs",
        ),
    ],
)
def test_a_transfer_on_other_terms_is_refused(moving, tables, rule):
    refused(horizon_case(two_centers() | tables), moving, rule)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"units": 201.0}, "stock that is not there"),
        ({"ship_day": 1, "arrival_day": 10}, "does not leave today"),
        ({"units": -1.0}, "not positive"),
        ({"target": 2}, "unknown product or center"),
    ],
)
def test_a_wrong_transfer_is_refused(moving, change, rule):
    refused(horizon_case(two_centers()), replace(moving, moves=moving.moves.assign(**change)), rule)


def test_a_transfer_missing_from_its_table_is_refused(moving):
    unlisted = with_table(moving, "plan_transfers", lambda rows: rows.iloc[:0])
    refused(horizon_case(two_centers()), unlisted, "not what is moved")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 23, 58, 67])
def test_the_planner_and_the_audit_agree_on_shops_that_mix_every_term(seed):
    tables, settings = random_shop(seed)
    case = horizon_case(with_buying_terms(tables, settings), **settings, time_limit=0.5)
    assert audit_horizon(case, drafted(case)) is None
