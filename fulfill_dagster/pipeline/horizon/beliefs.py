"""The outlook: the forecast as it is given, or as its own record says that it should be read."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.arrays import Floats, Ints, ratio
from fulfill_dagster.demand.distributions import fit_demand
from fulfill_dagster.demand.learning import Lessons, learn
from fulfill_dagster.demand.outlook import Outlook
from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.pipeline.horizon.forecasts import LaidOut
from fulfill_dagster.pipeline.horizon.history import past_of
from fulfill_dagster.settings import Settings

ENOUGH_ROWS, ENOUGH_PERIODS = 200, 4  # for `auto`; a deviation is then known to about 5%
NEAR_AHEADS = 4
NOTABLE_CHANGE = 0.1


def given_outlook(forecast: LaidOut, detailed: int, settings: Settings) -> Outlook:
    mean, total_mean = forecast.moments("mean", detailed)
    variance, total_variance = forecast.moments("variance", detailed)
    distribution = "auto" if settings.distribution == "empirical" else settings.distribution
    return Outlook(
        mean=mean,
        variance=variance,
        kind=fit_demand(mean, variance, distribution, None).kind,
        persistence=np.zeros(mean.shape[:2]),
        total_mean=total_mean,
        total_variance=total_variance,
        correlation=np.full(len(mean), settings.correlation),
    )


def learned_outlook(given: Outlook, forecast: LaidOut, lead: Ints, settings: Settings) -> tuple[Outlook, list[str]]:
    """With warnings. It is the given one where a distribution is named, or history is too short."""
    if settings.distribution not in ("auto", "empirical"):
        return given, []
    calendar, last = forecast.calendar, given.mean.shape[1] - 1
    window = int(calendar.period_of(int(np.median(lead)))) + 1
    aheads = np.append(np.linspace(0, window, NEAR_AHEADS), np.linspace(window, last, 3)).round().astype(int)
    past = past_of(forecast.inputs, calendar, np.unique(aheads).tolist())
    if past.record is None and settings.distribution == "empirical":
        cause = f'distribution "empirical" needs forecasts and actuals for a period before {calendar.starts[0]}'
        raise InputError([Finding("; ".join([cause, *past.warnings]), "actuals")])
    if past.record is None:
        return given, past.warnings
    rows = past.record.rows
    if settings.distribution == "auto" and (rows.sum() < ENOUGH_ROWS or np.count_nonzero(rows) < ENOUGH_PERIODS):
        return given, past.warnings
    odd = past.record.odd_periods()
    outlook = _applied(learn(past.record.without(odd), window), given, forecast, settings)
    warnings = past.warnings + _bias_warnings(given, outlook, window, forecast)
    if odd.any():
        named = ", ".join(str(past.periods[at]) for at in np.flatnonzero(odd))
        warnings.append(
            f"actuals of {named} are unlike all others, as after a sale or a partial load, and teach nothing"
        )
    return outlook, warnings


def _applied(lessons: Lessons, given: Outlook, forecast: LaidOut, settings: Settings) -> Outlook:
    mean, variance = np.empty_like(given.mean), np.empty_like(given.mean)
    shape = given.mean[:, 0].shape
    for ahead in range(mean.shape[1]):
        moments = given.mean[:, ahead].ravel(), given.variance[:, ahead].ravel()
        learned = lessons.applied(ahead, *moments, forecast.stated(ahead).ravel())
        mean[:, ahead], variance[:, ahead] = (values.reshape(shape) for values in learned)
    shared = lessons.by_product(lessons.correlation, mean.mean(1), variance.mean(1))
    return replace(
        given,
        mean=mean,
        variance=variance,
        kind=fit_demand(mean, variance, "auto", None).kind,
        persistence=lessons.by_product(lessons.persistence, mean, variance),
        total_mean=_totals(mean, given.total_mean),
        total_variance=_totals(variance, given.total_variance),
        correlation=given.correlation if settings.correlation else shared,
    )


def _totals(learned: Floats, given: Floats) -> Floats:
    """Past the detailed periods, the given totals change as the last of those did."""
    close = learned.sum(2)
    last = close.shape[1] - 1
    far = given[:, last + 1 :] * ratio(close[:, last], given[:, last], 1.0)[:, None]
    return np.hstack([close, np.where(far > 0, far, (close[:, last] * (given[:, last] == 0))[:, None])])


def _bias_warnings(given: Outlook, outlook: Outlook, window: int, forecast: LaidOut) -> list[str]:
    if np.array_equal(given.mean, outlook.mean):
        return []
    periods = max(window + 1, forecast.calendar.published)
    before, after = (found.total_mean[:, :periods].sum(1) for found in (given, outlook))
    moved = np.abs(after - before) > NOTABLE_CHANGE * before
    line = (
        f"history shows a bias in the forecast, which is corrected: {after.sum():,.0f} units are planned for in "
        f"{periods} periods, not {before.sum():,.0f}"
    )
    if moved.any():
        most = forecast.inputs.product_ids[np.argsort(-np.abs(after - before) * moved)[: min(3, moved.sum())]]
        line += f"; {moved.sum():,} products move by over {NOTABLE_CHANGE:.0%}, most of all {', '.join(most)}"
    return [line]
