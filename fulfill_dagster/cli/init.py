"""`fulfill init`"""

import argparse
import csv
import shutil
from datetime import date, timedelta
from pathlib import Path

from fulfill_dagster.errors import InputError
from fulfill_dagster.project import CONFIG_NAME, EXAMPLE, shipped

WEEKLY_DEMAND = (1.0, 1.1, 0.9, 1.2)  # as multiples of the paper's
SETTINGS = """\
# Paths are relative to this file. Override any setting for one run with `fulfill run --set KEY=VALUE`.
inputs = "inputs"
out = "out"

model = "chance"       # or "deterministic", or "pooled"
service_level = 0.9
horizon = 4            # periods planned, from the current one
carry_over = true      # each period opens with what the one before leaves

schedule_hour = 2      # the nightly run, while `fulfill ui` or Dagster's daemon is up
timezone = "UTC"

# A what-if: `fulfill run --scenario half_space`, then `fulfill compare base half_space`.
[scenarios.half_space]
capacity_scale = 0.5
"""
INVENTORY = "product_id,center_id,on_hand\n6,FC1,60\n9,FC1,40\n10,FC3,25\n"


def main(options: argparse.Namespace) -> None:
    folder = Path(options.dir)
    copies = {folder / "inputs" / table.name: table for table in EXAMPLE.glob("*.csv")}
    copies |= {folder / name: shipped(name) for name in ("workspace.yaml", "dagster_home/dagster.yaml")}
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a folder")
    if taken := [path for path in (folder / CONFIG_NAME, folder / "inputs", *copies) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, so nothing was written; choose another folder")
    for copy, source in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    _write_weekly_forecast(folder / "inputs" / "forecast.csv")
    (folder / "inputs" / "inventory.csv").write_text(INVENTORY)
    (folder / CONFIG_NAME).write_text(SETTINGS)
    print(f"Wrote a project in {folder}, with the paper's example in inputs/ for you to replace. In that folder:")
    print("  fulfill check    validate the inputs")
    print("  fulfill run      plan the horizon")
    print("  fulfill ui       plan it nightly")


def _write_weekly_forecast(path: Path) -> None:
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    monday = date.today() + timedelta(days=7 - date.today().weekday())
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for week, scale in enumerate(WEEKLY_DEMAND):
            for _, product, region, mean, variance in rows:
                demand = round(int(mean) * scale), round(int(variance) * scale**2)
                writer.writerow([monday + timedelta(weeks=week), product, region, *demand])
