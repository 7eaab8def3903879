"""Give memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Allocators keep what one step has freed, which neither another allocator nor another process can use."""
    if arrow := sys.modules.get("pyarrow"):  # which the mathematics does not load
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
