"""`fulfill init`"""

import argparse
import shutil
from pathlib import Path

from fulfill_dagster.cli.sample_shop import sample_shop
from fulfill_dagster.errors import InputError
from fulfill_dagster.project import CONFIG_NAME, shipped
from fulfill_dagster.settings import Settings, today

SETTINGS = """\
# Paths are relative to this file. Override any setting for one run with `fulfill run --set KEY=VALUE`.
inputs = "inputs"
out = "out"

model = "replenish"    # what to order today, given stock, open orders and lead times
service_level = 0.9    # a floor on the chance of losing no sale; 0 plans for profit alone
horizon = 4            # periods published, from the current one

schedule_hour = 2      # the nightly run, while `fulfill ui` or Dagster's daemon is up
timezone = "UTC"

# A what-if: `fulfill run --scenario half_space`, then `fulfill compare base half_space`.
[scenarios.half_space]
capacity_scale = 0.5
"""


def main(options: argparse.Namespace) -> None:
    folder = Path(options.dir)
    copies = {folder / name: shipped(name) for name in ("workspace.yaml", "dagster_home/dagster.yaml")}
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a folder")
    if taken := [path for path in (folder / CONFIG_NAME, folder / "inputs", *copies) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, so nothing was written; choose another folder")
    for copy, source in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    (folder / "inputs").mkdir()
    for name, table in sample_shop(today(Settings())).items():
        table.to_csv(folder / "inputs" / f"{name}.csv", index=False, lineterminator="\n", float_format="%g")
    (folder / CONFIG_NAME).write_text(SETTINGS)
    print(f"Wrote a project in {folder}, with a made-up kitchenware shop in inputs/ to replace. In that folder:")
    print("  fulfill check    validate the inputs")
    print("  fulfill run      plan, and show what to order today")
    print("  fulfill ui       plan it nightly")
