"""Offers, containers, cycles, currencies, lead times, cash and expiry, on shops that can be planned by hand."""

import csv

import pandas as pd
import pytest

from fulfill_dagster import InputError
from tests.shop import coming, day, exceptions, forecast, ordered, plan, products, replenish, rows, said, shop, stock
from tests.support import write_tables

LONG = forecast([70] * 30)
FAR_AND_NEAR = rows(product_id="A", supplier_id=["far", "near"], unit_cost=[10.0, 12.0], lead_time_days=[28, 7])


def supplied(tables=None, **terms):
    usual = {"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", **terms), "forecast": LONG}
    return shop(**usual | (tables or {}))


def weekly(result, count, **where):
    return [ordered(result, 7 * week, **where) for week in range(count)]


def tiers(from_units, unit_cost):
    return rows(product_id="A", supplier_id="S", from_units=[1, from_units], unit_cost=[10.0, unit_cost])


def two_products(**columns):
    both = products(product_id=["A", "B"], supplier_id="S", **columns)
    return {"products": both, "forecast": pd.concat([LONG, LONG.assign(product_id="B")])}


def reason(result):
    return " ".join(result.tables["orders_today"].reason)


@pytest.mark.parametrize(
    ("from_units", "unit_cost", "units", "value"),
    [(140, 9.0, 140, 1260), (1400, 9.9, 70, 700), (100_000, 5.0, 70, 700)],
)
def test_a_price_break_is_taken_if_it_pays_for_its_holding(from_units, unit_cost, units, value):
    result = replenish(supplied({"offers": tiers(from_units, unit_cost)}))
    today = result.tables["orders_today"]
    assert [today.units.sum(), today.value.sum()] == [units, value]
    assert ("From 140 units, each costs 9.00" if units > 70 else "stays under the price break") in reason(result)


def test_a_discount_is_no_gain_on_what_will_not_sell():
    """140 at 9 would leave 70 to be written off."""
    season = {"offers": tiers(140, 9.0), "products": products(supplier_id="S", sell_until=day(6))}
    assert ordered(replenish(supplied(season))) == 70


def test_a_minimum_order_value_holds_at_the_lower_price():
    result = replenish(supplied({"offers": tiers(140, 9.0)}, min_order_value=1800))
    assert result.tables["orders_today"][["units", "value"]].values.tolist() in ([[200, 1800]], [[210, 1890]])


def test_a_budget_that_cannot_reach_the_break_pays_the_first_tier():
    result = replenish(supplied({"offers": tiers(140, 9.0), "budgets": rows(period=day(0), amount=700)}))
    assert result.tables["orders_today"][["units", "value"]].values.tolist() == [[70, 700]]


def test_a_quick_supplier_bridges_the_wait_for_a_cheap_one():
    result = replenish(shop(offers=FAR_AND_NEAR, inventory=stock(70), forecast=LONG))
    assert weekly(result, 4, supplier_id="near") == [70, 70, 70, 0]
    assert weekly(result, 4, supplier_id="far") == [70] * 4
    assert "It bridges the wait for far, where it would cost 700 but come on 1 Feb" in reason(result)
    assert "The next best offer, from near, would cost 840" in reason(result)
    assert result.tables["plan_orders"].line_id.is_unique


def test_a_quick_supplier_that_costs_more_than_the_sale_earns_is_not_used():
    result = replenish(shop(offers=FAR_AND_NEAR.assign(unit_cost=[10.0, 19.5]), inventory=stock(70), forecast=LONG))
    assert weekly(result, 4, supplier_id="near") == [0] * 4


def test_a_cheap_offer_loses_by_its_order_cost():
    """Lots of 4 weeks would cost 1.46 a unit in orders and 0.75 in holding, to save 0.50."""
    offers = rows(product_id="A", supplier_id=["S", "T"], unit_cost=[9.5, 10.0])
    result = replenish(shop(offers=offers, suppliers=rows(supplier_id=["S", "T"], order_cost=[410, 0]), forecast=LONG))
    assert weekly(result, 4, supplier_id="T") == [70] * 4


def test_a_center_has_offers_of_its_own():
    tables = shop(
        offers=rows(product_id="A", supplier_id=["S", "T"], unit_cost=[10.0, 11.0], center_id=["C", "D"]),
        centers=rows(center_id=["C", "D"]),
        lanes=rows(center_id=["C", "D"], region_id=["R", "Q"], cost_per_unit=1.0),
        forecast=pd.concat([LONG, LONG.assign(region_id="Q")]),
    )
    today = replenish(tables).tables["orders_today"]
    assert today[["center_id", "supplier_id", "value"]].values.tolist() == [["C", "S", 700], ["D", "T", 770]]


def test_a_line_keeps_its_id_while_its_product_has_one_supplier():
    plain, offered = (replenish(supplied(more)).tables["orders_today"] for more in ({}, {"offers": tiers(140, 9.0)}))
    assert plain.line_id.tolist() == offered.line_id.tolist()


def test_a_firm_order_goes_by_its_suppliers_offer():
    firm = rows(product_id="A", center_id="C", order_date=day(0), units=100, supplier_id="near")
    today = replenish(shop(offers=FAR_AND_NEAR, firm_orders=firm, forecast=LONG)).tables["orders_today"]
    assert today[["supplier_id", "value", "arrival_date"]].values.tolist() == [["near", 1200, day(7)]]


@pytest.mark.parametrize(
    ("tables", "terms", "message"),
    [
        ({"offers": tiers(140, 11.0)}, {}, r"offers.*row \d.*unit_cost.*costs more from 140 units"),
        ({"offers": tiers(1, 9.0)}, {}, r"offers.*row \d.*unit_cost.*has another in row \d"),
        (
            {"products": products(supplier_id="S", case_pack=300)},
            {"container_volume": 280},
            r"row \d.*fits no container",
        ),
        ({}, {"container_cost": 600}, "container_volume"),
    ],
)
def test_terms_that_cannot_hold_are_refused(tables, terms, message):
    with pytest.raises(InputError, match=message):
        replenish(supplied(tables, **terms))


def test_costs_in_another_currency_are_converted():
    abroad = {
        "offers": rows(product_id="A", supplier_id="S", unit_cost=200.0),
        "exchange_rates": rows(currency="MXN", rate=0.05),
    }
    today = replenish(supplied(abroad, currency="MXN"), currency="USD").tables["orders_today"]
    assert today[["value", "currency", "value_in_currency"]].values.tolist() == [[700, "MXN", 14_000]]
    assert ordered(replenish(supplied(abroad, currency="MXN", min_order_value=28_000), currency="USD")) == 140
    with pytest.raises(InputError, match="MXN"):
        replenish(supplied(abroad | {"exchange_rates": None}, currency="MXN"), currency="USD")


def test_containers_go_full():
    """A week costs 202.50 in freight and holding with a full container, and 235 with three quarters of one."""
    result = replenish(supplied(container_volume=280, container_cost=600), horizon=5)
    assert weekly(result, 5) == [280, 0, 0, 0, 280]
    assert result.tables["orders_today"].order_cost.sum() == 600
    assert "fills 1 container to 100%" in reason(result)


def test_a_cheap_container_goes_with_what_is_needed():
    assert weekly(replenish(supplied(container_volume=280, container_cost=20)), 4) == [70] * 4


def test_products_share_a_container():
    result = replenish(supplied(two_products(), container_volume=280, container_cost=600))
    assert weekly(result, 4, product_id="A") == weekly(result, 4, product_id="B") == [140, 0, 140, 0]


def test_a_second_container_is_not_begun_for_a_few_units():
    """It would cost 200, and the last nine sales earn 81."""
    tables = supplied(
        {"products": products(supplier_id="S", sell_until=day(6))}, container_volume=61, container_cost=200
    )
    assert ordered(replenish(tables)) == 61


def test_a_supplier_is_ordered_from_every_four_weeks():
    assert weekly(replenish(supplied(order_every_days=28), horizon=5), 5) == [280, 0, 0, 0, 280]
    placed = {"open_orders": coming(140, day(0)).assign(order_date=day(-14))}
    assert weekly(replenish(supplied(placed, order_every_days=28, lead_time_days=0)), 4) == [0, 0, 280, 0]


def test_a_cycle_starts_when_an_order_is_needed():
    assert weekly(replenish(supplied({"inventory": stock(140)}, order_every_days=28)), 4) == [0, 0, 280, 0]


def test_a_monthly_budget_holds_over_weekly_periods():
    """The four Mondays of January could use 2,800."""
    budgets = rows(period=["2027-01-01", "2027-02-01", "2027-03-01"], amount=[2100, 9000, 9000])
    result = replenish(supplied({"budgets": budgets}), horizon=5)
    assert (sum(weekly(result, 4)), ordered(result, 28)) == (210, 70)
    assert result.tables["kpi_budgets"][["amount", "planned", "last_day"]].values.tolist() == [
        [2100, 2100, day(27)],
        [9000, 700, day(55)],
    ]


def test_cash_leaves_when_the_terms_say():
    """One order of 700: 30% with it, and the rest 30 days after it arrives."""
    once = {"products": products(supplier_id="S", sell_until=day(20)), "inventory": stock(140)}
    cash = replenish(supplied(once, lead_time_days=14, deposit_share=0.3, payment_days=30)).tables["plan_cash"]
    assert cash.groupby("date").amount.sum().to_dict() == pytest.approx({day(0): 210, day(44): 490})


@pytest.mark.parametrize("horizon", [1, 6])
def test_cash_looks_a_year_ahead_whatever_the_horizon(horizon):
    tables = supplied({"inventory": stock(70), "open_orders": coming(70, day(7))}, lead_time_days=14)
    cash = replenish(tables, horizon=horizon).tables["plan_cash"]
    assert cash.groupby("date").amount.sum().to_dict() == pytest.approx({day(n): 700 for n in range(7, 366, 7)})
    assert cash.status.tolist()[:2] == ["open", "planned"]


def test_a_product_on_hold_is_not_ordered_until_then():
    assert weekly(replenish(shop(products=products(hold_until=day(13)))), 3) == [0, 0, 70]


@pytest.mark.parametrize(("lead", "today", "arrival"), [(30, 0, 42), (2, 3, 7), (1, 4, 7)])
def test_working_days_skip_weekends(lead, today, arrival):
    result = replenish(supplied(lead_time_days=lead, working_days="Mon-Fri"), as_of=day(today))
    assert result.tables["orders_today"].arrival_date.tolist() == [day(arrival)]


def receipts(days_taken):
    placed = range(-300, -40, 26)
    dates = {"order_date": [day(n) for n in placed], "received_date": [day(n + days_taken) for n in placed]}
    return rows(product_id="A", supplier_id="S", units=70, **dates)


def test_a_supplier_who_is_always_late_is_planned_as_late():
    result = replenish(supplied({"receipts": receipts(28)}, lead_time_days=14))
    assert result.tables["orders_today"].arrival_date.tolist() == [day(25)]
    assert "s 11 days longer" in said(result)
    record = result.tables["kpi_suppliers"][["deliveries", "promised_lead_days", "real_lead_days", "on_time_share"]]
    assert record.values.tolist() == [[10, 14, 28, 0]]


def test_an_order_that_is_still_late_counts_against_its_supplier():
    late = coming(70, day(-20)).assign(order_date=day(-34))
    result = replenish(supplied({"receipts": receipts(14), "open_orders": late}, lead_time_days=14, name="Slow & Co"))
    record = result.tables["kpi_suppliers"].iloc[0]
    assert (record.planned_delay_days > 0, record.overdue_value, record.on_time_share) == (True, 700, 10 / 11)
    assert "from Slow & Co" in exceptions(result, "overdue").message.iloc[0]


def test_goods_for_a_peak_come_with_room_to_spare():
    """The peak begins on day 28, and 19 deliveries in 20 are no more than 7 days late."""
    peak = {"forecast": forecast([0] * 4 + [700] + [0] * 10)}
    assert weekly(replenish(supplied(peak, lead_time_days=14)), 3) == [0, 0, 700]
    assert weekly(replenish(supplied(peak, lead_time_days=14, lead_time_std_days=4)), 2) >= [0, 700]


@pytest.mark.parametrize(("expires_on", "units", "lost"), [(-3, 70, 300), (6, 70, 230), (60, 0, 0)])
def test_stock_counts_only_as_far_as_it_sells_before_it_expires(expires_on, units, lost):
    result = replenish(shop(products=products(lead_time_days=7), inventory=stock(300, expires_on=day(expires_on))))
    assert (ordered(result), exceptions(result, "expiring").units.sum()) == (units, lost)


def test_the_first_lot_to_expire_sells_first():
    """Of the first, 20 are committed and 30 sell. The second then has days 3 to 9."""
    lots = stock([100, 60, 25], expires_on=[day(9), day(2), None], committed=[0, 0, 20])
    result = replenish(shop(products=products(lead_time_days=7), inventory=lots))
    assert exceptions(result, "expiring").units.tolist() == [30, 10]
    assert ordered(result) == 15


def test_no_lot_outlasts_its_shelf_life():
    """Without one, this order cost makes lots of about five weeks."""
    result = replenish(shop(products=products(order_cost=400, shelf_life_days=14), forecast=LONG))
    assert result.tables["plan_orders"].units.max() == 140
    assert "shelf life of 14 days" in reason(result)


def test_a_one_period_model_names_the_terms_that_it_passes_over():
    result = plan(supplied({"offers": tiers(140, 9.0)}, order_every_days=28), model="chance")
    assert "suppliers.order_every_days, offers" in said(result)


@pytest.mark.slow
def test_a_run_writes_drafts_in_the_suppliers_terms_and_scenarios_change_them(fulfill, tmp_path):
    tables = shop(
        offers=FAR_AND_NEAR.assign(unit_cost=[200.0, 12.0], supplier_sku=["X-1", None]),
        suppliers=rows(
            supplier_id=["far", "near"],
            currency=["MXN", "USD"],
            container_volume=[280, None],
            container_cost=[200, None],
        ),
        exchange_rates=rows(currency="MXN", rate=0.05),
        inventory=stock(70),
        forecast=LONG,
    )
    write_tables(tables, tmp_path / "inputs")
    settings = f'model = "replenish"\nas_of = {day(0)}\ncurrency = "USD"\nservice_level = 0\ninputs = "inputs"\n'
    scenarios = '[scenarios.alone]\ndrop_suppliers = ["far"]\n'
    scenarios += "[scenarios.peso]\nexchange_rates = { MXN = 0.07 }\ncost_scale = { near = 1.1 }\n"
    (tmp_path / "fulfill.toml").write_text(settings + scenarios)
    fulfill("run")
    fulfill("export", "--purchase-orders", "--to", "orders.csv")
    with open("orders.csv") as file:
        far = next(line for line in csv.DictReader(file) if line["supplier_id"] == "far")
    wanted = {"supplier_sku": "X-1", "currency": "MXN", "value": "14000", "order_cost": "200", "container_fill": "0.25"}
    assert far.items() >= wanted.items()
    fulfill("export", "--purchase-orders")
    assert "It bridges the wait" in " ".join(fulfill("explain", "A").out.split())
    for scenario, value in (("alone", 840), ("peso", 924)):
        fulfill("run", "--scenario", scenario)
        query = f"select supplier_id, round(value)::int as paid from orders_today where scenario = '{scenario}'"
        assert fulfill("sql", query, "--format", "csv").out.split()[1:] == [f"near,{value}"]


def bridged(minimum):
    """20 products sell 1 a day each. Stock ends a week before the usual goods come, and the quick ones cost 4 more."""
    ids = [f"P{number}" for number in range(20)]
    return shop(
        products=products(product_id=ids, holding_cost=0.05),
        forecast=pd.concat(forecast([7] * 60, product=name) for name in ids),
        inventory=stock(35, ids),
        suppliers=rows(supplier_id=["far", "near"], lead_time_days=[42, 35], min_order_value=[None, minimum]),
        offers=pd.concat(
            rows(product_id=ids, supplier_id=name, unit_cost=cost) for name, cost in (("far", 10), ("near", 14))
        ),
    )


@pytest.mark.parametrize(("minimum", "units"), [(0, 140), (1500, 140), (2800, 200)])
def test_a_quick_suppliers_minimum_is_for_its_whole_order(minimum, units):
    result = replenish(bridged(minimum))
    assert ordered(result, supplier_id="near") == units
    assert "pack or minimum" not in reason(result)


def test_a_bridge_is_not_bought_if_the_minimum_costs_more_than_its_sales_earn():
    """140 sales earn 9 each at the usual cost. 400 units cost 4 more each."""
    assert ordered(replenish(bridged(5600)), supplier_id="near") == 0
    forced = replenish(bridged(5600), service_level=0.9)
    assert ordered(forced, supplier_id="near") == 400
    assert exceptions(forced, "unprofitable").value.item() == pytest.approx(400 * 4 - 140 * 9)


AIR_AND_SEA = rows(product_id="A", supplier_id="S", unit_cost=[10.0, 14.0], lead_time_days=[42, 7])


def test_a_delivery_by_air_says_nothing_of_the_sea():
    came = pd.concat([receipts(7)[::2], receipts(42)[1::2]])
    by_air = coming(100, day(4)).assign(order_date=day(-3))
    result = replenish(supplied({"offers": AIR_AND_SEA, "receipts": came, "open_orders": by_air}))
    assert "receipts show" not in said(result)
    assert result.tables["plan_cash"].query("status == 'open'").amount.sum() == 1400


def test_a_line_has_come_when_most_of_it_has():
    parts = pd.concat([receipts(14).assign(units=495), receipts(40).assign(units=5)])
    record = replenish(supplied({"receipts": parts}, lead_time_days=14)).tables["kpi_suppliers"]
    assert record.on_time_share.item() == 1


def test_a_budget_does_not_refill_when_its_goods_come():
    came = rows(product_id="A", supplier_id="S", order_date=day(-3), received_date=day(-1), units=140)
    budgets = rows(period=["2027-01-01", "2027-02-01"], amount=1500.0)
    result = replenish(supplied({"receipts": came, "budgets": budgets}, lead_time_days=2))
    assert result.tables["kpi_budgets"].spent.iloc[0] == 1400
    assert result.tables["plan_orders"].value.sum() <= 100


def test_a_supplier_whose_cycle_outlasts_the_shelf_life_loses_or_is_named():
    perishable = {"products": products(supplier_id="S", shelf_life_days=28)}
    alone = replenish(supplied(perishable, order_every_days=56))
    assert exceptions(alone, "short_shelf_life").units.item() == pytest.approx(140)
    both = {
        "suppliers": rows(supplier_id=["S", "near"], order_every_days=[56, None]),
        "offers": rows(product_id="A", supplier_id=["S", "near"], unit_cost=[10.0, 11.0]),
    }
    assert replenish(supplied(perishable | both)).tables["plan_demand"].shortage.sum() == 0


def test_a_pack_that_outlasts_the_shelf_life_is_named():
    result = replenish(supplied({"products": products(supplier_id="S", shelf_life_days=7, case_pack=96)}))
    assert "smallest order of 96" in exceptions(result, "short_shelf_life").message.item()


def test_cash_does_not_count_on_stock_that_will_expire():
    result = replenish(supplied({"inventory": stock(4000, expires_on=day(139)), "forecast": forecast([70] * 60)}))
    assert pd.to_datetime(result.tables["plan_cash"].date).min().date() == day(140)


@pytest.mark.parametrize("horizon", [4, 10])
@pytest.mark.parametrize("variance", [0.0, 140.0])
def test_a_later_budget_makes_no_gain_of_a_discount(horizon, variance):
    """Each lot of 200 gets the discount, and February's 4,000 are 115 units short of its demand."""
    tables = {
        "offers": tiers(200, 9.0),
        "products": products(supplier_id="S", holding_cost=0.05),
        "forecast": forecast([140] * 60, variance),
        "inventory": stock(150),
        "budgets": rows(period=["2027-01-01", "2027-02-01", "2027-03-01"], amount=[20_000, 4_000, 20_000]),
    }
    result = replenish(supplied(tables, lead_time_days=5), as_of=day(14), horizon=horizon)
    assert 200 <= ordered(result, 14) <= 320
    assert ordered(result, 14) + ordered(result, 21) <= 520
    assert "pack or minimum" not in reason(result)


def test_a_late_ship_counts_beside_a_plane_of_the_same_day():
    placed = [day(-100 - 30 * month) for month in range(6)]
    came = [rows(order_date=placed, received_date=[d + pd.Timedelta(days=n) for d in placed]) for n in (7, 60)]
    came = pd.concat(came).assign(product_id="A", supplier_id="S", units=100)
    record = replenish(supplied({"offers": AIR_AND_SEA, "receipts": came})).tables["kpi_suppliers"]
    assert [record.deliveries.item(), record.on_time_share.item()] == [12, 0.5]


@pytest.mark.parametrize(
    ("life", "terms", "cause"),
    [(3, {}, "the 7 days between"), (14, {"min_order_value": 5000}, "supplier's minimum of 5,000")],
)
def test_what_else_a_shelf_life_is_too_short_for_is_named(life, terms, cause):
    result = replenish(supplied({"products": products(supplier_id="S", shelf_life_days=life)}, **terms))
    found = exceptions(result, "short_shelf_life")
    assert cause in found.message.item()
    assert found.units.item() == pytest.approx(result.tables["plan_demand"].shortage.sum(), abs=1)
    assert result.tables["plan_cash"].empty == result.tables["plan_orders"].empty


def test_cash_buys_no_more_than_sells_within_the_shelf_life():
    perishable = {"products": products(supplier_id="S", shelf_life_days=28), "forecast": forecast([70] * 60)}
    cash = replenish(supplied(perishable, order_every_days=56)).tables["plan_cash"]
    assert cash.amount.tolist() == [2800] * 7
