"""From files to validated inputs."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.demand.calendar import YEAR, starts_between
from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.buying_rules import check_buying, drop_promises_of_discontinued
from fulfill_dagster.inputs.columns import LINE, ROW, empty_frame, lacks_required_columns, typed_frame
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.forecast_periods import forecast_by_period
from fulfill_dagster.inputs.known_periods import known_periods
from fulfill_dagster.inputs.launches import launches_in
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.month_ends import follow_the_forecast
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.references import Frames, link_ids
from fulfill_dagster.inputs.rules import check_duplicates, check_rules, key_numbers
from fulfill_dagster.inputs.sales_calendar import SalesCalendar, first_weekday, sales_calendar
from fulfill_dagster.inputs.sales_sums import sales_by_period
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.sources import read_tables
from fulfill_dagster.inputs.tables import Inputs, periods_in
from fulfill_dagster.inputs.term_periods import date_terms_by_period
from fulfill_dagster.inputs.vintages import check_undated, known_on, made_by
from fulfill_dagster.settings import PeriodLength, Settings, today
from fulfill_dagster.spelling import hint

OFTEN_EMPTY = ("open_orders", "firm_orders", "closures")
NO_DEMAND = "this table is required unless actuals has rows to forecast from, and was not found"


def read_inputs(path: Path, settings: Settings) -> Inputs:
    """Raises one `InputError` that lists every problem found."""
    raw_tables, findings = read_tables(path, settings)
    return validate(raw_tables, settings, findings)


def inputs_from_tables(tables: Mapping[str, pd.DataFrame | pa.Table], settings: Settings) -> Inputs:
    """The same validation, for tables that are already in memory."""
    findings = Findings()
    raw_tables: dict[str, RawTable | None] = {}
    for name, table in tables.items():
        if name not in TABLES:
            findings.errors.append(Finding(f"not an input table{hint(name, TABLES)}", name))
            continue
        try:
            cells = table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, preserve_index=False)
            raw_tables[name] = RawTable.numbered(cells)
        except pa.ArrowException as error:
            raw_tables[name] = None
            findings.errors.append(Finding(f"a column mixes types ({error})", name))
    required = [name for name, table in TABLES.items() if table.required and name not in tables]
    findings.errors += [Finding("this table is required, and was not found", name) for name in required]
    return validate(raw_tables, settings, findings)


def read_periods(path: Path, settings: Settings) -> list[date]:
    """The forecast's periods, without the cost of reading the other tables. Empty where no forecast is given."""
    raw_tables, findings = read_tables(path, settings, ["forecast"])
    raw = raw_tables.get("forecast")
    forecast = None if raw is None else typed_frame(TABLES["forecast"], raw, settings, findings)
    findings.raise_errors()
    if forecast is None:
        return []
    if forecast.empty:
        raise InputError([Finding("has no rows", "forecast")])
    if length := settings.period_length:
        sold = _sales_dates(path, settings)[0] if length == "week" else []
        forecast = forecast_by_period(forecast, length, first_weekday(sold), findings)
    known = forecast.loc[made_by(forecast, today(settings)), "period"]
    return periods_in((known if len(known) else forecast["period"]).cat.remove_unused_categories().to_frame())


def read_sales_periods(path: Path, settings: Settings, before: date) -> list[date]:
    """Of a shop without a forecast: the periods from its first sales to the last that is over when `before` begins."""
    sold, are_lines = _sales_dates(path, settings)
    if not sold:
        raise InputError([Finding(NO_DEMAND, "forecast")])
    calendar = sales_calendar(sold, are_lines, [], settings.period_length)
    return starts_between(calendar.cadence, min(calendar.pieces), before)


def _sales_dates(path: Path, settings: Settings) -> tuple[list[date], bool]:
    """The dates of `actuals`, and whether its rows are order lines."""
    raw_tables, findings = read_tables(path, settings, ["actuals"])
    raw, dates_only = raw_tables.get("actuals"), replace(TABLES["actuals"], columns=TABLES["actuals"].columns[:1])
    frame = empty_frame(dates_only) if raw is None else typed_frame(dates_only, raw, settings, findings)
    findings.raise_errors()
    return periods_in(frame), LINE in frame


def validate(raw_tables: dict[str, RawTable | None], settings: Settings, findings: Findings) -> Inputs:
    frames, unreadable, has_forecast = {}, set(), "forecast" in raw_tables
    for name, table in TABLES.items():
        frames[name] = empty_frame(table)
        if name not in raw_tables:
            continue
        unreadable.add(name)
        if (raw := raw_tables.pop(name)) is not None:
            # Every model counts open orders, unless the table of that name is plainly something else.
            timing = table.timing and (name != "open_orders" or lacks_required_columns(table, raw))
            with findings.about_timing(timing) as faults:
                frames[name] = typed_frame(table, raw, settings, findings)
                unreadable.remove(name)
                if frames[name].empty and name not in OFTEN_EMPTY:
                    failed = table.required or name == "forecast"  # our own must not stand in for a failed load
                    (findings.errors if failed else findings.warnings).append(Finding("has no rows", name))
            if faults:
                frames[name] = empty_frame(table)
        del raw
        pa.default_memory_pool().release_unused()
    if not has_forecast and frames["actuals"].empty and "actuals" not in unreadable:
        findings.errors.append(Finding(NO_DEMAND, "forecast"))
        unreadable.add("forecast")
    follow_the_forecast(frames)
    calendar = SalesCalendar([], {}, True, settings.period_length)
    with findings.collecting():
        products = len(frames["products"])
        check_size("periods", len(frames["forecast"]["period"].cat.categories), "forecast")
        check_size("products x centers", products * len(frames["centers"]))
        errors_before = len(findings.errors)
        unlinked = {name: frame.copy(deep=False) for name, frame in frames.items() if name != "actuals"}
        link_ids(frames, unreadable, findings)
        # Unknown ids lose their text when linked, and would then look alike.
        for name in unlinked:
            with findings.about_timing(TABLES[name].timing):
                is_linked = len(findings.errors) == errors_before == 0 and not findings.timing_errors
                check_duplicates(name, (frames if is_linked else unlinked)[name], findings)
        check_size("products x regions", products * len(frames["forecast"]["region_id"].cat.categories))
        with findings.collecting():
            calendar = _sum_into_periods(frames, settings.period_length, findings) or calendar
        periods = periods_in(frames["forecast"])
        if not has_forecast and calendar.pieces:
            periods = starts_between(calendar.cadence, min(calendar.pieces), today(settings) + timedelta(2 * YEAR))
        check_rules(frames, periods, findings)
        with findings.about_timing():
            check_buying(frames, findings)
            if not findings.errors and (cadence := known_periods(Inputs(frames, period_length=calendar.length))):
                date_terms_by_period(frames, cadence, findings)
    if settings.model == "replenish":
        findings.errors += findings.timing_errors
    findings.raise_errors()
    drop_promises_of_discontinued(frames)
    tables = {name: _in_key_order(name, frame) if ROW in frame else frame for name, frame in frames.items()}
    inputs = _as_inputs(tables, findings, today(settings))
    return replace(inputs, period_length=calendar.length, sales_days=calendar.days, launches=calendar.launches)


def _sum_into_periods(frames: Frames, length: PeriodLength | None, findings: Findings) -> SalesCalendar | None:
    sold = periods_in(frames["actuals"])
    if length and not findings.errors:
        frames["forecast"] = forecast_by_period(frames["forecast"], length, first_weekday(sold), findings)
    if not sold:
        return None
    calendar = sales_calendar(sold, LINE in frames["actuals"], periods_in(frames["forecast"]), length)
    if frames["forecast"].empty and not findings.errors:
        calendar = replace(calendar, launches=launches_in(frames["actuals"], calendar))
    frames["actuals"] = sales_by_period(frames["actuals"], calendar, findings)
    return calendar


def _as_inputs(tables: dict[str, pd.DataFrame], findings: Findings, day: date) -> Inputs:
    forecast, faults = tables["forecast"], tuple(findings.timing_errors)
    passed_over = [replace(fault, cause=f"{fault.cause} (only replenish stops for this)") for fault in faults]
    if forecast["made_on"].isna().all():
        tables["forecast"] = forecast.drop(columns="made_on")
        return Inputs(tables, (*findings.warnings, *passed_over), timing_errors=faults)
    inputs = Inputs(tables, (*findings.warnings, *passed_over, *check_undated(forecast)), forecast, None, faults)
    # The day to plan from may be set later, so a forecast that is still to be made is no error yet.
    return known_on(inputs, day if made_by(forecast, day).any() else date.max)


def _in_key_order(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One order for all, so that a plan never depends on the order of rows in a file."""
    numbers = key_numbers(table, frame)
    if not TABLES[table].key:
        frame = frame.sort_values(TABLES[table].names)
    elif not (np.diff(numbers) > 0).all():
        frame = frame.iloc[np.argsort(numbers, kind="stable")]
    frame = frame.drop(columns=ROW).reset_index(drop=True)
    frame.attrs = {}
    return frame
