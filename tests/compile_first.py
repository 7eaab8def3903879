"""Compile the solvers side by side before the tests start. Otherwise every test process compiles each of them."""

import compileall
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.make_network import make_network, with_suppliers
from tests.support import ROOT, plan


def compile_for(model):
    started, tables = time.monotonic(), make_network(4, 2, 3, periods=4)
    if model == "replenish":
        plan(with_suppliers(tables, 2), model=model, simulations=10)
    else:
        plan(tables, tables["forecast"]["period"].min(), model=model, solver="decomposition", simulations=10)
    return f"{model} is compiled after {time.monotonic() - started:.0f} s"


if __name__ == "__main__":
    compileall.compile_dir(ROOT / "fulfill_dagster", quiet=1)  # also where Python is told to write no bytecode
    with ProcessPoolExecutor() as processes:
        print(*processes.map(compile_for, ("replenish", "chance", "pooled")), sep="\n")
