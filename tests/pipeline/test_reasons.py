"""Each order line says why it is as large as it is. The shop sells 10 a day."""

import pandas as pd
import pytest

from tests.shop import day, forecast, only, products, replenish, rows, shop, stock, weeks

EMPTY = "Out of stock now; this covers today to"
SUPPLIED = {"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", lead_time_days=7)}


def reasons(**tables):
    return only(replenish(shop(**tables)).tables["plan_orders"], order_date=day(0))["reason"].tolist()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({}, f"{EMPTY} 10 Jan"),
        ({"products": products(case_pack=140)}, f"{EMPTY} 17 Jan. The pack or minimum order makes it last longer"),
        ({"products": products(order_cost=150)}, f"{EMPTY} 24 Jan. One larger lot saves order costs"),
        (
            {"prices": rows(period=weeks(11, 1), product_id="A", unit_cost=11.2)},
            f"{EMPTY} 24 Jan. Bought ahead, since its cost rises from 10.00 to 11.20 on 11 Jan",
        ),
        (
            SUPPLIED | {"closures": rows(supplier_id="S", first_day=day(5), last_day=day(27)), "inventory": stock(70)},
            "Stock and open orders run out on 11 Jan; this covers 11 Jan to 7 Feb. "
            "The last order before the supplier closes, 9 Jan to 31 Jan",
        ),
        (
            SUPPLIED | {"closures": rows(supplier_id="S", first_day=day(5), last_day=day(6)), "inventory": stock(70)},
            "Stock and open orders run out on 11 Jan; this covers 11 Jan to 17 Jan",
        ),
        (
            {"budgets": rows(period=day(0), amount=500)},
            "Out of stock now; this is for today to 10 Jan. The budget holds it down, about 20 short of the forecast",
        ),
        ({"budgets": rows(period=day(0), amount=700)}, f"{EMPTY} 10 Jan"),
        ({"firm_orders": rows(product_id="A", center_id="C", order_date=day(0), units=200)}, "Your firm order"),
    ],
    ids=["plain", "pack", "lot", "price", "closure", "weekend", "budget", "enough", "firm"],
)
def test_a_line_names_its_span_and_its_cause(tables, reason):
    assert reasons(**tables) == [reason]


def test_what_fills_a_minimum_says_so():
    found = reasons(
        products=products(product_id=["A", "B"], supplier_id="S"),
        suppliers=rows(supplier_id="S", min_order_value=2100),
        forecast=pd.concat([forecast(), forecast(product="B")]),
        inventory=stock(70, product="B"),
    )
    assert found == [
        f"{EMPTY} 17 Jan. 70 of it is to reach the supplier's minimum of 2,100",
        "Added to reach the supplier's minimum; it is for today to 17 Jan",
    ]
