"""What goes wrong with any of these sources."""

import importlib
from typing import Any

from fulfill_dagster.support.errors import BusyError, InputError


class UnreachableError(BusyError):
    """A server is down, or went away. Unlike a writer, it is not waited for."""


def library(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        how = f"in Fulfill's checkout, run: pip install '.[{extra}]'"
        raise InputError(f"{purpose} needs the extra {extra!r} ({error}); {how}") from None
