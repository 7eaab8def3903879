"""From the inputs as they are given to the demand that is planned for on one day."""

from dataclasses import replace

from fulfill_dagster.inputs.tables import Inputs, as_given
from fulfill_dagster.pipeline.demand.adjusted_forecast import with_adjustments
from fulfill_dagster.pipeline.demand.own_forecast import with_own_forecast
from fulfill_dagster.settings import Settings, today

# Each gives back the very same inputs where it has nothing to do.
STEPS = (with_own_forecast, with_adjustments)


def with_forecast(inputs: Inputs, settings: Settings) -> Inputs:
    """It may be asked again for any other day. Only the periods that are over by then teach anything."""
    if inputs.completed_on == today(settings):
        return inputs
    inputs = given = as_given(inputs)
    for step in STEPS:
        inputs = step(inputs, settings)
    return given if inputs is given else replace(inputs, given=given, completed_on=today(settings))
