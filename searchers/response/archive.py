"""The finished designs as arrays, so that a step's cost hardly grows with their number."""

from __future__ import annotations

import numpy as np

from antray.core import Array, Evaluation, Fidelity, History, Problem, Response
from antray.core.space import DesignKey
from searchers.response.fidelity import Correction, Pair, curves_of, surprise
from searchers.response.merit import Merit, violation


class Archive:
    """One row for each design, holding the best knowledge of its high-fidelity response.

    That is the high-fidelity result if there is one, and otherwise the corrected low-fidelity
    result. Everything here follows from the history alone, so a resumed search rebuilds it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.row_of: list[int] = []  #: for each evaluation of the history
        self.results: list[dict[Fidelity, Evaluation]] = []  #: for each row
        self.pairs: list[Pair] = []
        #: What a design must have to spare at low fidelity to count as meeting the goals. Only an
        #: objective needs it, by pressing designs against the limits.
        self.doubt = 0.0
        self._rows: dict[DesignKey, int] = {}
        self._correction: Correction | None = None
        self.points: Array = np.empty((0, problem.space.dimension))
        self._read(np.empty((0, 5)))

    def __len__(self) -> int:
        return len(self.results)

    def violation(self, smooth: bool = False) -> Array:
        """``(N,)``: infinite for a design that is not ``eligible``."""
        return self._scores[:, 0 if smooth else 1]

    def merits(self, merit: Merit) -> Array:
        """``(N,)``, without the merit's margin: infinite for a design that is not ``eligible``."""
        return merit.combine(self.objective, self.violation(merit.smooth))

    def best(self) -> int:
        """The row that ranks first as the study ranks: by violation, then by objective."""
        violations = self.violation()
        return int(np.where(violations == violations.min(), self.objective, np.inf).argmin())

    def update(self, history: History) -> None:
        """Take in the evaluations that are new."""
        pairs, known = len(self.pairs), len(self)
        changed = {self._add(evaluation) for evaluation in history.evaluations[len(self.row_of) :]}
        if len(self.pairs) > pairs:
            self._correction = Correction(self._problem, self.pairs)
            self.doubt = (
                0.5 * surprise(self._problem, self.pairs) if self._problem.objectives else 0
            )
            changed.update(np.flatnonzero(~self.confirmed).tolist())
        added = [self._evaluation(row).point for row in range(known, len(self))]
        self.points = np.vstack([self.points, *added])
        scores = np.pad(self._scores, ((0, len(added)), (0, 0)))
        for row in changed:
            scores[row] = self._score(row)
        self._read(scores)

    def response(self, row: int) -> Response:
        """The curves of a design that did not fail."""
        evaluation = self._evaluation(row)
        if evaluation.fidelity == "low" and self._correction:
            return self._correction(evaluation)
        return curves_of(evaluation)

    def responses(self, rows: Array, frequencies: Array | slice = slice(None)) -> Response:
        """The curves ``(n, F)`` of several designs, at some of their frequencies."""
        responses = [self.response(row) for row in rows]
        curves = {
            name: np.array([response.curves[name][frequencies] for response in responses])
            for name in responses[0].curves
        }
        return Response(responses[0].frequency_hz[frequencies], curves)

    def _add(self, evaluation: Evaluation) -> int:
        row = self._rows.setdefault(self._problem.space.key(evaluation.design), len(self))
        if row == len(self):
            self.results.append({})
        results = self.results[row]
        results[evaluation.fidelity] = evaluation
        if len(results) == 2 and not any(result.failed for result in results.values()):
            self.pairs.append((results["low"], results["high"]))
        self.row_of.append(row)
        return row

    def _evaluation(self, row: int) -> Evaluation:
        return self.results[row].get("high") or self.results[row]["low"]

    def _read(self, scores: Array) -> None:
        """Name the columns of ``scores (N, 5)``, whose rows are those of ``_score``."""
        self._scores = scores
        self.objective: Array = scores[:, 2]  #: signed so that smaller is better; zero without one
        self.failed: Array = scores[:, 3] > 0
        self.confirmed: Array = scores[:, 4] > 0  #: whether the design ran at high fidelity
        #: Scored, and within the ranges and rules, as an earlier search's design may not be.
        self.eligible: Array = self.violation() < np.inf

    def _score(self, row: int) -> tuple[Array | float, ...]:
        """The smooth and the worst violation, the objective, and whether failed and confirmed."""
        evaluation, problem = self._evaluation(row), self._problem
        design, confirmed = evaluation.design, evaluation.fidelity == "high"
        if evaluation.failed:
            return np.inf, np.inf, 0, True, confirmed
        response, doubt = self.response(row), 0 if confirmed else self.doubt
        objective = problem.objective
        signed = objective.sign * objective.value(design, response) if objective else 0
        if not problem.space.holds(design) or problem.space.broken_rule(design):
            return np.inf, np.inf, signed, False, confirmed
        smooth, worst = (violation(problem, response, kind, 0, doubt) for kind in (True, False))
        if confirmed and evaluation.violation > worst:
            # An adaptive sweep has found a peak between the frequencies of the search's grid.
            smooth += evaluation.violation - worst
            return smooth, evaluation.violation, signed, False, True
        return smooth, worst, signed, False, confirmed
