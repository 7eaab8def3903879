"""Serve the desk: on loopback, or elsewhere behind a password."""

import logging
import os
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from waitress.server import create_server

from fulfill_dagster.desk.app import desk_app
from fulfill_dagster.desk.guard import PASSWORD_VARIABLE, is_loopback
from fulfill_dagster.desk.replanning import Replanner
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.project import Project
from fulfill_dagster.support.errors import FulfillError, InputError

THREADS, LOOK_EVERY = 6, 5  # the latter in seconds
READ_AHEAD = ("/", "/overview", "/products")


class PortTakenError(InputError):
    pass


@contextmanager
def serving(project: Project, flags: Sequence[str], host: str, port: int) -> Iterator[str]:
    """In the background, until the block ends. Gives the desk's address. Port 0 is any free one."""
    password = os.environ.get(PASSWORD_VARIABLE)
    if not password and not is_loopback(host):
        raise InputError(f"on {host}, others could place orders; set a password in {PASSWORD_VARIABLE} first")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise PortTakenError(f"cannot listen on {host}, port {port} ({error}); choose another with --port") from None
    shop, replanner, stopping = Shop(project), Replanner(flags), threading.Event()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request has to wait
    server = create_server(desk_app(shop, replanner, password), sockets=[listener], threads=THREADS)
    threading.Thread(target=server.run, daemon=True).start()
    threading.Thread(target=_read_new_plans, args=(shop, stopping), daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    finally:
        stopping.set()
        replanner.stop()
        server.trigger.pull_trigger(server.close)  # in the server's own thread, which is waiting on the socket


def _read_new_plans(shop: Shop, stopping: threading.Event) -> None:
    """So that the morning's first visitor does not wait for a large plan to be read."""
    browser, known = desk_app(shop, Replanner([])).test_client(), None
    while not stopping.is_set():
        with suppress(FulfillError, OSError):
            if (plan := shop.plan()) and plan is not known:
                known = plan
                for address in (*READ_AHEAD, f"/product?{urlencode({'id': next(iter(plan.names))})}"):
                    browser.get(address)
        stopping.wait(LOOK_EVERY)
