"""One partition per period and scenario: `2027-01-04` for the base plan, `2027-01-04@tight` for a scenario."""

from collections.abc import Iterable
from datetime import date

import dagster as dg
from sqlalchemy.exc import IntegrityError

from fulfill_dagster.settings import BASE

NAME = "period"
PERIODS = dg.DynamicPartitionsDefinition(name=NAME)


def partition_key(period: date, scenario: str = BASE) -> str:
    return period.isoformat() if scenario == BASE else f"{period}@{scenario}"


def split_key(key: str) -> tuple[date, str]:
    period, _, scenario = key.partition("@")
    return date.fromisoformat(period), scenario or BASE


def register(instance: dg.DagsterInstance, keys: Iterable[str]) -> None:
    wanted = list(keys)
    try:
        instance.add_dynamic_partitions(NAME, wanted)
    except IntegrityError:  # another run added one of them at the same moment
        instance.add_dynamic_partitions(NAME, wanted)
