import threading
import time
from datetime import timedelta

import pytest

from fulfill_dagster.warehouse import commits
from fulfill_dagster.warehouse.pruning import remove_leftovers, remove_publications, replaced_before
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect, refresh_views
from tests.support import rows
from tests.warehouse.marked import HORIZON, WEEKS, publish_horizon, publish_marked

MONDAY, TUESDAY, WEDNESDAY = (WEEKS[0] + timedelta(days=day) for day in range(3))


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    publish_horizon(store, 1, WEEKS[:4])
    refresh_views(store)
    return store


def test_a_shorter_horizon_withdraws_the_later_periods_and_spares_the_past_and_other_scenarios(store):
    publish_horizon(store, 2, WEEKS[:4], scenario="tight")
    publish_horizon(store, 3, WEEKS[1:3])
    shown = "select period, stock from plan_stock where scenario = 'base' order by 1"
    assert rows(store.out, shown) == [(WEEKS[0], 1), (WEEKS[1], 3), (WEEKS[2], 3)]
    assert list(store.current_plans("base")) == WEEKS[:3]
    assert list(store.current_plans("tight")) == WEEKS[:4]
    assert rows(store.out, "select count(*) from history.plan_stock") == [(10,)]
    assert rows(store.out, "select bool_or(out_of_date) from plan_status") == [(False,)]

    remove_publications(store, replaced_before(store, 0))
    remove_leftovers(store)
    assert rows(store.out, shown) == [(WEEKS[0], 1), (WEEKS[1], 3), (WEEKS[2], 3)]
    assert rows(store.out, "select count(*) from history.plan_stock") == [(7,)]
    publish_horizon(store, 4, WEEKS[:4])
    assert rows(store.out, f"{HORIZON} order by 1") == [(2, 4), (4, 4)]


@pytest.mark.parametrize(("replaced", "stale"), [(0, [1, 2, 3]), (1, [2, 3]), (3, [])])
def test_a_period_planned_alone_outdates_the_rest_of_its_horizon(store, replaced, stale):
    publish_marked(store, 2, WEEKS[replaced])
    assert rows(store.out, "select period from plan_status where out_of_date order by 1") == [
        (WEEKS[w],) for w in stale
    ]


def test_orders_today_holds_only_the_newest_plans_day(store):
    def alone(mark, week, as_of):
        day = max(as_of, WEEKS[week])
        publish_marked(store, mark, WEEKS[week], order_date=day, as_of=as_of, current_period=WEEKS[0])
        return today()

    def today():
        return rows(store.out, "select order_date, units from orders_today where scenario = 'base'")

    assert today() == [(MONDAY, 1)]
    publish_horizon(store, 2, WEEKS[:4], TUESDAY)
    publish_horizon(store, 3, WEEKS[:4], WEDNESDAY, "tight")
    assert today() == [(TUESDAY, 2)]
    assert alone(4, 1, WEDNESDAY) == []  # today's period has not been planned today
    assert alone(5, 0, WEDNESDAY) == alone(6, 2, WEDNESDAY) == [(WEDNESDAY, 5)]
    publish_horizon(store, 7, WEEKS[:4], MONDAY)
    publish_marked(store, 8, WEEKS[2], as_of=WEEKS[1], current_period=WEEKS[1])
    assert today() == []  # a line that an older plan expected for this day is no decision


def test_a_reader_sees_one_whole_horizon_while_writers_race(store):
    def write(first):
        for mark in range(first, first + 8):
            publish_horizon(store, mark, WEEKS[: 2 + mark % 3])

    publish_horizon(store, 2, WEEKS[:4])
    writers, seen = [threading.Thread(target=write, args=(first,)) for first in (100, 200)], set()
    with connect(store) as database:
        for writer in writers:
            writer.start()
        while any(writer.is_alive() for writer in writers):
            ((mark, periods),) = database.sql(HORIZON).fetchall()
            assert periods == 2 + mark % 3
            seen.add(mark)
    assert len(seen) > 1


def test_on_a_slow_disk_the_seal_still_comes_before_the_moment_of_effect(store, monkeypatch):
    monkeypatch.setattr(commits, "sync", lambda path: time.sleep(0.15))
    first, *_ = publish_horizon(store, 2, WEEKS[:4])
    assert (store.commit_folder / f"sealed.{first.batch}").stat().st_mtime < first.milliseconds / 1000
    assert rows(store.out, HORIZON) == [(2, 4)]


def test_a_query_of_current_plans_opens_no_replaced_horizon(store):
    replaced = store.commits()
    publish_horizon(store, 2, WEEKS[:3])
    for commit in replaced:
        for file in store.folder(commit.number).iterdir():
            file.write_text("reading this would fail")
    assert rows(store.out, "select units, stock from orders_today join plan_stock using (run_id, period)") == [(2, 2)]
