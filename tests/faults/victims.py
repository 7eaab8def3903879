"""Real processes that are killed part-way, and the check that their plan is whole."""

import multiprocessing
import os
import signal
import sys
import time

import duckdb
import pytest

from fulfill_dagster.cli.main import main
from fulfill_dagster.warehouse.commits import EFFECTIVE_AFTER
from fulfill_dagster.warehouse.pruning import remove_publications, replaced_before
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import refresh_views
from tests.overhead import solve_here
from tests.steady_shop import write_shop
from tests.support import tiny, write_tables
from tests.warehouse.marked import WEEKS, publish_horizon, publish_marked

FILE_EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.utime", "os.chmod", "shutil.rmtree"}
FILE_EVENTS |= {"os.symlink"}
SAMPLES = "kpi_simulation_samples"
EMPTY_TABLES = {
    "demand_history",
    "plan_shortfalls",
    "plan_changes",
    "kpi_backtest",
    "kpi_sensitivity",
}
EMPTY_TABLES |= {"plan_projection", "plan_exceptions", "kpi_rolling", "plan_transfers", "kpi_budgets", "kpi_forecast"}
EMPTY_TABLES |= {"kpi_adjustments", "plan_cash", "kpi_suppliers", "kpi_stock", "order_changes"}


def start(work, *arguments):
    """Forked from a process that has the imports behind it, so that kills fall on the work."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "fulfill_dagster.cli.run"])
    process = context.Process(target=work, args=arguments)
    process.start()
    return process


def exit_code(process):
    process.join(120)
    if process.exitcode == -signal.SIGKILL:  # a commit takes effect a moment after it is written, and it did not wait
        time.sleep(2 * EFFECTIVE_AFTER)
    return process.exitcode


def die_at(count, folder, skipped=()):
    """SIGKILL this process as it is about to touch a file in the folder for the `count`-th time."""
    seen = []

    def watch(event, arguments):
        if event in FILE_EVENTS and str(folder) in str(arguments[event == "os.symlink"]):
            if any(part in str(arguments[0]) for part in skipped):
                return
            seen.append(event)
            if len(seen) == count:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def publish_and_prune(out, mark, count):
    die_at(count, out, skipped=("/plan_", "/kpi_"))  # `runs` stands for all the tables
    store = Store(out)
    publish_marked(store, mark)
    remove_publications(store, replaced_before(store, 0))


def publish_horizon_and_prune(out, mark, periods, count, watched):
    """Writing the tables is left out of the count: all that precedes the first rename is one case."""
    store = Store(out)
    die_at(count, out / watched, skipped=(".parquet",))
    publish_horizon(store, mark, WEEKS[:periods])
    remove_publications(store, replaced_before(store, 0))


def upgrade(out, count):
    die_at(count, out, skipped=("/plan_", "/kpi_"))
    refresh_views(Store(out))


def arguments_for(folder, mean, out="out"):
    inputs = write_tables(tiny(mean, capacity=1e6), folder / f"in-{mean}")
    return ["run", "--inputs", str(inputs), "--out", str(folder / out), "--set", "simulations=5"]


def run(folder, mean, count=0, watched="out/store"):
    die_at(count, folder / watched)
    sys.exit(main(arguments_for(folder, mean)))


def run_horizon(folder, on_hand, count=0):
    """The steady shop, planned for two weeks or three by turns. Today's order is 140 less `on_hand`, from 70 up."""
    die_at(count, folder / "out/store")
    write_shop(folder / f"shop-{on_hand}", on_hand=on_hand)
    place = ["--config", str(folder / f"shop-{on_hand}/fulfill.toml"), "--out", str(folder / "out")]
    with pytest.MonkeyPatch.context() as patch:
        solve_here(patch)
        sys.exit(main(["run", *place, "--set", f"horizon={2 + on_hand % 2}"]))


def published_stock(out):
    """The stock that the current horizon was planned from. All its periods and tables must be of that one run."""
    tables = ("runs", "plan_stock", "plan_flows", "plan_orders", "plan_projection", "kpi_summary", "kpi_centers")
    plans = " union all ".join(f"select distinct run_id, period from {name}" for name in tables)
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as database:
        ((on_hand, units),) = database.sql("select on_hand, units from orders_today").fetchall()
        counts = database.sql(f"select count(*), count(distinct run_id) from ({plans})").fetchall()
    assert (units, counts) == (140 - on_hand, [(len(tables) * (2 + on_hand % 2), 1)])
    return on_hand


def published_mean(out):
    """The demand that the current plan was made for. Every table must show that one plan."""
    tables = " union all ".join(f"select run_id from {name}" for name in OUTPUTS.keys() - EMPTY_TABLES - {SAMPLES})
    tables += f" union all select run_id from {SAMPLES} where sample = 0"
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as database:
        counts = database.sql(f"select count(*), count(distinct run_id) from ({tables})").fetchall()
        assert counts == [(len(OUTPUTS) - len(EMPTY_TABLES), 1)]
        ((mean, stock, profit),) = database.sql(
            "select mean, stock, profit from plan_demand, plan_stock, kpi_summary"
        ).fetchall()
        assert (stock, round(profit)) == (mean, 5 * mean - 20)
        past = "select (select count(*) from history.runs) = (select count(*) from history.plan_stock)"
        assert database.sql(past).fetchall() == [(True,)]
    return mean
