"""Forecasts as forecasting tools write them, reduced to a mean and a variance."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from fulfill_dagster.arrays import Floats, ratio
from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.settings import Settings
from fulfill_dagster.spelling import hint, squash

USUAL_NAMES = {
    "period": ("period", "ds", "timestamp"),
    "product_id": ("product_id",),
    "region_id": ("region_id",),
    "series_id": ("series_id", "unique_id", "item_id"),
    "mean": ("mean", "yhat"),
    "variance": ("variance",),
    "std": ("std", "sd", "stddev", "stdev", "standard_deviation", "sigma"),
    "lower": ("yhat_lower",),
    "upper": ("yhat_upper",),
    "made_on": ("made_on",),
    "cutoff": ("cutoff",),
}
QUANTILE = re.compile(r"(0?[.,]\d+)|[pq](\d{1,2}(?:\.\d+)?)", re.IGNORECASE)
INTERVAL = re.compile(r"(?P<model>.+)-(?P<side>lo|hi)-(?P<level>\d{1,2}(?:\.\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class ForecastLayout:
    """The header that plays each role, and the probability that each quantile column stands for."""

    roles: dict[str, str]
    quantiles: dict[str, float] = field(default_factory=dict)

    @property
    def numeric(self) -> list[str]:
        return [*(self.roles[role] for role in ("mean", "variance", "std") if role in self.roles), *self.quantiles]


def header_names(settings: Settings) -> list[str]:
    return [*(name for names in USUAL_NAMES.values() for name in names), *settings.forecast_columns.values()]


def find_layout(headers: list[str], settings: Settings) -> ForecastLayout:
    by_key = {squash(header): header for header in headers}
    roles: dict[str, str] = {}
    for role, names in USUAL_NAMES.items():
        if found := [by_key[squash(name)] for name in names if squash(name) in by_key]:
            roles[role] = found[0]
    for role, name in settings.forecast_columns.items():
        if squash(name) not in by_key:
            cause = f"forecast_columns.{role} names {name!r}, which is not a column{hint(name, headers)}"
            raise InputError([Finding(cause, "forecast")])
        header = name if name in headers else by_key[squash(name)]
        roles = {other: taken for other, taken in roles.items() if taken != header} | {role: header}
    if "region_id" in roles and "series_id" in roles:
        roles.setdefault("product_id", roles.pop("series_id"))
    if "made_on" in roles and "cutoff" in roles:
        del roles["made_on" if settings.forecast_columns.keys() & {"made_on", "cutoff"} == {"cutoff"} else "cutoff"]
    chosen = set(settings.forecast_columns) & {"variance", "std", "lower", "upper"}
    for role in ("variance", "std"):
        if chosen and role not in chosen:
            roles.pop(role, None)
    if "mean" in roles and ("variance" in roles or "std" in roles):
        return ForecastLayout(roles)
    return ForecastLayout(roles, _quantile_columns(headers, roles, settings))


def _quantile_columns(headers: list[str], roles: dict[str, str], settings: Settings) -> dict[str, float]:
    intervals = [match for header in headers if (match := INTERVAL.fullmatch(header))]
    if models := sorted({match["model"] for match in intervals}):
        if roles.get("mean") not in models and len(models) > 1:
            cause = f"it holds several models ({', '.join(models)}); choose one with forecast_columns.mean"
            raise InputError([Finding(cause, "forecast")])
        model = roles["mean"] if roles.get("mean") in models else models[0]
        if model in headers:
            roles.setdefault("mean", model)
        return {
            match.string: 0.5 + float(match["level"]) / (200 if match["side"].lower() == "hi" else -200)
            for match in intervals
            if match["model"] == model
        }
    if "lower" in roles and "upper" in roles:
        width = settings.interval_level or 0.8
        return {roles["lower"]: 0.5 - width / 2, roles["upper"]: 0.5 + width / 2}
    matches = [match for header in headers if (match := QUANTILE.fullmatch(header))]
    levels = {m.string: float(m[1].replace(",", ".")) if m[1] else float(m[2]) / 100 for m in matches}
    return {header: level for header, level in levels.items() if 0 < level < 1}


def moments(layout: ForecastLayout, read: Callable[[str, bool], Floats]) -> tuple[Floats, Floats]:
    """Mean and variance. `read(header, signed)` gives a column's numbers."""
    roles = layout.roles
    levels = np.array(list(layout.quantiles.values()))
    quantiles = np.array([read(header, True) for header in layout.quantiles])
    median = quantiles[levels == 0.5][0] if 0.5 in levels else None
    if "mean" in roles:
        mean = read(roles["mean"], True)
    elif len(levels) > 1 and np.allclose(np.sort(levels), 1 - np.sort(levels)[::-1]):
        mean = quantiles.mean(0)  # closer to the mean of skewed demand than the median is
    elif median is not None:
        mean = median
    else:
        raise InputError([Finding("this column is required, and was not found", "forecast", column="mean")])
    if "variance" in roles:
        return mean, read(roles["variance"], False)
    if "std" in roles:
        return mean, read(roles["std"], False) ** 2
    if not (levels != 0.5).any():
        return mean, np.full(len(mean), np.nan)
    # A least-squares line through the quantiles. A low one that was cut off at zero says nothing of the spread.
    score = ndtri(levels)[:, None] * ((quantiles != 0) | (levels[:, None] > 0.5))
    center = mean if median is None else median
    deviation = ratio((score * (quantiles - center)).sum(0), (score**2).sum(0))
    return mean, np.copysign(deviation**2, deviation + 1e-9)
