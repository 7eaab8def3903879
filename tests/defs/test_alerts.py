import asyncio
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.definitions.freshness_evaluator import TimeWindowFreshnessPolicyEvaluator
from dagster._core.loader import LoadingContextForTest
from dagster._core.test_utils import freeze_time

from fulfill_dagster.definitions import defs
from fulfill_dagster.defs.sensors import failure_webhook
from tests.support import PERIOD, tiny, write_tables


@pytest.fixture
def webhook():
    hook = SimpleNamespace(posts=[], refusals=0)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(hook.posts) <= hook.refusals else 204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield hook
        server.shutdown()


def test_the_sensor_posts_a_failure_even_of_the_settings(shop, materialize, webhook, tmp_path):
    (tmp_path / "fulfill.toml").write_text(f'webhook_url = "{webhook.url}"\nmodle = "chance"')
    result = materialize()

    def evaluate():
        run, event = shop.get_run_by_id(result.run_id), result.get_run_failure_event()
        failure_webhook(dg.build_run_status_sensor_context("failure_webhook", event, shop, run).for_run_failure())

    evaluate()
    (post,) = webhook.posts
    assert (post["partition"], post["run_id"]) == (PERIOD, result.run_id)
    assert post["text"] == f"Fulfill could not plan {PERIOD}: unknown setting 'modle'; did you mean 'model'?"
    shop.add_run_tags(result.run_id, {"dagster/will_retry": "true"})
    evaluate()
    assert len(webhook.posts) == 1


@pytest.mark.parametrize(("refusals", "posts"), [(1, 2), (9, 3)])
def test_the_command_posts_a_failure_and_keeps_its_exit_code(fulfill, webhook, tmp_path, refusals, posts):
    webhook.refusals = refusals
    inputs = write_tables(tiny(variance=-1), tmp_path / "in")
    said = fulfill("run", "--inputs", inputs, "--set", f"webhook_url={webhook.url}", code=2).err
    assert ["must not be negative" in post["error"] for post in webhook.posts] == [True] * posts
    assert ("the webhook could not be reached" in said) == (refusals > posts)
    assert "secret" not in said


def test_a_missed_night_shows_as_stale(shop, materialize):
    materialize()
    node, now = defs.resolve_asset_graph().get(dg.AssetKey("published_plan")), time.time()

    def state_after(hours):
        with freeze_time(now + hours * 3600):
            evaluation = TimeWindowFreshnessPolicyEvaluator().evaluate_freshness(LoadingContextForTest(shop), node)
            return asyncio.run(evaluation).value

    assert [state_after(hours) for hours in (24.5, 27, 29)] == ["PASS", "WARN", "FAIL"]
