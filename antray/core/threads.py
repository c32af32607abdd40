"""Thinking on one thread: the same proposals under any driver, and cores left to the solvers."""

from __future__ import annotations

import contextlib
import functools
import importlib
import sys
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Limit the numerical libraries to one thread within the block."""
    importlib.import_module("scipy.linalg")  # its BLAS must be loaded before it can be limited
    limit: contextlib.AbstractContextManager[Any] = _controller(len(sys.modules)).limit(limits=1)
    return limit


@functools.lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()
