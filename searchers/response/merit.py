"""The one number that the search makes small, for simulated and predicted responses alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core import Array, Goal, Problem, Response
from searchers.response.shortfall import shortfall

_WORST_SHARE = 0.1  # of a goal's squared violation; the rest is its mean over the band
#: The share of the penalty with which an objective that has a level is weighed against the goals.
PROBE_PENALTY = 0.1
UNUSABLE = 1e100  #: the merit where a formula has no value


def violation(
    problem: Problem, response: Response, smooth: bool, margin: float = 0.0, doubt: float = 0.0
) -> Array:
    """``(...,)``: zero where every goal is met with a ``margin`` and a ``doubt`` to spare.

    The study's own measure sums each goal's worst value, which has a kink wherever the worst
    frequency changes and a local minimum wherever one goal is just met. The ``smooth`` one is a
    root of squared shortfalls over goals and frequencies, and is zero for the same designs.
    """
    total = np.zeros(next(iter(response.curves.values())).shape[:-1])
    for goal in problem.goals:
        beyond = np.maximum(beyond_limit(goal, response, smooth, margin, doubt), 0)
        if not smooth:
            total += beyond.max(axis=-1)
            continue
        if not has_slope(goal):
            beyond = beyond * _missing_depth(goal, response)[..., None]
        beyond *= beyond
        total += _WORST_SHARE * beyond.max(axis=-1)
        total += (1 - _WORST_SHARE) / beyond.shape[-1] * beyond.sum(axis=-1)
    return np.sqrt(total) if smooth else total


def beyond_limit(
    goal: Goal, response: Response, smooth: bool, margin: float, doubt: float
) -> Array:
    """``(..., K)``. A ``margin`` is in the result's units, and a ``doubt`` in the study's."""
    if not has_slope(goal):
        return np.asarray(goal.weight * goal.excess(response))
    if smooth:
        return shortfall(goal, response, doubt) + margin
    return np.asarray(goal.weight * goal.excess(response) + (margin + doubt))


def scatter(problem: Problem, draws: Response) -> float:
    """The deviation of the smooth violation over noisy ``draws``, from the goals that they miss."""
    total = 0.0
    for goal in filter(has_slope, problem.goals):
        values = shortfall(goal, draws)
        deviation = values.std(axis=0)
        total += np.max(deviation, where=values.mean(axis=0) + deviation > 0, initial=0) ** 2
    return float(np.sqrt(total))


def has_slope(goal: Goal) -> bool:
    """Whether the goal's value changes smoothly, as a count does not."""
    return not goal.measure.is_count


def _missing_depth(goal: Goal, response: Response) -> Array:
    """From 0.5 to 1: a slope for a count of dips, which falls as the band nears their depth."""
    depth = goal.measure.depth
    above = np.maximum(goal.measure.trace(response) - depth, 0).mean(axis=-1)
    return np.asarray(1 - 0.5 / (1 + above / max(abs(depth), 1)))


def signed_objective(problem: Problem, points: Array, response: Response) -> Array:
    """Smaller is better; zero without an objective. It broadcasts to the response's batch."""
    if problem.objective is None:
        return np.zeros(())
    value = problem.objective.value(problem.space.columns(points), response)
    return np.where(np.isfinite(value), problem.objective.sign * value, UNUSABLE)


@dataclass(frozen=True)
class Merit:
    """The violation; or with a ``penalty``, the signed objective plus that times the violation."""

    problem: Problem
    smooth: bool
    penalty: float | None = None
    margin: float = 0.0
    level: float | None = None  #: makes a goal of the objective: to be no more than this
    doubt: float = 0.0

    @property
    def seeks_objective(self) -> bool:
        """Whether there is always more to gain, and no merit of zero at which to stop."""
        return self.penalty is not None and self.level is None

    def __call__(self, points: Array, response: Response) -> Array:
        """``(..., B)`` for ``points (B, d)`` and their curves ``(..., B, F)``."""
        merit = violation(self.problem, response, self.smooth, self.margin, self.doubt)
        objective = np.zeros(())
        if self.penalty is not None:
            objective = signed_objective(self.problem, points, response)
        return np.fmin(self.combine(objective, merit), UNUSABLE)

    def combine(self, objective: Array, violations: Array) -> Array:
        """The merit from its two parts."""
        if self.penalty is None:
            return violations
        if self.level is None:
            return objective + self.penalty * violations
        return np.asarray(
            np.hypot(np.maximum(objective - self.level, 0) / self.penalty, violations)
        )
