"""A stand-in for Shopify's Admin API on loopback. Each query is validated and answered by the published schema."""

import gzip
import json
import os
import re
import threading
from collections import Counter
from contextlib import contextmanager
from email.utils import format_datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import graphql

from fulfill_dagster.shopify.client import API_VERSION

SCHEMA_FILE = Path(os.environ.get("SHOPIFY_SCHEMA", Path(__file__).parents[2] / ".venv/shopify-schema.json.gz"))
CLIENT_ID, CLIENT_SECRET, TOKEN = "made-up-app", "made-up-s3cret", "made-up-t0ken"
ALL_SCOPES = ("read_products", "read_inventory", "read_locations", "read_orders", "read_all_orders")
LARGEST_COST = 1000


@cache
def schema():
    described = json.loads(gzip.decompress(SCHEMA_FILE.read_bytes()))
    return graphql.build_client_schema(described.get("data", described), assume_valid=True)


def connection(nodes):
    """A field that pages through a list. Only a bulk job may ask for all of it."""

    def resolve(info, first=None, after=None, **_):
        assert first or info.context == "bulk", "you must provide one of first or last"
        start = int(after or 0)
        page = nodes[start : start + first] if first else nodes
        about = {"hasNextPage": start + len(page) < len(nodes), "endCursor": str(start + len(page))}
        return {"nodes": page, "edges": [{"node": node} for node in page], "pageInfo": about}

    return resolve


def as_lines(found, parent=None):
    """A bulk job's result: each node, and after it those of its lists."""
    for edge in found["edges"]:
        lists = {name: value for name, value in edge["node"].items() if isinstance(value, dict) and "edges" in value}
        line = {name: value for name, value in edge["node"].items() if name not in lists}
        yield json.dumps(line | ({"__parentId": parent} if parent else {})) + "\n"
        for inner in lists.values():
            yield from as_lines(inner, line["id"])


class Mock:
    """`store` gives `now`, `shop`, `variant_nodes()`, `item_nodes()` and `order_nodes(search, has_old_orders)`."""

    def __init__(self, store, folder):
        self.store, self.folder, self.url = store, Path(folder), None
        self.scopes, self.tokens, self.jobs = list(ALL_SCOPES), [TOKEN], []
        self.requests, self.invalid, self.seen, self.searches = 0, [], Counter(), []
        # Faults. `troubles` has, for the coming requests in turn, None, "throttled", "expired" or a status.
        self.troubles, self.failing_jobs, self.cut_results, self.on_request = iter(()), 0, 0, lambda: None

    def answer(self, query, variables, context=None):
        root = {
            "shop": self.store.shop,
            "currentAppInstallation": {"accessScopes": [{"handle": scope} for scope in self.scopes]},
            "productVariants": lambda info, **given: connection(self.store.variant_nodes())(info, **given),
            "inventoryItems": lambda info, **given: connection(self.store.item_nodes())(info, **given),
            "orders": lambda info, query=None, **given: connection(self._orders(query))(info, **given),
            "node": lambda _, id: next(node for node in self._all_nodes() if node["id"] == id),
            "bulkOperationRunQuery": lambda _, query, **__: self._start_job(query),
            "bulkOperation": lambda _, id: self._poll(self.jobs[int(id.rpartition("/")[2])]),
        }
        result = graphql.graphql_sync(schema(), query, root, context, variables)
        document = graphql.parse(query)
        self.invalid += [
            *(result.errors or []),
            *graphql.validate(schema(), document, [graphql.NoDeprecatedCustomRule]),
        ]
        if document.definitions[0].operation is graphql.OperationType.MUTATION:
            self.invalid += [query] * (list(result.data or ()) != ["bulkOperationRunQuery"])
        return result.formatted

    def write_result(self, query, path):
        (found,) = self.answer(query, {}, "bulk")["data"].values()
        lines = list(as_lines(found))
        path.write_text("".join(lines))
        return len(lines)

    def _orders(self, search):
        self.searches.append(search)
        return self.store.order_nodes(search, "read_all_orders" in self.scopes)

    def _all_nodes(self):
        return [*self.store.variant_nodes(), *self.store.item_nodes(), *self.store.order_nodes(None, True)]

    def _start_job(self, query):
        number = len(self.jobs)
        count = self.write_result(query, path := self.folder / f"{number}.jsonl")
        job = {"status": "COMPLETED", "objectCount": str(count), "url": f"{self.url}/{path.name}" if count else None}
        if self.failing_jobs:
            self.failing_jobs -= 1
            job |= {"status": "FAILED", "errorCode": "INTERNAL_SERVER_ERROR", "url": None}
        elif self.cut_results and count:
            self.cut_results -= 1
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        self.jobs.append([{"status": "RUNNING", "objectCount": "0"}, job])
        return {"bulkOperation": {"id": f"gid://shopify/BulkOperation/{number}"}, "userErrors": []}

    def _poll(self, states):
        return states.pop(0) if len(states) > 1 else states[0]

    def post(self, path, headers, body):
        self.requests += 1
        self.on_request()
        if path == "/admin/oauth/access_token":
            wanted = {"grant_type": ["client_credentials"], "client_id": [CLIENT_ID], "client_secret": [CLIENT_SECRET]}
            if parse_qs(body.decode()) != wanted:
                return 400, {"error": "invalid_request"}
            self.tokens.append(f"{TOKEN}-{self.requests}")
            self.seen["tokens"] += 1
            return 200, {"access_token": self.tokens[-1], "scope": ",".join(self.scopes), "expires_in": 86399}
        if path != f"/admin/api/{API_VERSION}/graphql.json":
            return 404, {"errors": "Not Found"}
        self.seen[trouble := next(self.troubles, None)] += 1
        if trouble == "expired":
            self.tokens.clear()
        if (token := headers.get("X-Shopify-Access-Token")) not in self.tokens:
            return 401, {"errors": f"[API] Invalid API key or access token {token}"}
        if trouble == "echo":
            return 200, {"errors": [{"message": f"Unexpected {token}"}]}
        if isinstance(trouble, int):
            return trouble, {"errors": "Try again"}
        asked = json.loads(body)
        cost = asked["variables"].get("first", 1) * (2 + 5 * asked["variables"].get("inner", 0))
        if trouble == "throttled" or cost > LARGEST_COST:
            code = "THROTTLED" if trouble else "MAX_COST_EXCEEDED"
            limit = {"maximumAvailable": 2000, "currentlyAvailable": 0, "restoreRate": 100}
            errors = [{"message": code.title(), "extensions": {"code": code}}]
            return 200, {
                "errors": errors,
                "extensions": {"cost": {"requestedQueryCost": cost, "throttleStatus": limit}},
            }
        return 200, self.answer(asked["query"], asked["variables"])


@contextmanager
def serving(mock):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, answer = mock.post(self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"])))
            self._begin(status, len(body := json.dumps(answer).encode()))
            self.wfile.write(body)

        def do_GET(self):
            mock.on_request()
            mock.invalid += ["the token was sent to the result's address"] * ("X-Shopify-Access-Token" in self.headers)
            path = mock.folder / re.fullmatch(r"/(\d+\.jsonl)", self.path)[1]
            self._begin(200, path.stat().st_size)
            with path.open("rb") as file:
                self.connection.sendfile(file)

        def _begin(self, status, length):
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()

        def date_time_string(self, *_):
            return format_datetime(mock.store.now, usegmt=True)

        def log_message(self, *_):
            pass

    mock.folder.mkdir(exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        mock.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield mock
        finally:
            server.shutdown()
