"""Who gets the space when the promises cannot all be kept."""

import pandas as pd
import pytest
from pytest import approx
from scipy.stats import gamma

from tests.shop import bought, forecast, plan, products, rows, shop


@pytest.fixture(params=["auto", "decomposition"])
def solver(request):
    return request.param


def two_products(capacity, lumpy_mean, lumpy_variance, lumpy_price):
    return shop(
        products=products(product_id=["steady", "lumpy"], price=[20, lumpy_price]),
        centers=rows(center_id="C", capacity=capacity),
        forecast=pd.concat([forecast([95], 0, "steady"), forecast([lumpy_mean], lumpy_variance, "lumpy")]),
    )


def test_sure_sales_come_before_unlikely_ones(solver):
    result = plan(two_products(100, 5, 100**2, 22), distribution="normal", solver=solver)
    assert [bought(result, product_id=name) for name in ("steady", "lumpy")] == [95, 5]


@pytest.mark.parametrize(("price", "level"), [(22, 0.2), (40, 0.5), (100, 0.8), (250, 0.9)])
def test_a_dear_product_is_stocked_while_its_likely_sales_are_worth_more(solver, price, level):
    """Against a sure 20, the steps are worth 1, 0.65, 0.35 and 0.1 times the price."""
    tables = two_products(95, 30, 30**2 / 2, price)
    result = plan(tables, distribution="gamma", whole_units=False, solver=solver)
    assert bought(result, product_id="lumpy") == approx(gamma.ppf(level, 2, scale=15), abs=1e-3)


@pytest.mark.parametrize(("price", "level"), [(300, 0.95), (1000, 0.99), (5000, 0.999)])
def test_the_far_end_of_a_high_promise_weighs_little(solver, price, level):
    """Beyond 95% a unit is worth 0.03 times the price, and beyond 99% 0.005 times."""
    tables = two_products(150, 30, 30**2 / 2, price)
    result = plan(tables, distribution="gamma", whole_units=False, solver=solver, service_level=0.999)
    assert bought(result, product_id="lumpy") == approx(gamma.ppf(level, 2, scale=15), abs=1e-3)
