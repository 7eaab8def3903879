"""Each layout describes a demand with mean 100 and standard deviation 10."""

import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from fulfill_dagster import InputError, Settings, load_inputs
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
    "statsforecast": (
        {"unique_id": "A_R", "ds": PERIOD, "ETS": 100, "ETS-lo-90": at(0.05), "ETS-hi-90": at(0.95)},
        {"series_separator": "_"},
    ),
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
    ],
)
def test_refused(row, message):
    with pytest.raises(InputError, match=message):
        read(row)


def test_a_slightly_negative_mean_becomes_zero_with_a_warning():
    inputs = read(KEYS | {"mean": -0.3, "variance": 1})
    assert inputs["forecast"]["mean"].tolist() == [0]
    assert "-0.3 is negative, so 0 is used" in str(inputs.warnings[0])
