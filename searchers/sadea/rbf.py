"""The radial basis function model (TR II-B) and the SQP search on it (TR III-C, Step 3)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import lstsq
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from antray.core import Array, Expression
from searchers.sadea.batch import ModelBatch, Scale
from searchers.sadea.outputs import Outputs

# Open: SQP aims this share of an output's spread inside its limit. Aiming at the limit itself would
# miss it every second time.
MARGIN = 0.05
_PENALTY = 100.0  # a spread of violation costs this many spreads of the objective
_ITERATIONS = 40


@dataclass(frozen=True)
class CubicRBF(ModelBatch):
    """One interpolant (``B`` is 1) of all outputs: cubic kernel, linear tail, no uncertainty.

    SciPy's ``RBFInterpolator``, its oracle in the tests, has no derivative for SQP, and refuses
    designs that lie in a plane, as those of a converged or stepped search do.
    """

    kind: ClassVar[str] = "rbf"

    coefficients: Array  #: ``(1, n + 1 + d, m)``: lambda and B of (10), for standardised data

    @classmethod
    def fit(cls, x: Array, y: Array) -> CubicRBF:
        """Solve (10) for ``x (n, d)`` and ``y (n, m)``, by least squares in case it is singular."""
        z = Scale.of_inputs(x).apply(x)
        top = _basis(z, z)
        tail = top[:, len(z) :]
        system = np.vstack([top, np.pad(tail.T, ((0, 0), (0, tail.shape[1])))])
        right = np.pad(Scale.of_outputs(y).apply(y), ((0, tail.shape[1]), (0, 0)))
        coefficients = lstsq(system, right, cond=1e-13, lapack_driver="gelsy")[0]
        return cls(x[None], y[None], coefficients[None])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """(9), and a deviation of zero."""
        scale = Scale.of_inputs(self.x[0])
        mean = _basis(scale.apply(points[0]), scale.apply(self.x[0])) @ self.coefficients
        return Scale.of_outputs(self.y).restore(mean, np.zeros_like(mean))

    def describe(self, index: int) -> dict[str, Any]:
        """The model has nothing to tune."""
        return {"kernel": "cubic", "tail": "linear"}


def minimise(model: CubicRBF, outputs: Outputs, start: Array) -> Array:
    """An allowed point near ``start`` where the model's fitness is locally least."""
    program = _Program(model, outputs, start)
    constraints = [{"type": "ineq", "fun": program.slack, "jac": program.slack_jacobian}]
    if outputs.problem.space.rules:
        constraints.append({"type": "ineq", "fun": program.rule_slack})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP may step past a bound by a rounding
        result = minimize(
            program.cost,
            program.first_guess(),
            jac=program.cost_gradient,
            method="SLSQP",
            bounds=program.bounds(),
            constraints=constraints,
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )
    point = program.point(result.x) if np.isfinite(result.x).all() else start
    return np.asarray(outputs.problem.space.repair(point[None], start)[0])


class _Program:
    """The fitness in epigraph form, which has no kinks for SQP to stall at.

    The unknowns are the standardised point ``z`` and a ceiling on each target's outputs, in units
    of the target's spread. A goal's ceiling is at least zero. Open: the model interpolates the
    goals' values, not the fitness, as the GPs do.
    """

    def __init__(self, model: CubicRBF, outputs: Outputs, start: Array) -> None:
        self.problem, self.targets = outputs.problem, outputs.targets
        self.inputs, scale = Scale.of_inputs(model.x[0]), Scale.of_outputs(model.y[0])
        self.centres, self.start = self.inputs.apply(model.x[0]), self.inputs.apply(start)[0]
        self.membership = np.eye(self.targets[-1] + 1)[self.targets]  # (m, targets)
        spreads = (self.membership * scale.spread.T).max(axis=0)
        units = np.where(spreads > 0, spreads, 1)
        goals = len(self.problem.goals)
        margins = MARGIN * scale.spread[0] * (self.targets < goals)
        self.offsets = (scale.centre[0] + margins) / units[self.targets]
        self.coefficients = model.coefficients[0] * scale.spread / units[self.targets]
        prices = self.problem.weights * spreads[:goals]
        self.prices = np.ones(len(units))
        self.prices[:goals] = prices / (prices.sum() or 1)
        self.formula_unit = 1.0
        if self.problem.objective:
            self.prices[:goals] *= _PENALTY
            self.formula_unit = float(np.nanstd(self._formula(self.centres))) or 1.0

    def point(self, unknowns: Array) -> Array:
        return np.ravel(self.inputs.centre + self.inputs.spread * unknowns[: len(self.start)])

    def first_guess(self) -> Array:
        ceilings = np.full(len(self.prices), -np.inf)
        ceilings[: len(self.problem.goals)] = 0
        np.maximum.at(ceilings, self.targets, self._outputs(self.start))
        return np.concatenate([self.start, ceilings])

    def bounds(self) -> list[tuple[Any, Any]]:
        """Open: SQP stays in the box around the data. Beyond, the tail leads to a corner."""
        cube = self.inputs.apply(np.array([[0.0], [1.0]]))
        low, high = (np.clip(end, *cube) for end in (self.centres.min(0), self.centres.max(0)))
        floors = [0 if t < len(self.problem.goals) else None for t in range(len(self.prices))]
        return [*zip(low, high, strict=True), *((f, None) for f in floors)]

    def cost(self, unknowns: Array) -> float:
        z, ceilings = np.split(unknowns, [len(self.start)])
        return float(self.prices @ ceilings + self._formula(z[None])[0] / self.formula_unit)

    def cost_gradient(self, unknowns: Array) -> Array:
        z, step = unknowns[: len(self.start)], 1e-6
        values = self._formula(np.vstack([z, z + step * np.eye(len(z))])) / self.formula_unit
        return np.concatenate([(values[1:] - values[0]) / step, self.prices])

    def slack(self, unknowns: Array) -> Array:
        z, ceilings = np.split(unknowns, [len(self.start)])
        return np.asarray(ceilings[self.targets] - self._outputs(z))

    def slack_jacobian(self, unknowns: Array) -> Array:
        offsets = unknowns[: len(self.start)] - self.centres
        kernel = 3 * np.linalg.norm(offsets, axis=1, keepdims=True) * offsets
        slopes = kernel.T @ self.coefficients[: len(kernel)] + self.coefficients[len(kernel) + 1 :]
        return np.hstack([-slopes.T, self.membership])

    def rule_slack(self, unknowns: Array) -> Array:
        return -self.problem.space.rule_excess(self.point(unknowns))

    def _outputs(self, z: Array) -> Array:
        return np.asarray(self.offsets + _basis(z[None], self.centres)[0] @ self.coefficients)

    def _formula(self, z: Array) -> Array:
        """The signed objective at ``z (q, d)`` if it is a formula, else zero."""
        objective = self.problem.objective
        if objective is None or not isinstance(objective.source, Expression):
            return np.zeros(len(z))
        columns = self.problem.space.columns(self.inputs.centre + self.inputs.spread * z)
        return np.broadcast_to(objective.sign * objective.source(columns), len(z))


def _basis(points: Array, centres: Array) -> Array:
    """The rows ``[Phi, 1, x]`` of (10)."""
    return np.hstack([cdist(points, centres) ** 3, np.ones((len(points), 1)), points])
