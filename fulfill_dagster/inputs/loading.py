"""From files to validated inputs."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.columns import ROW, empty_frame, lacks_required_columns, typed_frame
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.references import link_ids
from fulfill_dagster.inputs.rules import check_duplicates, check_rules, key_numbers
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.sources import read_tables
from fulfill_dagster.inputs.tables import Inputs, periods_in
from fulfill_dagster.inputs.vintages import check_undated, known_on, made_by
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.spelling import hint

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
    """The forecast's periods, without the cost of reading the other tables. None if no forecast is given."""
    raw_tables, findings = read_tables(path, settings, ["forecast"])
    raw = raw_tables.get("forecast")
    forecast = None if raw is None else typed_frame(TABLES["forecast"], raw, settings, findings)
    findings.raise_errors()
    if forecast is None:
        return []
    if forecast.empty:
        raise InputError([Finding("has no rows", "forecast")])
    known = forecast.loc[made_by(forecast, today(settings)), "period"]
    return periods_in((known if len(known) else forecast["period"]).cat.remove_unused_categories().to_frame())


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
                if frames[name].empty and name != "open_orders":  # on some nights nothing is on order
                    failed = table.required or name == "forecast"  # our own must not stand in for a failed load
                    (findings.errors if failed else findings.warnings).append(Finding("has no rows", name))
            if faults:
                frames[name] = empty_frame(table)
    if not has_forecast and frames["actuals"].empty and "actuals" not in unreadable:
        findings.errors.append(Finding(NO_DEMAND, "forecast"))
        unreadable.add("forecast")
    with findings.collecting():
        products = len(frames["products"])
        check_size("periods", len(frames["forecast"]["period"].cat.categories), "forecast")
        check_size("products x centers", products * len(frames["centers"]))
        errors_before = len(findings.errors)
        unlinked = {name: frame.copy(deep=False) for name, frame in frames.items()}
        link_ids(frames, unreadable, findings)
        # Unknown ids lose their text when linked, and would then look alike.
        for name, frame in (frames if len(findings.errors) == errors_before == 0 else unlinked).items():
            with findings.about_timing(TABLES[name].timing):
                check_duplicates(name, frame, findings)
        check_size("products x regions", products * len(frames["forecast"]["region_id"].cat.categories))
        check_rules(frames, findings)
    if settings.model == "replenish":
        findings.errors += findings.timing_errors
    findings.raise_errors()
    return _as_inputs({name: _in_key_order(name, frame) for name, frame in frames.items()}, findings, today(settings))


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
