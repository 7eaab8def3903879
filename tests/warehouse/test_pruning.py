import shutil
from dataclasses import replace
from datetime import date

import duckdb
import pytest

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.warehouse.pruning import remove_leftovers, remove_publications, replaced_before
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import refresh_views
from tests.support import rows, tiny, write_tables
from tests.warehouse.marked import publish_marked


def test_a_plan_is_kept_for_so_many_days_after_it_was_replaced(tmp_path):
    store, first, second = Store(tmp_path), date(2027, 1, 4), date(2027, 1, 11)
    for mark, (period, days_ago) in enumerate([(first, 400), (second, 300), (second, 40), (second, 20)]):
        commit = publish_marked(store, mark, period)
        older = replace(commit, milliseconds=commit.milliseconds - days_ago * 86_400_000)
        (store.commit_folder / commit.name).rename(store.commit_folder / older.name)
    refresh_views(store)
    for days, left in ((50, [0, 1, 2, 3]), (30, [0, 2, 3]), (0, [0, 3])):
        remove_publications(store, replaced_before(store, days))
        assert rows(tmp_path, "select list(stock order by stock) from history.plan_stock") == [(left,)]
        assert len(list(store.data.iterdir())) == len(left) + 1


def test_data_whose_commits_were_not_restored_is_left_alone(tmp_path):
    store = Store(tmp_path)
    commit = publish_marked(store, 1)
    shutil.rmtree(store.commit_folder)
    remove_leftovers(store)
    assert store.read(commit, "plan_stock")["stock"].to_pylist() == [1]


@pytest.mark.slow
def test_the_command_and_the_setting(fulfill, tmp_path):
    def left():
        with open_instance(tmp_path / "out/dagster_home") as instance:
            counts = rows("out", "select count(*) from history.runs")[0][0], instance.get_runs_count()
        return (
            *counts,
            len(list(tmp_path.glob("out/dagster_home/history/runs/*-*.db"))),
            len(list(tmp_path.glob("out/work/*/*"))),
        )

    assert "nothing is published" in fulfill("prune", code=2).err
    run = ["run", "--inputs", write_tables(tiny(), tmp_path / "in")]
    fulfill(*run)
    with duckdb.connect("out/warehouse.duckdb") as database:
        database.execute("create table mine as select 7 as n")
    fulfill(*run)
    assert "1 replaced plans" in fulfill("prune", "--keep-days", 0, "--dry-run").out
    assert left() == (2, 2, 2, 1)
    fulfill("prune")
    assert left() == (2, 2, 2, 0)
    fulfill("prune", "--keep-days", 0)
    assert left() == (1, 1, 1, 0)
    fulfill(*run, "--set", "keep_days=0")
    assert left() == (1, 1, 1, 1)
    assert rows("out", "select stock, n from plan_stock, mine") == [(100, 7)]
    assert "stocked at C" in fulfill("explain", "A").out
