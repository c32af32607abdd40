"""A few steps from a deck's own design, to learn which limits a search can reach."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from antray.core import Array, SimulationError, decibels

#: From a point, in half ranges from the deck's design, to ``(R,)`` amplitudes that should be small.
Amplitudes = Callable[[Array], Array]

_DEVIATIONS = 2.3  # one built copy in a hundred is further off, which leaves room for ten limits
_PROBE, _FIRST_STEP, _FURTHEST = 1e-3, 0.3, 0.9  # in half ranges
_RESTRAINT = 0.1  # dB of shortfall that a step of half a range must be worth
_OVERSHOOT = 0.1  # weighted dB by which a step aims beyond the limits, as slopes are inexact


@dataclass(frozen=True)
class Nearby:
    """A design that has been solved: its ``(R,)`` amplitudes and their ``(R, d)`` slopes."""

    point: Array
    amplitudes: Array
    slopes: Array

    def built(self, errors: Array) -> Array:
        """The levels in dB that nearly all copies stay under, if their errors are uniform."""
        outwards = (np.exp(-1j * np.angle(self.amplitudes))[:, None] * self.slopes).real
        deviations = np.linalg.norm(outwards * errors, axis=1) / np.sqrt(3)
        return decibels(np.abs(self.amplitudes) + _DEVIATIONS * deviations)

    def moved(self, step: Array) -> Nearby:
        """As the slopes predict it."""
        return Nearby(self.point + step, self.amplitudes + self.slopes @ step, self.slopes)


def slopes_at(rough: Amplitudes, point: Array) -> Array:
    """By forward differences."""
    here = rough(point)
    changes = [rough(point + step) - here for step in _PROBE * np.eye(len(point))]
    return np.asarray(np.stack(changes, 1) / _PROBE)


@dataclass(frozen=True)
class Wishes:
    """Upper ``limits`` in dB for G goals, what a dB of each ``weighs``, and the ``(d,)`` errors."""

    goal_of: Array  #: ``(R,)``: the goal that each amplitude belongs to
    limits: Array
    weighs: Array
    errors: Array

    def excess(self, design: Nearby) -> Array:
        """``(R,)``: in weighted dB."""
        return np.asarray(
            self.weighs[self.goal_of] * (design.built(self.errors) - self.limits[self.goal_of])
        )

    def shortfalls(self, design: Nearby) -> Array:
        """``(G,)``: each goal's worst excess, or 0."""
        worst = np.zeros(len(self.limits))
        np.maximum.at(worst, self.goal_of, self.excess(design))
        return worst

    def shortfall(self, design: Nearby) -> float:
        """Of all goals together."""
        return float(np.linalg.norm(self.shortfalls(design)))


def improved(
    start: Nearby, models: tuple[Amplitudes, Amplitudes], wishes: Wishes, steps: int
) -> Nearby:
    """The design of the least shortfall among those that a few steps solve.

    Each is solved on the first of the ``models``; the second, a cheaper one, gives the slopes. A
    step that loses is kept and followed by a shorter one, since it has mostly just detuned.
    """
    (exact, rough), radius, best, last = models, _FIRST_STEP, start, start
    with suppress(SimulationError):
        for _ in range(steps):
            if not (left := wishes.shortfall(best)):
                break
            if last is not start:
                last = replace(last, slopes=slopes_at(rough, last.point))
            expected = predicted(last, wishes, radius)
            if wishes.shortfall(expected) > 0.97 * left:
                break
            last = replace(expected, amplitudes=exact(expected.point))
            if wishes.shortfall(last) < left:
                best = last
            else:
                radius /= 3
    return best


def predicted(start: Nearby, wishes: Wishes, radius: float = _FIRST_STEP) -> Nearby:
    """The best design within ``radius``, as far as the slopes tell."""
    from scipy.optimize import minimize

    size, further = (
        len(start.point),
        replace(wishes, limits=wishes.limits - _OVERSHOOT / wishes.weighs),
    )
    # SLSQP needs variables of like effect. After the step's come those for the goals' shortfalls.
    scale = 1 / np.maximum(10 * np.abs(start.slopes / start.amplitudes[:, None]).max(axis=0), 1)
    ends = np.clip([-_FURTHEST - start.point, _FURTHEST - start.point], -radius, radius) / scale

    def cost(x: Array) -> float:
        return float(np.linalg.norm(np.r_[x[size:], _RESTRAINT * scale * x[:size], 1e-2]))

    def room(x: Array) -> Array:
        return np.asarray(x[size:][wishes.goal_of] - further.excess(start.moved(scale * x[:size])))

    found = minimize(
        cost,
        np.r_[np.zeros(size), further.shortfalls(start)],
        method="SLSQP",
        bounds=[*ends.T, *[(0, None)] * len(wishes.limits)],
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 40, "ftol": 1e-4},
    )
    return start.moved(scale * np.clip(np.nan_to_num(found.x[:size]), *ends))
