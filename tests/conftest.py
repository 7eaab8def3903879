from dataclasses import dataclass

import pytest
from hypothesis import settings

from fulfill_dagster.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=200)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """No test sees the developer's project, or writes into the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in ("DAGSTER_HOME", "FULFILL_CONFIG", "FULFILL_DEBUG", "FULFILL_OVERRIDES"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def fulfill(capsys):
    """The command, run in this process. It must end with the exit code given."""

    def run(*arguments, code=0):
        capsys.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.code == code, outcome.err
        assert "Traceback" not in outcome.err
        return outcome

    return run
