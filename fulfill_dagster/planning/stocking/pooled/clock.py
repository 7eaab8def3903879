"""Keep to the time limit: by asking for less work under a short one, and by an alarm inside the compiled search."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fulfill_dagster.support.arrays import Bools

FULL_WORK_SECONDS = 120  # so that the last estimate takes about a tenth of the limit, on 1,000 x 8 x 24 and two cores


def work_share(seconds: float) -> float:
    """The part of the usual samples and trials that suits a limit. A power of two, so the clock's jitter is lost."""
    return float(2 ** np.round(np.log2(np.clip(seconds / FULL_WORK_SECONDS, 1e-4, 1))))


@contextmanager
def alarm_after(seconds: float) -> Iterator[Bools]:
    """A flag that is set once the time is up. Compiled code cannot read a clock, but it can read this."""
    alarm = np.array([seconds <= 0])
    timer = threading.Timer(float(np.clip(seconds, 0, threading.TIMEOUT_MAX)), alarm.fill, [True])
    timer.daemon = True
    timer.start()
    try:
        yield alarm
    finally:
        timer.cancel()
