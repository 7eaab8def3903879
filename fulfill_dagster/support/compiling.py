"""The ways in which this package compiles a function."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_waiting_steps: list[Callable[..., Any]] = []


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
    """A function that makes no arrays, and is compiled as part of those that call it. From Python it runs as it is."""
    _waiting_steps.append(function)
    if "numba" in sys.modules:
        _register_steps()
    return function


def is_cached(function: Any) -> bool:
    """Whether calling a compiled function will be quick. Numba has no public way to ask."""
    index = getattr(function._cache, "_cache_file", None)
    return bool(function.signatures or (index and index._load_index()))


def _compile(function: Function, **options: bool) -> Function:
    import numba  # slow to import, so small plans do without

    _register_steps()
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError):  # neither the package's folder nor the user's home can be written
        return cast(Function, jit(cache=True)(function))
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _private_folder()
        return cast(Function, jit(cache=True)(function))
    except (RuntimeError, OSError):
        return cast(Function, jit()(function))
    finally:
        numba.config.CACHE_DIR = usual


def _private_folder() -> str:
    """Among the temporary files. What is cached is run, so no other user may be able to write there."""
    user = os.getuid() if os.name == "posix" else 0
    folder = os.path.join(tempfile.gettempdir(), f"fulfill-compiled-{user}")
    os.makedirs(folder, 0o700, exist_ok=True)
    found = os.lstat(folder)
    if os.name == "posix" and (found.st_uid != user or found.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _register_steps() -> None:
    from numba.extending import register_jitable

    options = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "pipeline_class": _step_compiler()}
    while _waiting_steps:
        register_jitable(**options)(_waiting_steps.pop())


@cache
def _step_compiler() -> Any:
    """Numba optimizes a function, and makes machine code of it, again inside each of its callers and theirs. For steps
    that nest eight deep that takes minutes. This compiler leaves both to the outermost function."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class LinkedOnly(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class StepCompiler(Compiler):
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.flags.no_compile = True
            self.state.library = LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
            result = super().compile_extra(function)
            handle = [].copy  # type: ignore[var-annotated]  # Numba names compiled code by a built-in function of its own
            self.state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
            return result._replace(entry_point=handle)

    return StepCompiler
