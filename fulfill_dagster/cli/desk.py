"""`fulfill desk`"""

import argparse
import signal
import threading
from urllib.parse import urlsplit

from fulfill_dagster.cli.options import project_flags, project_of, published_store
from fulfill_dagster.desk.server import serving


def main(options: argparse.Namespace) -> None:
    project, stopping = project_of(options), threading.Event()
    published_store(project)
    port = options.port if options.port is not None else urlsplit(project.settings().report_url).port or 3001
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: stopping.set())
    with serving(project, project_flags(options), options.host, port) as address:
        print(
            f"The buyer's desk: {address}\nCtrl-C stops it. `fulfill ui` serves it too, and plans each night.",
            flush=True,
        )
        stopping.wait()
