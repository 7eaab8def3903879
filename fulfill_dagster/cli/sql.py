"""`fulfill sql`"""

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import Any

import duckdb
import pandas as pd

from fulfill_dagster.cli.options import project_of, published_store
from fulfill_dagster.cli.output import note, print_table
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.views import connect

ROWS_SHOWN = 1_000


def main(options: argparse.Namespace) -> None:
    text = sys.stdin.read() if options.query == "-" else options.query
    with closing(connect(published_store(project_of(options)), own_tables=True)) as database:
        try:
            statements = database.extract_statements(text)
            if not statements or any(s.type.name not in ("SELECT", "EXPLAIN") for s in statements):
                raise InputError("`fulfill sql` runs queries only; to change anything, open the file with DuckDB")
            result = database.execute(text)
            _print(options.format, [column[0] for column in result.description], result)
        except duckdb.IOException:
            raise
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _print(style: str, names: list[str], result: duckdb.DuckDBPyConnection) -> None:
    if style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(_rows(result))
    elif style == "json":
        print("[", end="")
        for number, row in enumerate(_rows(result)):
            record = json.dumps(dict(zip(names, map(_plain, row), strict=True)), default=str, ensure_ascii=False)
            print(",\n" * bool(number) + record, end="")
        print("]")
    else:
        rows = result.fetchmany(ROWS_SHOWN + 1)
        print_table(pd.DataFrame(rows[:ROWS_SHOWN], columns=names))
        if len(rows) > ROWS_SHOWN:
            note(f"Only the first {ROWS_SHOWN:,} rows are shown; --format csv gives them all.")


def _rows(result: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while batch := result.fetchmany(10_000):
        yield from batch


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
