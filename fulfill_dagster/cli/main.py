"""Parse the command line, run the subcommand, and turn its errors into exit codes."""

import argparse
import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from datetime import date

from fulfill_dagster import __version__
from fulfill_dagster.support.errors import FulfillError, InputError

NewCommand = Callable[..., argparse.ArgumentParser]  # takes a name, a purpose and the shared options


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fulfill",
        description="Plan what to order, where to stock it, and how to serve each region.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fulfill {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *flags: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        _add_shared_options(sub, flags)
        return sub

    _add_everyday_commands(command)
    _add_studies(command)
    _add_files_and_upkeep(command)
    return parser


def _add_shared_options(sub: argparse.ArgumentParser, flags: Sequence[str]) -> None:
    if "inputs" in flags:
        sub.add_argument(
            "--inputs", metavar="PATH", help="a folder, DuckDB file or workbook, or a PostgreSQL or S3 URL"
        )
        sub.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help="override a setting")
    if flags:
        sub.add_argument("--config", metavar="FILE", help="settings (default: fulfill.toml beside the inputs, or here)")
    if "out" in flags:
        sub.add_argument("--out", metavar="DIR", help="where results are kept (default: out)")
    if "periods" in flags:
        sub.add_argument("--period", metavar="DATE|all", action="append", default=[], help="may be repeated")
    if "period" in flags:
        sub.add_argument("--period", metavar="DATE", help="default: the current period")
    if "scenario" in flags:
        sub.add_argument("--scenario", metavar="NAME", default="base", help="default: base")


def _add_everyday_commands(command: NewCommand) -> None:
    run = command("run", "plan the horizon, or the periods named, and publish", "inputs", "out", "periods")
    run.add_argument("--scenario", metavar="NAME", action="append", default=[], help="may be repeated (default: base)")
    run.add_argument("--no-alerts", action="store_true", help="send nothing to webhook_url and ping_url")
    sql = command("sql", "query the warehouse", "out")
    sql.add_argument("query", help="a SQL query, or - to read it from standard input")
    sql.add_argument("--format", choices=("table", "csv", "json"), default="table")
    command("check", "validate the inputs and settings, and solve nothing", "inputs")
    init = command("init", "write a project: settings for your exports or a sample shop, and Dagster's files")
    init.add_argument("dir", metavar="DIR")
    init.add_argument(
        "--from", dest="source", metavar="PATH", help="your exports: a folder, a workbook or a DuckDB file"
    )
    init.add_argument("--shopify", metavar="STORE", help="a store to pull from each night, as my-shop.myshopify.com")
    command("pull", "fetch a Shopify store's products, stock and orders; a run does so first", "inputs", "out")
    desk = command("desk", "serve the buyer's pages, to review, place and receive orders", "inputs", "out")
    desk.add_argument("--port", type=int, help="default: that of report_url, 3001")
    desk.add_argument("--host", default="127.0.0.1", help="any but loopback needs FULFILL_DESK_PASSWORD")
    _add_order_actions(command("orders", "place, receive and list orders in the order book"))
    ui = command("ui", "start the desk, and Dagster's web UI and scheduler, on loopback", "inputs", "out")
    ui.add_argument("--port", type=int, default=3000, help="default: 3000")


def _add_order_actions(orders: argparse.ArgumentParser) -> None:
    actions = orders.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, purpose: str, *takes: str) -> argparse.ArgumentParser:
        sub = actions.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if "order" in takes:
            sub.add_argument("order", metavar="ORDER_ID")
        if "product" in takes:
            sub.add_argument("--product", metavar="ID", help="only this product's line")
        if "format" in takes:
            sub.add_argument("--format", choices=("table", "csv", "json"), default="table")
        _add_shared_options(sub, ("inputs", "out"))
        return sub

    action("drafts", "list the lines of today's drafts, with your edits", "format")
    edit = action("edit", "set a product's units in today's drafts; 0 drops its line")
    edit.add_argument("product", metavar="PRODUCT")
    edit.add_argument("units", metavar="UNITS", type=float)
    edit.add_argument("--center", metavar="ID", help="needed where there are several")
    edit.add_argument("--supplier", metavar="ID", help="default: that of its line, or its usual one")
    place = action("place", "enter the newest plan's drafts as placed, on their order date")
    place.add_argument("drafts", metavar="DRAFT_ID", nargs="*")
    place.add_argument("--all", action="store_true", help="all that have not been placed")
    receive = action("receive", "enter a delivery: all that is open, or a part", "order", "product")
    receive.add_argument("--units", type=float, metavar="N", help="default: all that are open")
    receive.add_argument("--on", type=date.fromisoformat, metavar="DATE", help="default: today")
    action("cancel", "cancel what is still to come", "product").add_argument("orders", metavar="ORDER_ID", nargs="+")
    move = action("move", "change when it is due", "order", "product")
    move.add_argument("--to", type=date.fromisoformat, metavar="DATE", required=True)
    amend = action("amend", "change the units that were ordered of a product", "order")
    amend.add_argument("product", metavar="PRODUCT")
    amend.add_argument("units", metavar="UNITS", type=float)
    action("not-come", "say that it has not come, though stock rose by about its units", "order", "product")
    action("reference", "note its number in your own system", "order").add_argument("number", metavar="NUMBER")
    action("undo", "take back the order's last change, or its placing", "order")
    action("list", "list the order book's lines", "format").add_argument(
        "--open", action="store_true", help="only those"
    )
    download = action("download", "write it for its supplier", "order")
    download.add_argument("--to", metavar="FILE", help="ending in .pdf, .xlsx or .csv (default: ORDER_ID.pdf)")


def _add_studies(command: NewCommand) -> None:
    explain = command("explain", "say why a product is ordered or stocked as it is", "out", "period", "scenario")
    explain.add_argument("product", metavar="PRODUCT", help="the product's id")
    backtest = command(
        "backtest", "plan past periods anew, and replay their actuals", "inputs", "out", "periods", "scenario"
    )
    backtest.add_argument(
        "--model",
        action="append",
        choices=("deterministic", "chance", "pooled", "replenish"),
        help="default: the three one-period models; replenish means --rolling",
    )
    backtest.add_argument(
        "--rolling", action="store_true", help="replay history in order, with stock and open orders carried along"
    )
    sweep = command("sweep", "vary capacity or the service level", "inputs", "out", "period", "scenario")
    sweep.add_argument("parameter", metavar="PARAMETER", help="service_level, capacity or equal_capacity")
    sweep.add_argument("--values", metavar="A,B,...", help="service levels, or multiples of capacity")
    compare = command("compare", "show how two scenarios' plans differ", "out", "period")
    compare.add_argument("first", metavar="A", help="a scenario, such as base")
    compare.add_argument("second", metavar="B", help="the scenario to hold against it")


def _add_files_and_upkeep(command: NewCommand) -> None:
    report = command("report", "write the plan as one HTML file", "out", "period", "scenario")
    report.add_argument("--to", metavar="FILE", help="default: in the folder reports, beside the warehouse")
    export = command("export", "write the current plans as files", "out", "periods", "scenario")
    export.add_argument(
        "--format", choices=("csv", "parquet", "duckdb", "xlsx"), help="default: by --to's ending, else csv"
    )
    export.add_argument("--to", metavar="PATH", help="default: in the folder exports, beside the warehouse")
    export.add_argument(
        "--purchase-orders",
        action="store_true",
        help="today's orders, one draft per supplier and center: a folder of Excel and CSV files, or one such file",
    )
    prune = command("prune", "remove old runs and intermediate files; never a current plan", "out")
    prune.add_argument("--keep-days", type=int, metavar="N", help="default: the keep_days setting, else 90")
    prune.add_argument("--dry-run", action="store_true", help="only say what would be removed")
    command("refresh", "point warehouse.duckdb at its folder, after a move or a restore", "out")


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    # Dagster and pandas load a million long-lived objects. Scanning them again and again costs seconds.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    warnings.filterwarnings("ignore", "Parameter `owners`")  # Dagster warns of its own call, as it copies a sensor
    try:
        importlib.import_module(f"fulfill_dagster.cli.{options.command}").main(options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("FULFILL_DEBUG"):
            raise
        expected = isinstance(error, FulfillError | OSError)
        print(f"error: {error}" if expected else f"error: {error!r}\nSet FULFILL_DEBUG=1 for details.", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
