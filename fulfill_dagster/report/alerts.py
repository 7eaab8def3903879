"""Send a message to a chat, a mailbox or a program. An address is a secret, and is never repeated."""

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
from urllib.parse import urlsplit

from fulfill_dagster.support.errors import FulfillError
from fulfill_dagster.support.secrets import without_secrets

ATTEMPTS, TIMEOUT_SECONDS, LONGEST_CAUSE = 3, 10, 3_000
LONGEST_CHAT_MESSAGE = 1_900  # Discord takes 2,000 characters
# The chats that refuse the plain payload. Apprise knows their own webhook addresses.
CHAT_HOSTS = re.compile(
    r"chat\.googleapis\.com|(.+\.)?discord(app)?\.com|.+\.(logic\.azure|api\.powerplatform|webhook\.office)\.com"
)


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
    if parts.scheme in ("http", "https") and not CHAT_HOSTS.fullmatch(parts.hostname or ""):
        fields = {"text": message.text, "partition": message.partition, "run_id": message.run_id}
        _request(url, fields | {"error": message.error})
    elif (parts.hostname or "").endswith(".webhook.office.com"):  # Teams' older connectors, which Apprise has dropped
        _request(url, {"text": _inert(message.text)})
    else:
        _notify(url, message)


def _request(url: str, payload: dict[str, str | None] | None) -> None:
    if not url.startswith(("http://", "https://")):
        raise FulfillError("it does not start with http:// or https://")
    body = None if payload is None else json.dumps(payload).encode()
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"} if body else {})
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
    return re.sub(r"(@)(?=everyone|here)|(<)(?=[@!#]|users/|at>)", "\\g<0>\u200b", text)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Its log quotes addresses."""
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before
