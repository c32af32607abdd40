"""A pattern that is known on a grid of angles, and interpolated between them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from antray.core import Array
from envs.far_field.extremes import with_tops
from envs.far_field.pattern import Direction, Pattern, gain_dbi

#: Angles further apart than this are separate cuts, and nothing is known between them.
WIDEST_STEP = 45.0
_SAME = 2e-3  # degrees: files round their angles
_FINE = 2e-3  # of the peak: an error of interpolation that no goal notices
_COARSE = 0.02
#: By a spline's degree, its error against the largest difference of the next order (Favard).
_BOUNDS = {3: 5 / 384, 7: 1.34e-4}
_KINK = 0.01  # the error at a null of a bare amplitude, against the eighth difference
_BEYOND_POLE = 6  # rows
_SILENT = 1e-5  # of the peak's amplitude: what solvers write below a ground


class _Angles:
    """The angles along theta or phi."""

    def __init__(self, angles: Array) -> None:
        #: Which of the angles are used: none beyond a whole turn.
        self.used = np.flatnonzero(angles < angles[0] + 360 - _SAME)
        own = angles[self.used]
        steps = np.diff(own)
        self.continuous = bool(len(steps) and steps.max() <= WIDEST_STEP + _SAME)
        self.closed = self.continuous and own[0] + 360 - own[-1] <= steps.max() + _SAME
        if self.closed:
            self.used, own = np.append(self.used, 0), np.append(own, own[0] + 360)
        self.angles = own
        self.step = max(steps.min(), steps.mean() / 2) if self.continuous else math.inf

    def place(self, wanted: Array) -> tuple[Array, Array]:
        """Each angle within this axis's turn, and whether the pattern is known there."""
        own = self.angles
        turned = (wanted - own[0] + _SAME) % 360 + own[0] - _SAME
        if self.continuous:
            return np.clip(turned, own[0], own[-1]), turned <= own[-1] + _SAME
        nearest = np.abs(turned[:, None] - own).argmin(axis=1)
        return nearest, np.abs(turned - own[nearest]) <= _SAME

    def fitness(self, values: Array, kinked: bool) -> tuple[int, float]:
        """The degree of spline that suits values along the first axis, and its likely error.

        A high degree follows smooth lobes far better, and rings far longer at a step.
        """
        if not self.continuous or len(values) < 4:
            return 1, 0.0
        fourth = np.diff(values, 4, axis=0)
        low, high = (np.abs(x).max(initial=0) for x in (fourth, np.diff(fourth, 4, axis=0)))
        degree, bend = (7, high) if 0 < high < 6 * low else (3, low)
        return degree, max(_BOUNDS[degree] * bend, _KINK * high if kinked else 0)

    def fit(self, values: Array, degree: int) -> Array:
        """The coefficients that ``at`` needs, from values along the first axis."""
        if not self.continuous:
            return values
        from scipy.interpolate import make_interp_spline

        ends = "periodic" if self.closed else None
        self._spline: Any = make_interp_spline(self.angles, values, degree, bc_type=ends)
        return np.asarray(self._spline.c)

    def at(self, places: Array, coefficients: Array) -> Array:
        """The values at the places that ``place`` gave, along the first axis."""
        if not self.continuous:
            return np.asarray(coefficients[places])
        spline = self._spline
        return np.asarray(
            spline.construct_fast(spline.t, np.ascontiguousarray(coefficients), spline.k)(places)
        )


def _with_half_turn(theta: Array, phi: Array, field: Array) -> tuple[Array, Array]:
    """Cuts through the pole that stop one step short of half a turn, as phi from 0 to 175 does,
    end with the first one again, run backwards."""
    short = phi[0] + 180 - phi[-1]
    if not _SAME < short <= min(np.diff(phi).max(initial=0), WIDEST_STEP) + _SAME:
        return phi, field
    order = np.argsort(turned := (theta + _SAME) % 360)
    mirrored = order[turned[order].searchsorted((_SAME - theta) % 360 - _SAME) % len(theta)]
    if np.abs((theta + theta[mirrored] + 180) % 360 - 180).max() > _SAME:
        return phi, field
    return np.append(phi, phi[0] + 180), np.concatenate([field, -field[:, mirrored, :1]], axis=2)


def _over_poles(theta: Array, phi: Array, field: Array) -> tuple[Array, Array]:
    """Theta carried on beyond a pole at which it ends, from the opposite phis. At its ends a spline
    is poor and its error cannot be seen, and that is where most beams point."""
    if not _Angles(theta).continuous or np.ptp(theta) > 180 + _SAME:
        return theta, field
    order = np.argsort(turned := (phi + _SAME) % 360)
    opposite = order[turned[order].searchsorted((phi + 180 + _SAME) % 360 - _SAME) % len(phi)]
    if np.abs((phi[opposite] - phi) % 360 - 180).max() > _SAME:
        return theta, field
    for _ in range(2):  # each turn serves the first end, and puts the other one first
        if abs((theta[0] + 90) % 180 - 90) < _SAME:
            pole, rows = field[:, 0], slice(min(_BEYOND_POLE, len(theta) - 1), 0, -1)
            # Components turn over at the pole. A bare amplitude does not.
            sign = 1 if np.vdot(pole, pole[:, opposite]).real > 0 else -1
            field = np.concatenate([sign * field[:, rows][:, :, opposite], field], axis=1)
            theta = np.append(2 * theta[0] - theta[rows], theta)
        theta, field = theta[::-1], field[:, ::-1]
    return theta, field


class SampledPattern(Pattern):
    """``field (2, T, P)`` on rising angles. It is NaN in directions that these do not reach.

    The angles may run as they like, such as theta from -180 to 180 and phi from 0 to 180.
    """

    def __init__(
        self,
        theta: Array,
        phi: Array,
        field: Array,
        boresight: Direction | None = None,
        grounded: bool = False,
    ) -> None:
        height, size = np.cos(np.radians(theta)), np.abs(field).max(axis=(0, 2))
        below = height < -1e-6
        if below.any() and not below.all():
            # A narrow beam that has faded out above the horizon shows no ground.
            lowest = height[height > 1e-6].min(initial=1)
            last = size[~below & (height <= lowest + 1e-9)].max(initial=0)
            grounded = grounded or size[below].max() < _SILENT * size.max() <= last
            # The field ends at the horizon, and a spline across that step would ring.
            if grounded:
                signed = (theta + 180) % 360 - 180
                kept = np.unique(signed[~below], return_index=True)[1]
                theta, field = signed[~below][kept], field[:, ~below][:, kept]
        super().__init__(boresight, bool(grounded))
        self._is_bare = not field.imag.any() and field.real.min() >= 0  # it has no phases
        phi, field = _with_half_turn(theta, phi, field)
        theta, field = _over_poles(theta, phi, field)
        self._theta, self._phi = _Angles(theta), _Angles(phi)
        self._samples = field[:, self._theta.used][:, :, self._phi.used]

    @cached_property
    def is_whole(self) -> bool:
        """Whether it is known in every direction."""
        theta, phi = np.arange(0.5, 90 if self.grounded else 180), np.arange(0.5, 360)
        return bool((self._covers(theta, phi) | self._covers(-theta, phi + 180)).all())

    @property
    def is_coarse(self) -> bool:
        """Whether it changes so fast between its angles that a lobe or a null may lie there."""
        return self._form[2] > _COARSE

    def correlation(self, other: SampledPattern) -> tuple[float, bool] | None:
        """The envelope correlation of two whole patterns, and whether their grid is too coarse.

        It follows from the power that sums of the two radiate. Such a power can be interpolated
        even where a field's phase cannot; so it is None only if that is so on different grids.
        """
        angles = self._theta.angles, self._phi.angles
        if all(map(np.array_equal, angles, (other._theta.angles, other._phi.angles))):
            theirs = other._samples
        elif other._form[1]:
            return None if self._form[1] else other.correlation(self)
        else:
            theirs = other._field(*angles)
        ours = self._samples / math.sqrt(self.radiated_fraction())
        theirs = theirs / math.sqrt(other.radiated_fraction())
        sums = [SampledPattern(*angles, ours + k * theirs, None, self.grounded) for k in (1, 1j)]
        shared = sum((both.radiated_fraction() / 2 - 1) ** 2 for both in sums)
        return min(shared, 1.0), any(both.is_coarse for both in sums)

    def _field(self, theta: Array, phi: Array) -> Array:
        field = self._interpolated(theta, phi)
        if (unknown := np.isnan(field[0])).any():  # the same direction, over the pole
            field = np.where(unknown, -self._interpolated(-theta, phi + 180), field)
        for row in np.flatnonzero(np.abs((theta + 90) % 180 - 90) < _SAME):
            if np.isnan(field[0, row]).any():
                field[:, row] = self._at_pole(theta[row], phi)
        if self.grounded:
            field[:, np.cos(np.radians(theta)) < -1e-6] = 0
        return field

    def _step(self, per_lobe: int, coarsest: float, axes: int = 3) -> float:
        own = (self._phi if axes == 2 else self._theta).step
        return 90 / math.ceil(90 / min(max(float(own) / 2, 0.01), coarsest) - 1e-6)

    def _peak(self, polarisation: str | None) -> tuple[float, Direction]:
        def level(theta: Array, phi: Array) -> Array:
            return gain_dbi(self._interpolated(theta, phi), polarisation)

        thetas, phis = (
            [axis.angles] if axis.continuous else axis.angles[:, None]
            for axis in (self._theta, self._phi)
        )
        tops = [with_tops(level, theta, phi, 3.0) for theta in thetas for phi in phis]
        values, (theta, phi) = max(tops, key=lambda top: round(top[0].max(), 9))
        theta = (theta + 180) % 360 - 180
        if abs(theta) in (0, 180):
            theta, phi = abs(theta), 0 if self._phi.closed else self._phi.angles[0]
        return float(values.max()), (abs(theta), (phi + 180 * (theta < 0)) % 360)

    def _covers(self, theta: Array, phi: Array) -> Array:
        return np.outer(self._theta.place(theta)[1], self._phi.place(phi)[1])

    def _at_pole(self, theta: float, phi: Array) -> Array:
        """Every phi is the same direction there, with its components turned."""
        own = self._phi.angles[:1]
        first, second = self._interpolated(np.array([theta]), own)[:, 0, 0]
        turn = np.radians(phi - own) * np.cos(np.radians(theta))
        cos, sin = np.cos(turn), np.sin(turn)
        return np.array([first * cos + second * sin, second * cos - first * sin])

    def _interpolated(self, theta: Array, phi: Array) -> Array:
        coefficients, by_power, _ = self._form
        rows = self._theta.at(self._theta.place(theta)[0], coefficients)
        a, b, c, d = self._phi.at(self._phi.place(phi)[0], rows.swapaxes(0, 1)).T
        if by_power:
            field = np.sqrt(np.maximum([a, b], 0)).astype(complex)
            field[1] *= np.exp(1j * np.arctan2(d, c))
        else:
            field = np.array([a + 1j * b, c + 1j * d])
        return np.where(self._covers(theta, phi), field, np.nan)

    @cached_property
    def _form(self) -> tuple[Array, bool, float]:
        """The spline's coefficients, whether they are those of powers, and its likely error.

        The field itself is smooth through a null. But its phase spins if the antenna stands far
        from the origin, and without a phase a null is a kink; the powers do not mind either.
        """
        first, second = self._samples
        cross = first.conj() * second
        values = np.stack([first.real, first.imag, second.real, second.imag], axis=-1)
        (degrees, error), by_power = self._fitness(values, self._is_bare), False
        if error > _FINE or self._is_bare:
            powers = np.stack([np.abs(first) ** 2, np.abs(second) ** 2, cross.real, cross.imag], -1)
            others, of_power = self._fitness(powers)
            other = 0.6 * math.sqrt(of_power)  # what that does to the amplitude near a null
            if other < (min(error, _COARSE) if self._is_bare else error):
                values, degrees, error, by_power = powers, others, other, True
        along_phi = self._phi.fit(values.swapaxes(0, 1), degrees[1]).swapaxes(0, 1)
        return self._theta.fit(along_phi, degrees[0]), by_power, error

    def _fitness(self, values: Array, kinked: bool = False) -> tuple[tuple[int, int], float]:
        """The degrees along theta and phi, and the likely error against the largest value."""
        theta = self._theta.fitness(values, kinked)
        phi = self._phi.fitness(values.swapaxes(0, 1), kinked)
        return (theta[0], phi[0]), float(max(theta[1], phi[1]) / np.abs(values).max(initial=1e-300))
