import gc
import json
import os
import sys
import threading
from collections import Counter
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from hypothesis import settings

from fulfill_dagster.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=200)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin on the cores that other tests need
gc.set_threshold(200_000, 20, 20)  # as the command does: the libraries' long-lived objects take long to scan


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Two in three cases of a `sampled` test are left to `make test-slow`."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("sampled") and not item.get_closest_marker("slow"):
            if seen[item.function] % 3:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def less_overhead():
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        if "dagster" in sys.modules:  # a few tests that do without it need not wait for its import
            from tests.overhead import lighten_dagster

            lighten_dagster(patch)
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """No test sees the developer's project, or writes into the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in ("DAGSTER_HOME", "FULFILL_CONFIG", "FULFILL_DEBUG", "FULFILL_OVERRIDES"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def fulfill(capsys):
    """The command, run in this process. It must end with the exit code given."""

    def run(*arguments, code=0):
        capsys.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.code == code, outcome.err
        assert "Traceback" not in outcome.err
        return outcome

    return run


@pytest.fixture
def webhook():
    hook = SimpleNamespace(posts=[], pings=[], refusals=0)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(hook.posts) <= hook.refusals else 204)
            self.end_headers()

        def do_GET(self):
            hook.pings.append(self.path)
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield hook
        server.shutdown()
