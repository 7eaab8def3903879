"""An export whose `runs` and `plan_stock` have several row groups, with a column of every type that is published."""

import duckdb

from fulfill_dagster.report.exports import TABLES, WRITERS
from fulfill_dagster.warehouse.schema import OUTPUTS, sql_type

ROWS = 2 * 122_880  # two full groups, which DuckDB would pack again after a deletion
CELLS = {
    "varchar": "if(n % 5 = 0, null, 'text ' || n % 1000)",
    "double": "if(n % 7 = 0, null, n / 7)",
    "bigint": "n",
    "boolean": "if(n % 100 = 0, null, n % 2 = 0)",
    "date": "date '2027-01-04' + (n % 9)::int",
    "timestamp": "timestamp '2027-01-04' + to_seconds(n)",
    "varchar[]": "if(n = 0, ['first'], if(n % 2 = 0, [], null))",
}


def write_long_export(path):
    kinds = sorted({sql_type(kind) for output in OUTPUTS.values() for _, kind, _ in output.columns})
    cells = ", ".join(f'{CELLS[kind]} as "{kind}"' for kind in kinds)
    with duckdb.connect() as database:
        database.execute(f"create table long as select n::varchar as run_id, {cells} from range({ROWS}) as rows(n)")
        for table in TABLES:
            rows = {"runs": "from long", "plan_stock": 'select * exclude ("varchar[]") from long'}
            database.execute(f"create view {table} as {rows.get(table, 'from long limit 0')}")
        WRITERS["duckdb"](database, path)
    return path
