"""What tips the choice between equally promising steps towards the goals.

The costs are in the logarithm of the expected improvement. None of them rules a design out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core import Array

_EDGE_COST = 1.0  # of each variable on an edge of its range
_OUTSKIRTS = 0.2  # the share of a range, from either end, over which that cost builds up
_CROWDED = 0.3  # around a pending design, as a share of the step that led to it


@dataclass(frozen=True)
class Bearings:
    """Prefer short steps, keep off the edges, and keep clear of the designs under way.

    A model is least sure at an edge, and a variable there often marks a part that has stopped
    working, such as a director too short to resonate.
    """

    centre: Array
    reach: Array  #: of the trust region, along each axis
    pending: Array
    ordered: int  #: how many of the axes have edges, as the options of a choice do not
    stride_cost: float = 2.0  #: of a step to a corner of the trust region

    def __call__(self, points: Array) -> Array:
        """``(B,)``: the cost of each point."""
        ordered = points[:, : self.ordered]
        depth = np.maximum(1 - np.minimum(ordered, 1 - ordered) / _OUTSKIRTS, 0)
        steps, taken = ((x - self.centre) / (self.reach + 1e-12) for x in (points, self.pending))
        cost = _EDGE_COST * (depth * depth).sum(axis=1)
        cost += self.stride_cost * (steps * steps).mean(axis=1)
        if len(taken):
            gaps = ((steps[:, None] - taken) ** 2).sum(axis=2) + 1e-12
            cost += np.log1p(_CROWDED**2 * (taken * taken).sum(axis=1) / gaps).max(axis=1)
        return np.asarray(cost)
