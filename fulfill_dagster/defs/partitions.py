"""One partition per period and scenario: `2027-01-04` for the base plan, `2027-01-04@tight` for a scenario."""

from datetime import date

from fulfill_dagster.settings import BASE


def partition_key(period: date, scenario: str = BASE) -> str:
    return period.isoformat() if scenario == BASE else f"{period}@{scenario}"


def split_key(key: str) -> tuple[date, str]:
    period, _, scenario = key.partition("@")
    return date.fromisoformat(period), scenario or BASE
