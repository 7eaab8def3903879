"""Plans whose every number is the same mark, so that a mix of two plans shows."""

from datetime import date, timedelta

import pyarrow as pa

from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Slot

WEEKS = [date(2027, 1, 4) + timedelta(weeks=week) for week in range(6)]
MARKS = """(
    select stock as mark from plan_stock
    union all select units from plan_flows
    union all select profit from kpi_summary
)"""
WHOLE = f"select count(*) = 3 and count(distinct mark) = 1 from {MARKS}"
HORIZON = f"select mark, count(*) // 3 from {MARKS} group by mark"  # one row: the mark, and how many periods have it


def marked(mark, order_date=None, **run):
    def row(name):
        return {field.name: mark for field in OUTPUTS[name].arrow if pa.types.is_floating(field.type)}

    records = {name: row(name) for name in OUTPUTS if OUTPUTS[name].kind == "plan"} | {"runs": run}
    records["plan_orders"]["order_date"] = order_date
    return {name: pa.Table.from_pylist([record], OUTPUTS[name].arrow) for name, record in records.items()}


def publish_marked(store, mark, period=WEEKS[0], scenario="base", **run):
    return store.publish(Slot("plan", scenario, period), str(mark), marked(mark, **run))


def publish_horizon(store, mark, periods, as_of=None, scenario="base"):
    """With an order on `as_of`, and on each later period's first day."""
    as_of = as_of or periods[0]
    plans = {
        Slot("plan", scenario, period): marked(
            mark,
            max(period, as_of),
            as_of=as_of,
            current_period=periods[0],
            opened_from_run_id=None if period == periods[0] else str(mark),
        )
        for period in periods
    }
    return store.publish_together(str(mark), plans, replaces_from=periods[0])
