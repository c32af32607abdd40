"""The study file: reading it, checking it, and what it describes.

Its names are imported on first use, since a solver's process needs only ``study.model``.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from antray.study.load import load_study
    from antray.study.study import Study

__all__ = ["Study", "load_study"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'antray.study' has no attribute '{name}'")
    return getattr(importlib.import_module("antray.study.load"), name)
