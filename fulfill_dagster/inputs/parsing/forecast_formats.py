"""The columns of forecasts as forecasting tools write them."""

import re
from dataclasses import dataclass, field

import pandas as pd

from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import hint, squash

USUAL_NAMES = {
    "period": ("period", "ds", "timestamp", "time"),
    "product_id": ("product_id",),
    "region_id": ("region_id",),
    "series_id": ("series_id", "unique_id", "item_id"),
    "mean": ("mean", "yhat", "point_forecast"),
    "variance": ("variance",),
    "std": ("std", "sd", "stddev", "stdev", "standard_deviation", "sigma"),
    "lower": ("yhat_lower",),
    "upper": ("yhat_upper",),
    "made_on": ("made_on",),
    "cutoff": ("cutoff",),
}
QUANTILE = re.compile(
    r"(?P<share>0?[.,]\d+)|(?P<percent>\d{1,2}(?:[.,]\d+)?) ?%"
    r"|(?:[pq]|quantile|percentile)[ _-]?(?P<number>\d{1,2}(?:[.,]\d+)?|[.,]\d+)"
    r"|(?P<side>lo|hi|lower|upper)[ _.-]?(?P<width>[1-9]\d(?:\.\d+)?)%?",  # R's forecast package
    re.IGNORECASE,
)
OF_A_MODEL = re.compile(
    r"(?P<model>.+?)(?:-(?P<side>lo|hi)-(?P<width>\d{1,2}(?:\.\d+)?)|-median"  # statsforecast and neuralforecast
    r"|-q-(?P<percent>\d{1,2})|_ql?(?P<level>0\.\d+))",  # TimeGPT; darts and neuralforecast
    re.IGNORECASE,
)
KEPT_QUANTILE = "quantile_"


@dataclass(frozen=True)
class ForecastLayout:
    """The header that plays each role, and the probability that each quantile column stands for."""

    roles: dict[str, str]
    quantiles: dict[str, float] = field(default_factory=dict)
    width_is_guessed: bool = False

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
    if not chosen >= {"lower", "upper"} and (quantiles := _model_quantiles(headers, roles)):
        return ForecastLayout(roles, quantiles)
    if "lower" in roles and "upper" in roles:
        width = settings.interval_level
        ends = {roles["lower"]: 0.5 - width / 2, roles["upper"]: 0.5 + width / 2}
        return ForecastLayout(roles, ends, width_is_guessed="interval_level" not in settings.model_fields_set)
    levels = _plain_quantiles([header for header in headers if header not in roles.values()])
    levels |= {header: 0.5 for header in headers if squash(header) == "median" and 0.5 not in levels.values()}
    return ForecastLayout(roles, {header: level for header, level in levels.items() if 0 < level < 1})


def _plain_quantiles(headers: list[str]) -> dict[str, float]:
    """`q0.5` is the median beside `q0.9`, and half a percent beside `q99.5`."""
    matches = [match for header in headers if (match := QUANTILE.fullmatch(header))]
    values = {
        m.string: float((m["share"] or m["percent"] or m["number"] or m["width"]).replace(",", ".")) for m in matches
    }
    numbered = {m.string: values[m.string] for m in matches if m["number"]}
    are_shares = max(numbered.values(), default=0) <= 1 and any(0 < value < 1 for value in numbered.values())
    if len(numbered) > 1 and not are_shares and max(numbered.values()) < 10:
        cause = "these may be quartiles, tenths or percents; name them as p25, p50, p75, or as q0.25, q0.5, q0.75"
        raise InputError([Finding(cause, "forecast", column=", ".join(numbered))])
    levels = {}
    for match in matches:
        value = values[match.string]
        if match["side"]:
            levels[match.string] = 0.5 + value / (-200 if match["side"].lower().startswith("lo") else 200)
        else:
            levels[match.string] = value if match["share"] or (match["number"] and are_shares) else value / 100
    return levels


def _model_quantiles(headers: list[str], roles: dict[str, str]) -> dict[str, float]:
    """Of columns that start with a model's name. The model's own column becomes the mean."""
    models: dict[str, dict[str, float]] = {}
    for header in headers:
        if (match := OF_A_MODEL.fullmatch(header)) and 0 < (level := _level(match)) < 1:
            models.setdefault(match["model"], {})[header] = level
    named = [model for model, columns in models.items() if roles.get("mean") in (model, *columns)]
    if not named and len(models) > 1:
        cause = f"it holds several models ({', '.join(sorted(models))}); choose one with forecast_columns.mean"
        raise InputError([Finding(cause, "forecast")])
    if not models:
        return {}
    model = (named or list(models))[0]
    if model in headers and model != "y":  # the tools' name for what was really sold
        roles.setdefault("mean", model)
    return models[model]


def _level(match: re.Match[str]) -> float:
    if match["side"]:
        return 0.5 + float(match["width"]) / (200 if match["side"].lower() == "hi" else -200)
    return float(match["percent"]) / 100 if match["percent"] else float(match["level"] or 0.5)


def quantile_column(level: float) -> str:
    return f"{KEPT_QUANTILE}{level:.10g}"


def quantile_columns(frame: pd.DataFrame) -> dict[float, str]:
    """The columns of a loaded forecast that hold its quantiles, by rising level."""
    kept = [name for name in frame.columns if name.startswith(KEPT_QUANTILE)]
    return dict(sorted((float(name.removeprefix(KEPT_QUANTILE)), name) for name in kept))
