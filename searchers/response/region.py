"""The trust region: where the search is, how far it may step, and when it should move on.

The thresholds are heuristic, chosen on the benchmark's tuning seeds.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from antray.core import Array

SMALLEST_RADIUS = 5e-4
_LARGEST_RADIUS = 0.3
_MOST_STRETCH = 8  # of the region along one axis
_MISSES_TO_SHRINK = (3, 6)  # the least and the most
_IDLE_STEPS = 4  # end a descent; twice as many once it seeks the objective
_HEAT = 0.6  # of the patience
_LEAST_PROGRESS = 0.15  # of what is still to go, within the patience


@dataclass
class Region:
    """One descent. Its fields are plain JSON, and rows are those of the archive."""

    radius: float
    first_row: int = 0  #: the descent's designs are this one and all later ones,
    strays: list[int] = field(default_factory=list)  #: but for these late results of the last
    centre: int | None = None  #: the best of its designs
    scouts: int = 7  #: after a restart, it begins at the best of this many
    challenger: bool = False  #: whether it must soon be ahead of the first descent, which waits
    returned: bool = False  #: whether it takes up the best design of all earlier descents
    level: float | None = None  #: the signed objective that it sets out to beat
    reached: bool = False  #: whether it has met the goals, and turned to the objective
    misses: float = 0.0  #: steps without a gain since the radius last changed
    idle: float = 0.0  #: steps in a row that neither hoped for nor made a gain worth having
    noise: float = 0.0  #: the deviation of the merit at its centre, until it seeks the objective
    clock: float = 0.0  #: steps so far
    trail: list[int] = field(default_factory=list)  #: the centre after each of the latest steps

    def members(self, count: int) -> Array:
        """``(count,)``: whether each row belongs to this descent."""
        members = np.arange(count) >= self.first_row
        members[self.strays] = False
        return members

    def box(self, centre: Array, log_lengths: Array, steps: Array) -> tuple[Array, Array]:
        """The corners: longer where the response changes slowly, and at least a step each way."""
        stretch = np.clip(
            np.exp(log_lengths - log_lengths.mean()), 1 / _MOST_STRETCH, _MOST_STRETCH
        )
        reach = np.maximum(self.radius * stretch, steps)
        return np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)

    def resize(self, gain: float, promised: float, weight: float, dimension: int) -> None:
        """After a step. Its ``weight`` is below 1 if others were under way at the same time."""
        if gain > 0:
            self.misses = 0
            if gain > 0.3 * promised:
                self.radius = max(self.radius, min(self.radius * 1.4, _LARGEST_RADIUS))
            return
        self.misses += weight
        # With few variables, each miss teaches the model enough to be worth another long step.
        allowed = 0 if self.reached or self.returned else 60 // dimension
        if self.misses >= np.clip(allowed, *_MISSES_TO_SHRINK):
            self.radius, self.misses = self.radius * 0.6, 0

    def advance(self, centre: int, idle: bool, weight: float, dimension: int) -> None:
        """Note where a step has left the descent."""
        self.centre = centre
        self.idle = self.idle + weight if idle else 0
        if int(self.clock + weight) > int(self.clock):
            self.trail = [*self.trail, centre][-_patience(dimension) :]
        self.clock += weight

    def reprieve(self, radius: float) -> None:
        """Give a stalled descent some more steps, with at least this radius."""
        self.trail, self.idle = self.trail[len(self.trail) // 2 :], 0
        self.radius = max(self.radius, radius)

    def has_run_a_heat(self, dimension: int) -> bool:
        """Whether it has had the steps after which descents are compared."""
        return self.clock >= int(_HEAT * _patience(dimension))

    def stalled(self, merits: Array, to_go: float, dimension: int) -> bool:
        """Whether the region has collapsed, or lately gained little of what is still ``to_go``."""
        if self.radius < SMALLEST_RADIUS or self.idle >= _IDLE_STEPS * (1 + self.reached):
            return True
        if len(self.trail) < _patience(dimension):
            return False
        return bool(merits[self.trail[0]] - merits[self.centre] <= _LEAST_PROGRESS * to_go)


def _patience(dimension: int) -> int:
    """The number of steps over which progress is judged."""
    return int(8 + 1.5 * dimension)
