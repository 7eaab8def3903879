"""The audit must pass every sound horizon, and catch each way in which one can be wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from fulfill_dagster.pipeline.assemble.horizon_problem import horizon_request
from fulfill_dagster.pipeline.planners.horizon import draft_horizon
from fulfill_dagster.pipeline.planners.horizon_checks import audit_horizon, horizon_simulation
from fulfill_dagster.planning.solve import solve
from fulfill_dagster.support.errors import AuditError
from tests.evaluation.shops import MONDAY, day, horizon_case, random_shop, simple_shop, weekly
from tests.support import frame

NUMBERS = {
    "plan_stock": ["on_hand", "purchase", "incoming", "moved_in", "moved_out", "stock", "closing_stock", "held"],
    "plan_flows": ["units"],
    "plan_demand": ["mean", "variance", "expected_demand", "substituted_in", "supply", "sales", "shortage", "excess"],
    "plan_orders": ["units", "value", "order_cost", "on_hand", "on_order"],
    "plan_projection": ["closing_stock"],
}


def shop(variance=0.0):
    """A comes on Thursdays and runs out before the first. Half of its customers then take B."""
    tables = simple_shop(lead_time_days=10, case_pack=5, category="all")
    other = tables["products"].assign(product_id="B", lead_time_days=7, dropship_cost=14.0)
    return {
        "products": pd.concat([tables["products"], other], ignore_index=True),
        "centers": frame("center_id capacity assortment_cost", ("C", 1e6, 5.0)),
        "lanes": tables["lanes"],
        "dropship_lanes": frame("region_id cost_per_unit", ("R", 2.0)),
        "forecast": pd.concat([weekly([70.0] * 12, variance, product=product) for product in "AB"]),
        "substitutions": frame("from_product_id to_product_id share", ("A", "B", 0.5)),
        "inventory": frame("product_id center_id on_hand", ("A", "C", 30), ("B", "C", 40)),
        "open_orders": frame("product_id center_id units arrival_date", ("A", "C", 20, day(5))),
        "assortment": frame("product_id center_id max_stock", ("A", "C", 1e5)),
        "categories": frame("category min_served_share", ("all", np.nan)),
    }


def drafted(case):
    return draft_horizon(case, solve(horizon_request(case)))


@pytest.fixture(scope="module")
def plans():
    cases = {variance: horizon_case(shop(variance)) for variance in (0.0, 200.0)}
    return {variance: (case, drafted(case)) for variance, case in cases.items()}


def with_first(draft, **changes):
    return replace(draft, periods=draft.periods | {MONDAY: replace(draft.periods[MONDAY], **changes)})


def with_table(draft, name, edit):
    tables = draft.periods[MONDAY].tables
    return with_first(draft, tables=tables | {name: edit(tables[name].copy())})


def refused(case, draft, rule=None):
    with pytest.raises(AuditError, match=rule):
        audit_horizon(case, draft)


@pytest.mark.parametrize("change", [0.01, np.nan])
@pytest.mark.parametrize(("table", "column"), [(table, column) for table in NUMBERS for column in NUMBERS[table]])
def test_any_changed_number_is_caught(plans, table, column, change):
    case, draft = plans[200.0]

    def first_row(rows):
        return rows.assign(**{column: rows[column] + np.where(np.arange(len(rows)), 0, change)})

    refused(case, with_table(draft, table, first_row))


@pytest.mark.parametrize("table", list(NUMBERS)[:-1])
@pytest.mark.parametrize("edit", [lambda rows: rows.iloc[1:], lambda rows: pd.concat([rows, rows.iloc[:1]])])
def test_a_lost_or_doubled_row_is_caught(plans, table, edit):
    case, draft = plans[200.0]
    refused(case, with_table(draft, table, edit))


@pytest.mark.sampled
@pytest.mark.parametrize("variance", [0.0, 200.0])
@pytest.mark.parametrize(
    ("table", "edit", "rule"),
    [
        ("products", {"lead_time_days": [9, 7]}, "not a lead time after"),
        ("assortment", {"lead_time_days": 11}, "not a lead time after"),
        ("products", {"case_pack": 999}, "whole packs"),
        ("products", {"min_order": 500}, "under min_order"),
        ("products", {"dropship_cost": np.nan}, "without a dropship_cost"),
        ("products", {"holding_cost": 0.6}, "not what the tables add up to"),
        ("products", {"sell_until": day(13)}, "not what the period before left"),
        ("centers", {"assortment_cost": 6}, "not what the tables add up to"),
        ("centers", {"capacity": 100}, "capacity is exceeded"),
        ("lanes", {"cost_per_unit": 1.1}, "not what the tables add up to"),
        ("lanes", {"product_id": "B"}, "has no lane"),
        ("assortment", {"max_stock": 20}, "over max_stock"),
        ("inventory", {"on_hand": 31}, "not this morning's inventory"),
        ("open_orders", {"units": 21}, "not what the open orders bring"),
        ("open_orders", {"arrival_date": day(7)}, "not what the open orders bring"),
        ("open_orders", {"arrival_date": day(-31)}, "not what the open orders bring"),
        ("substitutions", {"share": 0.4}, "does not follow from shortage"),
        ("forecast", {"mean": 71}, "mean is not the forecast"),
    ],
)
def test_a_plan_made_for_other_inputs_is_caught(plans, variance, table, edit, rule):
    tables = shop(variance)
    refused(horizon_case(tables | {table: tables[table].assign(**edit)}), plans[variance][1], rule)


@pytest.mark.parametrize(
    ("edit", "rule"),
    [
        (lambda rows: rows.assign(order_day=rows.order_day + 1, arrival_day=rows.arrival_day + 1), "on an order day"),
        (lambda rows: rows.assign(units=-rows.units), "not positive"),
        (lambda rows: rows.assign(center=1), "unknown product or center"),
        (lambda rows: pd.concat([rows, rows]), "listed twice"),
        (lambda rows: rows.assign(units=rows.units + 5), "not what the orders bring"),
    ],
)
def test_a_wrong_schedule_is_caught(plans, edit, rule):
    case, draft = plans[0.0]
    refused(case, replace(draft, schedule=edit(draft.schedule)), rule)


@pytest.mark.parametrize("claim", [{"status": "relaxed"}, {"profit": 1e6}])
def test_a_false_claim_is_caught(plans, claim):
    case, draft = plans[0.0]
    refused(case, with_first(draft, claims=replace(draft.periods[MONDAY].claims, **claim)), next(iter(claim)))


def test_a_missing_period_is_caught(plans):
    case, draft = plans[0.0]
    refused(case, replace(draft, periods={MONDAY: draft.periods[MONDAY]}), "periods are not those")


def test_a_served_share_counts_a_product_once_an_order_can_arrive():
    tables = simple_shop(lead_time_days=7, category="all") | {"centers": frame("center_id capacity", ("C", 35))}
    strict = horizon_case(tables | {"categories": frame("category min_served_share", ("all", 0.6))})
    refused(strict, drafted(horizon_case(tables)), rf"served share .*3 found, category all, period {day(7)}")


def test_stock_counted_on_monday_must_have_sold_by_friday():
    counted = frame("product_id center_id on_hand", ("A", "C", 100))
    draft = drafted(horizon_case(simple_shop() | {"inventory": counted}, as_of=day(4)))
    dated = horizon_case(simple_shop() | {"inventory": counted.assign(period=MONDAY)}, as_of=day(4))
    refused(dated, draft, "not this morning's inventory")


def test_max_stock_counts_what_is_still_there():
    tables = simple_shop(lead_time_days=3) | {"inventory": frame("product_id center_id on_hand", ("A", "C", 80))}
    draft = drafted(horizon_case(tables))  # 50 are left when the first 20 come
    limited = tables | {"assortment": frame("product_id center_id max_stock", ("A", "C", 69))}
    only_first = replace(draft, schedule=draft.schedule.query("order_day == 0"))
    refused(
        horizon_case(limited, horizon=1), replace(only_first, periods={MONDAY: draft.periods[MONDAY]}), "an arrival"
    )


def test_space_is_checked_within_a_period_but_open_orders_may_overfill_it():
    tables = simple_shop(lead_time_days=3)
    refused(
        horizon_case(tables | {"centers": frame("center_id capacity", ("C", 69))}),
        drafted(horizon_case(tables)),
        f"capacity is exceeded .*day {day(3)}",
    )
    coming = frame("product_id center_id units arrival_date", ("A", "C", 150, day(2)))
    case = horizon_case(tables | {"centers": frame("center_id capacity", ("C", 69)), "open_orders": coming})
    draft = drafted(case)
    audit_horizon(case, draft)
    assert draft.schedule["arrival_day"].min() == 17


@pytest.mark.parametrize("variance", [0.0, 200.0])
def test_tables_that_add_up_but_cannot_happen_are_caught(variance):
    """The plan counts on an open order some days before it comes."""
    tables = simple_shop(lead_time_days=21) | {"forecast": weekly([70.0] * 12, variance)}
    early, late = (
        horizon_case(
            tables | {"open_orders": frame("product_id center_id units arrival_date", ("A", "C", 90, day(on)))}
        )
        for on in (0, 2)
    )
    refused(late, drafted(early), "sales are not what a replay sells")


@pytest.mark.parametrize("lead", [3, 7])
def test_a_center_that_is_5_percent_too_full_is_caught_though_demand_is_uncertain(lead):
    def case(capacity):
        tables = simple_shop(lead_time_days=lead) | {"forecast": weekly([700.0] * 12, 150.0**2)}
        return horizon_case(tables | {"centers": frame("center_id capacity", ("C", capacity))})

    draft = drafted(case(735))
    audit_horizon(case(735), draft)
    refused(case(700), draft, "capacity is exceeded")


def test_a_plan_that_ignores_uncertainty_is_caught():
    case = horizon_case(simple_shop() | {"forecast": weekly([70.0] * 12, 400.0)})
    blind = replace(case, outlook=replace(case.outlook, variance=0 * case.outlook.variance))
    refused(case, replace(drafted(blind), samples=drafted(case).samples), "not what a replay")


def test_a_plan_for_other_demand_is_caught(plans):
    case, draft = plans[200.0]
    refused(replace(case, outlook=replace(case.outlook, mean=case.outlook.mean * 1.2)), draft, "expected_demand")


@pytest.mark.sampled
@pytest.mark.parametrize(("mean", "variance"), [(0.02, 0.02), (0.05, 5.0), (0.5, 20.0), (3.0, 300.0)])
@pytest.mark.parametrize("level", [0, 0.99])
def test_a_lumpy_slow_mover_is_not_refused(mean, variance, level):
    tables = simple_shop(lead_time_days=10, price=200.0) | {"forecast": weekly([mean] * 12, variance)}
    for seed in range(2):
        case = horizon_case(tables, service_level=level, seed=seed)
        assert audit_horizon(case, drafted(case)) is None


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(12))
def test_the_planner_and_the_audit_agree_on_shops_that_mix_every_rule(seed):
    tables, settings = random_shop(seed)
    case = horizon_case(tables, **settings, time_limit=0.5)
    assert audit_horizon(case, drafted(case)) is None


def test_the_simulation_meets_the_closed_form():
    tables = simple_shop(lead_time_days=7) | {
        "forecast": weekly([100.0] * 12, 400.0),
        "inventory": frame("product_id center_id on_hand", ("A", "C", 110)),
    }
    case = horizon_case(tables, simulations=50_000, service_level=0.95)
    draft = drafted(case)
    first, second, *_ = (tables["kpi_simulation"].iloc[0] for tables in horizon_simulation(case, draft).values())
    lost = 20 * (norm.pdf(0.5) - 0.5 * norm.sf(0.5))
    assert first["profit_mean"] == approx(9 * (100 - lost) - 0.5 * (10 + lost), abs=4 * first["profit_standard_error"])
    assert first["fill_rate"] == approx(1 - lost / 100, abs=0.002)
    assert first["model_profit"] == draft.periods[MONDAY].claims.profit
    assert np.isnan(first["service_level_reached"])  # no order can reach the first week
    assert second["service_level_reached"] >= 0.935
    off = horizon_simulation(replace(case, settings=case.settings.model_copy(update={"simulations": 0})), draft)
    assert [len(table) for tables in off.values() for table in tables.values()] == [0] * 12
