"""Plans whose every number is the same mark, so that a mix of two plans shows."""

from datetime import date

import pyarrow as pa

from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Slot

WHOLE = """
select count(*) = 3 and count(distinct mark) = 1
from (
    select stock as mark from plan_stock
    union all select units from plan_flows
    union all select profit from kpi_summary
)
"""


def publish_marked(store, mark, period=date(2027, 1, 4), scenario="base", **run):
    def row(name):
        return {field.name: mark for field in OUTPUTS[name].arrow if pa.types.is_floating(field.type)}

    records = {name: row(name) for name in OUTPUTS if OUTPUTS[name].kind == "plan"} | {"runs": run}
    tables = {name: pa.Table.from_pylist([record], OUTPUTS[name].arrow) for name, record in records.items()}
    return store.publish(Slot("plan", scenario, period), str(mark), tables)
