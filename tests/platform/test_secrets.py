"""A password in fulfill.toml is followed through whole runs in test_outages.py."""

from pathlib import Path

import pytest

from fulfill_dagster import FulfillError, Settings, load_inputs
from tests.platform.leaks import assert_kept_secret
from tests.servers import KEY_ID, SECRET_KEY
from tests.support import PERIOD, tiny, write_tables

CONFIG = f"as_of = {PERIOD}\nsimulations = 0\n"


def test_passwords_in_flags_are_used_and_not_kept(fulfill, database, webhook, quick):
    Path("fulfill.toml").write_text(f'{CONFIG}webhook_url = "{webhook.url}"\nmorning_summary = true\n')
    secret = database.server.password
    flags = ["--inputs", database.load(tiny()), "--set", f"publish_to={database.bare_url}?password={secret}"]
    said = [fulfill("check", *flags), fulfill("run", *flags)]
    assert database.sql("select profit from fulfill.kpi_summary") == ["480"]
    copied = database.sql("select * from fulfill.runs")
    said.append(fulfill("run", "--set", f"inputs={database.url}_gone", code=2))
    assert 'database "postgres_gone" does not exist' in said[-1].err
    assert len(webhook.posts) == 2
    assert_kept_secret(secret, said, webhook.posts, copied)


def test_a_buckets_keys_in_its_url_are_not_kept(fulfill, bucket, tmp_path, quick):
    url = bucket.upload(write_tables(tiny(), tmp_path / "in")).replace("://", f"://{KEY_ID}:{SECRET_KEY}@")
    Path("fulfill.toml").write_text(f'{CONFIG}inputs = "{url}"\n')
    assert_kept_secret(SECRET_KEY, fulfill("run"))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://planner:hunter2@{place}",
        "postgresql://planner:a@hunter2/b:c@{place}",
        "postgresql://planner:a#hunter2?b%zz@{place}",
        "postgresql://planner:hunter2 x@{place}",
        "postgresql://planner:123?hunter2@{place}",
        "postgresql://planner@{place}?password=hunter2",
        "postgresql://planner@{place}?password=a&hunter2",
        "postgresql://planner@{place}?sslpassword=hunter2&nonsense=1",
        "postgresql+psycopg://planner:hunter2@{place}?sslmode=nonsense",
        "postgresql:/planner:hunter2@{place}",
        "jdbc:postgresql://{place}?user=planner&password=hunter2",
        "mysql://planner:hunter2@{place}",
    ],
)
def test_no_error_repeats_a_password(postgres, url):
    postgres.start()
    with pytest.raises(FulfillError) as caught:
        load_inputs(settings=Settings(inputs=url.format(place=f"127.0.0.1:{postgres.port}/postgres")))
    assert "hunter2" not in f"{caught.value} {caught.value!r}"


def test_printed_settings_show_no_password():
    url = "postgresql://planner:hunter2@127.0.0.1/shop"
    shown = repr(Settings(inputs=url, publish_to=url, scenarios={"other": {"inputs": url}}))
    assert shown.count("planner:***@") == 3
    assert "hunter2" not in shown
