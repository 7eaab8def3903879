"""From files to validated inputs."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.demand.calendar import YEAR, starts_between
from fulfill_dagster.inputs.checks.absent_sellers import name_absent_sellers
from fulfill_dagster.inputs.checks.archived import drop_archived
from fulfill_dagster.inputs.checks.buying_rules import check_buying, drop_targets_of_discontinued
from fulfill_dagster.inputs.checks.foresight import checked_adjustments, checked_events
from fulfill_dagster.inputs.checks.offers import check_containers, check_offers
from fulfill_dagster.inputs.checks.receipts import drop_unknown_receipts, usable_receipts
from fulfill_dagster.inputs.checks.references import Frames, link_ids
from fulfill_dagster.inputs.checks.relatives import check_relatives, drop_lost_relatives, link_bundles
from fulfill_dagster.inputs.checks.rules import check_duplicates, check_rules, key_numbers
from fulfill_dagster.inputs.checks.set_aside import RawTables, without_bad_products
from fulfill_dagster.inputs.checks.supply import check_supply
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.known_periods import known_periods
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing.columns import LINE, ROW, empty_frame, only_rows, typed_frame
from fulfill_dagster.inputs.parsing.headers import is_unrelated, lacks_required_columns, name_unread, unrelated
from fulfill_dagster.inputs.parsing.listings import listings_in
from fulfill_dagster.inputs.parsing.mapping import check_mapping, is_expected
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import FORESIGHT, READABLE, SIDE_TABLES, TABLES
from fulfill_dagster.inputs.shaping.currencies import convert_currencies
from fulfill_dagster.inputs.shaping.forecast_periods import forecast_by_period
from fulfill_dagster.inputs.shaping.launches import launches_in
from fulfill_dagster.inputs.shaping.lead_times import in_calendar_days, name_missing_lead_times
from fulfill_dagster.inputs.shaping.period_labels import follow_the_forecast
from fulfill_dagster.inputs.shaping.period_prices import believed_prices
from fulfill_dagster.inputs.shaping.returns import without_returns
from fulfill_dagster.inputs.shaping.row_currencies import convert_rows
from fulfill_dagster.inputs.shaping.sales_calendar import SalesCalendar, first_weekday, own_calendar, sales_calendar
from fulfill_dagster.inputs.shaping.sales_sums import days_of_adjusted, sales_by_period
from fulfill_dagster.inputs.shaping.shared_skus import follow_listings
from fulfill_dagster.inputs.shaping.side_tables import awaiting_terms, with_stock_flags, with_terms
from fulfill_dagster.inputs.shaping.small_shop import complete_centers, complete_network, complete_products
from fulfill_dagster.inputs.shaping.stock_history import drop_unknown_places, settle_history
from fulfill_dagster.inputs.shaping.stock_rows import check_pasted_orders, settle_lots, settle_stock, tell_lots_apart
from fulfill_dagster.inputs.shaping.supplier_spellings import unify_suppliers
from fulfill_dagster.inputs.shaping.term_periods import date_terms_by_period
from fulfill_dagster.inputs.shaping.units import convert_units
from fulfill_dagster.inputs.sources.finding import read_tables
from fulfill_dagster.inputs.sources.period_rows import a_row_per_period
from fulfill_dagster.inputs.sources.pulled import with_pulled_tables
from fulfill_dagster.inputs.tables import Inputs, periods_in
from fulfill_dagster.inputs.vintages import check_undated, known_on, made_by
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import hint

OFTEN_EMPTY = ("open_orders", "firm_orders", "closures", "receipts", "product_terms", *FORESIGHT)
NEVER_EMPTY = ("products", "centers", "lanes", "forecast")  # a default must not stand in for a failed load
NO_DEMAND = "this table is required unless actuals has rows to forecast from, and was not found"


def read_inputs(source: Path | str, settings: Settings, also_adjusted: Collection[str] = ()) -> Inputs:
    """Raises one `InputError` that lists every problem found. Products that are `also_adjusted` keep their days."""
    of_pull = Findings()
    settings = with_pulled_tables(settings, of_pull)
    raw_tables, findings = read_tables(source, settings)
    findings.warnings[:0], findings.reading.outdated = of_pull.warnings, of_pull.reading.outdated
    findings.also_adjusted = set(also_adjusted)
    return validate(raw_tables, settings, findings)


def inputs_from_tables(tables: Mapping[str, pd.DataFrame | pa.Table], settings: Settings) -> Inputs:
    """The same validation, for tables that are already in memory."""
    if wrong := check_mapping(settings):
        raise InputError(wrong)
    findings, raw_tables = Findings(settings.on_bad_rows == "set_aside"), RawTables()
    taken = {*settings.ignore, *settings.tables.values()}
    named = [name for name in tables if name in READABLE]
    sources = {name: name for name in named if name not in taken or is_expected(READABLE[name], settings)}
    sources |= settings.tables
    for name in tables.keys() - sources.values() - {*settings.ignore, *READABLE}:
        findings.errors.append(Finding(f"not an input table{hint(name, TABLES)}", name))
    for name, source in sources.items():
        if (table := tables.get(source)) is None:
            raise InputError([Finding(f"tables.{name} names {source!r}, which was not found", name)])
        try:
            cells = table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, preserve_index=False)
            raw_tables[name] = replace(RawTable.numbered(cells), source=source)
        except pa.ArrowException as error:
            raw_tables[name] = None
            findings.errors.append(Finding(f"a column mixes types ({error})", name))
    required = [name for name, table in TABLES.items() if table.required and name not in sources]
    findings.errors += [Finding("this table is required, and was not found", name) for name in required]
    return validate(raw_tables, settings, findings)


def read_periods(source: Path | str, settings: Settings) -> list[date]:
    """The forecast's periods, without the cost of reading the other tables. Empty where no forecast is given."""
    raw, findings = a_row_per_period(source, settings), Findings()
    if raw is None:
        raw_tables, findings = read_tables(source, settings, ["forecast"])
        raw = raw_tables.get("forecast")
    forecast = None if raw is None else typed_frame(TABLES["forecast"], raw, settings, findings)
    if findings.general_errors:
        findings.raise_errors()
    if forecast is None:
        return []
    if forecast.empty:
        raise InputError([Finding("has no rows", "forecast")])
    if length := settings.period_length:
        sold = _sales_dates(source, settings)[0] if length == "week" else []
        forecast = forecast_by_period(forecast, length, first_weekday(sold), findings)
    known = forecast.loc[made_by(forecast, today(settings)), "period"]
    return periods_in((known if len(known) else forecast["period"]).cat.remove_unused_categories().to_frame())


def read_sales_periods(source: Path | str, settings: Settings, before: date, required: bool = True) -> list[date]:
    """Of a shop without a forecast: the periods from its first sales to the last that is over when `before` begins."""
    sold, are_lines = _sales_dates(source, settings)
    if not sold and not required:
        return []
    if not sold:
        raise InputError([Finding(NO_DEMAND, "forecast")])
    calendar = sales_calendar(sold, are_lines, [], settings.period_length)
    return starts_between(calendar.cadence, min(calendar.pieces), before)


def _sales_dates(source: Path | str, settings: Settings) -> tuple[list[date], bool]:
    """The dates of `actuals`, and whether its rows are order lines."""
    settings = with_pulled_tables(settings)
    raw_tables, findings = read_tables(source, settings, ["actuals"])
    raw, table = raw_tables.get("actuals"), TABLES["actuals"]
    frame = empty_frame(table) if raw is None else typed_frame(table, raw, settings, findings)
    if findings.general_errors:
        findings.raise_errors()
    return periods_in(frame), LINE in frame


def validate(raw_tables: RawTables, settings: Settings, findings: Findings) -> Inputs:
    findings.listings = listings_in(raw_tables, settings)
    try:
        if findings.sets_aside:
            inputs = without_bad_products(raw_tables, findings, lambda some, found: _validated(some, settings, found))
        else:
            inputs = _validated(raw_tables, settings, findings)
    except InputError as error:
        raise InputError(findings.located(findings.with_product(found)) for found in error.findings) from None
    return replace(inputs, warnings=tuple(map(findings.located, inputs.warnings)))


def _validated(raw_tables: RawTables, settings: Settings, findings: Findings) -> Inputs:
    given = set(raw_tables)
    frames, unreadable = _typed_frames(raw_tables, settings, findings)
    if "forecast" not in given and frames["actuals"].empty and "actuals" not in unreadable:
        findings.errors.append(Finding(NO_DEMAND, "forecast"))
        unreadable.add("forecast")
    calendar = SalesCalendar([], {}, True, settings.period_length)
    foresight = {name: frames.pop(name) for name in FORESIGHT}  # their unknown ids are judged by rules of their own
    with findings.collecting():
        _tidy(frames, given, settings, findings)
        _link(frames, unreadable, findings)
        frames |= foresight
        if len(frames["products"]["product_id"].cat.categories) and "products" not in unreadable:
            _link_foresight(frames, today(settings), findings)
            frames["actuals"] = believed_prices(frames["actuals"], frames["products"], findings)
        with findings.collecting():
            calendar = _sum_into_periods(frames, settings, findings) or calendar
        fills_gaps = settings.forecast_gaps == "own" and not frames["actuals"].empty
        cadence = known_periods(Inputs(frames, period_length=calendar.length, fills_gaps=fills_gaps))
        complete_products(frames, cadence, settings.holding_rate, findings)
        periods = periods_in(frames["forecast"])
        if ("forecast" not in given or fills_gaps) and calendar.pieces:
            periods += starts_between(calendar.cadence, min(calendar.pieces), today(settings) + timedelta(2 * YEAR))
        complete_centers(frames["centers"])
        check_rules(frames, periods, findings)
        check_supply(frames, findings)
        if settings.model == "replenish":
            name_missing_lead_times(frames, findings)
        check_pasted_orders(frames["open_orders"], findings)
        with findings.about_timing():
            check_buying(frames, findings)
            convert_currencies(frames, settings.currency, findings)
            check_offers(frames, findings)
            check_containers(frames, settings.whole_units, findings)
            frames["receipts"] = usable_receipts(frames["receipts"], findings)
            if not findings.errors and cadence:
                date_terms_by_period(frames, cadence, findings)
    if settings.model == "replenish":
        findings.errors += findings.timing_errors
    findings.raise_errors()
    if any(fault.table == "prices" for fault in findings.timing_errors):  # or our forecast would learn from them
        frames["prices"] = only_rows(frames["prices"], np.zeros(len(frames["prices"]), bool))
    drop_targets_of_discontinued(frames)
    frames["stock_history"] = settle_history(frames["stock_history"], findings)
    lots = settle_lots(frames, today(settings))
    owed = settle_stock(frames, today(settings), findings)
    tables = {name: in_key_order(name, frame) if ROW in frame else frame for name, frame in frames.items()}
    inputs = replace(_as_inputs(tables, findings, today(settings)), reading=findings.reading, owed=owed, lots=lots)
    inputs = replace(inputs, sales_by_day=calendar.by_day, fills_gaps=fills_gaps)
    return replace(inputs, period_length=calendar.length, sales_days=calendar.days, launches=calendar.launches)


def _typed_frames(raw_tables: RawTables, settings: Settings, findings: Findings) -> tuple[Frames, set[str]]:
    """Every table, and the names of those that are given and cannot be read. Lets go of each raw table in turn."""
    frames, unreadable, has_terms = {}, set(), "product_terms" in raw_tables
    for name, table in READABLE.items():
        frames[name] = empty_frame(table)
        if name not in raw_tables:
            continue
        unreadable.add(name)
        raw = raw_tables.pop(name)
        if raw is not None and not is_expected(table, settings) and is_unrelated(table, raw.cells.column_names):
            findings.warnings.append(unrelated(table, raw.source))
        elif raw is not None:
            # Every model counts open orders, unless the table of that name is plainly something else.
            timing = table.timing and (name != "open_orders" or lacks_required_columns(table, raw, settings))
            with findings.about_timing(timing and not table.stops_every_model) as faults:
                wanted = awaiting_terms(table) if has_terms and name == "products" else table
                frames[name] = typed_frame(wanted, raw, settings, findings)
                unreadable.remove(name)
                if frames[name].empty and name not in OFTEN_EMPTY:
                    (findings.errors if name in NEVER_EMPTY else findings.warnings).append(Finding("has no rows", name))
            if faults:
                frames[name] = empty_frame(table)
        del raw
        pa.default_memory_pool().release_unused()
    name_unread(findings)
    if findings.listings:
        follow_listings(frames, findings.listings, findings)
    unify_suppliers(frames, findings)
    convert_units(frames, findings)
    convert_rows(frames, settings.currency, findings)
    in_calendar_days(frames, findings)
    terms, flags = (frames.pop(name) for name in SIDE_TABLES)
    if has_terms and not unreadable & {"products", "product_terms"}:
        frames["products"] = with_terms(frames["products"], terms, findings)
    frames["actuals"] = with_stock_flags(without_returns(frames["actuals"], findings), flags, findings)
    if frames["actuals"].empty:
        frames["actuals"]["price"] = np.nan  # other rows get the column as they are summed
    return frames, unreadable


def _tidy(frames: Frames, given: set[str], settings: Settings, findings: Findings) -> None:
    follow_the_forecast(frames)
    check_size("periods", len(frames["forecast"]["period"].cat.categories), "forecast")
    name_absent_sellers(frames, settings, findings)
    drop_archived(frames, settings, findings)
    drop_lost_relatives(frames["products"], today(settings), findings)
    complete_network(frames, given, findings)
    drop_unknown_places(frames, findings)
    drop_unknown_receipts(frames)
    tell_lots_apart(frames["inventory"])
    check_size("products x centers", len(frames["products"]) * len(frames["centers"]))


def _link(frames: Frames, unreadable: set[str], findings: Findings) -> None:
    errors_before = len(findings.errors)
    unlinked = {name: frame.copy(deep=False) for name, frame in frames.items() if name != "actuals"}
    link_ids(frames, unreadable, findings)
    # Unknown ids lose their text when linked, and would then look alike.
    for name in unlinked:
        with findings.about_timing(TABLES[name].timing):
            is_linked = len(findings.errors) == errors_before == 0 and not findings.timing_errors
            check_duplicates(name, (frames if is_linked else unlinked)[name], findings)
    check_size("products x regions", len(frames["products"]) * len(frames["forecast"]["region_id"].cat.categories))


def _link_foresight(frames: Frames, day: date, findings: Findings) -> None:
    check_relatives(frames["products"], findings)
    link_bundles(frames, findings)
    frames["events"] = checked_events(frames["events"], frames, day, findings)
    frames["adjustments"] = checked_adjustments(frames["adjustments"], frames, day, findings)


def _sum_into_periods(frames: Frames, settings: Settings, findings: Findings) -> SalesCalendar | None:
    sold, length, fills_gaps = periods_in(frames["actuals"]), settings.period_length, settings.forecast_gaps == "own"
    if length and not findings.errors:
        frames["forecast"] = forecast_by_period(frames["forecast"], length, first_weekday(sold), findings)
    if not sold:
        return None
    forecast, are_lines = periods_in(frames["forecast"]), LINE in frames["actuals"]
    calendar = (fills_gaps and own_calendar(sold, are_lines, forecast, length)) or sales_calendar(
        sold, are_lines, forecast, length
    )
    adjusted = {str(row.get("product_id")) for scenario in settings.scenarios.values() for row in scenario.adjustments}
    adjusted |= findings.also_adjusted | set(frames["adjustments"]["product_id"].dropna().unique())
    if adjusted and not calendar.are_periods and not findings.errors:
        calendar = replace(calendar, by_day=days_of_adjusted(frames["actuals"], adjusted))
    if (not forecast or fills_gaps) and not findings.errors:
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


def in_key_order(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One order for all, so that a plan never depends on the order of rows in a file."""
    numbers = key_numbers(table, frame)
    if not (numbers[1:] > numbers[:-1]).all():
        schema = TABLES[table]
        frame = frame.iloc[np.argsort(numbers, kind="stable")] if schema.key else frame.sort_values(schema.names)
    frame = frame.reset_index(drop=True)
    del frame[ROW]
    frame.attrs = {}
    return frame
