"""What a small step of each variable does to the best design, by the model of its curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Design,
    Evaluation,
    Goal,
    Measure,
    Objective,
    Problem,
    Response,
    Variable,
)
from antray.estimation.neighbourhood import MODELS, Neighbourhood, training_set

_STEP = 0.01  # of the range
_SURE = 2.5  # deviations by which a change must be clear of zero
_PARTS = 4  # of the designs, each of which one more fit leaves out
_NEGLIGIBLE = 0.1  # of the largest change of its target
_MOST_NUMBERS = 500_000  # samples of one design times steps, which bounds the memory


@dataclass(frozen=True)
class Sensitivity:
    """For ``V`` variables and ``T`` targets, each with something that is known."""

    variables: list[Variable]
    values: list[tuple[Any, Any]]  #: of each variable, a step down and up; None beyond its range
    targets: list[Goal | Objective]
    #: ``(V, T, 2)``: how a step down and up changes a goal's margin, or an objective. It is 0 where
    #: that is surely negligible, and NaN where the model cannot tell.
    changes: Array
    designs: int  #: how many the model has learnt from

    @property
    def largest(self) -> Array:
        """``(T,)``: the size of each target's largest change."""
        return _largest(self.changes)


def sensitivity(
    problem: Problem, simulated: Sequence[Evaluation], design: Design
) -> Sensitivity | None:
    """Around a ``design`` that is among those ``simulated``; None if the others tell nothing."""
    space, known = problem.space, sorted(simulated, key=lambda result: result.design != design)
    asked: list[Goal | Objective] = [*problem.goals, *problem.objectives]
    targets = list(filter(_is_smooth, asked))
    if len(known) < space.dimension + 3 or known[0].design != design or not targets:
        return None
    values = [_neighbours(variable, design[variable.name]) for variable in space.ordered]
    moved = {
        (row, side): design | {variable.name: value}
        for row, variable in enumerate(space.ordered)
        for side, value in enumerate(values[row])
        if value is not None
    }
    offsets = np.array([result.point for result in known]) - known[0].point
    points, data = training_set(problem, known, offsets)
    if not 0 < len(moved) * sum(curve.shape[-1] for curve in data.curves.values()) < _MOST_NUMBERS:
        return None
    moves = np.array([space.point(other) for other in moved.values()]) - known[0].point
    mean, doubt = np.full((2, len(values), len(targets), 2), np.nan)
    for (row, side), *found in zip(moved, *_estimates(points, data, moves, targets), strict=True):
        mean[row, :, side], doubt[row, :, side] = found
    changes = np.where(np.abs(mean) > doubt, mean, np.nan)
    changes[np.abs(mean) + doubt < _NEGLIGIBLE * _largest(changes)[:, None]] = 0
    rows, columns = (np.flatnonzero(np.isfinite(changes).any(axis=(a, 2))) for a in (1, 0))
    if not len(rows):
        return None
    return Sensitivity(
        [space.ordered[row] for row in rows],
        [values[row] for row in rows],
        [targets[column] for column in columns],
        changes[rows][:, columns],
        len(points),
    )


def _largest(changes: Array) -> Array:
    return np.asarray(np.nan_to_num(np.abs(changes)).max(axis=(0, 2)))


def _is_smooth(target: Goal | Objective) -> bool:
    """Whether it is read from the curves, and is no count."""
    source = target.measure if isinstance(target, Goal) else target.source
    return isinstance(source, Measure) and not source.is_count


def _neighbours(variable: Variable, value: float) -> tuple[Any, Any]:
    """The values about a hundredth of the range away, or the next ones that it can take."""
    if variable.values:
        at, listed = variable.values.index(value) + 1, (None, *variable.values, None)
        return listed[at - 1], listed[at + 1]
    low, high = variable.low, variable.high
    size = _STEP * (value * math.log(high / low) if variable.log else high - low)
    decade = 10.0 ** math.floor(math.log10(size))
    size = decade * min((1, 2, 5, 10), key=lambda round: abs(math.log(round * decade / size)))
    if variable.step:
        size = variable.step * max(round(size / variable.step), 1)
    down, up = (
        variable.typed(x) if low <= x <= high else None for x in (value - size, value + size)
    )
    return down, up


def _estimates(
    points: Array, data: Response, moves: Array, targets: Sequence[Goal | Objective]
) -> tuple[Array, Array]:
    """``(moves, T)`` each: the changes, and how far they may be off.

    A model of few designs is too sure of itself, so it is also fitted without each part of them.
    """
    draws, rows = _draws(points, data, moves, targets), np.arange(len(points))
    mean, swings = draws.mean(axis=1), []
    for part in range(_PARTS):
        kept = (rows == 0) | (rows % _PARTS != part)
        fewer = Response(data.frequency_hz, {k: curve[kept] for k, curve in data.curves.items()})
        swings.append(_draws(points[kept], fewer, moves, targets).mean(axis=1) - mean)
    doubt = _SURE * np.hypot(draws.std(axis=1), np.sqrt(np.mean(np.square(swings), axis=0)))
    doubt[np.abs(moves) @ np.ptp(points, axis=0) == 0] = np.inf  # no design differs in it
    return mean, doubt


def _draws(
    points: Array, data: Response, moves: Array, targets: Sequence[Goal | Objective]
) -> Array:
    """``(moves, MODELS, T)``: the changes from the design at ``points[0]``, under each model."""
    model = Neighbourhood(points, data, moves, seed=0)

    def scores(offset: Array) -> Array:
        response = model.predict(np.tile(offset, (MODELS, 1)))
        return np.column_stack(
            [
                -t.sign * t.value(response) if isinstance(t, Goal) else t.value({}, response)
                for t in targets
            ]
        )

    return np.asarray([scores(offset) for offset in np.eye(len(moves))] - scores(0 * moves[:, 0]))
