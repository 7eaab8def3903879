"""The SQL files in `sql/`, and quoting for the few values that have to go into SQL text."""

from fulfill_dagster.support.shipped import shipped


def query(name: str) -> str:
    """The text of `sql/<name>.sql`."""
    return (shipped("sql") / f"{name}.sql").read_text(encoding="utf-8")


def queries_in(folder: str) -> list[str]:
    return sorted(path.stem for path in (shipped("sql") / folder).glob("*.sql"))


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
