"""Each layout describes a demand with mean 100 and standard deviation 10."""

import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from fulfill_dagster import InputError, Settings, load_inputs
from fulfill_dagster.inputs.parsing.forecast_formats import quantile_columns
from fulfill_dagster.inputs.tables import fingerprint
from tests.support import PERIOD, tiny

KEYS = {"period": PERIOD, "product_id": "A", "region_id": "R"}
at = norm(100, 10).ppf
LAYOUTS = {
    "a standard deviation": (KEYS | {"mean": 100, "std": 10}, {}),
    "AutoGluon": (
        {"item_id": "A/R", "timestamp": PERIOD, "mean": 100} | {f"0.{n}": at(n / 10) for n in range(1, 10)},
        {},
    ),
    "percentiles": (KEYS | {"p10": at(0.1), "p50": 100, "p90": at(0.9)}, {}),
    **{
        " ".join(names): (KEYS | dict(zip(names, at([0.1, 0.5, 0.9]), strict=True)), {})
        for names in (
            ["q0.1", "q0.5", "q0.9"],
            ["P0.10", "P0.50", "P0.90"],
            ["quantile_0.1", "quantile_0.5", "quantile_0.9"],
            ["10%", "50%", "90%"],
            ["Lo 80", "Point Forecast", "Hi 80"],
        )
    },
    "half a percent": (KEYS | {"p0.5": at(0.005), "p50": 100, "p99.5": at(0.995)}, {}),
    "statsforecast": (
        {"unique_id": "A_R", "ds": PERIOD, "ETS": 100, "ETS-lo-90": at(0.05), "ETS-hi-90": at(0.95)},
        {"series_separator": "_"},
    ),
    "darts": (KEYS | {"y_q0.100": at(0.1), "y_q0.500": 100, "y_q0.900": at(0.9)}, {}),
    "neuralforecast": (KEYS | {"TFT-median": 100, "TFT-lo-80.0": at(0.1), "TFT-hi-80.0": at(0.9), "y": 7}, {}),
    "a model chosen by its median": (
        KEYS | {"A-median": 5, "A-hi-80": 6, "B-median": 100, "B_ql0.9": at(0.9)},
        {"forecast_columns": {"mean": "B-median"}},
    ),
    "a mean and one quantile": (KEYS | {"mean": 100, "p95": at(0.95)}, {}),
    "one of two models": (
        KEYS | {"A": 5, "A-lo-80": 4, "A-hi-80": 6, "B": 100, "B-lo-80": at(0.1), "B-hi-80": at(0.9)},
        {"forecast_columns": {"mean": "B"}},
    ),
    "Prophet": (KEYS | {"yhat": 100, "yhat_lower": at(0.1), "yhat_upper": at(0.9), "trend": 3}, {}),
    "names of one's own": (
        {"week": PERIOD, "sku": "A", "zone": "R", "units": 100, "low": at(0.025), "high": at(0.975)},
        {
            "forecast_columns": {
                "period": "week",
                "product_id": "sku",
                "region_id": "zone",
                "mean": "units",
                "lower": "low",
                "upper": "high",
            },
            "interval_level": 0.95,
        },
    ),
}


def read(row, **settings):
    return load_inputs(tiny() | {"forecast": pd.DataFrame([row])}, Settings(**settings))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name):
    row, settings = LAYOUTS[name]
    assert read(row, **settings)["forecast"].iloc[0, :5].tolist() == [PERIOD, "A", "R", approx(100), approx(100)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (LAYOUTS["one of two models"][0], r"several models \(A, B\); choose one"),
        (LAYOUTS["statsforecast"][0], "set series_separator"),
        (KEYS | {"mean": -50, "variance": 1}, "too negative"),
        (KEYS | {"q1": 90, "q2": 100, "q3": 110}, "may be quartiles"),
    ],
)
def test_refused(row, message):
    with pytest.raises(InputError, match=message):
        read(row)


def test_a_slightly_negative_mean_becomes_zero_with_a_warning():
    inputs = read(KEYS | {"mean": -0.3, "variance": 1})
    assert inputs["forecast"]["mean"].tolist() == [0]
    assert "-0.3 is negative, so 0 is used" in str(inputs.warnings[0])


def test_numbers_that_may_be_the_missing_spread_are_named():
    row = KEYS | {"mean": 100, "lower": 80, "upper": "120", "note": "new"}
    assert [warning.column for warning in read(row).warnings] == ["lower, upper"]
    assert not read(row | {"std": 10}).warnings


def kept(inputs):
    return {level: inputs["forecast"][name].item() for level, name in quantile_columns(inputs["forecast"]).items()}


def test_quantiles_are_kept_and_crossed_ones_are_put_in_order():
    inputs = read(KEYS | {"p90": 20, "p10": -5, "p50": 21})
    assert list(kept(inputs).items()) == [(0.1, 0), (0.5, 20), (0.9, 21)]
    assert "put in order" in str(inputs.warnings[0])
    assert fingerprint(inputs) == fingerprint(read(KEYS | {"p10": 0, "p50": 20, "p90": 21}))


@pytest.mark.parametrize("column", ["mean", "p50", "TFT-median"])
def test_a_point_forecast_has_no_variance(column):
    inputs = read(KEYS | {column: 100})
    assert inputs["forecast"]["mean"].item() == 100 and inputs["forecast"]["variance"].isna().all()
    assert not kept(inputs)


def test_a_mean_is_kept_unless_it_repeats_the_median_or_cannot_be():
    skewed = KEYS | {"p10": 10, "p50": 30, "p90": 120}
    assert read(skewed | {"mean": 45})["forecast"]["mean"].item() == 45
    repeated, impossible = read(skewed | {"mean": 30}), read(skewed | {"mean": 5})
    assert repeated["forecast"]["mean"].item() == read(skewed)["forecast"]["mean"].item() > 45
    assert "only repeats the median" in str(repeated.warnings[0])
    assert "cannot be the mean of its quantiles" in str(impossible.warnings[0])


def test_an_interval_of_unknown_width_names_the_setting():
    assert "interval_level" in str(read(LAYOUTS["Prophet"][0]).warnings[0])
    assert not read(LAYOUTS["Prophet"][0], interval_level=0.8).warnings
