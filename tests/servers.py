"""Real servers for tests, on loopback, with made-up credentials."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

USER, PASSWORD = "planner", "made-up-s3cret"
KEY_ID, SECRET_KEY, REGION = "MADEUPKEYID", "made/up+s3cret/key", "us-east-1"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    """`url` holds the password, and `bare_url` does not. Both name the database `postgres`."""

    def __init__(self, programs, data, log, account):
        self._programs, self._data, self._log, self._account = programs, data, log, account
        self._process, self.port, self.password = None, free_port(), PASSWORD
        self.url = f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        self.bare_url = self.url.replace(f":{PASSWORD}", "")

    def start(self):
        if self._process:
            return
        options = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": "", "fsync": "off"}
        arguments = [self._programs / "postgres", "-D", self._data, *(f"--{k}={v}" for k, v in options.items())]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(arguments, stdout=log, stderr=log, cwd=self._data, **self._account)
        ready = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        give_up = time.monotonic() + 60
        while subprocess.run(ready).returncode:
            if self._process.poll() is not None or time.monotonic() > give_up:
                raise RuntimeError(f"PostgreSQL did not start:\n{self._log.read_text()}")
            time.sleep(0.05)

    def stop(self):
        if self._process:
            self._process.send_signal(signal.SIGQUIT)  # waits neither for clients nor for a checkpoint
            self._process.wait(60)
            self._process = None

    def kill(self):
        """As a power cut would: the server and each of its sessions, without a word to clients."""
        self._process.send_signal(signal.SIGSTOP)  # so that it starts no new ones
        sessions = psutil.Process(self._process.pid).children()
        for process in (*sessions, self._process):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._process.wait(60)
        self._process = None
        with suppress(psutil.NoSuchProcess):
            while any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in sessions):
                time.sleep(0.01)

    def sql(self, text, database="postgres"):
        """The rows that psql prints, with `|` between cells."""
        url = f"{self.url.rpartition('/')[0]}/{database}"
        arguments = [self._programs / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", url]
        done = subprocess.run(arguments, input=text, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()


@contextmanager
def postgres_server(folder):
    """A running server, with its log in `folder`. Skips the test where none can be started."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if not (initdb := debian[-1] if debian else shutil.which("initdb")):
        pytest.skip("PostgreSQL's server is not installed")
    programs, account = Path(initdb).resolve().parent, {}
    Path(folder).mkdir(parents=True, exist_ok=True)
    # Not in `folder`: the server refuses to run as root, and no other user may enter pytest's folders.
    with tempfile.TemporaryDirectory(prefix="fulfill-postgres-") as home:
        if os.geteuid() == 0:
            account = {"user": "postgres", "group": "postgres", "extra_groups": []}
            try:
                shutil.chown(home, "postgres")
            except LookupError:
                pytest.skip("PostgreSQL does not run as root, and there is no user postgres")
        data, secret = Path(home) / "data", Path(home) / "password"
        secret.write_text(PASSWORD)
        secret.chmod(0o644)
        options = ["-U", USER, "--pwfile", secret, "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(
            [programs / "initdb", "-D", data, *options], check=True, capture_output=True, cwd=home, **account
        )
        server = Postgres(programs, data, Path(folder) / "postgres.log", account)
        try:
            server.start()
            yield server
        finally:
            server.stop()


@contextmanager
def s3_server():
    """The address of moto's S3, which runs in a thread of this process."""
    server = pytest.importorskip("moto.server", reason="moto's server is not installed")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    try:
        yield f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
    finally:
        moto.stop()


def s3_variables(endpoint):
    """All that a client could look for, so that none asks a file or another host."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_REGION": REGION,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
