import pytest

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.definitions import defs
from tests.support import PERIOD, tiny, write_tables


@pytest.fixture
def shop(tmp_path):
    """A project in the working folder, with the one-product network."""
    (tmp_path / "fulfill.toml").write_text(f'distribution = "normal"\nas_of = {PERIOD}\n')
    write_tables(tiny(variance=100), tmp_path / "inputs")
    with open_instance(tmp_path / "dagster_home") as instance:
        instance.add_dynamic_partitions("period", [PERIOD])
        yield instance


@pytest.fixture
def materialize(shop):
    """Run the plan job, or some of its assets, with settings as the launchpad gives them."""

    def run(assets=None, **launchpad):
        config = {"resources": {"settings": {"config": launchpad}}}
        job = defs.resolve_job_def("plan")
        return job.execute_in_process(config, shop, PERIOD, raise_on_error=False, asset_selection=assets)

    return run
