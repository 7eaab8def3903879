import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from fulfill_dagster.demand.quantiles import curves_for

THREE = np.array([0.1, 0.5, 0.9])


def test_normal_quantiles_give_the_normal():
    curves = curves_for(THREE, norm(100, 10).ppf([THREE]), np.array([np.nan]))
    assert np.ravel(curves.moments()) == approx([100, 100])
    assert curves.at(np.array([0.01, 0.7, 0.999]))[0] == approx(norm(100, 10).ppf([0.01, 0.7, 0.999]))


def test_a_run_of_zeros_is_the_share_of_periods_without_sales():
    curves = curves_for(np.arange(1, 10) / 10, np.array([[0, 0, 0, 0, 0, 0, 3, 6, 12]]))
    assert (curves.at((np.arange(1000) + 0.5) / 1000) == 0).mean() == 0.6


def test_a_mean_out_of_reach_gives_the_nearest_and_a_flat_top_can_rise():
    curves = curves_for(THREE, np.array([[10, 30, 120], [0, 0, 0], [0, 0, 0]]), np.array([5, 0.05, 0]))
    assert curves.moments()[0] == approx([0.4 * 10 + 0.4 * 30 + 0.1 * 120, 0.05, 0], abs=0.01)
    assert curves.subset(np.array([0])).at(0.9).tolist() == [[120]]


@pytest.mark.parametrize("levels", [[0.5], [0.05, 0.95], [0.5, 0.8], [0.1, 0.25, 0.5, 0.9, 0.99]])
def test_curves_rise_through_their_knots_and_have_the_moments_that_they_state(levels):
    random, levels = np.random.default_rng(0), np.array(levels)
    knots = np.sort(random.gamma(1, 20, (40, len(levels))) - 5)
    lowest = knots.clip(0) @ np.diff(levels, append=1)
    wanted = np.where(np.arange(40) % 4, lowest * 1.01 + random.gamma(1, 10, 40), np.nan)
    curves = curves_for(levels, knots, wanted)
    scores = np.linspace(-7, 7, 40_001)
    demand, weights = curves.at(norm.cdf(scores)), norm.pdf(scores) / norm.pdf(scores).sum()
    mean, variance = curves.moments()
    assert (curves.at(levels) == knots.clip(0)).all()
    assert demand.min() >= 0 and np.diff(demand).min() > -1e-9
    assert mean == approx(demand @ weights, rel=2e-3)
    assert variance == approx((demand - mean[:, None]) ** 2 @ weights, rel=5e-3, abs=1e-6)
    reachable = ~np.isnan(wanted) & ((len(levels) > 1) | (wanted >= knots[:, 0]))
    assert mean[reachable] == approx(wanted[reachable])
