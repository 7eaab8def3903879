"""When a solver is taken for hung. Each line of progress moves a made-up clock on by five minutes."""

from types import SimpleNamespace

import pytest

from fulfill_dagster.pipeline.night import solver_process
from fulfill_dagster.planning.plan import Solution
from fulfill_dagster.support.errors import SolverError

ANSWER = object.__new__(Solution)


def solve(monkeypatch, messages, shown):
    monkeypatch.setattr(solver_process, "time", SimpleNamespace(monotonic=lambda: 300.0 * len(shown)))
    monkeypatch.setattr(solver_process, "HEARTBEAT_SECONDS", 0.5)
    monkeypatch.setattr(solver_process, "_listen", lambda _, queue: [queue.put(message) for message in messages])
    return solver_process.solve_apart(SimpleNamespace(time_limit=150), shown.append)


def test_one_that_makes_progress_may_finish_long_after_its_time_limit(monkeypatch):
    assert solve(monkeypatch, ["another pass"] * 20 + [ANSWER], []) is ANSWER


def test_one_that_falls_silent_is_stopped(monkeypatch):
    shown = []
    with pytest.raises(SolverError, match="far past time_limit"):
        solve(monkeypatch, ["a pass"], shown)
    assert shown == ["a pass", *(f"still solving after {seconds} s (time_limit is 150 s)" for seconds in (300, 600))]
