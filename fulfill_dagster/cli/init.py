"""`fulfill init`"""

import argparse
import os
import shlex
import shutil
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from fulfill_dagster.cli.output import note
from fulfill_dagster.cli.sample_shop import sample_shop
from fulfill_dagster.onboarding import settings_file
from fulfill_dagster.onboarding.catalog import catalog
from fulfill_dagster.onboarding.gaps import TEMPLATES, Gaps, find_gaps
from fulfill_dagster.onboarding.recognition import Recognized, recognize
from fulfill_dagster.onboarding.toml_text import quoted
from fulfill_dagster.project import CONFIG_NAME
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.shopify.pull import pull
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.shipped import shipped

DAGSTER_FILES = ("workspace.yaml", "dagster_home/dagster.yaml")


def main(options: argparse.Namespace) -> None:
    folder = Path(options.dir)
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a folder")
    store = Settings(shopify_store=options.shopify).shopify_store
    if options.source is not None:
        _from_exports(folder, Path(options.source).expanduser(), store)
    elif store:
        _from_store(folder, store)
    else:
        _with_sample_shop(folder)
    print("  fulfill check    validate the inputs")
    print("  fulfill run      plan, and show what to order today")
    print("  fulfill desk     review, place and receive the orders in a browser")
    print("  fulfill ui       plan it nightly")


def _with_sample_shop(folder: Path) -> None:
    _refuse_taken(folder, ["inputs"])
    files = {
        f"inputs/{name}.csv": table.to_csv(index=False, lineterminator="\n", float_format="%g")
        for name, table in sample_shop(today(Settings())).items()
    }
    templates = {f"inputs/{name}.csv": header for name, header in TEMPLATES.items()}
    _write(folder, templates | files | {CONFIG_NAME: settings_file.for_sample_shop()})
    print(f"Wrote a project in {folder}, with a made-up kitchenware shop in inputs/ to replace. In that folder:")


def _from_exports(folder: Path, source: Path, store: str | None) -> None:
    if not source.exists():
        raise InputError(f"exports not found: {source}")
    home, exports = folder.resolve(), source.resolve()
    if home == exports:
        raise InputError(f"{folder} holds the exports; name another folder for the project, such as {folder / 'plan'}")
    _refuse_taken(folder, [CONFIG_NAME])
    found = recognize(source)
    gaps = find_gaps(found.matches, catalog(source, found.matches))
    # Where the two lie together, they can be moved together.
    inputs = os.path.relpath(exports, home) if exports.is_relative_to(home.parent) else str(exports)
    inside = home.relative_to(exports).parts[:1] if home.is_relative_to(exports) else ()
    settings = settings_file.for_exports(
        f"./{inputs}" if inputs.startswith("~") else inputs, found, gaps, inside, store
    )
    _write(folder, _forms(gaps) | {CONFIG_NAME: settings})
    print(f"Wrote a project in {folder}. It reads {source}:")
    for table, match in found.matches.items():
        print(f"  {table:<14} {quoted(match.address)} ({match.kind})")
    doubts = [f"{quoted(match.export.name)}: {doubt}" for match in found.matches.values() for doubt in match.doubts]
    _advise(folder, gaps, [*found.unread, *dict.fromkeys(doubts)])


def _from_store(folder: Path, store: str) -> None:
    """The pulled tables are laid out as exports are, so what they lack is found in the same way."""
    _refuse_taken(folder, [CONFIG_NAME, *DAGSTER_FILES])
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    home = folder.resolve()
    done = pull(Settings(shopify_store=store, inputs=str(home / "inputs"), out=str(home / "out")), note)
    matches = recognize(done.folder(home / "out")).matches
    matches.pop("bundles", None)
    gaps = find_gaps(matches, catalog(done.folder(home / "out"), matches))
    _write(folder, _forms(gaps) | {CONFIG_NAME: settings_file.for_exports("inputs", Recognized(), gaps, (), store)})
    print(f"Wrote a project in {folder}. It pulls from {store}, which has {done.rows['products']:,} variants.")
    _advise(folder, gaps, [f"{line[0].upper()}{line[1:]}." for line in done.notes])


def _forms(gaps: Gaps) -> dict[str, str]:
    """Without the mark, Excel would garble names that are not ASCII."""
    return {f"{table}.csv": text if text.isascii() else "\ufeff" + text for table, text in gaps.forms.items()}


def _advise(folder: Path, gaps: Gaps, doubts: Sequence[str]) -> None:
    _show("Missing", gaps.missing)
    _show("To review", doubts)
    if templates := [f"{table}.csv" for table in TEMPLATES if table in gaps.forms]:
        _show(
            "Optional", [f"Enter promotions, your own changes to the forecast, and bundles in {', '.join(templates)}."]
        )
    print(f"\nLook over {folder / CONFIG_NAME}. Then, after `cd {shlex.quote(str(folder))}`:")


def _refuse_taken(folder: Path, names: Sequence[str]) -> None:
    if taken := [folder / name for name in names if (folder / name).exists()]:
        raise InputError(f"{taken[0]} already exists, so nothing was written; choose another folder")


def _write(folder: Path, files: Mapping[str, str]) -> None:
    _refuse_taken(folder, [*files, *DAGSTER_FILES])
    for name in (*DAGSTER_FILES, *files):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name in files:
            (folder / name).write_text(files[name], encoding="utf-8", newline="")
        else:
            shutil.copyfile(shipped(name), folder / name)


def _show(heading: str, sentences: Sequence[str]) -> None:
    if sentences:
        print(f"\n{heading}:")
    for sentence in sentences:
        print(textwrap.fill(sentence, 120, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False))
