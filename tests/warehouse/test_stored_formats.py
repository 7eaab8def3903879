"""`stores/format-N.zip` holds an output folder as a release wrote it. Add one for each format, and never change one.

Format 1 is the paper's example with an actuals row: a chance plan replaced by a deterministic one, the scenario
`tight`, a sweep and a backtest.
"""

import shutil
from pathlib import Path

from pytest import approx

from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import FORMAT_VERSION
from tests.support import rows

STORES = Path(__file__).parent / "stores"


def test_there_is_a_store_for_every_format():
    assert {path.stem for path in STORES.iterdir()} == {f"format-{n + 1}" for n in range(FORMAT_VERSION)}


def test_format_1_opens_whole_after_a_restore_and_takes_new_plans(fulfill):
    shutil.unpack_archive(STORES / "format-1.zip", "out")
    fulfill("refresh")
    profits = "select profit from history.kpi_summary where scenario = 'base' order by 1"
    assert rows("out", profits) == [approx((25443.09,), abs=0.005), approx((33060.90,), abs=0.005)]
    assert [name for name in OUTPUTS if not rows("out", f"from {name}")] == ["plan_shortfalls"]
    assert rows("out", "from my_notes") == [("an analyst's own table",)]
    assert "It is drop-shipped (268.0 units)" in fulfill("explain", "1").out
    assert "33,060.90" in fulfill("compare", "base", "tight").out
    fulfill("report")
    fulfill("export", "--format", "xlsx")
    fulfill("run")
    assert len(rows("out", profits)) == 3
