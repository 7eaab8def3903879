"""The `columns` and `ignore` settings: which of the exporter's headers gives each of our columns, and how."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.inputs.parsing.cells import as_text
from fulfill_dagster.inputs.parsing.distinct import encode
from fulfill_dagster.inputs.parsing.forecast_formats import USUAL_NAMES, header_names
from fulfill_dagster.inputs.parsing.qualifier_headers import roles_of
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import NUMERIC, READABLE, Table
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.settings import Rows, Settings, Source
from fulfill_dagster.support.arrays import Bools
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import hint, squash

# Columns that only tell rows apart, and the headers that are taken for them.
TELLING = {"actuals": "order_id", "inventory": "bin", "stock_history": "bin"}
# What an order line may give beside or in place of its price. These are read only where they are mapped.
PRICE_PARTS = ("line_total", "line_discount", "discount_percent", "order_discount", "order_subtotal")
# What tells a web shop's variants apart where their SKUs do not; see `listings`.
VARIANT_ROLES = {"products": ("listing", "options"), "inventory": ("listing", "options"), "actuals": ("sold_as",)}
EACH_PRODUCT = "*"  # as `actuals.units`: every other header is a product
TELLING_HEADERS = {
    "order_id": re.compile(
        r"(sales)?(order|invoice|receipt|transaction|ticket|(order)?line(item)?)(id|no|nr|number|ref)?"
    ),
    "bin": re.compile(
        r"(storage|stock|sub)?(bin|lot|batch|serial|location|shelf|slot|rack|aisle|pallet|zone|lotserial|warehouse)"
        r"(id|no|nr|number|name|code|location)?|expiry(date)?|expirationdate|bestbefore"
    ),
}


def check_mapping(settings: Settings) -> list[Finding]:
    found = [
        Finding(f"setting {setting}.{name}: not an input table{hint(name, READABLE)}")
        for setting in ("tables", "columns", "rows")
        for name in getattr(settings, setting)
        if name not in READABLE
    ]
    for name in settings.columns.keys() & READABLE.keys():
        roles = [*(USUAL_NAMES if name == "forecast" else READABLE[name].names), TELLING.get(name, "")]
        roles += [*(PRICE_PARTS if name == "actuals" else ()), *VARIANT_ROLES.get(name, ()), *roles_of(name)]
        found += [
            Finding(f"setting columns.{name}.{role}: not a column of {name}{hint(role, roles)}")
            for role in settings.columns[name]
            if role not in roles
        ]
    of_sales = settings.columns.get("actuals", {}).keys()
    if len(of_sales & {"order_discount", "order_subtotal"}) == 1:
        found.append(Finding("setting columns.actuals: order_discount and order_subtotal are needed together"))
    return found


def is_expected(table: Table, settings: Settings) -> bool:
    """Whether what bears the table's name must be that table."""
    return not table.may_be_unrelated or table.name in {*settings.tables, *settings.columns, *settings.rows}


def sources_of(table: Table, settings: Settings) -> dict[str, Source]:
    written = settings.columns.get(table.name, {})
    if table.name == "in_stock" and "in_stock" not in settings.columns:  # laid out as the sales beside it
        written = {role: how for role, how in settings.columns.get("actuals", {}).items() if role in table.key}
    return {
        role: how if isinstance(how, Source) else Source.model_validate({"from": how})
        for role, how in written.items()
        if how != EACH_PRODUCT
    }


def has_column_per_product(table: Table, settings: Settings) -> bool:
    return table.name == "actuals" and settings.columns.get("actuals", {}).get("units") == EACH_PRODUCT


def fitted_to(table: Table, headers: Sequence[str], settings: Settings) -> Settings:
    """`in_stock` takes the mapping of the sales only as far as it has their headers."""
    if table.name != "in_stock" or "in_stock" in settings.columns:
        return settings
    has = set(map(squash, headers))
    fitting = {role: how for role, how in sources_of(table, settings).items() if has >= {*map(squash, how.all_headers)}}
    return settings.model_copy(update={"columns": settings.columns | {"in_stock": fitting}})


def named_headers(table: Table, settings: Settings) -> list[str]:
    """Those that the settings name, or that forecasting tools use."""
    mapped = [header for source in sources_of(table, settings).values() for header in source.all_headers]
    usual = header_names(settings) if table.name == "forecast" else []
    return [*mapped, *settings.rows.get(table.name, Rows()).all_headers, *usual]


def is_ignored(table: str, header: str, settings: Settings) -> bool:
    prefix = f"{table}."
    return any(
        squash(entry[len(prefix) :]) == squash(header) != "" for entry in settings.ignore if entry.startswith(prefix)
    )


def tells_rows_apart(table: str, header: str) -> bool:
    return table in TELLING and bool(TELLING_HEADERS[TELLING[table]].fullmatch(squash(header)))


def header_for(name: str, headers: Sequence[str], table: str, setting: str) -> str:
    """A header may differ from the setting in case and spacing, where no other could be meant."""
    alike = [header for header in headers if header == name.strip()] or [
        h for h in headers if squash(h) == squash(name)
    ]
    if len(alike) != 1:
        what = "is the header of several columns" if alike else f"is not a column{hint(name, headers)}"
        raise InputError([Finding(f"{setting} names {name!r}, which {what}", table)])
    return alike[0]


def with_sources(table: Table, raw: RawTable, settings: Settings) -> tuple[RawTable, dict[str, Source]]:
    """With a column for each mapping that rewrites text. The sources that are returned name headers as they stand,
    and leave only arithmetic to do."""
    kinds, headers, found = {column.name: column.kind for column in table.columns}, raw.cells.column_names, {}
    for role, source in sources_of(table, settings).items():

        def exact(names: Sequence[str], role: str = role) -> tuple[str, ...]:
            return tuple(header_for(name, headers, table.name, f"columns.{table.name}.{role}") for name in names)

        own, is_number = exact(source.headers), kinds.get(role) in NUMERIC or role in PRICE_PARTS
        is_joined = len(own) > 1 and not is_number and role not in (TELLING.get(table.name), "options")
        if (source.minus or source.times) and not is_number:
            raise InputError([Finding(f"columns.{table.name}.{role} is no number, so it takes no minus or times")])
        if is_joined or source.otherwise or source.pattern or source.yes or source.value is not None:
            if len(own) > 1 and is_number:
                raise InputError([Finding(f"columns.{table.name}.{role} is a sum, so it takes only minus and times")])
            header = f"{' '.join(own)} ({role})".strip()
            cells = _rewritten(raw, own, exact(source.otherwise), source, settings.series_separator)
            raw, own = raw.with_column(header, cells), (header,)
        found[role] = Source.model_validate({"from": own, "minus": exact(source.minus), "times": exact(source.times)})
    return raw, found


def matches(cells: pa.ChunkedArray, wanted: Sequence[str]) -> Bools:
    """In any case. `*` is any cell that is not empty."""
    values, codes = encode(cells)
    texts = pc.utf8_lower(pa.concat_arrays([plain_texts(values), pa.array([""])]))
    found = pc.is_in(texts, pa.array([word.strip().lower() for word in wanted], pa.string()))
    return np.asarray(pc.or_(found, pc.not_equal(texts, "")) if "*" in wanted else found)[codes]


def plain_texts(values: pa.Array) -> pa.Array:
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        values = pa.array(map(as_text, values.to_pylist()), pa.string())
    return pc.utf8_trim_whitespace(pc.utf8_ltrim(values.cast(pa.string()), NUMBER_MARK)).fill_null("")


def _each_value(cells: pa.ChunkedArray, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    values, codes = encode(cells)
    return pa.concat_arrays([change(values), pa.array([""])]).take(pa.array(codes))


def as_texts(cells: pa.ChunkedArray) -> pa.Array:
    return _each_value(cells, _as_written)


def _as_written(values: pa.Array) -> pa.Array:
    """Typed numbers keep their mark, so that they are not read as loose text."""
    if pa.types.is_string(values.type):
        return values.fill_null("")
    is_number = (
        pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
    )
    return pa.array([text and NUMBER_MARK * is_number + text for text in plain_texts(values).to_pylist()], pa.string())


def _rewritten(raw: RawTable, own: Sequence[str], others: Sequence[str], source: Source, separator: str) -> pa.Array:
    def text(values: pa.Array) -> pa.Array:
        if not source.pattern:
            return _as_written(values)
        found = (re.search(source.pattern, cell) for cell in plain_texts(values).to_pylist())
        return pa.array([(match and match[min(1, match.re.groups)]) or "" for match in found], pa.string())

    def blank(cells: pa.Array) -> pa.Array:
        return pc.equal(pc.utf8_trim_whitespace(cells), "")

    cells = _each_value(raw.cells[own[0]], text) if len(own) == 1 else pa.repeat("", len(raw.rows))
    if len(own) > 1:
        parts = [_each_value(raw.cells[header], plain_texts) for header in own]
        cells = pc.binary_join_element_wise(
            *(pc.if_else(blank(p), None, p) for p in parts), separator, null_handling="skip"
        )
    for header in others:
        cells = pc.if_else(blank(cells), _each_value(raw.cells[header], _as_written), cells)
    if source.yes:
        return pc.if_else(pa.array(matches(pa.chunked_array([cells]), source.yes)), "yes", "no")
    if source.value is not None:
        mark = NUMBER_MARK * (type(source.value) in (int, float))
        cells = pc.if_else(blank(cells), mark + as_text(source.value), cells)
    return cells
