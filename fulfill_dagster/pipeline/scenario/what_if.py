"""A scenario's events, adjustments and prices. They change the inputs before any forecast is made from them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.foresight import describe_overlap, overlapping_sets
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.loading import in_key_order
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.tables import Inputs, days_from, needs_forecast
from fulfill_dagster.inputs.written_rows import checked_rows
from fulfill_dagster.settings import Scenario, Settings, today
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import hint

OF_THE_FILES = 0  # in place of a row's number
SAME_DAYS = ["product_id", "region_id", "first_day", "last_day", "kind"]


def with_what_ifs(inputs: Inputs, scenario: Scenario, name: str, settings: Settings) -> Inputs:
    findings, tables = Findings(), dict(inputs.tables)
    if scenario.drop_events:
        tables["events"] = _without_coming(tables["events"], scenario.drop_events, today(settings), findings)
    for table, join in (("events", _joined), ("adjustments", _with_adjustments), ("prices", _with_prices)):
        if written := getattr(scenario, table):
            rows = checked_rows(table, written, inputs, settings, findings)
            if not findings.errors:
                with findings.collecting():
                    tables[table] = in_key_order(table, join(tables[table].assign(**{ROW: OF_THE_FILES}), rows))
    if (scenario.events or scenario.drop_events or scenario.prices) and not needs_forecast(inputs):
        cause = "your forecast is taken to know of events and prices, so they do not move it; adjustments do"
        findings.warnings.append(Finding(cause))
    if findings.errors:
        raise InputError(Finding(f"scenario {name}: {error}") for error in findings.errors)
    warnings = [Finding(f"scenario {name}: {warning}") for warning in findings.warnings]
    return replace(inputs, tables=tables, warnings=(*inputs.warnings, *warnings))


def _without_coming(events: pd.DataFrame, names: tuple[str, ...], day: date, findings: Findings) -> pd.DataFrame:
    """Days that have passed stay, or their sales would pass for the usual level."""
    known, is_over = list(events["name"].dropna().unique()), days_from(day, events, "last_day") < 0
    for name in names:
        if name not in known:
            findings.errors.append(Finding(f"drop_events names {name!r}, which is not in events{hint(name, known)}"))
        elif is_over[events["name"] == name].all():
            findings.warnings.append(Finding(f"drop_events names {name!r}, which is over, so nothing changes"))
    dropped = events["name"].isin(names).to_numpy() & ~is_over
    last_day = events["last_day"].astype("str").mask(dropped, (day - timedelta(days=1)).isoformat())
    has_begun = days_from(day, events, "first_day") < 0
    return events.assign(last_day=pd.Categorical(last_day))[~dropped | has_begun].reset_index(drop=True)


def _joined(given: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    for column in given.select_dtypes("category"):
        every = given[column].cat.categories.union(added[column].cat.categories)
        given, added = (rows.assign(**{column: rows[column].cat.set_categories(every)}) for rows in (given, added))
    return pd.concat([given, added[given.columns]], ignore_index=True)


def _with_adjustments(given: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """A `set` takes the place of one in the files for the very same days."""
    rows = _joined(given, added)
    rows = rows[~((rows["kind"] == "set") & rows.duplicated(SAME_DAYS, keep="last"))]
    errors = []
    for pair in overlapping_sets(rows).items():
        other, own = sorted((rows.iloc[at] for at in pair), key=lambda row: row[ROW])
        errors.append(Finding(describe_overlap(own, other, "in the inputs"), "adjustments", int(own[ROW]), "first_day"))
    if errors:
        raise InputError(errors)
    return rows


def _with_prices(given: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """An empty cell keeps what the files say for that period."""
    key, money = ["period", "product_id"], ["price", "unit_cost"]
    rows = _joined(given, added)
    is_changed = np.asarray(rows["product_id"].isin(added["product_id"]))
    changed = rows[is_changed]
    changed = changed.assign(**changed.groupby(key, observed=True)[money].ffill()).drop_duplicates(key, keep="last")
    rows = pd.concat([rows[~is_changed], changed], ignore_index=True)
    return rows.assign(period=rows["period"].cat.remove_unused_categories())
