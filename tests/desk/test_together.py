"""No order is lost or doubled by writers at once, or by one that is killed."""

import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter

from tests.desk.conftest import lines_in
from tests.support import ROOT

# Forks a writer for each line that it reads. The writer says each order's number once it is placed.
WRITER = """
import os, sys
from pathlib import Path
from fulfill_dagster.book.file import Book
from fulfill_dagster.book.orders import place

LINE = dict(line_id="L", product_id="A", advised_units=1, placed_units=1, unit_cost=1, promised_date="", due_date="")
ORDER = dict(run_id="r", order_date="2027-01-04", center_id="C", supplier={})
for first in sys.stdin:
    if not (child := os.fork()):
        print("pid", os.getpid(), flush=True)
        for n in range(int(first), 10**6):
            order = ORDER | {"draft_id": f"P{n}"}
            Book(Path(sys.argv[1])).change(lambda book: place(book, order, [LINE] * 50, []), token=str(n))
            print("placed", n, flush=True)
    os.waitpid(child, 0)
    print("ended 0", flush=True)
"""


def test_a_hundred_kills_while_writing(planned):
    """Each new writer sends the last unconfirmed order again, as a buyer would."""
    chance, confirmed, cut_short = random.Random(0), -1, 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", WRITER, planned.book.path], cwd=ROOT, **pipes) as parent:
        journal = planned.book.path.with_name(f"{planned.book.path.name}-journal")
        for _ in range(100):
            parent.stdin.write(f"{confirmed + 1}\n")
            writer, said = int(parent.stdout.readline().split()[1]), parent.stdout.readline()
            while not journal.exists():  # until it is in the middle of a change
                pass
            time.sleep(chance.choice([0, 0, 0.001, 0.004]))
            os.kill(writer, signal.SIGKILL)
            while said.startswith("placed"):
                confirmed, said = int(said.split()[1]), parent.stdout.readline()
            cut_short += journal.exists()
    found = Counter(order for (order,) in lines_in(planned, "order_id"))
    found.pop(f"P{confirmed + 1}", None)
    assert found == {f"P{n}": 50 for n in range(confirmed + 1)}
    assert cut_short >= 20
