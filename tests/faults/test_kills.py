import itertools
import random
import signal
import time

import dagster as dg
import pytest

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.warehouse.pruning import remove_leftovers
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect, refresh_views
from tests.faults.victims import (
    exit_code,
    publish_and_prune,
    publish_horizon_and_prune,
    published_mean,
    published_stock,
    run,
    run_horizon,
    start,
    upgrade,
)
from tests.support import rows
from tests.warehouse.marked import HORIZON, WEEKS, WHOLE, publish_horizon, publish_marked
from tests.warehouse.released import released_store

KILLED = -signal.SIGKILL


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("views", "watched"),
    [("released", "store/commits"), *(pytest.param(v, "", marks=pytest.mark.slow) for v in ("released", "current"))],
)
def test_a_kill_at_every_file_operation_of_publishing_a_horizon(tmp_path, views, watched):
    """Each try is for a horizon of the other length, so that periods are added and withdrawn."""
    store, outcomes = released_store(tmp_path), set()
    if views == "current":
        refresh_views(store)
    publish_horizon(store, 0, WEEKS[:3])
    current, in_base = (0, 3), HORIZON.replace("plan_stock", "plan_stock where scenario = 'base'")
    for table in ("plan_flows", "kpi_summary"):
        in_base = in_base.replace(table, f"{table} where scenario = 'base'")
    with connect(store) as database:
        for mark in itertools.count(1):
            new = (mark, 5 - current[1])
            code = exit_code(start(publish_horizon_and_prune, tmp_path, *new, mark, watched))
            assert code in (0, KILLED)
            (shown,) = rows(tmp_path, in_base)
            assert shown in ((current, new) if code else (new,))
            assert database.sql(in_base).fetchall() == [shown]
            assert [store.run_id(plan) for plan in store.current_plans("base").values()] == [f"{shown[0]:g}"] * shown[1]
            if code == 0:
                break
            outcomes.add(shown == new)
            current = shown
    assert outcomes == {False, True}
    remove_leftovers(store)
    kept = [commit for commit in store.commits() if not commit.withdraws]
    assert len(list(store.data.iterdir())) == len(kept) + len(store.editions())
    assert len(list(store.commit_folder.iterdir())) <= len(store.commits()) + 2


@pytest.mark.slow
def test_a_kill_at_every_step_of_the_upgrade(tmp_path):
    store, plans = released_store(tmp_path), "select scenario, profit from history.kpi_summary order by all"
    before = rows(tmp_path, plans)
    for count in itertools.count(1):
        code = exit_code(start(upgrade, tmp_path, count))
        assert rows(tmp_path, plans) == connect(store).sql(plans).fetchall() == before
        if code != KILLED:
            break
    assert (code, count > 5) == (0, True)
    publish_horizon(store, 1, WEEKS[:2])
    assert rows(tmp_path, "select units from orders_today") == [(1,)]


@pytest.mark.slow
@pytest.mark.parametrize(("timed", "counts"), [(3, [20, 32]), (70, range(1, 51))])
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
def test_a_hundred_killed_runs_leave_no_torn_or_lost_horizon(tmp_path):
    """Two in three die at a random moment, and the others at a random operation on the store."""
    for current in (70, 71):
        started = time.monotonic()
        assert exit_code(start(run_horizon, tmp_path, current)) == 0
    seconds, chance, kills, outcomes = time.monotonic() - started, random.Random(0), 0, set()
    for number in itertools.count():
        on_hand, count = 72 + number % 67, chance.randint(1, 200) * (number % 3 == 0)
        victim = start(run_horizon, tmp_path, on_hand, count)
        if not count:
            victim.join(chance.uniform(0, seconds))
            victim.kill()
        assert exit_code(victim) in (0, KILLED)
        shown = published_stock(tmp_path / "out")
        assert shown in ((current, on_hand) if victim.exitcode else (on_hand,))
        kills, current = kills + (victim.exitcode == KILLED), shown
        outcomes |= {shown == on_hand} if victim.exitcode else set()
        if kills == 100:
            break
    assert outcomes == {False, True}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("watched", "count"),
    [*(("out/dagster_home", n) for n in range(1, 34, 4)), *(("out/store", n) for n in range(1, 70, 4))],
)
def test_a_killed_first_run_does_not_hinder_the_second(tmp_path, watched, count):
    assert exit_code(start(run, tmp_path, 50, count, watched)) == KILLED
    assert exit_code(start(run, tmp_path, 100)) == 0
    assert published_mean(tmp_path / "out") == 100
