"""Whole runs against a database that fails, with its password written in the URL."""

from pathlib import Path

import pytest

from fulfill_dagster.inputs.sources.remote.postgres_session import Session
from tests.platform.leaks import assert_kept_secret
from tests.support import PERIOD, rows, tiny, write_tables

pytestmark = pytest.mark.usefixtures("quick")
PLANS = "select period::text, profit::int from {}kpi_summary order by 1"


def configure(webhook, **values):
    lines = [f"as_of = {PERIOD}", "simulations = 0", f'webhook_url = "{webhook.url}"']
    Path("fulfill.toml").write_text("\n".join([*lines, *(f'{key} = "{value}"' for key, value in values.items())]))


def test_inputs_that_are_killed_or_down(fulfill, database, webhook, monkeypatch):
    configure(webhook, inputs=database.load(tiny()))
    said = [fulfill("run")]
    database.sql("update forecast set mean = 200")
    batches = Session.batches

    def dying(session, query):
        if query.endswith('"lanes"'):  # in the run's first step, and after other tables
            database.server.kill()
        return batches(session, query)

    with monkeypatch.context() as patch:
        patch.setattr(Session, "batches", dying)
        said.append(killed := fulfill("run", code=1))
    said.append(down := fulfill("run", code=1))
    assert "broke off; it may be down or restarting" in killed.err
    assert "error: cannot connect to postgresql://planner:***@127.0.0.1" in down.err
    assert [("could not plan" in post["text"], "cannot connect" in post["text"]) for post in webhook.posts] == [
        (True, True)
    ] * 2
    assert rows("out", PLANS.format("")) == [(PERIOD, 480)]
    assert_kept_secret(database.server.password, said, webhook.posts)


@pytest.mark.slow
def test_a_copy_that_is_killed_is_reported_and_made_up_for(fulfill, database, webhook, monkeypatch, tmp_path):
    configure(webhook, publish_to=database.url)
    write_tables(tiny(), tmp_path / "inputs")
    said = [fulfill("run")]
    write_tables(tiny(200), tmp_path / "inputs")
    append = Session.append

    def dying(session, schema, table, batches):
        append(session, schema, table, batches)
        if table == "kpi_summary":
            database.server.kill()

    with monkeypatch.context() as patch:
        patch.setattr(Session, "append", dying)
        said.append(killed := fulfill("run", code=1))
    assert "did not reach publish_to, and the next run will send them" in killed.err
    (alert,) = webhook.posts
    assert alert["text"].startswith("Fulfill planned, but the plans did not reach publish_to")
    assert rows("out", PLANS.format("")) == [(PERIOD, 980)]
    database.server.start()
    assert database.sql(PLANS.format("fulfill.")) == [f"{PERIOD}|480"]
    assert database.sql("select stock from fulfill.plan_stock") == ["100"]

    # A run of another period brings the one that was missed.
    later = tiny(300)
    later["forecast"]["period"] = "2027-01-11"
    write_tables(later, tmp_path / "inputs")
    said.append(fulfill("run"))
    assert database.sql(PLANS.format("fulfill.")) == [f"{PERIOD}|980", "2027-01-11|1480"]
    assert_kept_secret(database.server.password, said, webhook.posts)
