"""Plan again in a process of its own, as `fulfill run` does, and follow how far it is."""

import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

# What a buyer is told, and the start of the progress line that shows that the step before is done.
STEPS = (
    ("Reading your data", ""),
    ("Forecasting", "read "),
    ("Working out the orders", "forecast demand"),
    ("Checking and publishing", "solved "),
)


@dataclass
class Progress:
    step: int = 0
    lines: list[str] = field(default_factory=list)
    is_running: bool = True
    error: str | None = None


class Replanner:
    def __init__(self, flags: Sequence[str]) -> None:
        """`flags` are those of the command that started the desk, which say what the project is."""
        self._command = [sys.executable, "-P", "-m", "fulfill_dagster", "run", "--no-alerts", *flags]
        self._lock, self._is_asked_again, self._revision = threading.Lock(), False, 0
        self._process: subprocess.Popen[str] | None = None
        self.progress: Progress | None = None

    def start(self, revision: int) -> None:
        """One run at a time. If the order book has another `revision` by now, one more follows."""
        with self._lock:
            is_behind, self._revision = revision != self._revision, revision
            if self.progress and self.progress.is_running:
                self._is_asked_again |= is_behind
                return
            self.progress = Progress()
            threading.Thread(target=self._run, args=(self.progress,), daemon=True).start()

    def stop(self) -> None:
        if self._process:
            self._process.terminate()

    def _run(self, progress: Progress) -> None:
        while True:
            try:
                error = self._follow(progress)
            except OSError as fault:
                error = str(fault)
            with self._lock:
                if error or not self._is_asked_again:
                    progress.error, progress.is_running, self._is_asked_again = error, False, False
                    return
                self._is_asked_again, progress.step, progress.lines = False, 0, []

    def _follow(self, progress: Progress) -> str | None:
        """Returns what went wrong."""
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(self._command, text=True, errors="replace", **pipes) as process:  # type: ignore[call-overload]
            self._process = process
            for line in map(str.strip, process.stderr):
                progress.lines.append(line)
                progress.step = max(progress.step, *(at for at, (_, sign) in enumerate(STEPS) if line.startswith(sign)))
        if not process.returncode:
            return None
        said = "\n".join(progress.lines).partition("error: ")[2]
        return said or f"the run ended with exit code {process.returncode}"
