"""The optimum of the kriging model within its domain ([K] section 2.5). It simulates nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from antray.core import Array, Evaluation, Proposal
from searchers.numerics.penalty import PenaltyMerit
from searchers.numerics.trust_region.region import TrustRegion, Variant
from searchers.pca_kriging.domain import Domain
from searchers.pca_kriging.kriging import CurveKriging
from searchers.pca_kriging.settings import PCAKrigingSettings

_CHUNK = 512  # grid points predicted at once, which bounds the memory for long curves
_MOST_ITERATIONS = 50


def surrogate_optimum(
    kriging: CurveKriging, domain: Domain, merit: PenaltyMerit, settings: PCAKrigingSettings
) -> Array:
    """x_g, an allowed point: the best of the grid (eqs. 4 and 5), refined by trust region."""
    space, coordinates = merit.problem.space, domain.coordinates

    def merits(z: Array) -> Array:
        points = domain.allowed_points(z, space)
        return merit(points, kriging(points))

    def predicted(wanted: Proposal) -> Evaluation:
        z = coordinates.point(wanted.design)
        point = domain.points(z)
        if not space.allows(point):
            return Evaluation(wanted, z, error="a rule is broken")
        return Evaluation(wanted, z, kriging(point))

    grid = domain.grid(settings.grid)
    chunks = np.split(grid, range(_CHUNK, len(grid), _CHUNK))
    found = [grid[np.argmin(np.concatenate([merits(chunk) for chunk in chunks]))]]

    start = predicted(Proposal(coordinates.design(found[0])))
    if not start.failed:
        in_domain = replace(merit, columns=lambda z: space.columns(domain.points(z)))
        # The model has no noise, and the optimum is within a cell of the start.
        exact = {"difference": 1e-4, "region": min(1 / settings.grid, 0.5), "penalty": "fixed"}
        variant = Variant("surrogate", ends_when_small=True)
        region = TrustRegion(
            coordinates, in_domain, start, settings.model_copy(update=exact), variant
        )
        for _ in range(_MOST_ITERATIONS):
            iteration = region.iterate()
            try:
                batch = next(iteration)
                while True:
                    batch = iteration.send([predicted(wanted) for wanted in batch])
            except StopIteration:
                if region.converged:
                    break
        found.append(region.centre.point)
    best = np.array(found)[[np.argmin(merits(np.array(found)))]]  # steps may undo the refinement
    return np.asarray(domain.allowed_points(best, space)[0])
