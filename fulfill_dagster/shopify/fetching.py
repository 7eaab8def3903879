"""Fetch a whole list into a file with a JSON object on each line: by a bulk job or, if those fail, page by page."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fulfill_dagster.shopify.client import Admin, TooCostlyError
from fulfill_dagster.shopify.queries import BULK_JOB, START_BULK_JOB, Listing
from fulfill_dagster.support.errors import InputError

PARENT = "__parentId"  # on the lines of the inner list
BULK_ATTEMPTS, FIRST_POLL, LONGEST_POLL, LONGEST_JOB = 2, 0.5, 10.0, 3 * 3600
FIRST_PAGE, INNER_PAGE, LATER_INNER_PAGE = 64, 4, 50
Report = Callable[[str], None]


def fetch(admin: Admin, listing: Listing, search: str, path: Path, report: Report) -> None:
    for _ in range(BULK_ATTEMPTS):
        if (fault := _in_bulk(admin, listing, search, path)) is None:
            return
        report(f"the bulk job for {listing.name} failed: {fault}")
    report(f"fetching {listing.name} page by page, which is slower")
    with path.open("w", encoding="utf-8") as file:
        file.writelines(json.dumps(line) + "\n" for line in _by_page(admin, listing, search))


def lines_in(path: Path) -> Iterator[dict[str, Any]]:
    with path.open(encoding="utf-8") as file:
        yield from map(json.loads, file)


def _in_bulk(admin: Admin, listing: Listing, search: str, path: Path) -> str | None:
    """Returns what went wrong. What a failed job has fetched is never used."""
    started = admin.ask(START_BULK_JOB, {"query": listing.in_bulk(search)})["bulkOperationRunQuery"]
    if started["userErrors"]:
        return str(started["userErrors"][0]["message"])
    wait, give_up = FIRST_POLL, time.monotonic() + LONGEST_JOB
    while True:
        time.sleep(wait)
        job, wait = admin.ask(BULK_JOB, started["bulkOperation"])["bulkOperation"], min(1.5 * wait, LONGEST_POLL)
        if job is None or time.monotonic() > give_up:
            return "it did not finish"
        if job["status"] not in ("CREATED", "RUNNING"):
            break
    if job["errorCode"] == "ACCESS_DENIED":
        raise InputError(f"{admin.store} denies the app its {listing.name}; check the app's scopes")
    if job["status"] != "COMPLETED":
        return str(job["errorCode"] or job["status"]).lower()
    path.write_bytes(b"")
    if job["url"]:
        admin.download(job["url"], path)
    with path.open("rb") as file:
        count = sum(line.rstrip().endswith(b"}") for line in file)
    return None if count >= int(job["objectCount"]) else f"its result has {count:,} of {job['objectCount']} lines"


def _by_page(admin: Admin, listing: Listing, search: str) -> Iterator[dict[str, Any]]:
    variables: dict[str, Any] = {"first": FIRST_PAGE, "inner": INNER_PAGE, "search": search or None, "after": None}
    while True:
        try:
            page = admin.ask(listing.page, variables)[listing.name]
        except TooCostlyError:
            if variables["first"] == 1:
                raise
            variables["first"] //= 2
            continue
        for node in page["nodes"]:
            inner = node.pop(listing.inner)
            yield node
            yield from (line | {PARENT: node["id"]} for line in _inner_lines(admin, listing, node["id"], inner))
        if not page["pageInfo"]["hasNextPage"]:
            return
        variables["after"] = page["pageInfo"]["endCursor"]


def _inner_lines(admin: Admin, listing: Listing, parent: str, page: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield from page["nodes"]
    while page["pageInfo"]["hasNextPage"]:
        variables = {"id": parent, "first": LATER_INNER_PAGE, "after": page["pageInfo"]["endCursor"]}
        if (node := admin.ask(listing.inner_page, variables)["node"]) is None:  # deleted since
            return
        page = node[listing.inner]
        yield from page["nodes"]
