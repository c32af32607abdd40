"""The archive's designs in the space of the objectives, and the front among them."""

from __future__ import annotations

import numpy as np

from antray.core import Array, Problem
from antray.core.front import joined, references
from searchers.response.archive import Archive

# How far past the front's ends hypervolume counts, in scales. A young front should spread first.
_BEYOND_THE_ENDS, _MORE_WHILE_YOUNG, _YOUNG = 0.3, 0.6, 5
_FARTHEST = 2.0


class Frontier:
    """``values (N, m)``: each row's objectives, from 0 at the front's best to about 1 at its worst.

    A young front has no extent of its own, so the spread of all designs sets the scale.
    """

    def __init__(self, problem: Problem, archive: Archive, signed: Array) -> None:
        """``signed (N, m)`` are the rows' objectives. At least one row must meet the goals."""
        met = np.flatnonzero(archive.violation() == 0)
        # An earlier search's design may lie between today's steps, where it is no answer.
        on_steps = np.isclose(problem.space.snap(archive.points[met]), archive.points[met]).all(1)
        met = met[on_steps] if on_steps.any() else met
        self.rows = np.array(joined([], met, lambda row: signed[row].tolist()))
        ends, self._origin = signed[self.rows].max(axis=0), signed[self.rows].min(axis=0)
        spread = np.ptp(np.percentile(signed[archive.eligible], [20, 80], axis=0), axis=0)
        scale = np.maximum(ends - self._origin, spread)
        self._scale = np.where(scale > 0, scale, np.abs(ends) + (ends == 0))
        self.values = self.scaled(signed)
        self.front: Array = self.values[self.rows]
        #: The worst value of interest in each objective.
        self.corner: Array = self.front.max(axis=0) + _BEYOND_THE_ENDS
        self.corner += _MORE_WHILE_YOUNG * _YOUNG / (_YOUNG + len(self.rows))
        # A formula is of interest as far as the user's ranges let it go.
        reach = self.scaled(problem.worst_formulas)
        self.corner = np.clip(reach, self.corner, self.corner + _FARTHEST)
        wanted = self.scaled(references(problem.objectives))
        wanted = np.where(np.isnan(wanted), self.corner, wanted)
        if (self.front < wanted).all(axis=1).any():  # or else no step would have anything to gain
            self.corner = wanted

    def scaled(self, signed: Array, objective: int | slice = slice(None)) -> Array:
        """Signed values ``(..., m)``, or those of one ``objective``, on the scale of ``values``."""
        return np.asarray((signed - self._origin[objective]) / self._scale[objective])

    def lag(self, values: Array) -> Array:
        """``(...,)``: by how much in every objective the front beats these ``values (..., m)``."""
        return np.asarray((values[..., None, :] - self.front).min(axis=-1).max(axis=-1))

    def neighbours(self, rows: Array) -> tuple[Array, Array]:
        """For ``rows (n,)`` of the front: its nearest other rows, and their mean distance ``(n,)``.

        The only design of a front is its own neighbour.
        """
        distances = np.linalg.norm(self.values[rows][:, None] - self.front, axis=-1)
        nearest = np.argsort(distances, axis=1)[:, len(self.rows) > 1 : 2 * len(self.corner) + 1]
        return self.rows[nearest], np.take_along_axis(distances, nearest, 1).mean(axis=1) + 1e-12

    def sparse(self, rows: Array, rng: np.random.Generator) -> int:
        """One of these rows of the front: the likelier, the more room there is around it."""
        room = self.neighbours(rows)[1]
        return int(rng.choice(rows, p=room / room.sum()))
