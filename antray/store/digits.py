"""How many digits a design must be shown with, so that what is read off has the same verdict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Design
from antray.store.stored import StoredSearch

LEAST, EXACT = 5, 17
#: The slopes between simulated designs understate the steepest one by less than this.
_SAFETY = 100.0
_FINEST_SHARE = 1e-4  # of a range


def verdict_digits(search: StoredSearch, design: Design, margins: Sequence[Sequence[float]]) -> int:
    """The significant digits at which rounding moves no goal across its limit, and breaks no rule.

    ``margins`` has the goals' margins for each model on which the design was judged. Where the
    search's results cannot bound the effect of rounding, all digits are needed.
    """
    space, room = search.problem.space, _room(search, design, margins)
    point = space.point(design)
    free = {v.name for v in space.variables if v.kinds <= {"range", "log"}}
    for digits in range(LEAST, EXACT):
        read = {
            name: float(f"{value:.{digits}g}") if isinstance(value, float) else value
            for name, value in design.items()
        }
        changed = {name for name in design if read[name] != design[name]}
        near = changed <= free and np.linalg.norm(space.point(read) - point) < room
        if not changed or (near and space.fault(read) is None):
            return digits
    return EXACT


def _room(search: StoredSearch, design: Design, margins: Sequence[Sequence[float]]) -> float:
    """How far the design may move in the unit cube."""
    own = [entry.evaluation for entry in search.entries if entry.evaluation.fidelity == "high"]
    scored = [result for result in own if not result.failed]
    if len(scored) < search.problem.space.dimension + 2 or search.standing.is_noisy:
        return 0.0
    point = search.problem.space.point(design)
    points, values = (np.array([getattr(r, key) for r in scored]) for key in ("point", "values"))
    nearest = np.argmin(np.linalg.norm(points - point, axis=1))
    distances = np.linalg.norm(points - points[nearest], axis=1)
    changes = np.abs(values - values[nearest])[distances > 0]
    slopes = np.max(changes / distances[distances > 0, None], axis=0, initial=0.0)
    limits = np.abs(margins).min(axis=0)[slopes > 0] / slopes[slopes > 0]
    failures = [np.linalg.norm(result.point - point) for result in own if result.failed]
    return float(min([_FINEST_SHARE, *(limit / _SAFETY for limit in (*limits, *failures))]))
