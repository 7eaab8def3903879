"""A run's intermediate files: `<out>/work/<partition>/<run>/<stage>.pickle`.

A run that starts at a later stage links the earlier stages' files from one other run, so its steps never mix
two snapshots of the inputs. These files are scratch: only this version of Fulfill reads them.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from fulfill_dagster import __version__
from fulfill_dagster.pipeline.night.secret_settings import storable, with_secrets_of
from fulfill_dagster.pipeline.night.stage_files import StageFiles
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.processes import has_ended
from fulfill_dagster.warehouse.pruning import days_old

STAGES = ("inputs", "targets", "solution", "plan", "simulation", "kpis", "published")
KEPT_DAYS = 7
LAYOUT = 12  # raise it when a stage saves something else, or a class that it saves is moved or renamed


class Workspace:
    def __init__(self, out: Path, partition: str, run_id: str) -> None:
        """A run keeps the folder that it began in, also if its model is changed under it."""
        self.folder = next((out / "work").glob(f"*/{run_id}"), out / "work" / partition / run_id)
        self._files = StageFiles(partial(_file, self.folder))

    def claim(self, process: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "owner").write_text(process)

    def has(self, stage: str) -> bool:
        return _file(self.folder, stage).exists()

    def save(self, stage: str, settings: Settings, value: Any) -> None:
        draft = self.folder / f"{stage}.draft"
        try:
            earlier = [name for name in STAGES[: STAGES.index(stage)] if self.has(name)]
            self._files.write(draft, stage, storable(settings), value, earlier)
            draft.replace(_file(self.folder, stage))
        finally:
            draft.unlink(missing_ok=True)

    def settings(self, stage: str, current: Settings | None = None) -> Settings:
        """Those that the stage ran with. Their secrets are not kept, and come from `current`."""
        stored: Settings = self._files.header(stage)
        return with_secrets_of(current, stored) if current else stored

    def load(self, stage: str) -> Any:
        return self._files.value(stage)

    def continue_from(self, stage: str, parent_run_id: str | None) -> str:
        """Take over the stages up to this one from the parent run, else from the latest that got there."""
        sources = [folder for folder in self.folder.parent.iterdir() if _file(folder, stage).exists()]
        if not sources or self.has(STAGES[0]):
            raise InputError(f"the {stage} step has no result to start from; rerun it and all steps after it")
        source = max(sources, key=lambda folder: (folder.name == parent_run_id, _file(folder, stage).stat().st_mtime))
        for earlier in STAGES[: STAGES.index(stage) + 1]:
            try:
                os.link(_file(source, earlier), _file(self.folder, earlier))
            except OSError:
                shutil.copy2(_file(source, earlier), _file(self.folder, earlier))
        return source.name

    def take_over(self, run_ids: Iterable[str], settings: Settings) -> str | None:
        """Take all stages from one of these runs, if any has published with the same settings."""
        for run_id in run_ids:
            other = Workspace(self.folder.parents[2], self.folder.parent.name, run_id)
            if other.folder.parent == self.folder.parent and other.has(STAGES[-1]):
                is_same = other.settings(STAGES[-1]) == storable(settings)
                return self.continue_from(STAGES[-1], run_id) if is_same else None
        return None

    def remove_older_runs(self) -> None:
        """Keep what a rerun of one step needs: each partition's latest published run, for a week."""
        for folder in idle_folders(self.folder.parents[2]):
            older = folder.parent == self.folder.parent and days_old(folder) >= days_old(self.folder)
            replaced = older and (self.has(STAGES[-1]) or not _file(folder, STAGES[-1]).exists())
            if folder != self.folder and (replaced or days_old(folder) > KEPT_DAYS):
                shutil.rmtree(folder, ignore_errors=True)


def idle_folders(out: Path) -> Iterator[Path]:
    """The folders of runs that are over."""
    for folder in (out / "work").glob("*/*"):
        try:
            owner = (folder / "owner").read_text()
        except OSError:
            owner = ""
        if (
            _file(folder, STAGES[-1]).exists()
            or (owner and has_ended(owner))
            or days_old(folder) > (1 if owner else 0.001)
        ):
            yield folder


def _file(folder: Path, stage: str) -> Path:
    return folder / f"{stage}-{__version__}-{LAYOUT}.pickle"
