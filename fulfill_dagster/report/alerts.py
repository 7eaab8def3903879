"""Send a message to a chat, a mailbox or a program. An address is a secret, and is never repeated."""

import html
import json
import logging
import os
import re
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

from fulfill_dagster.support.errors import FulfillError
from fulfill_dagster.support.secrets import without_secrets

ATTEMPTS, TIMEOUT_SECONDS, LONGEST_CAUSE = 3, 10, 3_000
LONGEST_CHAT_MESSAGE = 1_900  # Discord takes 2,000 characters
# The chats that refuse the plain payload. They are posted to directly, since Apprise's versions each refuse or change
# some of their addresses.
DISCORD = re.compile(r"(.+\.)?discord(app)?\.com")
TEAMS_WORKFLOW = re.compile(r".+\.(logic\.azure\.(com|us)|api\.powerplatform\.com)")
TEXT_ONLY = re.compile(r"chat\.googleapis\.com|.+\.webhook\.office\.com")


@dataclass(frozen=True)
class Message:
    """Chat tools show `text`. The other fields are for programs."""

    title: str
    text: str
    partition: str | None = None
    run_id: str | None = None
    error: str | None = None


def send(addresses: str, message: Message) -> list[str]:
    """To each of the addresses, which spaces separate. Returns what went wrong."""
    return _to_each(addresses, "the webhook", partial(_deliver, message=message))


def ping(addresses: str) -> list[str]:
    return _to_each(addresses, "ping_url", lambda url: _request(url, None))


def _to_each(addresses: str, what: str, deliver: Callable[[str], None]) -> list[str]:
    urls, faults = os.path.expandvars(addresses).split(), []
    for number, url in enumerate(urls, 1):
        if fault := _fault_of(url, deliver):
            faults.append(f"{what} could not be reached{f' at its address {number}' * (len(urls) > 1)}: {fault}")
    return faults if urls else [f"{what} could not be reached: its variable is empty"]


def _fault_of(url: str, deliver: Callable[[str], None]) -> str | None:
    if unset := re.search(r"\$\{(\w+)\}", url):
        return f"the variable {unset[1]} is not set"
    for attempt in range(ATTEMPTS):
        time.sleep(attempt)
        try:
            deliver(url)
            return None
        except (OSError, FulfillError) as error:
            fault = without_secrets(str(error))
        except (HTTPException, ValueError) as error:
            fault = type(error).__name__  # its message may quote the address
    return fault


def _deliver(url: str, message: Message) -> None:
    parts = urlsplit(url)
    if parts.scheme in ("http", "https"):
        _request(url, _payload(parts.hostname or "", message))
    else:
        _notify(url, message)


def _payload(host: str, message: Message) -> dict[str, Any]:
    text = _inert(message.text)
    if DISCORD.fullmatch(host):
        return {"content": text[:LONGEST_CHAT_MESSAGE], "allowed_mentions": {"parse": []}}
    if TEAMS_WORKFLOW.fullmatch(host):
        lines = [{"type": "TextBlock", "text": line, "wrap": True, "spacing": "None"} for line in text.splitlines()]
        card = {"type": "AdaptiveCard", "version": "1.4", "body": lines}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return {"type": "message", "attachments": [attachment]}
    if TEXT_ONLY.fullmatch(host):
        return {"text": text}
    # Slack, and the chats that take its payload, show these three as they are only if they are escaped.
    text = _inert(html.escape(message.text, quote=False))
    return {"text": text, "partition": message.partition, "run_id": message.run_id, "error": message.error}


def _request(url: str, payload: dict[str, Any] | None) -> None:
    if not url.startswith(("http://", "https://")):
        raise FulfillError("it does not start with http:// or https://")
    body = None if payload is None else json.dumps(payload).encode()
    # Discord refuses Python's own agent.
    headers = {"User-Agent": "Fulfill"} | ({"Content-Type": "application/json"} if body else {})
    request = urllib.request.Request(url, body, headers)
    urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()


def _notify(url: str, message: Message) -> None:
    import apprise  # loads a hundred services

    with _silenced("apprise"):
        services = apprise.Apprise()
        if not services.add(url):
            raise FulfillError("Apprise does not understand it")
        text = message.text if url.startswith("mailto") else _inert(message.text)[:LONGEST_CHAT_MESSAGE]
        kind = apprise.NotifyType.FAILURE if message.error else apprise.NotifyType.SUCCESS
        if not services.notify(text, message.title, kind, apprise.NotifyFormat.TEXT):
            raise FulfillError("the service refused the message, or did not answer")


def _inert(text: str) -> str:
    """Messages quote users' cells, and `@everyone` in one must not call everyone."""
    return re.sub(r"(@)(?=everyone|here|channel|all\b)|(<)(?=[@!#]|users/|at>)", "\\g<0>\u200b", text)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Its log quotes addresses."""
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before
