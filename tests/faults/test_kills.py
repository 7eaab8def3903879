import itertools
import random
import signal
import time

import dagster as dg
import pytest

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.warehouse.pruning import remove_leftovers
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import refresh_views
from tests.faults.victims import exit_code, publish_and_prune, published_mean, run, start
from tests.support import rows
from tests.warehouse.marked import WHOLE, publish_marked

KILLED = -signal.SIGKILL


def test_a_kill_at_every_file_operation_of_publishing_and_pruning(tmp_path):
    store, current, outcomes = Store(tmp_path), 0, set()
    publish_marked(store, current)
    refresh_views(store)
    for mark in itertools.count(1):
        code = exit_code(start(publish_and_prune, tmp_path, mark, mark))
        assert code in (0, KILLED)
        assert rows(tmp_path, WHOLE) == [(True,)]
        ((shown,),) = rows(tmp_path, "select stock from plan_stock")
        assert shown in (current, mark)
        if code == 0:
            break
        outcomes.add(shown == mark)
        current = shown
    assert outcomes == {False, True}
    remove_leftovers(store)
    assert (len(list(store.data.iterdir())), list(store.staging.iterdir())) == (2, [])


@pytest.mark.parametrize(("timed", "counts"), [(3, [20, 32]), pytest.param(70, range(1, 51), marks=pytest.mark.slow)])
def test_killed_runs_leave_the_old_plan_or_the_new_one(tmp_path, timed, counts):
    """Some die at a random moment, and some at a numbered operation on the store."""
    for current in (50, 100):
        started = time.monotonic()
        assert exit_code(start(run, tmp_path, current)) == 0
    seconds, chance, kills, outcomes = time.monotonic() - started, random.Random(0), 0, set()
    for mean, count in enumerate([0] * timed + list(counts), 101):
        victim = start(run, tmp_path, mean, count)
        if not count:
            victim.join(chance.uniform(0, 0.9 * seconds))
            victim.kill()
        assert exit_code(victim) in (0, KILLED)
        shown = published_mean(tmp_path / "out")
        assert shown in ((current, mean) if victim.exitcode else (mean,))
        kills, current = kills + (victim.exitcode == KILLED), shown
        outcomes.add(shown == mean)
    print(f"{kills} runs were killed; they had published: {outcomes}")
    assert kills >= 0.85 * (timed + len(counts)) - 1

    for _ in range(2):
        assert exit_code(start(run, tmp_path, 999)) == 0
    assert published_mean(tmp_path / "out") == 999
    assert len(list(tmp_path.glob("out/work/*/*"))) <= 3
    assert not list(tmp_path.glob("out/**/.draft-*"))
    with open_instance(tmp_path / "out/dagster_home") as instance:
        assert not instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("watched", "count"),
    [*(("out/dagster_home", n) for n in range(1, 34, 4)), *(("out/store", n) for n in range(1, 70, 4))],
)
def test_a_killed_first_run_does_not_hinder_the_second(tmp_path, watched, count):
    assert exit_code(start(run, tmp_path, 50, count, watched)) == KILLED
    assert exit_code(start(run, tmp_path, 100)) == 0
    assert published_mean(tmp_path / "out") == 100
