"""Units that are sold and not yet shipped are never lost: they ship first, and are bought if need be."""

import pytest

from tests.shop import coming, day, only, ordered, plan, products, replenish, rows, shop, stock, weeks


def message(result):
    return only(result.tables["plan_exceptions"], kind="oversold")["message"].item()


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["deterministic", "chance", "pooled", "replenish"])
@pytest.mark.parametrize(
    ("inventory", "units"), [(stock(-5), 75), (stock(50, committed=20), 40), (stock(5, committed=8), 73)]
)
def test_every_model_buys_what_is_owed(model, inventory, units):
    result = plan(shop(inventory=inventory), model=model)
    first = result.tables["plan_stock"].iloc[0]
    assert ordered(result) == first["purchase"] == units
    assert first["on_hand"] + first["purchase"] == first["stock"] == 70
    assert result.tables["plan_orders"].iloc[0][["on_hand", "value"]].tolist() == [70 - units, 10 * units]


@pytest.mark.parametrize(("owed", "units"), [(2, 72), (3, 84), (14, 84), (15, 96)])
@pytest.mark.parametrize("model", ["chance", "replenish"])
def test_the_whole_line_is_in_packs_and_no_larger_than_it_must_be(model, owed, units):
    result = plan(shop(products=products(case_pack=12), inventory=stock(-owed)), model=model)
    assert ordered(result) == units
    assert result.tables["plan_orders"]["on_order"][0] == result.tables["plan_stock"]["incoming"][0] == 0


def test_what_is_owed_is_not_lost_while_the_order_is_on_its_way():
    result = replenish(shop(products=products(lead_time_days=14), inventory=stock(-30)))
    assert [ordered(result, on) for on in (0, 7)] == [100, 70]
    assert message(result) == "30 more are sold than are in stock; the order of 2027-01-04 brings 30 on 2027-01-18"


def test_open_orders_pay_the_debt_first():
    tables = shop(products=products(lead_time_days=7), inventory=stock(-200), open_orders=coming(230, day(7)))
    result = replenish(tables)
    assert result.tables["plan_orders"].iloc[0][["units", "on_hand", "on_order"]].tolist() == [40, -200, 230]
    assert ordered(replenish(tables | {"open_orders": coming(150, day(7))})) == 120


def test_it_waits_for_the_suppliers_day_and_takes_its_part_of_the_budget():
    terms = {"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", order_days="Thu")}
    result = replenish(shop(**terms, inventory=stock(-20), budgets=rows(period=weeks(1), amount=500)))
    assert [ordered(result, on) for on in (0, 3)] == [0, 50]
    assert result.tables["kpi_budgets"][["spent", "planned"]].to_numpy().tolist() == [[0, 500]]


def test_a_product_without_demand_gets_a_line_of_its_own_unless_it_is_discontinued():
    catalog = products(product_id=["A", "B", "Z"], min_order=[0, 10, 0], discontinued=[False, False, True])
    result = replenish(shop(products=catalog, inventory=stock(-4, ["B", "Z"])))
    assert [ordered(result, product_id=name) for name in "ABZ"] == [70, 10, 0]
    assert "nothing is ordered for 4" in only(result.tables["plan_exceptions"], product_id="Z")["message"].item()
