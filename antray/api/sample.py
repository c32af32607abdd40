"""Simulating a sample of built copies like any other search."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from antray.api.run import simulate_all
from antray.backends.session import interruptible
from antray.engine.listed import Listed, ListedSearch
from antray.engine.observer import Observer
from antray.engine.plan import Plan
from antray.errors import AntrayError
from antray.estimation.scatter import Scatter
from antray.places import steady_folder
from antray.store.export import write_tables
from antray.store.stored import TOLERANCE, StoredSearch
from antray.study import Study
from antray.study.load import load_study


def simulate_sample(
    scatter: Scatter,
    count: int,
    source: tuple[StoredSearch, Study],
    workers: int | None,
    observer: Observer | None,
    inline: bool,
) -> StoredSearch:
    """Simulate the scatter's first ``count`` designs, but none that breaks a rule.

    They are journalled below the search's folder, so asking again, or for more, repeats none. A
    centre other than the search's best design is simulated too.
    """
    search, study = source
    offsets = scatter.offsets(count)
    if search.best is None or scatter.centre != search.best.evaluation.design:
        offsets = np.vstack([np.zeros(len(scatter.errors)), offsets])
    around = _around(scatter, search, study)
    designs = [around.space.typed(scatter.columns(offset)) for offset in offsets]
    allowed = [design for design in designs if not around.space.broken_rule(design)]
    known_by = asdict(scatter) | ({"model": "check"} if _is_checked(search) else {})
    name = hashlib.sha256(json.dumps(known_by).encode()).hexdigest()[:12]
    folder = search.folder.resolve() / TOLERANCE / name
    plan = Plan(around, folder, Listed.of(TOLERANCE, TOLERANCE, allowed))
    with steady_folder(), ListedSearch(plan, observer) as sample, interruptible(sample.interrupted):
        sample.record({"type": "run", "budget": sample.budget, "workers": workers})
        simulate_all(sample, workers, inline)
        sample.end()
        write_tables(sample.stored)
    if sample.error or sample.stop_reason == "interrupted":
        raise sample.error or AntrayError("interrupted. The same command goes on from here.")
    return sample.stored


def _around(scatter: Scatter, search: StoredSearch, study: Study) -> Study:
    """The search's goals and rules, today's simulator, and the scatter's box as the ranges."""
    variables = search.problem.space.by_name
    box: dict[str, Any] = {k: variables[k].pinned(value) for k, value in scatter.centre.items()}
    for name, error in scatter.errors.items():
        low, high = scatter.centre[name] - error, scatter.centre[name] + error
        box[name] = [math.nextafter(low, -math.inf), math.nextafter(high, math.inf)]
    stored = {key.lower(): value for key, value in search.header["study"].items()}
    targets = {key: stored.get(key) for key in ("rules", "goals", "minimize", "maximize")}
    targets |= {"simulator": _model(search, study), "tolerance": None}
    return load_study(study, targets | {"name": search.name, "variables": box, "searcher": None})


def _is_checked(search: StoredSearch) -> bool:
    return search.standing.deciding == "check"


def _model(search: StoredSearch, study: Study) -> dict[str, Any]:
    """The simulator's keys. A search with a check has its built copies judged by that."""
    if _is_checked(search):
        return dict(study.recipes["check"].keys)
    keys = next(value for key, value in study.document.data.items() if key.lower() == "simulator")
    return {key: value for key, value in keys.items() if key.lower() != "check"}
