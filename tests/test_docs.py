"""The docs name what the product has, and the public API stays as it was released."""

import inspect
import re

import pytest

import fulfill_dagster
from fulfill_dagster.cli.main import build_parser
from fulfill_dagster.inputs.limits import LIMITS
from fulfill_dagster.inputs.schema import TABLES
from fulfill_dagster.settings import Scenario, Settings
from fulfill_dagster.warehouse.schema import OUTPUTS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def listed(text):
    """The names in the first column of the tables."""
    return {name for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE) for name in re.findall(r"`(\w+)", cell)}


def section(name, table):
    return page(name).split(f"### `{table}`")[1].split("\n#")[0]


def test_tables_and_columns():
    assert {name: listed(section("inputs", name)) for name in TABLES} == {n: set(t.names) for n, t in TABLES.items()}
    assert {name: listed(section("outputs", name)) for name in OUTPUTS} == {
        name: set(output.arrow.names) for name, output in OUTPUTS.items()
    }


def test_settings_scenarios_commands_and_limits():
    assert listed(page("settings").split("## Environment")[0]) == set(Settings.model_fields)
    assert listed(page("scenarios")) >= set(Scenario.model_fields)
    (commands,) = [action.choices for action in build_parser()._actions if action.dest == "command"]
    assert listed(page("commands")) == set(commands)
    assert [what for what, most in LIMITS.items() if f"| {what} | {most:,} |" not in page("inputs")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_python_example(capsys):
    exec(re.search(r"```python\n(.*?)```", page("python"), re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("optimal 33060.9\n")


def test_the_public_api():
    assert listed(page("python")) == set(fulfill_dagster.__all__)
    arguments = {
        "build_definitions": ["config", "key_prefix", "deps"],
        "load_settings": ["path"],
        "load_inputs": ["source", "settings"],
        "plan_period": ["inputs", "period", "settings", "previous"],
        "plan_horizon": ["inputs", "settings"],
        "HorizonResult": ["periods", "status", "profit", "warnings", "tables"],
        "PlanResult": ["period", "status", "profit", "bound", "gap", "warnings", "tables"],
    }
    assert {name: list(inspect.signature(getattr(fulfill_dagster, name)).parameters) for name in arguments} == arguments
