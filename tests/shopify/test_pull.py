"""A pull from the stand-in must give what the same store's exports give, whatever goes wrong on the way."""

import itertools
import json
import subprocess
import sys
import time
from datetime import timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from fulfill_dagster import InputError, Settings, load_inputs, load_settings, plan_horizon
from fulfill_dagster.shopify import client, fetching
from tests.onboarding.shops import fill_in
from tests.shopify.mock import CLIENT_ID, CLIENT_SECRET, SCHEMA_FILE, TOKEN, Mock, serving
from tests.shopify.store import NOW, Order, Store
from tests.support import rows

pytestmark = pytest.mark.skipif(not SCHEMA_FILE.exists(), reason="Shopify's schema is missing; `make test` fetches it")
CONFIG, BY_HAND = ("--config", "pulled/fulfill.toml"), {"as_of": NOW.date(), "simulations": 0}


@pytest.fixture
def mock(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOPIFY_CLIENT_ID", CLIENT_ID)
    monkeypatch.setenv("SHOPIFY_CLIENT_SECRET", CLIENT_SECRET)
    monkeypatch.delenv("SHOPIFY_ACCESS_TOKEN", raising=False)
    with serving(Mock(Store(), tmp_path / "results")) as mock:
        mock.waits = []
        for module in (client, fetching):
            monkeypatch.setattr(module, "time", SimpleNamespace(sleep=mock.waits.append, monotonic=time.monotonic))
        yield mock
    assert mock.invalid == []


@pytest.fixture
def start(mock, fulfill, tmp_path):
    def init(folder="pulled", *source):
        said = fulfill("init", folder, *source or ("--shopify", mock.url))
        fill_in(tmp_path / folder / "suppliers.csv", "lead_time_days", {"Kiln": 14})
        return " ".join((said.out + said.err).split())

    return init


@pytest.fixture
def exported(mock, start, tmp_path):
    """What the store's exports say now."""

    def read():
        mock.store.write_exports(tmp_path / "exports")
        if not (tmp_path / "exported").exists():
            start("exported", "--from", "exports")
        return understood("exported")

    return read


def settings_of(project):
    return load_settings(f"{project}/fulfill.toml").model_copy(update=BY_HAND)


def understood(project="pulled"):
    inputs = load_inputs(None, settings_of(project))
    tables = {name: inputs[name].drop(columns="_row", errors="ignore") for name in ("products", "inventory", "actuals")}
    return {name: sorted(rows.round(6).to_csv(index=False).splitlines()) for name, rows in tables.items()}


def planned(project):
    settings = settings_of(project)
    orders = plan_horizon(load_inputs(None, settings), settings).tables["orders_today"]
    return orders[["product_id", "name", "center_id", "units", "value"]].astype({"product_id": str, "center_id": str})


def test_a_pull_gives_the_same_plan_as_the_exports(start, exported):
    start()
    assert understood() == exported()
    orders = planned("pulled")
    pd.testing.assert_frame_equal(orders, planned("exported"))
    assert set(orders.product_id) == {"MUG", "0070", "TEE/tee/S", "TEE/tee/L", "soap/Rose"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("fault", "value", "said"),
    [
        ("troubles", itertools.cycle(["throttled", None, "throttled", 429, 503, None]), ""),
        ("troubles", itertools.cycle([None, None, "expired"]), ""),
        ("failing_jobs", 1, "the bulk job for orders failed"),
        ("failing_jobs", 6, "page by page"),
        ("cut_results", 1, "its result has"),
    ],
    ids=["throttled", "tokens expire", "a job fails", "all jobs fail", "a result is cut off"],
)
def test_a_fault_on_the_way_changes_nothing(mock, start, exported, fault, value, said):
    setattr(mock, fault, value)
    assert said in start()
    assert understood() == exported()
    assert mock.seen["tokens"] == 1 + mock.seen["expired"]
    assert sum(wait >= 1 for wait in mock.waits) >= mock.seen["throttled"]


def test_the_next_night_fetches_what_changed_with_later_cancellations(mock, start, exported, fulfill):
    start()
    store, before = mock.store, understood()
    store.now += timedelta(hours=10)
    store.orders[3].cancelled = store.now - timedelta(hours=1)
    store.orders.append(Order(NOW - timedelta(minutes=5), [(store.variants[0], 3, 0)]))  # its search lagged
    store.variants[0].stock["Depot"], store.variants[0].cost = (37, 0, 0), 9
    store.variants[-1].cost = 2 * 9 + 30  # as the pull works it out from the bundle's parts
    assert "2 new or changed orders" in fulfill("pull", *CONFIG).out
    assert before != understood() == exported()


def test_a_variant_that_gets_another_sku_keeps_its_sales(mock, start, exported, fulfill):
    start()
    mock.store.variants[1].sku = "PAN"
    fulfill("pull", *CONFIG)
    assert understood() == exported()


def test_without_the_scope_for_old_orders_an_export_is_joined(mock, start, exported, fulfill, tmp_path):
    mock.scopes.remove("read_all_orders")
    assert "lacks the scope read_all_orders, so only orders from 2026-11-06 on" in start()
    assert len(understood()["actuals"]) < len(exported()["actuals"])
    mock.store.write_orders(tmp_path / "pulled/inputs")
    assert "earlier ones come from the order export" in fulfill("pull", *CONFIG).err
    assert understood() == exported()


def test_a_project_that_began_with_exports_goes_on_with_pulls(mock, start, exported, fulfill):
    mock.scopes.remove("read_all_orders")
    expected = exported()
    start("pulled", "--from", "exports", "--shopify", mock.url)
    fulfill("pull", *CONFIG)
    assert understood() == expected


def test_a_failed_pull_leaves_the_last_whole_one(mock, start, exported, fulfill):
    start()
    before, requests = understood(), mock.requests
    mock.store.variants[0].stock["Depot"] = (1, 0, 0)
    mock.store.orders[-1].cancelled = NOW
    for good in range(0, requests - 1, 3):
        mock.troubles = itertools.chain([None] * good, itertools.repeat(503))
        assert "could not be reached" in fulfill("pull", *CONFIG, code=1).err
        assert understood() == before
    mock.troubles = iter(())
    fulfill("pull", *CONFIG)
    assert before != understood() == exported()


def test_a_killed_pull_is_run_again(mock, start, exported, fulfill, tmp_path):
    start()
    before = understood()
    mock.store.orders[-1].cancelled = NOW
    # Dies when all is written, just before it would take the last pull's place.
    dying = (
        "import os, sys; from fulfill_dagster.cli.main import main; from fulfill_dagster.shopify import fetching, pull;"
        "fetching.FIRST_POLL = 0; pull.write_atomically = lambda *_: os.kill(os.getpid(), 9); main(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", dying, "pull", *CONFIG], capture_output=True).returncode == -9
    assert understood() == before
    fulfill("pull", *CONFIG)
    assert before != understood() == exported()
    assert len(list((tmp_path / "pulled/out/shopify").glob("0*"))) == 2


def test_a_night_pulls_first_and_plans_in_doubt_if_it_cannot(mock, start, fulfill, tmp_path):
    start()
    mock.store.variants[0].stock["Depot"] = (11, 0, 0)
    night = ("run", *CONFIG, "--set", f"as_of={NOW.date()}", "--set", "simulations=0")
    said = [fulfill(*night)]
    assert rows("pulled/out", "select on_hand from orders_today where product_id = 'MUG'") == [(11 + 5,)]
    assert rows("pulled/out", "select bool_or(has_stale_input) from plan_status") == [(False,)]
    mock.troubles = itertools.repeat("echo")
    said.append(fulfill(*night))
    ((message,),) = rows("pulled/out", "select message from plan_exceptions where kind = 'stale_input'")
    assert message.startswith("Tonight's pull failed")
    assert rows("pulled/out", "select bool_or(has_stale_input) from plan_status") == [(True,)]
    written = [path.read_bytes() for path in (tmp_path / "pulled").rglob("*") if path.is_file()]
    for text in (*written, *((one.out + one.err).encode() for one in said), message.encode()):
        assert (TOKEN.encode() in text, CLIENT_SECRET.encode() in text) == (False, False)


def test_what_the_app_lacks_is_named(mock, fulfill, monkeypatch):
    def refusal():
        said = fulfill("pull", "--set", f"shopify_store={mock.url}", code=2).err
        assert "made-up-" not in said
        return said

    mock.scopes.remove("read_inventory")
    assert "lacks the scope read_inventory" in refusal()
    monkeypatch.setenv("SHOPIFY_CLIENT_SECRET", "made-up-wrong")
    assert "refuses SHOPIFY_CLIENT_ID and SHOPIFY_CLIENT_SECRET" in refusal()
    monkeypatch.delenv("SHOPIFY_CLIENT_SECRET")
    assert "set SHOPIFY_CLIENT_ID and SHOPIFY_CLIENT_SECRET, or SHOPIFY_ACCESS_TOKEN" in refusal()
    monkeypatch.setenv("SHOPIFY_ACCESS_TOKEN", "made-up-old")
    assert "refuses the access token" in refusal()


def test_a_pull_of_a_newer_format_is_refused(start, tmp_path):
    start()
    pointer = tmp_path / "pulled/out/shopify/pull.json"
    pointer.write_text(json.dumps(json.loads(pointer.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match="upgrade Fulfill"):
        understood()


def test_the_secret_goes_to_shopify_alone():
    assert Settings(shopify_store="https://My-Shop.myshopify.com/").shopify_store == "my-shop.myshopify.com"
    for store in ("shop.example.com", "my-shop.myshopify.com.example.com", "http://my-shop.myshopify.com"):
        with pytest.raises(InputError, match="store's own name"):
            Settings(shopify_store=store)
