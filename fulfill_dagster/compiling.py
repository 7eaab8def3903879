"""The one way that this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Machine code that releases the interpreter lock, cached on disk after its first use.

    Numba notices a change only in the file of the function called. After editing a function that others call from
    another file, delete the `__pycache__` folders.
    """
    return _compile(function)


def kernel(function: Function) -> Function:
    """`compiled`, for a function that makes no arrays. Counting references to its arguments would outweigh its work."""
    return _compile(function, _nrt=False)


def step(function: Function) -> Function:
    """A `kernel` that only other compiled functions call. It needs no entry from Python, which is slow to compile."""
    import numba

    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _compile(function: Function, **options: bool) -> Function:
    import numba  # slow to import, so small plans do without

    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def is_cached(function: Any) -> bool:
    """Whether calling a compiled function will be quick. Numba has no public way to ask."""
    index = getattr(function._cache, "_cache_file", None)
    return bool(function.signatures or (index and index._load_index()))
