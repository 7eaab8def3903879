"""Where independent pieces of work run: on this machine's cores, or on whatever the caller has lent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fulfill_dagster.support.arrays import on_all_cores

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
_lent: ContextVar[Spread] = ContextVar("lent workers", default=on_all_cores)


def on_all_workers(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Map, keeping order. Work and items may be pickled, so a change to an item counts only if it is returned."""
    return _lent.get()(work, items)


@contextmanager
def lending(spread: Spread) -> Iterator[None]:
    token = _lent.set(spread)
    try:
        yield
    finally:
        _lent.reset(token)
