"""A forecast's mean, variance and quantiles, mended where forecasting tools are known to slip."""

import re

import numpy as np

from fulfill_dagster.demand.quantiles import curves_for
from fulfill_dagster.inputs.parsing.cells import CellReader
from fulfill_dagster.inputs.parsing.forecast_formats import ForecastLayout, quantile_column
from fulfill_dagster.inputs.schema import Column
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import Finding, InputError

NOTICEABLE = 0.02  # of a mean; a smaller change to it is not worth a warning
ROUNDING = 1e-6
NUMBER = re.compile(r" *-?[\d.,]+(e[-+]?\d+)? *")


def forecast_numbers(layout: ForecastLayout, reader: CellReader, unknown: list[str]) -> dict[str, Floats]:
    """By column of the loaded forecast. The variance of a point forecast is not a number."""

    def signed(header: str) -> Floats:
        return reader.numbers(header, Column(header, "number", ""))

    def spread(header: str) -> Floats:
        return reader.numbers(header, Column(header, "amount", "", required=False))

    roles = layout.roles
    quantiles = {round(level, 10): signed(header) for header, level in layout.quantiles.items()}
    center = roles.get("mean") or next((header for header, level in layout.quantiles.items() if level == 0.5), None)
    if center is None and len(quantiles) < 2:
        cause = "this column is required, and was not found; if it has another name, set forecast_columns.mean"
        raise InputError([Finding(cause, "forecast", column="mean")])
    if layout.width_is_guessed:
        cause = "the interval is taken to hold 80% of demand; set interval_level to its real coverage"
        reader.findings.warnings.append(Finding(cause, "forecast", column=", ".join(layout.quantiles)))
    mean = None if center is None else _not_negative(signed(center), center, reader)
    if mean is None or quantiles.keys() - {0.5}:
        return _from_quantiles(quantiles, mean if "mean" in roles else None, center, reader)
    if "variance" in roles:
        return {"mean": mean, "variance": spread(roles["variance"])}
    if "std" in roles:
        return {"mean": mean, "variance": spread(roles["std"]) ** 2}
    _name_unread(layout, reader, unknown)
    return {"mean": mean, "variance": np.full(len(mean), np.nan)}


def _name_unread(layout: ForecastLayout, reader: CellReader, unknown: list[str]) -> None:
    """A column of numbers beside a point forecast may be its spread. `y` is the tools' name for what was sold."""
    lone_end = [name for role, name in layout.roles.items() if role in ("lower", "upper")]
    cells = reader.raw.cells
    unread = [
        header
        for header in (*unknown, *lone_end)
        if header != "y" and any(NUMBER.fullmatch(str(cell)) for cell in cells[header].drop_null()[:100].to_pylist())
    ]
    if unread:
        cause = "not read; if that is the spread, set forecast_columns.variance, .std, or .lower and .upper"
        reader.findings.warnings.append(Finding(cause, "forecast", column=", ".join(unread)))


def _not_negative(mean: Floats, header: str, reader: CellReader) -> Floats:
    """Tools give slow movers means under zero. Where most are well under, the column means something else."""
    if not (negative := mean < 0).any():
        return mean
    flag, rows, far = reader.findings.flag, reader.raw.rows, mean < -1
    if far.sum() * 2 > np.count_nonzero(mean):
        cause = "is too negative to be a forecast of no demand, and so are most of the others"
        flag("forecast", header, rows, far, lambda at: f"{mean[at]:g} {cause}")
    else:
        flag("forecast", header, rows, negative, lambda at: f"{mean[at]:g} is negative, so 0 is used", warn=True)
    return mean.clip(0)


def _from_quantiles(
    quantiles: dict[float, Floats], stated: Floats | None, header: str | None, reader: CellReader
) -> dict[str, Floats]:
    findings, rows, levels = reader.findings, reader.raw.rows, sorted(quantiles)
    knots = np.nan_to_num(np.column_stack([quantiles[level] for level in levels])).clip(0)
    if not findings.errors:
        crossed = (np.diff(knots) < -ROUNDING * (1 + knots[:, 1:])).any(1)
        cause = "its quantiles fall where they should rise, so they are put in order"
        findings.flag("forecast", None, rows, crossed, lambda _: cause, warn=True)
    is_median = stated is not None and 0.5 in levels and np.allclose(stated, knots[:, levels.index(0.5)], ROUNDING)
    knots.sort(axis=1)
    if stated is not None and levels[0] > 0.5:  # quantiles on one side do not show where the middle is
        levels, knots = [0.5, *levels], np.column_stack([np.fmin(stated, knots[:, 0]), knots])
    elif stated is not None and levels[-1] < 0.5:
        levels, knots = [*levels, 0.5], np.column_stack([knots, np.fmax(stated, knots[:, -1])])
    mean, variance = curves_for(np.array(levels), knots, None if is_median else stated).moments()
    if stated is not None and not findings.errors:
        moved = np.abs(mean - stated) > NOTICEABLE * np.maximum(stated, 1)
        if not is_median:
            findings.flag(
                "forecast",
                header,
                rows,
                moved,
                lambda at: f"{stated[at]:g} cannot be the mean of its quantiles, so {mean[at]:.4g} is used",
                warn=True,
            )
        elif moved.any():
            cause = "only repeats the median, so the mean is taken from the quantiles"
            findings.warnings.append(Finding(cause, "forecast", column=header))
        mean = np.where(np.isclose(mean, stated, ROUNDING), stated, mean)
    kept = {quantile_column(level): knots[:, at].copy() for at, level in enumerate(levels)}
    return {"mean": mean, "variance": variance} | kept
