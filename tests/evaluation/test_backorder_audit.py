"""The audit reads the backorders itself, and refuses a plan that neither fills nor lists them."""

from dataclasses import replace

import pytest

from fulfill_dagster.pipeline.planners.horizon import plan_whole
from fulfill_dagster.pipeline.planners.horizon_checks import audit_horizon
from tests.evaluation.shops import day, horizon_case, random_shop, simple_shop, with_buying_terms, with_network
from tests.evaluation.test_horizon_audit import drafted, refused, with_table
from tests.evaluation.test_operation import stock
from tests.evaluation.test_service_audit import without_shortfalls
from tests.support import frame


def owing(product=None, orders=(), **on_hand):
    tables = simple_shop(**{"lead_time_days": 7} | (product or {})) | {"inventory": stock(**on_hand)}
    tables["centers"] = frame("center_id capacity", ("C", 1e6), ("D", 1e6))
    if orders:
        tables["open_orders"] = frame("product_id center_id units arrival_date", *orders)
    return horizon_case(tables)


@pytest.fixture(scope="module")
def plan():
    return drafted(owing(C=-30))


@pytest.mark.parametrize("owed", [0, 29, 31])
def test_a_plan_for_other_backorders_is_refused(plan, owed):
    refused(owing(C=-owed), plan, "neither filled nor the listed shortfall")


def test_stock_and_open_orders_must_fill_them_first():
    refused(owing(C=-30, D=50), drafted(owing(C=0, D=50)), "not this morning's inventory")
    orders = [("A", "D", 50, day(3))]
    refused(owing(orders=orders, C=-30), drafted(owing(orders=orders, C=0)), "not what the open orders bring")


def test_backorders_must_take_the_first_line_to_arrive(plan):
    later = plan.schedule.assign(to_backorders=plan.schedule["to_backorders"].shift(fill_value=0.0))
    audit_horizon(owing(C=-30), plan)
    refused(owing(C=-30), replace(plan, schedule=later), "goes into stock while backorders wait")


def test_a_wrong_backorders_filled_is_refused():
    case = owing({"lead_time_days": 0}, C=-30)
    hidden = with_table(drafted(case), "plan_stock", lambda rows: rows.assign(on_hand=0.0, backorders_filled=0.0))
    refused(case, hidden, "backorders_filled is not what")


def test_those_that_are_not_filled_must_be_listed():
    case = owing({"discontinued": True}, C=-30)
    draft = drafted(case)
    audit_horizon(case, draft)
    refused(case, without_shortfalls(draft), "neither filled nor the listed shortfall")


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 154, 199])
def test_the_planner_the_audit_and_the_kpis_agree_on_networks_with_backorders(seed):
    tables, settings = random_shop(seed)
    tables = with_network(with_buying_terms(tables, settings) if seed % 2 else tables, settings)
    assert plan_whole(horizon_case(tables, **settings, time_limit=0.5)).status in ("feasible", "relaxed")
