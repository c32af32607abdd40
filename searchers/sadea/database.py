"""The papers' database: a search's history as arrays, extended as results come in."""

from __future__ import annotations

import numpy as np

from antray.core import Array, Evaluation, History, Measure, Problem


class Database:
    """Rows are scored designs in the order told. It holds nothing that the history does not."""

    def __init__(self, problem: Problem, history: History) -> None:
        self._problem, self._history = problem, history
        self._read = 0
        self._curves: dict[int, list[Array]] = {}
        self.evaluations: list[Evaluation] = []
        self.points: Array = np.empty((0, problem.space.dimension))
        self.failed_points: Array = self.points
        self._ranks: Array = np.empty((0, 2))
        # A design from outside the ranges or the rules teaches surrogates, but has no children.
        self._eligible: Array = np.empty(0, dtype=bool)
        #: How many designs were scored, and how many had failed, at the last restart. Those
        #: still teach surrogates, but are in no sample and no population.
        self.retired = (0, 0)

    def update(self) -> None:
        """Read the results that were told since the last call."""
        space = self._problem.space
        news = [e for e in self._history.evaluations[self._read :] if self._comparable(e)]
        self._read = len(self._history.evaluations)
        self.failed_points = np.vstack([self.failed_points, *(e.point for e in news if e.failed)])
        if scored := [e for e in news if not e.failed]:
            points = np.array([e.point for e in scored])
            inside = np.all(np.abs(points - 0.5) <= 0.5 + 1e-9, axis=1)
            self.evaluations += scored
            self.points = np.vstack([self.points, points])
            self._ranks = np.vstack([self._ranks, [e.rank for e in scored]])
            self._eligible = np.r_[self._eligible, inside & space.allows(points)]

    @property
    def eligible_count(self) -> int:
        """How many designs could be in the population."""
        return int(self._eligible[self.retired[0] :].sum())

    @property
    def sample_count(self) -> int:
        """How many designs count towards the initial sample: eligible, failed or pending."""
        failed = len(self.failed_points) - self.retired[1]
        return self.eligible_count + failed + len(self._history.pending)

    def retire(self) -> None:
        """Start afresh, with no design eligible."""
        self.retired = (len(self.points), len(self.failed_points))

    def best(self, count: int) -> Array:
        """The rows of the best ``count`` eligible designs, best first."""
        order = np.lexsort(self._ranks.T[::-1])
        return np.asarray(order[self._eligible[order] & (order >= self.retired[0])][:count])

    def unscored_points(self) -> Array:
        """The designs that no surrogate knows of: the failed and the pending."""
        pending = (self._problem.space.point(p.design) for p in self._history.pending)
        return np.vstack([self.failed_points, *pending])

    def curves(self, row: int) -> list[Array]:
        """A design's samples per *target*, smaller being better.

        The targets are each goal's excess over its limit, then the signed objective if that is
        simulated. An objective that is a formula needs no surrogate.
        """
        if row not in self._curves:
            self._curves[row] = _target_curves(self._problem, self.evaluations[row])
        return self._curves[row]

    def _comparable(self, evaluation: Evaluation) -> bool:
        """Whether a design, perhaps of another search, is a point of this search's function."""
        fixed = self._problem.space.fixed
        return (
            evaluation.fidelity == "high"
            and bool(np.isfinite(evaluation.point).all())
            and all(evaluation.design[name] == value for name, value in fixed.items())
        )


def _target_curves(problem: Problem, evaluation: Evaluation) -> list[Array]:
    response, objective = evaluation.response, problem.objective
    assert response is not None
    curves = [goal.excess(response) for goal in problem.goals]
    worst = list(problem.excess(np.array(evaluation.values)))
    measures = [goal.measure for goal in problem.goals]
    if objective and isinstance(objective.source, Measure) and evaluation.objective is not None:
        samples = objective.sign * objective.source.samples(response)
        curves.append(samples if objective.over == "worst" else np.zeros(1))
        worst.append(objective.sign * evaluation.objective)
        measures.append(objective.source)
    # The score may have seen a peak between the frequencies that the response keeps.
    # A bandwidth of zero is scored as that, and its curve has the slope.
    for curve, value, measure in zip(curves, worst, measures, strict=True):
        if not measure.width or measure.samples(response)[0] > 0:
            curve[curve.argmax()] = value
    return curves
