"""One step for a front: climbs on the surrogate, ranked by the hypervolume they should add."""

from __future__ import annotations

import functools

import numpy as np

from antray.core import Array, Expression, Objective, Problem, Space
from searchers.numerics.slsqp import Box, Epigraph
from searchers.numerics.terms import branches
from searchers.response.candidates import allowed, roundings
from searchers.response.failures import FailureModel
from searchers.response.front.frontier import Frontier
from searchers.response.merit import UNUSABLE, has_slope
from searchers.response.surrogate import Surrogate

_ROWS_PER_BAND = 8
_BATCH_OUTPUTS = 60_000  # points times outputs predicted at once, which bounds the memory
_HOPE = 0.5  # a climb takes the objectives to be this many deviations better than predicted
_ON_THE_WAY = np.array([[0.9], [0.7], [0.4]])  # shares of a climb that are candidates too
_DARING_DEVIATIONS, _DARING_POWER = 0.6, 0.3  # less room at the goals; less weight to their chance
_UNSEEN_CHANCE = 0.06  # of meeting the goals: what a handful of draws may all have missed
_CAUTION = 8.0  # a failure teaches the surrogate nothing, so its chance counts this many times


class FrontStep:
    """What a conditioned ``surrogate`` says of the objectives and the goals, over its draws.

    A ``daring`` step cares less whether its design meets the goals. Careful ones stay where the
    model is sure, and would never learn what lies beside the designs that it has.
    """

    def __init__(
        self,
        problem: Problem,
        surrogate: Surrogate,
        frontier: Frontier,
        failures: FailureModel | None,
        daring: bool,
    ) -> None:
        self._problem, self._space, self._surrogate = problem, problem.space, surrogate
        self._frontier, self._failures, self._daring = frontier, failures, daring
        self._formulas = [_smooth_parts(o, problem.space) for o in problem.objectives]

    def outlook(self, points: Array) -> tuple[Array, Array]:
        """``(S, B, m)`` draws of the scaled objectives, and ``(B,)`` chances of a valid design."""
        size = max(1, _BATCH_OUTPUTS // self._surrogate.outputs)
        parts = [self._outlook(points[i : i + size]) for i in range(0, len(points), size)]
        return np.hstack([values for values, _ in parts]), np.hstack([p for _, p in parts])

    def climb(
        self, start: Array, target: Array, box: Box, steps: int, rng: np.random.Generator
    ) -> Array:
        """Allowed points on the way from ``start`` to the best that the goals allow in the box.

        The best is farthest ahead of the ``target (m,)`` in the objective where it is least so.
        The goals must hold by up to one deviation, which keeps the climb to where the model knows.
        """
        space, caution = self._space, rng.uniform(0, 1) - _DARING_DEVIATIONS * self._daring

        def terms(points: Array) -> list[Array]:
            objectives, limits = self._rows(points, sloped=True)
            behind = [
                rows.mean(axis=0) - _HOPE * rows.std(axis=0) - level
                for rows, level in zip(objectives, target, strict=True)
            ]
            return [np.hstack(behind), limits.mean(axis=0) + caution * limits.std(axis=0)]

        def solve(first: Array, box: Box) -> Array:
            if not (steps and (box[1] > box[0]).any()):
                return first
            epigraph = Epigraph(space, terms, 0, first, box, last_is_limit=True)
            return epigraph.solve(lambda levels: (levels[0], np.ones(1)), steps)

        end = solve(start, box)
        if space.discrete.any():  # the other variables must make up for the rounding
            end = solve(rounded := space.snap(end), space.held(rounded, *box))
        between = allowed(space, start + _ON_THE_WAY * (end - start), start)
        return np.vstack([roundings(space, end, start, rng), between])

    def _outlook(self, points: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        objectives, limits = self._rows(points)
        worst = [np.broadcast_to(rows.max(axis=-1), limits.shape[:2]) for rows in objectives]
        share = (limits <= 0).all(axis=-1).mean(axis=0)
        deviations = -limits.mean(axis=0) / (limits.std(axis=0) + 1e-12)
        by_tightest = ndtr(deviations.min(axis=-1, initial=np.inf))
        chance = (share + np.minimum(by_tightest, share + _UNSEEN_CHANCE)) / 2
        chance **= _DARING_POWER if self._daring else 1
        if self._failures:
            chance *= np.exp(_CAUTION * self._failures.log_success(points))
        return np.stack(worst, axis=-1), chance

    def _rows(self, points: Array, sloped: bool = False) -> tuple[list[Array], Array]:
        """Smooth numbers ``(S, B, K)``: for each objective, those of which it is the largest; and
        those that are at most zero where the goals are met, or only the goals that are ``sloped``.
        """
        problem, response = self._problem, self._surrogate.predict(points, draws=True)
        columns, objectives = self._space.columns(points), []
        for index, objective in enumerate(problem.objectives):
            if isinstance(objective.source, Expression):
                parts = [np.broadcast_to(f(columns), len(points)) for f in self._formulas[index]]
                rows = objective.sign * np.stack(parts, axis=-1)[None]
            elif objective.over == "worst":
                rows = _grouped(objective.sign * objective.source.samples(response))
            else:
                rows = objective.sign * objective.value(columns, response)[..., None]
            scaled = self._frontier.scaled(rows, index)
            objectives.append(np.where(np.isfinite(scaled), scaled, UNUSABLE))
        goals = (goal for goal in problem.goals if has_slope(goal) or not sloped)
        none = np.empty((*next(iter(response.curves.values())).shape[:2], 0))
        limits = np.concatenate([none, *(_grouped(goal.excess(response)) for goal in goals)], -1)
        return objectives, np.fmin(limits, UNUSABLE)


@functools.lru_cache(maxsize=8)
def _smooth_parts(objective: Objective, space: Space) -> list[Expression]:
    if not isinstance(objective.source, Expression):
        return []
    designs = space.columns(np.random.default_rng(0).random((256, space.dimension)))
    return branches(objective.source, objective.sign, designs)


def _grouped(rows: Array) -> Array:
    """The largest of each of a few stretches of a band."""
    count = min(rows.shape[-1], _ROWS_PER_BAND)
    return np.maximum.reduceat(rows, np.arange(count) * rows.shape[-1] // count, axis=-1)
