"""Tell the URL of a database or a bucket from a path."""

import re

POSTGRES, S3 = ("postgresql", "postgres"), ("s3", "s3a")


def scheme_of(location: object) -> str | None:
    """None for a path. The driver in SQLAlchemy's `postgresql+psycopg://` is left out."""
    found = re.match(r"\s*([a-z][a-z0-9]+)(\+\w+)?://", location, re.IGNORECASE) if isinstance(location, str) else None
    return found[1].lower() if found else None
