import pytest
from pytest import approx
from scipy.stats import norm

from tests.support import plan, tiny


@pytest.mark.parametrize(("dropship_cost", "overflow_earns"), [(None, 0), (5, 3)])
def test_closed_form_newsvendor(dropship_cost, overflow_earns):
    result = plan(tiny(variance=400, dropship_cost=dropship_cost, salvage_value=2), simulations=200_000)
    live, z = result.tables["kpi_simulation"].iloc[0], norm.ppf(0.9)
    stock, overflow = 100 + 20 * z, 20 * (norm.pdf(z) - z * norm.sf(z))

    def profit(sold, overflow):
        return 9 * sold + 1.5 * (stock - sold) - 4 * stock - 20 + overflow_earns * overflow

    assert live["profit_mean"] == approx(profit(100 - overflow, overflow), abs=4 * live["profit_standard_error"])
    assert live["profit_standard_error"] < 0.5
    assert live["profit_p05"] == approx(profit(norm.ppf(0.05, 100, 20), 0), abs=3)
    assert live["fill_rate"] == approx(1 if dropship_cost else 1 - overflow / 100, abs=0.0005)
    assert live["service_level_reached"] == approx(1 if dropship_cost else 0.9, abs=0.003)
    assert live["model_profit"] == result.profit


def test_the_seed_decides_the_samples():
    first, again, other = (
        plan(tiny(variance=400), simulations=50, seed=seed).tables["kpi_simulation"] for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)
