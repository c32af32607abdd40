"""Fabrication errors around a design, and simulating a sample of them like any other search."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from antray.api.run import interruptible, simulate_all
from antray.core import (
    Algorithm,
    Array,
    Design,
    InputError,
    Proposal,
    SearchExhausted,
    Space,
)
from antray.core.units import parse_quantity
from antray.engine.observer import Observer
from antray.engine.plan import Plan
from antray.engine.search import Search
from antray.errors import AntrayError, suggest
from antray.places import steady_folder
from antray.store.export import write_tables
from antray.store.stored import TOLERANCE, StoredSearch
from antray.study import Study
from antray.study.load import study_from

Distribution = Literal["uniform", "normal"]
Errors = float | str | Mapping[str, float | str] | None
EVERY_VARIABLE = "*"
DEFAULT_SHARE_OF_RANGE = 0.005
_SIGMAS = 3  # a normal error's tolerance, in standard deviations; it is cut off there


@dataclass(frozen=True)
class Scatter:
    """Independent errors of at most ``errors[name]`` to either side of ``centre``."""

    centre: Design
    errors: dict[str, float]
    distribution: Distribution
    seed: int

    def offsets(self, count: int, stream: int = 0) -> Array:
        """``(count, d)`` errors in tolerances. A longer sample begins with the shorter one."""
        from scipy.special import ndtr, ndtri

        uniform = np.random.default_rng([self.seed, stream]).random((count, len(self.errors)))
        if self.distribution == "uniform":
            return 2 * uniform - 1
        tail = ndtr(-_SIGMAS)
        return np.asarray(ndtri(tail + uniform * (1 - 2 * tail)) / _SIGMAS)

    def columns(self, offsets: Array) -> dict[str, Any]:
        """The designs at ``offsets (..., d)``, by variable."""
        moved = enumerate(self.errors.items())
        return self.centre | {k: self.centre[k] + e * offsets[..., i] for i, (k, e) in moved}

    def offset(self, design: Design) -> Array:
        """The inverse of ``columns``."""
        return np.array([(design[k] - self.centre[k]) / e for k, e in self.errors.items()])


def resolve_errors(given: Errors, space: Space, centre: Design) -> dict[str, float]:
    """Each variable's tolerance in the model's units, without those that have none.

    With nothing given, it is half the variable's step, or else a share of its range.
    """
    if given is None:
        return {
            v.name: v.step / 2 if v.step else DEFAULT_SHARE_OF_RANGE * (v.high - v.low)
            for v in space.variables
        }
    named = dict(given) if isinstance(given, Mapping) else {EVERY_VARIABLE: given}
    if EVERY_VARIABLE in named:
        named = dict.fromkeys(space.names, named.pop(EVERY_VARIABLE)) | named
    errors = {}
    for name, text in named.items():
        if name not in centre:
            raise InputError(f"the study has no variable '{name}'. {suggest(name, centre)}")
        try:
            error = parse_quantity(text, {"%": abs(centre[name]) / 100})
        except ValueError as fault:
            raise InputError(f"error: {fault} It is in the model's own units.") from None
        if error < 0:
            raise InputError(f"the error {text} is negative. Give its size to either side.")
        if error > 0:
            errors[name] = error
    if not errors:
        raise InputError("every error is zero. Give at least one variable a tolerance.")
    return {name: errors[name] for name in centre if name in errors}


def simulate_sample(
    scatter: Scatter,
    count: int,
    source: tuple[StoredSearch, Study],
    workers: int | None,
    observer: Observer | None,
) -> StoredSearch:
    """Simulate the scatter's first ``count`` designs, but none that breaks a rule.

    They are journalled below the search's folder, so asking again, or for more, repeats none. A
    centre other than the search's best design is simulated too.
    """
    search, study = source
    offsets = scatter.offsets(count)
    if search.best is None or scatter.centre != search.best.evaluation.design:
        offsets = np.vstack([np.zeros(len(scatter.errors)), offsets])
    designs = [{k: float(v) for k, v in scatter.columns(offset).items()} for offset in offsets]

    class Sample(Algorithm):
        name, stops_at_goals = TOLERANCE, False
        remaining = iter(designs)

        def propose(self) -> Proposal:
            for design in self.remaining:
                if self.history.is_new(design) and not self.space.broken_rule(design):
                    return Proposal(design, TOLERANCE)
            raise SearchExhausted("exhausted")

    name = hashlib.sha256(json.dumps(asdict(scatter)).encode()).hexdigest()[:12]
    folder = search.folder.resolve() / TOLERANCE / name
    plan = Plan(_around(scatter, search, study), folder, Sample)
    with steady_folder(), Search(plan, observer) as sample, interruptible(sample.interrupted):
        allowed = (design for design in designs if not plan.study.space.broken_rule(design))
        todo = sum(sample.algorithm.history.find(design) is None for design in allowed)
        sample.algorithm.budget = len(sample.stored.simulated) + todo
        sample.record({"type": "run", "budget": sample.budget, "workers": workers})
        simulate_all(sample, workers)
        sample.end()
        write_tables(sample.stored)
    if sample.error or sample.stop_reason == "interrupted":
        raise sample.error or AntrayError("interrupted. The same command goes on from here.")
    return sample.stored


def _around(scatter: Scatter, search: StoredSearch, study: Study) -> Study:
    """The search's goals and rules, today's simulator, and the scatter's box as the ranges."""
    box: dict[str, Any] = dict(scatter.centre)
    for name, error in scatter.errors.items():
        low, high = box[name] - error, box[name] + error
        box[name] = [math.nextafter(low, -math.inf), math.nextafter(high, math.inf)]
    stored = {key.lower(): value for key, value in search.header["study"].items()}
    current = {key.lower(): value for key, value in study.document.data.items()}
    data = {key: stored[key] for key in ("rules", "goals", "minimize", "maximize") if key in stored}
    data |= {key: current[key] for key in ("simulator", "licences") if key in current}
    return study_from(replace(study.document, data=data | {"name": search.name, "variables": box}))
