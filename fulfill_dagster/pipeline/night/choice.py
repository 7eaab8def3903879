"""Which steps a model takes."""

from fulfill_dagster.pipeline.night.one_period import PeriodSteps
from fulfill_dagster.pipeline.night.steps import Steps
from fulfill_dagster.pipeline.night.whole_horizon import HorizonSteps
from fulfill_dagster.settings import Settings


def steps_for(settings: Settings) -> type[Steps]:
    return HorizonSteps if settings.model == "replenish" else PeriodSteps
