"""The radial basis function model (TR II-B) and the SQP search on it (TR III-C, Step 3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import lstsq
from scipy.spatial.distance import cdist

from antray.core import Array, Expression
from searchers.numerics.slsqp import Epigraph
from searchers.sadea.batch import ModelBatch, Standardiser
from searchers.sadea.outputs import Outputs

# Open: SQP aims this share of an output's spread inside its limit. Aiming at the limit itself would
# miss it every second time.
MARGIN = 0.05
_PENALTY = 100.0  # a spread of violation costs this many spreads of the objective
_ITERATIONS = 40


@dataclass(frozen=True)
class CubicRBF(ModelBatch):
    """One interpolant (``B`` is 1) of all outputs: cubic kernel, linear tail, no uncertainty.

    SciPy's ``RBFInterpolator``, its oracle in the tests, refuses designs that lie in a plane, as
    those of a converged or stepped search do.
    """

    kind: ClassVar[str] = "rbf"

    coefficients: Array  #: ``(1, n + 1 + d, m)``: lambda and B of (10), for standardised data

    @classmethod
    def fit(cls, x: Array, y: Array) -> CubicRBF:
        """Solve (10) for ``x (n, d)`` and ``y (n, m)``, by least squares in case it is singular."""
        z = Standardiser.of_inputs(x).apply(x)
        top = _basis(z, z)
        tail = top[:, len(z) :]
        system = np.vstack([top, np.pad(tail.T, ((0, 0), (0, tail.shape[1])))])
        right = np.pad(Standardiser.of_outputs(y).apply(y), ((0, tail.shape[1]), (0, 0)))
        coefficients = lstsq(system, right, cond=1e-13, lapack_driver="gelsy")[0]
        return cls(x[None], y[None], coefficients[None])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """(9), and a deviation of zero."""
        scale = Standardiser.of_inputs(self.x[0])
        mean = _basis(scale.apply(points[0]), scale.apply(self.x[0])) @ self.coefficients
        return Standardiser.of_outputs(self.y).restore(mean, np.zeros_like(mean))

    def describe(self, index: int) -> dict[str, Any]:
        """The model has nothing to tune."""
        return {"kernel": "cubic", "tail": "linear"}


def minimise(model: CubicRBF, outputs: Outputs, start: Array) -> Array:
    """An allowed point near ``start`` where the model's fitness is locally least.

    Open: the model interpolates the goals' values, not the fitness, as the GPs do. SQP stays in the
    box around the data: beyond, the tail leads to a corner.
    """
    problem, x, goals = outputs.problem, model.x[0], len(outputs.problem.goals)
    space, objective = problem.space, problem.objective
    margins = MARGIN * Standardiser.of_outputs(model.y[0]).spread[0] * (outputs.targets < goals)
    cuts = 1 + np.flatnonzero(np.diff(outputs.targets))

    def terms(points: Array) -> list[Array]:
        rows = np.split(model.predict(points[None])[0][0] + margins, cuts, axis=1)
        if objective and isinstance(objective.source, Expression):
            rows.append(outputs.formula(points)[:, None])
        return rows

    low, high = np.clip([x.min(axis=0), x.max(axis=0)], 0, 1)
    if not (high > low).any():
        return start
    spreads = np.array([np.nanstd(rows, axis=0).max() for rows in terms(x)])
    prices = problem.weights / (problem.weights @ spreads[:goals] or 1)
    if objective:
        prices = np.r_[_PENALTY * prices, 1 / (spreads[-1] or 1)]
    epigraph = Epigraph(space, terms, goals, start, (low, high))
    point = epigraph.solve(lambda levels: (float(prices @ levels), np.asarray(prices)), _ITERATIONS)
    return np.asarray(space.repair(point[None], start)[0])


def _basis(points: Array, centres: Array) -> Array:
    """The rows ``[Phi, 1, x]`` of (10)."""
    return np.hstack([cdist(points, centres) ** 3, np.ones((len(points), 1)), points])
