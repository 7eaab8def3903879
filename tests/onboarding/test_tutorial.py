import re
import shlex
from datetime import UTC, datetime

import dagster as dg

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.cli.main import build_parser
from fulfill_dagster.definitions import defs
from fulfill_dagster.defs.building import definitions_of
from fulfill_dagster.defs.deployment import STANDALONE
from tests.onboarding import shops
from tests.support import ROOT, rows

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def mugs_to_order():
    return dict(rows("out", "select product_id, units from orders_today"))["MUG"]


def test_following_the_tutorial(fulfill, tmp_path, monkeypatch):
    shops.shopify(tmp_path / "exports")
    config = tmp_path / "shop/fulfill.toml"
    for language, text in BLOCKS[:-1]:
        if language == "toml":
            assert text in config.read_text()
            config.write_text(f"as_of = {shops.TODAY}\nsimulations = 0\n{config.read_text()}")
        elif language == "csv":
            suppliers = tmp_path / "shop/suppliers.csv"
            assert suppliers.read_text() == text.replace("14", "")
            suppliers.write_text(text)
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                {"cd": monkeypatch.chdir, "fulfill": fulfill}[program](*arguments)
    first = mugs_to_order()
    assert first >= 50
    assert list((tmp_path / "shop/out").rglob("*Kiln*.xlsx"))

    # In place of the daemon that the last command starts, its schedule is evaluated here, on a fresh export.
    assert build_parser().parse_args(shlex.split(BLOCKS[-1][1])[1:]).command == "ui"
    schedule = definitions_of(STANDALONE).resolve_schedule_def("nightly")
    assert (schedule.cron_schedule, schedule.default_status) == ("0 2 * * *", dg.DefaultScheduleStatus.RUNNING)
    stock = tmp_path / "exports/inventory_export_1.csv"
    stock.write_text(stock.read_text().replace("13,100,120", "13,120,140"))
    night = datetime(2027, 1, 4, 2, tzinfo=UTC)
    with open_instance(tmp_path / "shop/dagster_home") as instance:
        with dg.build_schedule_context(instance, night, repository_def=defs.get_repository_def()) as context:
            (request,) = defs.resolve_schedule_def("nightly").evaluate_tick(context).run_requests
        job = defs.resolve_job_def("plan")
        assert job.execute_in_process(request.run_config, instance, request.partition_key, tags=request.tags).success
    assert abs(mugs_to_order() - (first - 20)) <= 2
