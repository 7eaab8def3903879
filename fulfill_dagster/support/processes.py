"""Name a process, and tell later whether it has ended."""

import multiprocessing
import socket

import psutil


def this_process() -> str:
    return _name(psutil.Process())


def parent_process() -> str | None:
    """The one that started this by `multiprocessing`, if any."""
    parent = multiprocessing.parent_process()
    return _name(psutil.Process(parent.pid)) if parent and parent.is_alive() else None


def has_ended(name: str) -> bool:
    """False for a process on another machine, where there is no telling."""
    host, number, started = name.rsplit(":", 2)
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(number))
        # The start time tells a process from a later one with the same number. Clock steps move it a little.
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - float(started)) > 60
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _name(process: psutil.Process) -> str:
    return f"{socket.gethostname()}:{process.pid}:{process.create_time():.0f}"
