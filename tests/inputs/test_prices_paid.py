"""`actuals.price`: from order lines to what a period's customers paid."""

import numpy as np
import pytest
from pytest import approx

from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.inputs.tables import fingerprint
from tests.shop import day, rows, shop


def load(units, columns=None, **cells):
    lines = rows(**{"period": day(-7), "product_id": "A", "units": units, "order_id": range(len(units)), **cells})
    settings = Settings(model="replenish", as_of=day(0), period_length="week", columns={"actuals": columns or {}})
    return load_inputs(shop(actuals=lines), settings)


@pytest.mark.parametrize(
    ("units", "price", "paid"),
    [
        ([1, 1, 3, 3], [20, 20, 16, 16], 16),
        ([1, 2, 500], [20, 20, 8], 20),
        ([1, 1, 2, 1, 1, 1, 1, 1, 1, 1, 1, 300, 400], [20] * 11 + [8, 8], 20),
        ([1, 1, 1], [20, 2000, 20], 20),
        ([1, -3, -2, 4], [20, 10, 10, 0], 20),
        ([1, 1, 1], ["$19.99", "on request", None], 19.99),
    ],
)
def test_a_periods_price_is_what_most_units_sold_for(units, price, paid):
    assert list(load(units, price=price)["actuals"]["price"]) == [paid]


def test_each_period_has_its_own_price_or_none():
    inputs = load([1, 2, 3, 4], period=[day(-28), day(-21), day(-14), day(-7)], price=[20, None, 15, 2000])
    assert list(inputs["actuals"]["price"]) == approx([20, np.nan, 15, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("price", "doubt"),
    [(["low", "high"], "is not a number"), ([40, 60], "looks like the total"), ([2000, 2000], "100 times the price")],
)
def test_a_column_that_is_something_else_changes_nothing(price, doubt):
    inputs = load([2, 3], period=[day(-14), day(-7)], price=price)
    assert doubt in str(inputs.warnings)
    assert fingerprint(inputs) == fingerprint(load([2, 3], period=[day(-14), day(-7)]))
    assert inputs["actuals"]["price"].to_numpy().strides == (0,)


@pytest.mark.parametrize(
    ("cells", "paid"),
    [
        ({"line_total": 36}, 18),
        ({"price": 20, "line_discount": -10}, 15),
        ({"price": 20, "discount_percent": 25}, 15),
        ({"price": 20, "discount_percent": "25%"}, 15),
        ({"price": 20, "order_discount": 10, "order_subtotal": 90}, 18),
        ({"price": 20, "line_discount": 10, "order_discount": 10, "order_subtotal": 30}, 15),
    ],
)
def test_discounts_are_taken_off(cells, paid):
    assert list(load([2], {name: name for name in cells}, **cells)["actuals"]["price"]) == approx([paid])
