"""The allowed points at which a surrogate is first asked."""

from __future__ import annotations

import numpy as np

from antray.core import Array, Space
from searchers.numerics.slsqp import Box

_CANDIDATES = 96
_ROUNDINGS = 24


def candidates(space: Space, centre: Array, box: Box, rng: np.random.Generator) -> Array:
    """Allowed points in the box, from near its centre to its faces."""
    low, high = box
    shape = (_CANDIDATES, space.dimension)
    reach = np.exp(rng.uniform(np.log(0.05), np.log(1.5), (_CANDIDATES, 1)))
    moved = rng.random(shape) < rng.uniform(0.2, 1.5, (_CANDIDATES, 1))
    points = np.clip(centre + reach * moved * (rng.uniform(low, high, shape) - centre), low, high)
    return allowed(space, points, centre)


def roundings(space: Space, point: Array, anchor: Array, rng: np.random.Generator) -> Array:
    """The allowed points next to ``point``: the nearest on the steps is not always the best."""
    points = point[None]
    if space.steps.any():
        offsets = rng.uniform(-0.75, 0.75, (_ROUNDINGS, space.dimension)) * space.steps_at(point)
        points = np.vstack([points, point + offsets])
    return allowed(space, points, anchor)


def allowed(space: Space, points: Array, anchor: Array) -> Array:
    """The points on the steps and within the rules; some are dropped if ``anchor`` is not."""
    if not space.rules:
        return space.snap(points)
    points = space.repair(points, anchor)
    return np.asarray(points[space.allows(points)])
