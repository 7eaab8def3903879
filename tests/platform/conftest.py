import os
from itertools import count

import pytest

from fulfill_dagster.defs import steps
from tests.platform.places import Bucket, Database, plan_of, shop
from tests.servers import postgres_server, s3_server, s3_variables
from tests.support import write_tables

NUMBERS = count()


@pytest.fixture(autouse=True)
def no_real_accounts(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "PG"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PGPASSFILE", os.path.abspath("pgpass"))
    for name, value in s3_variables("http://127.0.0.1:1").items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(steps, "RETRY_SECONDS", 0)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    pytest.importorskip("adbc_driver_postgresql", reason="the extra 'postgres' is not installed")
    with postgres_server(tmp_path_factory.mktemp("postgres")) as server:
        yield server


@pytest.fixture
def database(postgres):
    """An empty one, on a server that an earlier test may have killed."""
    postgres.start()
    return Database(postgres)


@pytest.fixture(scope="session")
def endpoint():
    with s3_server() as address:
        yield address


@pytest.fixture
def bucket(endpoint, no_real_accounts, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    return Bucket(endpoint, f"shop-{next(NUMBERS)}")


@pytest.fixture(scope="session")
def plan_of_files(tmp_path_factory):
    return plan_of(write_tables(shop(), tmp_path_factory.mktemp("files")))
