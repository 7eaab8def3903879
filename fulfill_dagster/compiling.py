"""The one way that this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Machine code that releases the interpreter lock, cached on disk after its first use.

    Numba notices a change only in the file of the function called. After editing a function that others call from
    another file, delete the `__pycache__` folders.
    """
    import numba  # slow to import, so small plans do without

    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def is_cached(function: Any) -> bool:
    """Whether calling a compiled function will be quick. Numba has no public way to ask."""
    index = getattr(function._cache, "_cache_file", None)
    return bool(function.signatures or (index and index._load_index()))
