import asyncio
import json
import smtplib
import time
import urllib.request
from unittest.mock import MagicMock

import dagster as dg
import pytest
from dagster._core.definitions.freshness_evaluator import TimeWindowFreshnessPolicyEvaluator
from dagster._core.loader import LoadingContextForTest
from dagster._core.test_utils import freeze_time

from fulfill_dagster.definitions import defs
from fulfill_dagster.report.alerts import Message, send
from tests.steady_shop import write_shop
from tests.support import PERIOD, rows, tiny, write_tables


def test_the_sensor_posts_a_failure_even_of_the_settings(shop, materialize, webhook, tmp_path):
    (tmp_path / "fulfill.toml").write_text(f'webhook_url = "{webhook.url}"\nmodle = "chance"')
    result = materialize()

    def evaluate():
        run, event = shop.get_run_by_id(result.run_id), result.get_run_failure_event()
        failure_webhook = defs.resolve_sensor_def("failure_webhook")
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


def test_the_morning_summary_says_what_to_order(fulfill, webhook, tmp_path, monkeypatch):
    write_shop(tmp_path)
    monkeypatch.setenv("SHOP_CHAT", webhook.url)
    alerts = ["--set", "webhook_url=${SHOP_CHAT}", "--set", "morning_summary=true", "--set", f"ping_url={webhook.url}"]
    fulfill("run", *alerts)
    ((value,),) = rows("out", "select value from orders_today")
    said = webhook.posts[0]["text"].splitlines()
    assert said[0] == f"Fulfill planned Monday 2027-01-04: 1 line to order, for {value:,.2f}"
    assert (value, len(webhook.pings), said[-1].endswith(".html")) == (700, 1, True)
    stored = [path for path in tmp_path.rglob("*") if path.is_file() and b"/secret" in path.read_bytes()]
    assert stored == []


@pytest.mark.parametrize(
    ("url", "fields"),
    [
        ("https://chat.googleapis.com/v1/spaces/AAA/messages?key=made-up&token=made-up", {"text"}),
        (f"https://discord.com/api/v10/webhooks/1234/{'a' * 68}?thread_id=7", {"content", "allowed_mentions"}),
        (
            f"https://prod-1.westus.logic.azure.com:443/workflows/{'a' * 32}/triggers/manual/paths/invoke"
            "?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=made-up",
            {"type", "attachments"},
        ),
        (
            f"https://default1.b2.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/"
            f"{'a' * 32}/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=made-up",
            {"type", "attachments"},
        ),
    ],
)
def test_each_chat_gets_the_payload_that_it_accepts(monkeypatch, url, fields):
    sent = []
    # So nothing leaves this machine.
    monkeypatch.setattr(urllib.request, "urlopen", lambda request, **_: sent.append(request) or MagicMock())
    assert send(url, Message("Fulfill could not plan", "no price for @everyone" + "." * 3000, error="x")) == []
    (request,) = sent
    payload = json.loads(request.data)
    assert (request.full_url, payload.keys(), len(payload.get("content", "")) <= 2000) == (url, fields, True)
    assert ("no price for @" in str(payload), "@everyone" in str(payload)) == (True, False)


def test_a_cell_cannot_call_a_slack_channel(webhook):
    assert send(webhook.url, Message("Fulfill could not plan", "no price for <!channel> & co", error="x")) == []
    assert webhook.posts[0]["text"].endswith("no price for &lt;!channel&gt; &amp; co")


def test_mail_goes_out_though_another_address_fails(monkeypatch, caplog):
    smtp = MagicMock()
    smtp.return_value.sendmail.return_value = {}
    monkeypatch.setattr(smtplib, "SMTP", smtp)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    urls = "nosuch://hush-hush ${NOT_SET} mailto://127.0.0.1:2525?from=plan@example.com&to=buyer@example.com"
    assert send(urls, Message("Fulfill could not plan", "no price", error="x")) == [
        "the webhook could not be reached at its address 1: Apprise does not understand it",
        "the webhook could not be reached at its address 2: the variable NOT_SET is not set",
    ]
    _, recipients, mail = smtp.return_value.sendmail.call_args.args
    assert (recipients, "Subject: Fulfill could not plan" in mail) == (["buyer@example.com"], True)
    assert "hush-hush" not in caplog.text


def test_a_missed_night_shows_as_stale(shop, materialize):
    materialize()
    node, now = defs.resolve_asset_graph().get(dg.AssetKey("published_plan")), time.time()

    def state_after(hours):
        with freeze_time(now + hours * 3600):
            evaluation = TimeWindowFreshnessPolicyEvaluator().evaluate_freshness(LoadingContextForTest(shop), node)
            return asyncio.run(evaluation).value

    assert [state_after(hours) for hours in (24.5, 27, 29)] == ["PASS", "WARN", "FAIL"]
