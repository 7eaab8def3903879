"""What `replenish` learns from histories whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

from benchmarks.vn2 import costs
from fulfill_dagster import InputError
from fulfill_dagster.demand.dependence import score_correlation
from tests.pipeline.dated import day, fitted, products, shop, table
from tests.support import public_data

PAST, AHEAD, COUNT = 52, 8, 60


def noise(seed=0, shape=(COUNT, 1, PAST)):
    return np.random.default_rng(seed).standard_normal(shape)


def long(values, column, first):
    """Product x region x week as a table."""
    product, region, week = np.indices(values.shape).reshape(3, -1)
    days = np.array([day(7 * (first + at)) for at in range(values.shape[2])])
    ids = {"product_id": np.char.mod("P%03d", product), "region_id": np.char.mod("R%d", region)}
    return pd.DataFrame({"period": days[week], **ids, column: values.ravel()})


def history(sold, mean=100.0, variance=100.0):
    shape = (*sold.shape[:2], sold.shape[2] + AHEAD)
    forecast = long(np.broadcast_to(mean, shape), "mean", -sold.shape[2])
    return shop(
        products=products(product_id=forecast["product_id"].unique(), lead_time_days=14),
        lanes=table(center_id="C", region_id=forecast["region_id"].unique(), cost_per_unit=1.0),
        forecast=forecast.assign(variance=np.broadcast_to(variance, shape).ravel()),
        actuals=long(sold.clip(0), "units", -sold.shape[2]),
    )


def deviation(case, ahead=0):
    return np.sqrt(case.outlook.variance[:, ahead, 0])


@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_that_was_right_is_left_alone(seed):
    mean = np.geomspace(0.3, 300, COUNT)[:, None, None] * (1 + 0.4 * np.sin(np.arange(PAST + AHEAD) / 5))
    variance = mean * np.random.default_rng(seed).uniform(1.1, 4, (COUNT, 1, 1))
    sold = np.random.default_rng(seed).negative_binomial(mean**2 / (variance - mean), mean / variance)
    case = fitted(history(sold[:, :, :PAST], mean, variance))
    assert case.outlook.mean[:, :AHEAD, 0] == approx(mean[:, 0, PAST:])
    assert deviation(case, 2) == approx(np.sqrt(variance[:, 0, PAST + 2]), rel=0.13)
    assert not case.outlook.persistence.any()
    assert not case.warnings


def test_a_clear_bias_is_corrected_and_reported():
    case = fitted(history(130 + 10 * noise()))
    assert case.outlook.total_mean[:, [0, 3, -1]] == approx(130, abs=1.5)
    assert deviation(case) == approx(10, rel=0.08)
    assert case.forecast_mean == approx(100)
    assert "bias" in case.warnings[0]


def test_the_shops_good_and_bad_weeks_are_no_bias():
    for seed in range(4):
        case = fitted(history(100 + 15 * noise(seed, PAST) + 5 * noise(seed + 9)))
        assert case.outlook.mean == approx(100)


def test_a_product_that_is_always_forecast_too_low_is_corrected_alone():
    level = np.where(np.arange(COUNT) < 10, 150, 100)
    case = fitted(history(level[:, None, None] + 10 * noise()))
    assert case.outlook.mean[:, 1, 0] == approx(level, abs=6)


@pytest.mark.parametrize("given", [0.0, 1.0, 1e4, np.exp(4 * noise(1, (COUNT, 1, PAST + AHEAD)))])
def test_a_poor_variance_gives_way_to_the_record(given):
    mean = np.geomspace(20, 2000, COUNT)[:, None, None]
    case = fitted(history(mean * (1 + 0.2 * noise()), mean, given))
    assert np.median(np.abs(deviation(case) / (0.2 * mean.ravel()) - 1)) < 0.1


def test_known_demand_stays_known():
    assert not fitted(history(np.full((COUNT, 1, PAST), 100.0), variance=0.0)).outlook.variance.any()


def test_a_well_forecast_product_does_not_pay_for_the_errors_of_others():
    found = deviation(fitted(history(100 + np.where(np.arange(COUNT) < 8, 5, 30)[:, None, None] * noise())))
    assert found[:8].mean() < 9
    assert found[8:].mean() == approx(30, rel=0.1)


@pytest.mark.parametrize("factor", [3, 0.1])
def test_one_odd_week_is_reported_and_teaches_nothing(factor):
    sold = 100 + 10 * noise()
    sold[:, :, -1] *= factor
    case = fitted(history(sold))
    assert case.outlook.mean == approx(100)
    assert deviation(case) == approx(10, rel=0.08)
    assert str(day(-7)) in case.warnings[0]


def test_a_zero_forecast_is_doubted_only_where_it_has_sold():
    mean = np.full((COUNT, 1, PAST + AHEAD), 100.0)
    sold = 100 + 10 * noise()
    mean[:2], mean[2, :, PAST:], sold[0], sold[1] = 0, 0, np.tile([1, 3], PAST // 2), 0
    assert fitted(history(sold, mean, mean)).outlook.mean[:3, 1, 0] == approx([2, 0, 0], abs=0.3)


def test_errors_grow_with_distance_and_persist_within_one_forecast():
    """Each forecast is off by 20 throughout, and by 10 more for each week ahead, around a demand that varies widely."""
    truth = 1000 * np.exp(0.5 * noise(1, (COUNT, 1, PAST + AHEAD)))
    tables, made = history(truth[:, :, :PAST]), []
    for week in range(PAST + 1):
        errors = 20 * noise(100 + week, (COUNT, 1, 1)) + 10 * (1 + np.arange(AHEAD)) * noise(
            week + 2, (COUNT, 1, AHEAD)
        )
        mean = (truth[:, :, week : week + AHEAD] + errors).clip(1)
        made.append(long(mean, "mean", week - PAST).assign(variance=100.0, made_on=day(7 * (week - PAST))))
    case = fitted(tables | {"forecast": pd.concat(made)})
    expected = np.hypot(20, [10, 20, 30, 40])
    assert [deviation(case, ahead).mean() for ahead in range(4)] == approx(expected, rel=0.08)
    assert case.outlook.persistence.mean() == approx(
        np.outer(20 / expected, 20 / expected)[np.triu_indices(4, 1)].mean(), abs=0.06
    )


def test_runs_of_one_step_errors_give_the_risk_over_a_lead_time():
    errors = 10 * noise(shape=(200, 1, PAST + 4))
    for week in range(1, PAST + 4):
        errors[:, :, week] = 0.7 * errors[:, :, week - 1] + np.sqrt(1 - 0.49) * errors[:, :, week]
    outlook = fitted(history(100 + errors[:, :, :PAST])).outlook
    spread, lasting = np.sqrt(outlook.variance[:, :4, 0]), outlook.persistence[:, 1]
    believed = np.sqrt((1 - lasting) * (spread**2).sum(1) + lasting * spread.sum(1) ** 2)
    missed = (100 + errors[:, 0, PAST:] - outlook.mean[:, :4, 0]).sum(1)
    assert lasting.mean() > 0.3
    assert (missed / believed).std() == approx(1, abs=0.15)


def test_regions_share_errors_unless_the_setting_says_how_much():
    tables = history(100 + 6 * noise(1) + 8 * noise(2, (COUNT, 3, PAST)))
    assert fitted(tables).outlook.correlation == approx(0.36, abs=0.04)
    assert fitted(tables, correlation=0.1).outlook.correlation == approx(0.1)
    assert not fitted(history(100 + 10 * noise(2, (COUNT, 3, PAST)))).outlook.correlation.any()


@pytest.mark.parametrize(("mean", "variance"), [(0.2, 0.4), (3, 12)])
def test_small_counts_get_stronger_scores(mean, variance):
    shared, own = score_correlation(0.3, mean, variance), noise(shape=(3, 40_000))
    levels = special.ndtr(np.sqrt(shared) * own[0] + np.sqrt(1 - shared) * own[1:])
    counts = np.searchsorted(stats.nbinom.cdf(np.arange(200), mean**2 / (variance - mean), mean / variance), levels)
    assert np.corrcoef(counts)[0, 1] == approx(0.3, abs=0.02)


def test_nothing_is_learned_from_the_future_or_from_actuals_by_other_periods():
    sold = 100 + 10 * noise()
    sold[:, :, -10:] = 900
    assert fitted(history(sold), on=-67).outlook.mean == approx(100)
    tables = history(100 + 10 * noise())
    weekly = tables["actuals"]
    case = fitted(tables | {"actuals": weekly.assign(period=weekly["period"] + (day(3) - day(0)), units=50)})
    assert case.outlook.mean == approx(100)
    assert "Nothing is learned" in str(case.inputs.warnings[0])


def test_a_named_distribution_is_taken_as_given_and_empirical_needs_history():
    tables = history(130 + 30 * noise())
    outlook = fitted(tables, distribution="normal").outlook
    assert (outlook.mean, outlook.variance) == (approx(100), approx(100))
    short = history(np.array([[[60.0, 140, 60, 140, 60, 140]]]))
    assert deviation(fitted(short)) == 10
    assert deviation(fitted(short, distribution="empirical")) > 30
    with pytest.raises(InputError, match="needs forecasts and actuals"):
        fitted(shop(), distribution="empirical")


@pytest.mark.slow
def test_real_sales():
    found = costs(public_data("vn2"))["cost"]
    assert found[["days_of_cover 28 days", "days_of_cover 21 days"]].tolist() == approx([25_966, 22_440], abs=1)
    assert found["replenish"] <= 22_246
