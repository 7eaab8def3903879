"""A run's intermediate files keep each array once, and give it back as it was."""

import numpy as np
import pandas as pd

from fulfill_dagster import Settings
from fulfill_dagster.pipeline.night import stage_files
from fulfill_dagster.pipeline.night.workspace import Workspace

COUNT = stage_files.PIECE // 8 + 1_000  # a little over one piece


def workspace(out, run_id):
    found = Workspace(out, "2027-01-04", run_id)
    found.claim("host:1:1")
    return found


def test_arrays_come_back_as_they_were_and_are_kept_once(tmp_path):
    noise, first = np.random.default_rng(0).random(COUNT), workspace(tmp_path, "first")
    nearly = np.append(noise[:-1], 2.0)  # differs where no sample looks
    level, lone = np.full(COUNT, 0.9), np.append(np.zeros(COUNT - 1), 1)
    columns = {"mean": noise.copy(), "nearly": nearly, "level": level.copy(), "none": np.zeros(COUNT), "lone": lone}
    plan = pd.DataFrame(columns, copy=False)
    first.save("inputs", Settings(), [noise.reshape(-1, 2), level])
    first.save("targets", Settings(), plan)
    assert sum(file.stat().st_size for file in first.folder.iterdir()) < 2.1 * noise.nbytes

    second = workspace(tmp_path, "second")
    second.continue_from("targets", "first")
    for file in first.folder.iterdir():
        file.unlink()
    pd.testing.assert_frame_equal(second.load("targets"), plan, check_exact=True)
    grid = second.load("inputs")[0]
    assert np.array_equal(grid, noise.reshape(-1, 2))
    assert grid.flags.writeable and grid.flags.aligned  # or Numba compiles again
