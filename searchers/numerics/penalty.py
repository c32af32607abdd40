"""The merit U of both papers: an objective plus penalties, or the study's sum of violations."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from antray.core import Array, Evaluation, Expression, Goal, Number, Problem, Response, Settings
from searchers.numerics.terms import Term, branches, goal_term, is_amplitude, objective_term

# [K] sets beta for footprints of about 300 mm^2. Any objective is scaled to that size, so that
# metres give the same search as millimetres.
_PAPER_SIZE = 300.0
# The size of an objective in dB. It makes gamma of [B] eq. 3 a tenth of beta.
_DECIBEL_SIZE = 30.0


class PenaltySettings(Settings):
    """How goals and an objective become one number."""

    beta: Number = Field(1e4, gt=0)
    """The penalty coefficient, for an objective scaled to a size of 300."""
    margin: Number = Field(0.01, ge=0, le=0.5)
    """How far inside each limit to aim, as a share of the limit."""


@dataclass(frozen=True, eq=False)
class PenaltyMerit:
    """Smaller is better. With ``v`` each goal's violation of its aim and ``w`` its weight:

    * with an objective A, ``300 A / size + beta sum(w (v / limit)^2)``: [K] eq. 2 and Table 1,
      [B] eq. 3, and without goals [B] eq. 2;
    * with goals alone, ``sum(w v)``: the study's own merit, a minimax for one goal.
    """

    problem: Problem
    size: float  #: see ``typical_size``
    beta: float
    margin: float
    #: The variables' values at points, where the points are not those of the problem's space.
    columns: Callable[[Array], Mapping[str, Any]] | None = None

    @cached_property
    def scales(self) -> Array:
        """``(G,)``: what a violation is relative to."""
        return np.array([_scale(goal) for goal in self.problem.goals])

    @cached_property
    def importance(self) -> Array:
        """``(G,)``: the weights as the study writes them, for violations that have no unit."""
        return np.array([goal.weight * goal.per for goal in self.problem.goals])

    @cached_property
    def margins(self) -> Array:
        """``(G,)``: how far inside each limit the aim lies.

        Departure: a penalty settles just outside its aim, and the design must meet the goals.
        """
        goals = self.problem.goals
        wanted = self.margin * self.scales / np.maximum(self.importance, 1)
        return np.asarray(np.minimum(wanted, [_window(goal, goals) / 4 for goal in goals]))

    @cached_property
    def goal_terms(self) -> list[Term]:
        """Each goal's excess over its aim."""
        return list(map(goal_term, self.problem.goals, self.margins))

    @cached_property
    def objective_term(self) -> Term | None:
        """The objective, if it is measured."""
        objective = self.problem.objective
        if objective is None or isinstance(objective.source, Expression):
            return None
        return objective_term(objective)

    @cached_property
    def _branches(self) -> list[Expression]:
        objective = self.problem.objective
        assert objective is not None and isinstance(objective.source, Expression)
        return branches(objective.source, objective.sign, _spread_designs(self.problem))

    def formula_rows(self, points: Array) -> Array:
        """``(..., K)``: smooth numbers of which the largest is the signed objective formula."""
        assert self.problem.objective is not None
        columns = (self.columns or self.problem.space.columns)(points)
        rows = np.empty((*points.shape[:-1], len(self._branches)))
        for index, branch in enumerate(self._branches):
            rows[..., index] = self.problem.objective.sign * branch(columns)
        return rows

    def violations(self, response: Response) -> Array:
        """``(..., G)``: how far each goal is beyond its aim, or zero."""
        if not self.goal_terms:
            return self.problem.values(response)
        excess = np.stack([term.value(response) for term in self.goal_terms], axis=-1)
        return np.asarray(np.maximum(excess, 0))

    def combine(self, objective: Array | float, violations: Array) -> Array:
        """``(...,)``: U from the signed objective and the violations."""
        if self.problem.objective is None:
            return np.asarray(violations @ self.problem.weights)
        penalty = (violations / self.scales) ** 2 @ self.importance
        return np.asarray(_PAPER_SIZE * objective / self.size + self.beta * penalty)

    def slopes(self, violations: Array) -> tuple[float, Array]:
        """The derivatives of ``combine`` by its two arguments."""
        if self.problem.objective is None:
            return 0.0, self.problem.weights
        return (
            _PAPER_SIZE / self.size,
            2 * self.beta * self.importance * violations / self.scales**2,
        )

    def __call__(self, points: Array, response: Response) -> Array:
        """``(...,)``: U of simulated or predicted curves; infinite where it is not defined."""
        objective: Array | float = 0.0
        if self.objective_term:
            objective = self.objective_term.value(response)
        elif self.problem.objective:
            objective = self.formula_rows(points).max(axis=-1)
        merit = self.combine(objective, self.violations(response))
        return np.where(np.isfinite(merit), merit, np.inf)

    def of(self, evaluation: Evaluation) -> float:
        """U of a finished design; infinite if it failed."""
        if evaluation.response is None:
            return math.inf
        return float(self(evaluation.point, evaluation.response))


def typical_size(problem: Problem, scored: Sequence[Evaluation]) -> float:
    """The magnitude by which the objective is divided (open choice).

    For a formula, that of the best tenth of all designs; for a response in dB, a constant; for
    any other response, the median of the ``scored`` designs.
    """
    objective = problem.objective
    if objective is None:
        return 1.0
    if isinstance(objective.source, Expression):
        values = np.ravel(objective.source(_spread_designs(problem)))
        values = values[np.isfinite(values)]
        size = max(np.quantile(np.abs(values), 0.1), values.std()) if len(values) else 0
    elif objective.source.in_decibels and not is_amplitude(objective):
        size = _DECIBEL_SIZE
    else:
        term = objective_term(objective)
        size = np.median([abs(term.value(e.response)) for e in scored if e.response])
    return float(size) or 1.0


def _spread_designs(problem: Problem) -> dict[str, Any]:
    space = problem.space
    return space.columns(np.random.default_rng(0).random((256, space.dimension)))


def _scale(goal: Goal) -> float:
    """The limit, as in [K] Table 1; but no less than 1 dB, and 1 for a limit of zero."""
    if goal.measure.is_count:
        return max(abs(goal.measure.depth), 1)
    return max(goal.size, 1) if goal.measure.in_decibels else goal.size or goal.per


def _window(goal: Goal, goals: Sequence[Goal]) -> float:
    """The room between a goal's limit and an opposite limit on the same measure."""
    if goal.measure.is_count:
        return math.inf
    opposite = (g for g in goals if g.measure == goal.measure and g.sign != goal.sign)
    ends = np.array(goal.measure.ends or [0.0])
    rooms = (np.abs(g.limits_at(ends) - goal.limits_at(ends)).min() for g in opposite)
    return float(min(rooms, default=math.inf))
