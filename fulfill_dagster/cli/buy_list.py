"""Print what to order and move today, and what needs a person."""

import textwrap
from datetime import date

import duckdb

from fulfill_dagster.cli.output import plain, print_table
from fulfill_dagster.settings import BASE
from fulfill_dagster.support.queries import query

LINES_SHOWN, EXCEPTIONS_SHOWN, NAME_WIDTH = 12, 5, 32


def print_buy_list(database: duckdb.DuckDBPyConnection, scenario: str, day: date) -> None:
    lines = database.execute(query("cli/buy_list"), {"scenario": scenario}).df()
    title = f"{day:%A} {day}" + ("" if scenario == BASE else f", in scenario {scenario}")
    if lines.empty:
        print(f"\nNothing to order today, {title}.")
        return
    print(f"\nTo order today, {title}\n")
    costliest = lines.head(LINES_SHOWN).dropna(axis="columns", how="all")
    if "name" in costliest:
        costliest = costliest.assign(name=costliest["name"].str.slice(0, NAME_WIDTH))
    print_table(costliest, {"value": ",.2f"})
    if len(rest := lines[LINES_SHOWN:]):
        print(f"and {len(rest):,} more in orders_today, for {rest['value'].sum():,.2f}")
    count = "1 line" if len(lines) == 1 else f"{len(lines):,} lines"
    print(f"Total: {lines['value'].sum():,.2f} for {lines['order'].sum():,.0f} units in {count}")


def print_unusual_orders(database: duckdb.DuckDBPyConnection, run_id: str) -> None:
    """Also those that are not among the costliest lines."""
    found = database.execute(query("report/unusual_orders"), {"run_id": run_id}).fetchall()
    if not found:
        return
    named = ", ".join(product + (f" ({name[:NAME_WIDTH]})" if name else "") for product, name in found[:LINES_SHOWN])
    more = f" and {len(found) - LINES_SHOWN:,} more in plan_exceptions" if len(found) > LINES_SHOWN else ""
    print(textwrap.fill(plain(f"Far beyond past sales, so check first: {named}{more}"), 110, subsequent_indent="  "))


def print_transfers(database: duckdb.DuckDBPyConnection, run_id: str, day: date) -> None:
    moves = database.execute(query("report/transfers"), {"run_id": run_id, "as_of": day}).df()
    if moves.empty:
        return
    print("\nTo move today\n")
    names = {"product_id": "product", "from_center_id": "from", "to_center_id": "to", "units": "units"}
    names |= {"arrival_date": "arrives", "cost": "freight"}
    print_table(moves.head(LINES_SHOWN)[list(names)].rename(columns=names), {"freight": ",.2f"})
    if (more := moves["out_of"][0] - LINES_SHOWN) > 0:
        print(f"and {more:,} more in plan_transfers")


def print_exceptions(database: duckdb.DuckDBPyConnection, run_id: str) -> None:
    found = database.execute(query("report/exceptions"), {"run_id": run_id}).fetchall()
    if not found:
        return
    print("\nNeeds attention")
    for _, product, name, center, _, value, message, _ in found[:EXCEPTIONS_SHOWN]:
        what = " ".join(filter(None, (product, name and f"({name})", center and f"at {center}")))
        line = plain(f"{what}: {message}" if what else message) + (f" ({value:,.0f} at stake)" if value else "")
        print(textwrap.fill(line, 110, initial_indent="  - ", subsequent_indent="    "))
    if (more := found[0][-1] - EXCEPTIONS_SHOWN) > 0:
        print(f"  and {more:,} more in plan_exceptions")
