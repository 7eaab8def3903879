"""Fulfill plans what an online retailer stocks where, and how it serves each region.

The names in `__all__` are the public Python API. Every module beneath this one is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fulfill_dagster.api import (
        FulfillError,
        HorizonResult,
        InfeasibleError,
        InputError,
        Inputs,
        PlanResult,
        Settings,
        load_inputs,
        load_settings,
        plan_horizon,
        plan_period,
    )
    from fulfill_dagster.defs.building import build_definitions

__version__ = "0.1.0"
__all__ = [
    "FulfillError",
    "HorizonResult",
    "InfeasibleError",
    "InputError",
    "Inputs",
    "PlanResult",
    "Settings",
    "build_definitions",
    "load_inputs",
    "load_settings",
    "plan_horizon",
    "plan_period",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `fulfill --help` does not wait for pandas."""
    if name in __all__:
        module = "defs.building" if name == "build_definitions" else "api"
        return getattr(importlib.import_module(f"fulfill_dagster.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
