"""Render the report as one HTML file that needs no network."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import jinja2

from fulfill_dagster.report.content import report_content
from fulfill_dagster.settings import BASE
from fulfill_dagster.warehouse.files import write_atomically
from fulfill_dagster.warehouse.store import Commit, Store

FOLDER = Path(__file__).parent


def reports_folder(out: Path) -> Path:
    return out / "reports"


def usual_path(store: Store, commit: Commit) -> Path:
    slot = commit.slot
    return reports_folder(store.out) / f"{slot.period}{'' if slot.scenario == BASE else f'-{slot.scenario}'}.html"


def chart_library() -> Path:
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))


def write_report(store: Store, commit: Commit, path: Path | None = None) -> Path:
    files = {"chart_library": chart_library(), "script": FOLDER / "report.js", "style": FOLDER / "report.css"}
    scripts = ("charts", "product", "stock_chart", "events", "sales_chart")
    files |= {f"{name}_script": FOLDER / f"{name}.js" for name in scripts}
    assets = {name: file.read_text(encoding="utf-8") for name, file in files.items()}
    page = _template().render(**report_content(store, commit), **assets)
    path = path or usual_path(store, commit)
    write_atomically(path, page.encode())
    return path


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= FILTERS
    return environment.get_template("report.html")


def _amount(value: float | None, sign: str = "") -> str:
    """Cents only where they matter."""
    if value is None:
        return "\u2013"
    return f"{value:{sign}z,.{0 if abs(value) >= 100 or float(value).is_integer() else 2}f}"


def _percent(value: float | None, digits: int = 1) -> str:
    return "\u2013" if value is None else f"{value:z.{digits}%}"


FILTERS = {"amount": _amount, "percent": _percent}
