"""Ask the Admin API, through throttling, passing faults and tokens that expire. No error repeats a secret or a URL."""

import os
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

from fulfill_dagster.inputs.sources.remote.faults import UnreachableError, library
from fulfill_dagster.support.errors import FulfillError, InputError
from fulfill_dagster.support.secrets import MASK

API_VERSION = "2026-10"  # the tests hold every query against this version's schema
TOKEN, CLIENT_ID, CLIENT_SECRET = "SHOPIFY_ACCESS_TOKEN", "SHOPIFY_CLIENT_ID", "SHOPIFY_CLIENT_SECRET"
ATTEMPTS, THROTTLED_ATTEMPTS = 6, 60
TIMEOUT_SECONDS, FIRST_WAIT, LONGEST_WAIT, TOKEN_MARGIN = 60, 1.0, 60.0, 300
REFUSALS = {402: "is frozen", 403: "forbids this app", 404: "was not found", 423: "is locked"}


class TooCostlyError(FulfillError):
    """The query asks for more than one may."""


class Admin:
    def __init__(self, store: str) -> None:
        self._requests = library("requests", "shopify", "Pulling from Shopify")
        self.store, self._session = store, self._requests.Session()
        self._is_stand_in = store.startswith("http://")
        self._session.trust_env = not self._is_stand_in  # a proxy is for the internet
        self._address = store if self._is_stand_in else f"https://{store}"
        self._app = {"client_id": os.environ.get(CLIENT_ID), "client_secret": os.environ.get(CLIENT_SECRET)}
        self._can_renew = all(self._app.values())
        self._token, self._expires = "" if self._can_renew else os.environ.get(TOKEN, "").strip(), float("inf")
        if not (self._can_renew or self._token):
            raise InputError(f"to pull from {store}, set {CLIENT_ID} and {CLIENT_SECRET}, or {TOKEN}")
        self.now = datetime.now(UTC)  # the store's time, as of its last answer

    def close(self) -> None:
        self._session.close()

    def ask(self, query: str, variables: Mapping[str, Any] | None = None) -> Any:
        """The answer's `data`."""
        was_refused = False
        for _ in range(THROTTLED_ATTEMPTS):
            if not self._token or time.monotonic() >= self._expires:
                self._renew()
            status, answer = self._post(
                f"/admin/api/{API_VERSION}/graphql.json",
                json={"query": query, "variables": variables or {}},
                headers={"X-Shopify-Access-Token": self._token},
            )
            if status == 401 and self._can_renew and not was_refused:
                self._token, was_refused = "", True
            elif status == 401:
                raise InputError(f"{self.store} refuses the access token; it may have expired, or the app was removed")
            elif not (errors := answer.get("errors")) and status == 200:
                return answer["data"]
            else:
                was_refused = False
                time.sleep(self._wait_after(errors or f"status {status}", answer))
        raise UnreachableError(f"{self.store} kept throttling the pull; another app may use up its limit")

    def download(self, url: str, path: Path) -> None:
        """A bulk job's result. Its address is signed, and gets no token."""
        if not url.startswith(f"{self._address}/" if self._is_stand_in else "https://"):
            raise FulfillError(f"{self.store} named a result that is not served securely")
        for attempt in range(ATTEMPTS):
            try:
                with self._session.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response, path.open("wb") as file:
                    response.raise_for_status()
                    file.writelines(response.iter_content(1 << 20))
                return
            except self._requests.RequestException as error:
                fault = type(error).__name__
            time.sleep(FIRST_WAIT * 2**attempt)
        raise UnreachableError(f"the result of a bulk job could not be downloaded ({fault})")

    def _wait_after(self, errors: Any, answer: Mapping[str, Any]) -> float:
        """Seconds until it is worth asking again. Raises if it never is."""
        errors = errors if isinstance(errors, list) else [{"message": str(errors)}]
        codes = {(error.get("extensions") or {}).get("code") for error in errors}
        said = self._without_secrets("; ".join(str(error.get("message")) for error in errors[:3]))[:500]
        if "THROTTLED" in codes:
            cost = answer.get("extensions", {}).get("cost", {})
            limit = cost.get("throttleStatus", {})
            lacking = cost.get("requestedQueryCost", 0) - limit.get("currentlyAvailable", 0)
            return float(min(max(lacking / limit.get("restoreRate", 50), FIRST_WAIT), LONGEST_WAIT))
        if "MAX_COST_EXCEEDED" in codes:
            raise TooCostlyError(f"{self.store} refused a query: {said}")
        if "ACCESS_DENIED" in codes:
            raise InputError(f"{self.store} denies the app something that it needs: {said}")
        raise FulfillError(f"{self.store} refused a query: {said}")

    def _renew(self) -> None:
        status, answer = self._post("/admin/oauth/access_token", data={"grant_type": "client_credentials", **self._app})
        if status != 200 or not answer.get("access_token"):
            raise InputError(f"{self.store} refuses {CLIENT_ID} and {CLIENT_SECRET}; is the app installed there?")
        self._token, lasts = answer["access_token"], float(answer.get("expires_in", "inf"))
        self._expires = time.monotonic() + max(lasts - TOKEN_MARGIN, lasts / 2)

    def _post(self, path: str, **request: Any) -> tuple[int, dict[str, Any]]:
        """Tries again while the fault may pass. A redirect is not followed, since the secrets would go along."""
        for attempt in range(ATTEMPTS):
            wait = FIRST_WAIT * 2**attempt
            try:
                response = self._session.post(
                    self._address + path, timeout=TIMEOUT_SECONDS, allow_redirects=False, **request
                )
                status, fault = response.status_code, f"status {response.status_code}"
                if status in REFUSALS or 300 <= status < 400:
                    raise InputError(f"the store {self.store} {REFUSALS.get(status, 'has moved')} ({fault})")
                if status != 429 and status < 500:
                    answer = response.json() if status == 200 else {}
                    if "INTERNAL_SERVER_ERROR" not in str(answer.get("errors")):
                        self.now = (
                            parsedate_to_datetime(response.headers["Date"]) if "Date" in response.headers else self.now
                        )
                        return status, answer
                wait = float(response.headers.get("Retry-After", wait))
            except (self._requests.RequestException, ValueError) as error:
                fault = type(error).__name__  # its message may quote a header
            time.sleep(min(wait, LONGEST_WAIT))
        raise UnreachableError(f"{self.store} could not be reached ({fault})")

    def _without_secrets(self, text: str) -> str:
        for secret in filter(None, (self._token, self._app["client_secret"])):
            text = text.replace(secret, MASK)
        return text
