"""`fulfill ui`"""

import argparse
import json
import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import psutil

from fulfill_dagster.cli.launch import home_of, instance_of
from fulfill_dagster.cli.options import project_flags, project_of
from fulfill_dagster.cli.output import warn
from fulfill_dagster.defs.deployment import STANDALONE
from fulfill_dagster.defs.jobs import register_periods
from fulfill_dagster.defs.launchpad import OVERRIDES_VARIABLE, typed_overrides
from fulfill_dagster.desk.server import PortTakenError, serving
from fulfill_dagster.pipeline.forecasting.own.forecast import plannable_periods
from fulfill_dagster.project import CONFIG_VARIABLE, Project
from fulfill_dagster.settings import BASE
from fulfill_dagster.support.errors import FulfillError, InputError
from fulfill_dagster.support.shipped import shipped

# The `dagster-daemon` command, which need not be on the path. Its module is private.
DAEMON = "from importlib.metadata import entry_points as e; e(group='console_scripts')['dagster-daemon'].load()()"
LOOPBACK = "127.0.0.1"
WATCH_SECONDS, STOP_SECONDS = 1, 5


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    settings = project.settings()
    try:
        socket.create_server((LOOPBACK, options.port)).close()
    except (OSError, OverflowError):
        raise InputError(f"port {options.port} is not free; choose another with --port") from None
    with instance_of(project) as instance:
        try:
            register_periods(STANDALONE, instance, settings, BASE, plannable_periods(settings))
        except FulfillError as error:
            warn([error])
    environment = os.environ | {
        "DAGSTER_HOME": str(home_of(project)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        OVERRIDES_VARIABLE: json.dumps(typed_overrides(project)),
        **({CONFIG_VARIABLE: str(project.config)} if project.config else {}),
    }
    print(f"Dagster's UI: http://{LOOPBACK}:{options.port}")
    print(
        f"Plans are made at {settings.schedule_hour:02}:00 {settings.timezone} while this runs. Ctrl-C stops it.",
        flush=True,
    )
    shared = ["--workspace", str(shipped("workspace.yaml")), "--log-level", "warning"]
    services = {
        "Dagster's daemon": ["-c", DAEMON, "run", *shared],
        "Dagster's web server": ["-m", "dagster_webserver", "--host", LOOPBACK, "--port", str(options.port), *shared],
    }
    with ExitStack() as until_stopped:
        _start_desk(project, options, settings.report_url, until_stopped)
        _run_until_stopped(services, environment)


def _run_until_stopped(services: dict[str, list[str]], environment: dict[str, str]) -> None:
    """If one service ends, all do: a UI without its daemon would look well and plan nothing."""
    stopping = threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if os.name == "posix" else [])):
        if stop == signal.SIGINT or signal.getsignal(stop) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(stop, lambda *_: stopping.set())
    started = {name: psutil.Popen([sys.executable, *rest], env=environment) for name, rest in services.items()}
    family: set[psutil.Process] = set()
    try:
        while not stopping.wait(WATCH_SECONDS):
            family = _with_descendants({*family, *started.values()})  # noted now: an orphan cannot be traced later
            for name, service in started.items():
                if service.poll() is not None and not stopping.wait(WATCH_SECONDS):
                    raise FulfillError(f"{name} stopped with exit code {service.returncode}")
    finally:
        _end(_with_descendants({*family, *started.values()}))


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    found: set[psutil.Process] = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= set() if process in found else {process, *process.children(recursive=True)}
    return found


def _end(processes: set[psutil.Process]) -> None:
    """Left alone, code servers wait for a missed heartbeat."""
    for ending in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                ending(process)
        processes = set(psutil.wait_procs(list(processes), STOP_SECONDS)[1])


def _start_desk(project: Project, options: argparse.Namespace, address: str, until: ExitStack) -> None:
    """It serves the reports too: browsers do not follow Dagster's link to a local file."""
    url = urlsplit(address)
    if url.hostname not in (LOOPBACK, "localhost"):
        warn(["report_url is not on this machine, so start the desk there, with `fulfill desk`"])
        return
    try:
        address = until.enter_context(serving(project, project_flags(options), LOOPBACK, url.port or 80))
    except PortTakenError:
        warn([f"{address} is taken, so the desk and links to reports will not work; set report_url to a free port"])
        return
    print(f"The buyer's desk: {address}", flush=True)
