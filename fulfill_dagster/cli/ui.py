"""`fulfill ui`"""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.cli.options import project_of
from fulfill_dagster.cli.output import warn
from fulfill_dagster.defs.jobs import register_periods
from fulfill_dagster.defs.launchpad import OVERRIDES_VARIABLE, typed_overrides
from fulfill_dagster.errors import FulfillError, InputError
from fulfill_dagster.project import CONFIG_VARIABLE, shipped
from fulfill_dagster.report.page import reports_folder

LOOPBACK = "127.0.0.1"


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    settings = project.settings()
    try:
        socket.create_server((LOOPBACK, options.port)).close()
    except (OSError, OverflowError):
        raise InputError(f"port {options.port} is not free; choose another with --port") from None
    with open_instance(project.dagster_home) as instance:
        try:
            register_periods(instance, settings)
        except FulfillError as error:
            warn([error])
    environment = os.environ | {
        "DAGSTER_HOME": str(project.dagster_home),
        OVERRIDES_VARIABLE: json.dumps(typed_overrides(project) | {"out": str(project.out)}),
        **({CONFIG_VARIABLE: str(project.config)} if project.config else {}),
    }
    print(f"Dagster's UI: http://{LOOPBACK}:{options.port}")
    print(
        f"Plans are made at {settings.schedule_hour:02}:00 {settings.timezone} while this runs. Ctrl-C stops it.",
        flush=True,
    )
    _serve_reports(project.out, settings.report_url)
    command = [
        sys.executable,
        "-W",
        "ignore:Function `dev_command`",
        "-m",
        "dagster",
        "dev",
        "--workspace",
        str(shipped("workspace.yaml")),
    ]
    command += ["--host", LOOPBACK, "--port", str(options.port), "--log-level", "warning"]
    # A shell's background job ignores this signal. Dagster would inherit that, and then ignore every request to stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, env=environment) as dagster:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: dagster.terminate())
        if dagster.wait():
            raise FulfillError(f"Dagster stopped with exit code {dagster.returncode}")


def _serve_reports(out: Path, address: str) -> None:
    """Browsers do not follow a web page's link to a local file, so Dagster's link needs a server."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_: object) -> None:
            pass

    url = urlsplit(address)
    if url.hostname not in (LOOPBACK, "localhost"):
        return
    try:
        server = ThreadingHTTPServer((LOOPBACK, url.port or 80), partial(Quiet, directory=str(reports_folder(out))))
    except OSError:
        warn([f"{address} is taken, so links to reports will not work; set report_url to a free port"])
        return
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(f"Reports: {address}", flush=True)
