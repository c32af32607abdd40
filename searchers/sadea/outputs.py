"""What the surrogates learn, with or without fine supervision, and how predictions are ranked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from antray.core import Array, Expression, Problem
from antray.core.goals import is_dip
from searchers.sadea.database import Database

# Open: a rippled or noisy curve is cut at its deepest dips only, which bounds the output layer.
_MOST_CUTS = 7


@dataclass(frozen=True)
class Outputs:
    """The ``m`` outputs of one iteration: the worst value of each part of each target's curve.

    ``Database.curves`` says what the targets are. Smaller is better in every output.
    """

    problem: Problem
    database: Database
    starts: Array  #: ``(m,)``: where each part begins, with the targets' curves laid end to end
    targets: Array  #: ``(m,)``: the target that each output belongs to, rising

    @classmethod
    def of(cls, problem: Problem, database: Database, best: int, *, fine: bool) -> Outputs:
        """One output per target; with ``fine`` supervision (SB III-B), one per part.

        Open: resonances move from design to design, while a surrogate needs the same outputs for
        all. So every curve is cut where the resonances of the design in row ``best`` lie.
        """
        starts, targets, offset = [], [], 0
        for target, curve in enumerate(database.curves(best)):
            for start in (0, *(resonances(curve) if fine else ())):
                starts.append(offset + start)
                targets.append(target)
            offset += len(curve)
        return cls(problem, database, np.array(starts), np.array(targets))

    def observed(self, rows: Array) -> Array:
        """``(..., m)``: the outputs of simulated designs."""
        unique, inverse = np.unique(rows, return_inverse=True)
        samples = np.array([np.concatenate(self.database.curves(row)) for row in unique.tolist()])
        return np.asarray(np.maximum.reduceat(samples, self.starts, axis=1)[inverse])

    def ranks(self, points: Array, outputs: Array) -> Array:
        """``(q, 2)``: ``Evaluation.rank`` for predicted ``outputs (q, m)``.

        The first column is the papers' fitness, the weighted sum of violations (SB 17, TR 13).
        """
        problem, objective = self.problem, self.problem.objective
        worst = _worst_per_target(outputs, self.targets)
        excess = worst[:, : len(problem.goals)]
        if objective is None:
            tie_break = excess.max(axis=1)
        elif isinstance(objective.source, Expression):
            tie_break = self.formula(points)
        else:
            tie_break = worst[:, -1]
        ranks = np.column_stack([np.maximum(excess, 0) @ problem.weights, tie_break])
        # A design whose objective has no value would fail.
        return np.where(np.isfinite(ranks).all(axis=1, keepdims=True), ranks, np.inf)

    def formula(self, points: Array) -> Array:
        """``(q,)``: the signed objective, where that is a formula and so needs no surrogate."""
        objective, columns = self.problem.objective, self.problem.space.columns(points)
        assert objective and isinstance(objective.source, Expression)
        return np.broadcast_to(objective.sign * objective.source(columns), len(points))

    def best(self, points: Array, outputs: Array) -> int:
        """The index of the best of these predictions."""
        return int(np.lexsort(self.ranks(points, outputs).T[::-1])[0])

    def prediction(self, point: Array, outputs: Array) -> tuple[list[float], float | None]:
        """The goals' values and the objective, in the study's units, for ``outputs (m,)``."""
        problem = self.problem
        values = named_values(self.arrays(), outputs[None])
        goals = [float(column[0]) for column in values.values()][: len(problem.goals)]
        if problem.objective is None:
            return goals, None
        objective = problem.objective.sign * self.ranks(point[None], outputs[None])[0, 1]
        return goals, float(objective) if np.isfinite(objective) else None

    def arrays(self) -> dict[str, Array]:
        """What ``named_values`` needs to read these outputs without the study."""
        problem = self.problem
        rows = [(goal.name, goal.limit, goal.sign) for goal in problem.goals]
        if problem.objective and self.targets[-1] == len(rows):
            rows.append(("objective", 0.0, problem.objective.sign))
        names, limits, signs = map(np.array, zip(*rows, strict=True))
        return {"names": names, "limits": limits, "signs": signs, "targets": self.targets}


def named_values(arrays: Mapping[str, Array], outputs: Array) -> dict[str, Array]:
    """Each goal's value ``(q,)`` by name, and a simulated ``objective``, for ``outputs (q, m)``."""
    values = arrays["limits"] + arrays["signs"] * _worst_per_target(outputs, arrays["targets"])
    return dict(zip(map(str, arrays["names"]), values.T, strict=True))


def resonances(curve: Array) -> Array:
    """Where the parts after the first begin: at each dip of a target's curve.

    For a reflection these are its resonances. Open: other curves are cut likewise, where they are
    locally best, such as a gain at its peaks.
    """
    dips = 1 + np.flatnonzero(is_dip(curve))
    dips = dips[np.argsort(curve[dips], kind="stable")[:_MOST_CUTS]]
    # The true minimum lies towards the lower neighbour, so the dip's sample joins the other side.
    return np.unique(dips + (curve[dips + 1] < curve[dips - 1]))


def _worst_per_target(outputs: Array, targets: Array) -> Array:
    firsts = np.flatnonzero(np.diff(targets, prepend=-1))
    return np.asarray(np.maximum.reduceat(outputs, firsts, axis=-1))
