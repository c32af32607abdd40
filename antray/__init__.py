"""Find antenna designs in as few EM simulations as possible.

Names are imported on first use, so that ``import antray`` loads neither Ray nor torch.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from antray.api.bench import bench as bench
    from antray.api.by_hand import ask as ask
    from antray.api.by_hand import tell as tell
    from antray.api.export import export as export
    from antray.api.licences import licences as licences
    from antray.api.new import new as new
    from antray.api.run import drive as drive
    from antray.api.run import run as run
    from antray.api.simulate import inspect as inspect
    from antray.api.simulate import simulate as simulate
    from antray.api.steer import add as add
    from antray.api.steer import status as status
    from antray.api.sweep import sweep as sweep
    from antray.api.tolerance import tolerance as tolerance
    from antray.backends.tune.searcher import AlgorithmSearch as AlgorithmSearch
    from antray.backends.tune.trainable import trainable as trainable
    from antray.engine.observer import Observer as Observer
    from antray.engine.observer import Status as Status
    from antray.errors import AntrayError as AntrayError
    from antray.errors import InputError as InputError
    from antray.results.compare import compare as compare
    from antray.results.hypervolume import hypervolume as hypervolume
    from antray.results.report import report as report
    from antray.results.tracking.mirror import sync as sync
    from antray.results.tracking.ui import ui as ui
    from antray.simulation.solver import Solver as Solver
    from antray.store.stored import StoredSearch as StoredSearch
    from antray.store.stored import open_search as open_search
    from antray.study import Study as Study
    from antray.study import load_study as load_study
    from antray.study.json_schema import schema as schema

_HOMES = {
    "AlgorithmSearch": "backends.tune.searcher",
    "AntrayError": "errors",
    "InputError": "errors",
    "Observer": "engine.observer",
    "Solver": "simulation.solver",
    "Status": "engine.observer",
    "StoredSearch": "store.stored",
    "Study": "study",
    "add": "api.steer",
    "ask": "api.by_hand",
    "bench": "api.bench",
    "compare": "results.compare",
    "drive": "api.run",
    "export": "api.export",
    "hypervolume": "results.hypervolume",
    "inspect": "api.simulate",
    "licences": "api.licences",
    "load_study": "study",
    "new": "api.new",
    "open_search": "store.stored",
    "report": "results.report",
    "run": "api.run",
    "schema": "study.json_schema",
    "simulate": "api.simulate",
    "status": "api.steer",
    "sweep": "api.sweep",
    "sync": "results.tracking.mirror",
    "tell": "api.by_hand",
    "tolerance": "api.tolerance",
    "trainable": "backends.tune.trainable",
    "ui": "results.tracking.ui",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'antray' has no attribute '{name}'")
    return getattr(importlib.import_module(f"antray.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
