"""How often each distribution's target covered real demand, over the last 13 weeks of `online_retail`."""

import numpy as np
from tabulate import tabulate

from benchmarks.measuring import public_data
from fulfill_dagster import Inputs, Settings, load_inputs
from fulfill_dagster.inputs.tables import by_product_and_region, codes, rows_of
from fulfill_dagster.pipeline.targets import fit_targets

LEVELS = (0.9, 0.95, 0.99)


def coverage(inputs: Inputs, distribution: str, level: float) -> tuple[float, float]:
    """Over all forecast rows, and over those with a mean of 5 or more."""
    covered, means = [], []
    for period in inputs.periods[-13:]:
        rows = rows_of(inputs["forecast"], period)
        cells = codes(rows, "product_id"), codes(rows, "region_id")
        target = fit_targets(inputs, period, Settings(distribution=distribution, service_level=level)).quantile
        covered.append((by_product_and_region(inputs, rows_of(inputs["actuals"], period), "units") <= target)[cells])
        means.append(rows["mean"].to_numpy())
    hit, mean = np.concatenate(covered), np.concatenate(means)
    return float(hit.mean()), float(hit[mean >= 5].mean())


def main() -> None:
    if folder := public_data("online_retail"):
        inputs = load_inputs(folder)
        rows = [
            [name, *("{:.1%} / {:.1%}".format(*coverage(inputs, name, level)) for level in LEVELS)]
            for name in ("normal", "gamma", "negative_binomial", "auto")
        ]
        print(tabulate(rows, ["distribution", *(f"{level:.0%}" for level in LEVELS)], "github"))


if __name__ == "__main__":
    main()
