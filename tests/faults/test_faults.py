import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from fulfill_dagster import FulfillError, Settings, load_inputs
from fulfill_dagster.defs import steps
from fulfill_dagster.inputs.sources import candidates
from tests.faults.victims import arguments_for, exit_code, published_mean, run, start
from tests.support import rows, tiny, write_database, write_tables

LOADER = "import duckdb, sys, time; c = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read(); time.sleep(1)"


def solver_of(process):
    while process.is_alive():
        for child in psutil.Process(process.pid).children():
            if "solver_process" in " ".join(child.cmdline()):
                return child
        time.sleep(0.005)
    raise AssertionError("the run ended without starting a solver")


@pytest.mark.slow
def test_two_first_runs_of_one_period_at_once(tmp_path):
    runs = [start(run, tmp_path, mean) for mean in (100, 200)]
    assert list(map(exit_code, runs)) == [0, 0]
    assert published_mean(tmp_path / "out") in (100, 200)
    assert rows("out", "select stock from history.plan_stock order by 1") == [(100,), (200,)]


@pytest.mark.slow
def test_a_solver_that_crashes_is_tried_again(tmp_path):
    process = start(run, tmp_path, 100)
    solver_of(process).send_signal(signal.SIGSEGV)
    assert exit_code(process) == 0
    assert published_mean(tmp_path / "out") == 100


@pytest.mark.slow
def test_a_cancelled_run_stops_its_solver_and_publishes_nothing(tmp_path):
    assert exit_code(start(run, tmp_path, 100)) == 0
    process = start(run, tmp_path, 200)
    solver = solver_of(process)
    solver.suspend()  # stands for a long solve
    time.sleep(0.5)
    os.kill(process.pid, signal.SIGINT)
    assert exit_code(process) == 1
    assert not solver.is_running()
    assert published_mean(tmp_path / "out") == 100


def test_a_database_locked_by_its_loader_is_waited_for(fulfill, tmp_path):
    path = write_database(tiny(), tmp_path / "in.duckdb")
    with subprocess.Popen(
        [sys.executable, "-c", LOADER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as loader:
        loader.stdout.readline()
        said = fulfill("run", "--inputs", path, "--set", "lock_wait=0.5", code=1).err
        assert "after waiting 0.5 s (lock_wait): another program holds the database open for writing" in said
        loader.stdin.close()
        assert load_inputs(path)["forecast"]["mean"].tolist() == [100]


def test_inputs_replaced_while_they_are_read_are_read_again(tmp_path, monkeypatch):
    read, replaced = candidates.read_text_file, []

    def read_then_replace(*arguments):
        table = read(*arguments)
        if len(replaced) < 2:
            replaced.append(write_tables(tiny(7 + len(replaced), price=20 + len(replaced)), tmp_path))
        return table

    monkeypatch.setattr(candidates, "read_text_file", read_then_replace)
    inputs = load_inputs(write_tables(tiny(), tmp_path))
    assert (inputs["products"]["price"].item(), inputs["forecast"]["mean"].item()) == (21, 8)
    replaced.clear()
    with pytest.raises(FulfillError, match="they changed while being read"):
        load_inputs(tmp_path, Settings(lock_wait=0))


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("dagster_home", [pytest.param("elsewhere", marks=pytest.mark.slow), "disk/dagster_home"])
def test_a_full_disk(fulfill, small_disk, tmp_path, monkeypatch, dagster_home):
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / dagster_home))
    monkeypatch.setattr(steps, "RETRY_SECONDS", 0)
    fulfill(*arguments_for(tmp_path, 100, "disk"))
    for free in (0, 110_000):  # the second is enough to solve, and not to publish
        with (small_disk / "ballast").open("wb") as file:
            file.write(bytes(shutil.disk_usage(small_disk).free - free))
        said = fulfill(*arguments_for(tmp_path, 200, "disk"), code=1).err
        assert "No space left on device" in said
        assert published_mean(small_disk) == 100
    (small_disk / "ballast").unlink()
    fulfill(*arguments_for(tmp_path, 300, "disk"))
    assert published_mean(small_disk) == 300
