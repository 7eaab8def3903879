"""From files to validated inputs."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.errors import Finding, InputError
from fulfill_dagster.inputs.columns import ROW, empty_frame, typed_frame
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.references import link_ids
from fulfill_dagster.inputs.rules import check_duplicates, check_rules, key_numbers
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.inputs.sources import read_tables
from fulfill_dagster.inputs.tables import Inputs, periods_in
from fulfill_dagster.settings import Settings
from fulfill_dagster.spelling import hint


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
    """The forecast's periods, without the cost of reading the other tables."""
    raw_tables, findings = read_tables(path, settings, ["forecast"])
    raw = raw_tables.get("forecast")
    periods = [] if raw is None else periods_in(typed_frame(TABLES["forecast"], raw, settings, findings))
    findings.raise_errors()
    if not periods:
        raise InputError([Finding("has no rows", "forecast")])
    return periods


def validate(raw_tables: dict[str, RawTable | None], settings: Settings, findings: Findings) -> Inputs:
    frames, unreadable = {}, set()
    for name, table in TABLES.items():
        frames[name] = empty_frame(table)
        if name not in raw_tables:
            continue
        unreadable.add(name)
        if (raw := raw_tables.pop(name)) is not None:
            with findings.collecting():
                frames[name] = typed_frame(table, raw, settings, findings)
                unreadable.remove(name)
                if frames[name].empty:
                    (findings.errors if table.required else findings.warnings).append(Finding("has no rows", name))
    with findings.collecting():
        products = len(frames["products"])
        check_size("periods", len(frames["forecast"]["period"].cat.categories), "forecast")
        check_size("products x centers", products * len(frames["centers"]))
        errors_before = len(findings.errors)
        unlinked = {name: frame.copy(deep=False) for name, frame in frames.items()}
        link_ids(frames, unreadable, findings)
        # Unknown ids lose their text when linked, and would then look alike.
        for name, frame in (frames if len(findings.errors) == errors_before == 0 else unlinked).items():
            check_duplicates(name, frame, findings)
        check_size("products x regions", products * len(frames["forecast"]["region_id"].cat.categories))
        check_rules(frames, findings)
    findings.raise_errors()
    return Inputs({name: _in_key_order(name, frame) for name, frame in frames.items()}, tuple(findings.warnings))


def _in_key_order(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One order for all, so that a plan never depends on the order of rows in a file."""
    numbers = key_numbers(table, frame)
    if not (np.diff(numbers) > 0).all():
        frame = frame.iloc[np.argsort(numbers, kind="stable")]
    frame = frame.drop(columns=ROW).reset_index(drop=True)
    frame.attrs = {}
    return frame
