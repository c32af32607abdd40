"""The search algorithms, each published as a ``ray.tune.search.Searcher``.

Ray is imported only when one of these names is used: the algorithms themselves do not need it.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from searchers.tune import (
        PCAKrigingSearch,
        PSOSearch,
        ResponseSearch,
        SADEASearch,
        SBSADEASearch,
        TRBroydenSearch,
        TRSADEASearch,
    )

__all__ = [
    "PCAKrigingSearch",
    "PSOSearch",
    "ResponseSearch",
    "SADEASearch",
    "SBSADEASearch",
    "TRBroydenSearch",
    "TRSADEASearch",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'searchers' has no attribute '{name}'")
    return getattr(importlib.import_module("searchers.tune"), name)
