"""The edges of the ranges, where most descents that fail come to rest.

A model is least sure there, and a variable that is pressed against an edge often marks a part
that has stopped working, such as a director too short to resonate. Nothing here rules an edge
out: a design on one that meets the goals has a merit of zero like any other.

The thresholds are heuristic, chosen on the benchmark's tuning seeds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core import Array

# Shares of a range, from its nearer end:
_PINNED = 0.08
_OUTSKIRTS = 0.2
_AVERSION_REACH = 0.35

_RELUCTANCE = 0.4  # per variable on an edge, in the logarithm of the expected improvement
_OTHERS_FREED = 0.15


def pinned(points: Array) -> Array:
    """Whether each value is at an edge."""
    return np.asarray(np.minimum(points, 1 - points) < _PINNED)


def reluctance(points: Array) -> Array:
    """``(B,)``: a cost that tips the choice between equally promising points inwards."""
    depth = np.maximum(1 - np.minimum(points, 1 - points) / _OUTSKIRTS, 0)
    return np.asarray(_RELUCTANCE * (depth * depth).sum(axis=-1))


def freed(point: Array, count: int, rng: np.random.Generator) -> Array:
    """``(count, d)``: copies with the pinned values, and a few others, drawn afresh."""
    shape = (count, len(point))
    chosen = pinned(point) | (rng.random(shape) < _OTHERS_FREED)
    return np.where(chosen, rng.uniform(0.1, 0.9, shape), point)


@dataclass(frozen=True)
class Aversion:
    """A factor on the violation that grows towards the edges at which descents have ended."""

    variables: Array
    edges: Array  #: 0 or 1, for each of the ``variables``

    @classmethod
    def to(cls, ends: Array) -> Aversion:
        """From the descents' last points ``(n, d)``."""
        sides = np.array([ends < 0.5, ends > 0.5]) & pinned(ends)
        edges, variables = np.nonzero(sides.any(axis=1))
        return cls(variables, edges)

    def __call__(self, points: Array) -> Array:
        """``(B,)``: 1 away from those edges, and 1 more for each that a point is on."""
        depth = np.maximum(1 - np.abs(points[:, self.variables] - self.edges) / _AVERSION_REACH, 0)
        return np.asarray(1 + (depth * depth).sum(axis=1))
