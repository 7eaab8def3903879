"""From the inputs to a horizon that is ready to be planned."""

import numpy as np

from fulfill_dagster.demand.calendar import calendar_for
from fulfill_dagster.demand.distributions import fit_demand
from fulfill_dagster.demand.outlook import Outlook
from fulfill_dagster.errors import InputError
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.horizon.case import HorizonCase, Position
from fulfill_dagster.pipeline.horizon.forecasts import LaidOut, known_periods
from fulfill_dagster.pipeline.horizon.position import inventory_warnings, selling_days, stock_today
from fulfill_dagster.pipeline.open_orders import expected_orders, lead_days, order_warnings
from fulfill_dagster.pipeline.targets import service_levels
from fulfill_dagster.settings import Settings, today


def fit_horizon(inputs: Inputs, settings: Settings) -> HorizonCase:
    """Uses only the forecasts that were made by today, and the actuals of periods that are over."""
    if inputs.timing_errors:
        raise InputError(inputs.timing_errors)
    day = today(settings)
    inputs = known_on(inputs, day)
    lead, orders = lead_days(inputs), expected_orders(inputs, settings)
    longest_wait = int(orders["day"][orders["counted"]].to_numpy().max(initial=lead.max()))
    calendar = calendar_for(known_periods(inputs), day, settings.horizon, longest_wait)
    forecast, detailed = LaidOut(inputs, calendar), calendar.detailed(lead.max())
    mean, total_mean = forecast.moments("mean", detailed)
    variance, total_variance = forecast.moments("variance", detailed)
    kind = fit_demand(
        mean, variance, "auto" if settings.distribution == "empirical" else settings.distribution, None
    ).kind
    outlook = Outlook(
        mean,
        variance,
        kind,
        np.zeros(mean.shape[:2]),
        total_mean,
        total_variance,
        np.full(len(mean), settings.correlation),
    )
    return HorizonCase(
        inputs=inputs,
        settings=settings,
        calendar=calendar,
        position=Position(stock_today(inputs, calendar, outlook.mean[:, 0]), lead, selling_days(inputs, day), orders),
        outlook=outlook,
        forecast_mean=mean[:, : calendar.published],
        forecast_variance=variance[:, : calendar.published],
        forecast_days=forecast.days,
        service_level=service_levels(inputs, settings),
        warnings=(
            *forecast.warnings(detailed),
            *inventory_warnings(inputs, calendar),
            *order_warnings(orders, settings),
        ),
    )
