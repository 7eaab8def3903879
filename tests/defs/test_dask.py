"""A real Dask scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
import time

import psutil
import pytest
from pytest import approx

from benchmarks.make_network import make_network, with_suppliers
from tests.support import command, frame, fulfill_process, rows, tiny, write_tables

WEEKS = {"2027-01-04": 100, "2027-01-11": 200, "2027-01-18": 300}


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("dagster_dask")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    scheduler = subprocess.Popen([*dask, "scheduler", *local, "--port", str(port)], **quiet)
    workers = [
        subprocess.Popen([*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"], **quiet) for _ in "ab"
    ]
    yield address, workers
    for process in (*workers, scheduler):
        process.kill()
        process.wait()


def solving(workers):
    return next((worker for worker in workers if psutil.Process(worker.pid).children()), None)


@pytest.mark.slow
def test_periods_spread_over_the_workers_and_survive_the_loss_of_one(cluster, tmp_path):
    address, workers = cluster
    forecast = frame(
        "period product_id region_id mean variance", *((week, "A", "R", mean, 0) for week, mean in WEEKS.items())
    )
    inputs = write_tables(tiny() | {"forecast": forecast}, tmp_path / "in")
    arguments = ["run", "--inputs", inputs, "--period", "all", "--set", f"dask_scheduler={address}"]
    right = {(week, mean, mean * 5 - 20) for week, mean in WEEKS.items()}
    published = """
    select s.period::text, stock, round(profit) from history.plan_stock s full join history.kpi_summary using (run_id)
    """

    with subprocess.Popen(command(*arguments), env=os.environ) as run:
        while not (victim := solving(workers)):
            assert run.poll() is None
            time.sleep(0.02)
        victim.kill()
    assert run.returncode in (0, 1)
    assert not (tmp_path / "out/warehouse.duckdb").exists() or set(rows("out", published)) <= right

    assert fulfill_process(*arguments).returncode == 0
    assert set(rows("out", published)) == right
    assert rows("out", "select count(*), sum(profit) from kpi_summary") == [(3, approx(2940))]

    write_tables(tiny(price=-1) | {"forecast": forecast}, inputs)
    refused = fulfill_process(*arguments)
    assert (refused.returncode, "must not be negative" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_a_horizon_spreads_over_the_workers_and_is_the_same_when_one_is_killed(cluster, tmp_path):
    address, workers = cluster
    tables = with_suppliers(make_network(200, 3, 6, periods=8, space=6), 10)
    arguments = ["run", "--inputs", write_tables(tables, tmp_path / "in"), "--set", "model=replenish"]
    arguments += ["--set", "as_of=2027-01-04"]
    orders = "select order_date, product_id, center_id, units from plan_orders order by all"
    assert fulfill_process(*arguments, "--out", "alone").returncode == 0

    from distributed import Client

    def pieces(dask_worker):
        return sum(state.state == "executing" and "run_task" in key for key, state in dask_worker.state.tasks.items())

    with Client(address) as client:
        client.wait_for_workers(2)
        pids = client.run(os.getpid)
        with subprocess.Popen(command(*arguments, "--out", "spread", "--set", f"dask_scheduler={address}")) as run:
            busy = set()
            while len(busy) < 2:
                assert run.poll() is None
                busy |= {pids[worker] for worker, count in client.run(pieces).items() if count}
                time.sleep(0.02)
            next(worker for worker in workers if worker is not solving(workers)).kill()
    assert run.returncode == 0
    assert rows("spread", orders) == rows("alone", orders) != []
