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
        self._table = np.zeros(
            64,
            np.dtype(
                [
                    ("point", float, (problem.space.dimension,)),
                    *((name, float) for name in ("smooth", "worst", "objective")),
                    *((name, bool) for name in ("failed", "allowed", "confirmed")),
                ],
                align=True,
            ),
        )

    def __len__(self) -> int:
        return len(self.results)

    def _column(self, name: str) -> Array:
        return self._table[name][: len(self)]

    @property
    def points(self) -> Array:
        """``(N, d)``."""
        return self._column("point")

    @property
    def objective(self) -> Array:
        """``(N,)``: signed so that smaller is better; zero without one."""
        return self._column("objective")

    @property
    def failed(self) -> Array:
        """``(N,)``."""
        return self._column("failed")

    @property
    def eligible(self) -> Array:
        """``(N,)``: scored, and within the ranges and rules, as an earlier search's may not be."""
        return np.asarray(self._column("allowed") & ~self.failed)

    @property
    def confirmed(self) -> Array:
        """``(N,)``: whether the design ran at high fidelity."""
        return self._column("confirmed")

    def violation(self, smooth: bool = False) -> Array:
        """``(N,)``: infinite for a design that is not ``eligible``."""
        return np.where(self.eligible, self._column("smooth" if smooth else "worst"), np.inf)

    def merits(self, merit: Merit) -> Array:
        """``(N,)``, without the merit's margin: infinite for a design that is not ``eligible``."""
        return merit.combine(self.points, self.objective, self.violation(merit.smooth))

    def best(self) -> int:
        """The row that ranks first as the study ranks: by violation, then by objective."""
        violations = self.violation()
        return int(np.where(violations == violations.min(), self.objective, np.inf).argmin())

    def update(self, history: History) -> None:
        """Take in the evaluations that are new."""
        pairs = len(self.pairs)
        changed = {self._add(evaluation) for evaluation in history.evaluations[len(self.row_of) :]}
        if len(self.pairs) > pairs:
            self._correction = Correction(self._problem, self.pairs)
            self.doubt = 0.5 * surprise(self._problem, self.pairs) if self._problem.objective else 0
            changed.update(np.flatnonzero(~self.confirmed).tolist())
        for row in changed:
            self._score(row)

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
        space, design = self._problem.space, evaluation.design
        row = self._rows.setdefault(space.key(design), len(self))
        if row == len(self):
            if row == len(self._table):
                self._table = np.resize(self._table, 2 * row)
            self.results.append({})
            inside = all(v.low <= design[v.name] <= v.high for v in space.all_variables)
            self._table["point"][row] = evaluation.point
            self._table["allowed"][row] = inside and space.broken_rule(design) is None
        results = self.results[row]
        results[evaluation.fidelity] = evaluation
        if len(results) == 2 and not any(result.failed for result in results.values()):
            self.pairs.append((results["low"], results["high"]))
        self.row_of.append(row)
        return row

    def _evaluation(self, row: int) -> Evaluation:
        return self.results[row].get("high") or self.results[row]["low"]

    def _score(self, row: int) -> None:
        evaluation, problem, entry = self._evaluation(row), self._problem, self._table[row]
        entry["failed"], entry["confirmed"] = evaluation.failed, evaluation.fidelity == "high"
        entry["objective"] = 0
        if evaluation.failed:
            return
        response, margin = self.response(row), 0 if entry["confirmed"] else self.doubt
        entry["smooth"] = violation(problem, response, True, margin)
        entry["worst"] = violation(problem, response, False, margin)
        if entry["confirmed"] and evaluation.violation > entry["worst"]:
            # An adaptive sweep has found a peak between the frequencies of the search's grid.
            entry["smooth"] += evaluation.violation - entry["worst"]
            entry["worst"] = evaluation.violation
        if objective := problem.objective:
            entry["objective"] = objective.sign * objective.value(evaluation.design, response)
