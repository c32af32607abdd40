"""What a point is worth simulating: the expected improvement of the merit, through the goals."""

from __future__ import annotations

import numpy as np

from antray.core import Array
from searchers.numerics.slsqp import Box, descend
from searchers.response.bearings import Bearings
from searchers.response.failures import FailureModel
from searchers.response.merit import Merit, beyond_limit, has_slope, signed_objective
from searchers.response.surrogate import Surrogate

_BATCH_OUTPUTS = 60_000  # points times outputs predicted at once, which bounds the memory
_CAUTION = 8.0  # a failure teaches the surrogate nothing, so its chance counts this many times
_LIMITS_PER_GOAL = 8


class Acquisition:
    """Minus the logarithm of the expected improvement on ``target``, over fixed draws.

    The improvement is softened, so that it still has a slope where no draw improves (compare
    Ament et al., "Unexpected Improvements to Expected Improvement", 2023).
    """

    def __init__(
        self,
        surrogate: Surrogate,
        merit: Merit,
        target: float,
        failures: FailureModel | None,
        bearings: Bearings | None = None,
    ) -> None:
        self._surrogate, self._merit, self._failures = surrogate, merit, failures
        self._target = target
        self.bearings = bearings
        self._batch = max(1, _BATCH_OUTPUTS // surrogate.outputs)
        self._softness = 1.0

    def screen(self, points: Array) -> Array:
        """The costs of the first candidates, which also set the scale of the softening."""
        gains = self._target - self.merits(points)
        hopeful = gains[:, np.argmax(gains.mean(axis=0) + gains.std(axis=0))]
        self._softness = 0.05 * (np.median(np.abs(hopeful)) + 1e-100)
        return self._cost(points, gains)

    def __call__(self, points: Array) -> Array:
        """``(B,)``: smaller is better."""
        return self._cost(points, self._target - self.merits(points))

    def merits(self, points: Array) -> Array:
        """``(S, B)``: the merit of each draw at each point."""
        batches = (points[i : i + self._batch] for i in range(0, len(points), self._batch))
        return np.hstack([self._merit(b, self._surrogate.predict(b, draws=True)) for b in batches])

    def _cost(self, points: Array, gains: Array) -> Array:
        ratio = np.clip(gains / self._softness, -1e50, 1e50)
        root = np.sqrt(ratio * ratio + 1) + np.abs(ratio)
        cost = -np.log(np.where(ratio > 0, root, 1 / root).sum(axis=0))
        if self.bearings:
            cost += self.bearings(points)
        if self._failures:
            cost -= _CAUTION * self._failures.log_success(points)
        return np.asarray(cost)


def constrained_optimum(
    surrogate: Surrogate, merit: Merit, box: Box, steps: int
) -> tuple[Array, float | None]:
    """The best objective in the box whose predicted curves meet the goals, and the goals' price.

    That point lies where several limits meet, in a crease of the merit that gradient steps on the
    merit cannot follow. The price is the sum of the limits' Lagrange multipliers: the objective
    that a unit of violation would buy. It is None if no such point was found.
    """
    problem, centre = merit.problem, surrogate.points[0]
    goals = [goal for goal in problem.goals if has_slope(goal)]

    def objective(points: Array) -> Array:
        values = signed_objective(problem, points, surrogate.predict(points))
        return np.broadcast_to(values, len(points))

    nudged = centre + np.diag(np.where(box[1] > centre, box[1] - centre, box[0] - centre)) / 10
    scale = float(np.linalg.norm(objective(nudged) - objective(centre[None]))) + 1e-100

    def objective_and_limits(points: Array) -> Array:
        response = surrogate.predict(points)
        values = signed_objective(problem, points, response) / scale
        columns = [np.broadcast_to(values, len(points))[:, None]]
        for goal in goals:
            excess = beyond_limit(goal, response, merit.smooth, merit.margin, merit.doubt)
            count = min(excess.shape[1], _LIMITS_PER_GOAL)
            columns.append(
                np.maximum.reduceat(excess, np.arange(count) * excess.shape[1] // count, 1)
            )
        return np.hstack(columns)

    point, multipliers = descend(objective_and_limits, problem.space, centre, box, steps, 1e-3)
    return point, None if multipliers is None else float(multipliers.sum() * scale)
