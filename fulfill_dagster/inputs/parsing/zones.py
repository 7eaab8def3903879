"""The day on which a moment falls, which must not depend on the machine that reads it."""

import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.settings import Settings

UTC = ("UTC", "Etc/UTC", "+00:00", "Z")


def in_zone(cells: pa.Array, settings: Settings) -> pa.Array:
    """Moments in UTC, as databases give them, move to `timezone`, unless they are all midnights and so only dates."""
    if not pa.types.is_timestamp(cells.type) or cells.type.tz not in UTC:
        return cells
    if pc.all(pc.equal(cells, pc.floor_temporal(cells, unit="day"))).as_py():
        return cells
    return cells.cast(pa.timestamp(cells.type.unit, settings.timezone))


def without_machine_zone(cells: pa.Table) -> pa.Table:
    """DuckDB labels a TIMESTAMPTZ with the zone of the machine."""
    for at, field in enumerate(cells.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            cells = cells.set_column(at, field.name, cells.column(at).cast(pa.timestamp(field.type.unit, "UTC")))
    return cells
