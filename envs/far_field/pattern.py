"""Every far-field response, from the field of one drive at one frequency."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from antray.core import Array, Curve, InputError, Settings
from antray.core.sector import Sector
from antray.core.settings import quantity
from antray.core.units import DEGREES, format_frequency
from envs.far_field.cut import CEILING_DB, Cut
from envs.far_field.extremes import with_tops

LIGHT_SPEED = 299_792_458.0
DEFAULT_PLANE = "azimuth"
#: The responses that are a pattern's level, and differ only in the power that it is set against.
LEVELS = ("gain", "realized_gain", "directivity")

WAVE_IMPEDANCE = 376.730313
#: r times E in volts, times this, is the root of the gain for 1 W.
PER_VOLT = math.sqrt(2 * math.pi / WAVE_IMPEDANCE)
_LEAST_GAIN = 1e-12
NEAR_AXIS = 5.0  # degrees from the z axis within which a cone is no useful cut
_COMPONENTS = {
    "theta": (1, 0), "phi": (0, 1),
    "rhcp": (0.5**0.5, 1j * 0.5**0.5), "lhcp": (0.5**0.5, -1j * 0.5**0.5),
}  # fmt: skip

Direction = tuple[float, float]
Angle = Annotated[float, quantity(DEGREES)]


class Boresight(Settings):
    """The direction in which the antenna should radiate."""

    theta: Angle = Field(ge=0, le=180)
    """Degrees down from the z axis: 90 is the horizon."""
    phi: Angle = Field(0, ge=-360, le=360)
    """Degrees from the x axis towards the y axis."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"theta": value[0], "phi": value[1]}
        return value

    @property
    def direction(self) -> Direction:
        """Theta and phi."""
        return self.theta, self.phi


class Pattern(ABC):
    """A far field. Over a ground there is none below the horizon."""

    def __init__(self, boresight: Direction | None, grounded: bool) -> None:
        self._boresight, self.grounded = boresight, grounded
        self._cuts: dict[str, Cut] = {}
        self._cells: dict[tuple[str | None, Sector], Array] = {}

    @abstractmethod
    def _field(self, theta: Array, phi: Array) -> Array:
        """``(2, T, P)``: E-theta and E-phi on evenly spaced angles. Their squares sum to the gain.

        Time runs as exp(+j omega t), and handedness is the IEEE's.
        """

    @abstractmethod
    def _step(self, per_lobe: int, coarsest: float, axes: int = 3) -> float:
        """A divisor of 90 degrees that samples the narrowest lobe this often; in phi for 2 axes."""

    def value(self, curve: Curve) -> float:
        """A level, the front-to-back ratio, the axial ratio, a beamwidth or a sidelobe level.

        Any level is the pattern's own. The value is NaN if it needs a direction that is not known.
        """
        part = polarisation_of(curve)
        if sector := curve.sector:
            level = self.worst(part, sector) if sector.theta else _level(self._ahead, part)
            return float(level - (self.main_level if sector.relative else 0))
        if curve.response in LEVELS and curve.polarisation and self._boresight is None:
            return self._peak(curve.polarisation)[0]
        if curve.response in (*LEVELS, "axial_ratio"):
            return float(_level(self._ahead, part))
        if curve.response == "front_to_back":
            theta, phi = self.direction
            behind = self._towards(theta if self.grounded else 180 - theta, phi + 180)
            return self.main_level - float(gain_dbi(behind))
        cut = self.cut(curve.plane or DEFAULT_PLANE)
        return cut.beamwidth() if curve.response == "beamwidth" else cut.sidelobe()

    def of_gain(self, curves: Sequence[Curve], efficiency: Callable[[], float]) -> dict[str, Any]:
        """Any far-field curves by name, where the pattern is the gain."""
        needed = any(curve.response in ("efficiency", "directivity") for curve in curves)
        share, found = efficiency() if needed else 1.0, dict[str, Any]()
        for curve in curves:
            value = share if curve.response == "efficiency" else self.value(curve)
            if curve.response == "directivity":
                value -= 10 * math.log10(max(share, _LEAST_GAIN))
            found |= {curve.name: value} | self.components(curve, value)
        return found

    def components(self, curve: Curve, level: float) -> dict[str, complex]:
        """The curve's ``field_names``, scaled to its ``level`` in dB."""
        if not (names := curve.field_names):
            return {}
        assert curve.sector and curve.sector.theta and curve.sector.phi
        field = self._towards(curve.sector.theta[0], curve.sector.phi[0])
        if curve.polarisation:
            field = np.dot([_COMPONENTS[curve.polarisation]], field)
        # A component that symmetry forbids is rounding noise, which would mislead a surrogate.
        field = np.where(np.abs(field) > 1e-6 * np.abs(field).max(), field, 0)
        scale = 10 ** (level / 20) / max(float(np.linalg.norm(field)), 1e-300)
        return dict(zip(names, (scale * field).tolist(), strict=True))

    @cached_property
    def direction(self) -> Direction:
        """Boresight, or else the direction of the highest total gain."""
        return self._boresight or self._peak(None)[1]

    @property
    def main_level(self) -> float:
        """The total gain at boresight, or else at the peak."""
        return float(gain_dbi(self._ahead))

    @property
    def sphere_step(self) -> float:
        """A step in degrees at which sums over the sphere are exact enough."""
        return self._step(3, 5.0)

    def cut(self, plane: str, coarsest: float = 3.0) -> Cut:
        """The ``azimuth`` cut over phi, or the ``elevation`` cut over theta, through boresight.

        Along the z axis, where phi sweeps nothing, azimuth is the plane across the elevation cut.
        """
        if plane not in self._cuts:
            theta, phi = self.direction
            step = min(self._step(8, coarsest), self._step(8, coarsest, axes=2))
            angles = np.arange(round(360 / step)) * step
            if plane == "azimuth" and NEAR_AXIS < theta < 180 - NEAR_AXIS:
                gain, start = gain_dbi(self._field(np.array([theta]), angles))[0], phi
            else:
                gain, start = self._vertical(angles, phi + 90 * (plane == "azimuth")), theta
            self._cuts[plane] = Cut(gain, round(start / step) % len(angles))
        return self._cuts[plane]

    def drawn(self, what: str, frequency_hz: float) -> dict[str, Array]:
        """Both cuts in whole degrees, by their titles; none of which only a point is known."""
        cuts, degrees = {}, np.arange(360)
        for plane in ("azimuth", "elevation"):
            cut = self.cut(plane, coarsest=1.0)
            level = cut.gain_dbi[np.rint(degrees / cut.step).astype(int) % len(cut.gain_dbi)]
            if np.any(np.isfinite(level) & np.isfinite(np.roll(level, 1))):
                where = format_frequency(frequency_hz)
                cuts[f"{plane.capitalize()}: {what} at {where}"] = level
        return cuts

    def on_sphere(self, step: float, phi: Array | None = None) -> Array:
        """The field all round, weighted so that its squares sum to the mean gain."""
        theta = np.arange(step / 2, 90 if self.grounded else 180, step)
        phi = np.arange(round(360 / step)) * step if phi is None else phi
        rings = np.sin(np.radians(theta)) * math.sin(math.radians(step / 2)) / len(phi)
        return np.asarray(self._field(theta, phi) * np.sqrt(rings)[:, None])

    def radiated_fraction(self) -> float:
        """The gain averaged over the sphere: the share of the power that reaches the far field."""
        return float(np.sum(np.abs(self.on_sphere(self.sphere_step, self._round_the_axis())) ** 2))

    def worst(self, part: str | None, cell: Sector) -> float:
        """The worst value in one cell of a sector. All its cells are found at once."""
        key = part, replace(cell, cell=None, relative=False)
        if key not in self._cells:
            self._cells[key] = self._worst_of_cells(*key)
        return float(self._cells[key][(cell.cell or 1) - 1])

    def _worst_of_cells(self, part: str | None, sector: Sector) -> Array:
        assert sector.theta and sector.phi
        ranges = [above_ground(sector) if self.grounded else sector.theta, sector.phi]
        coarsest = 2.0 if 0 in map(np.ptp, ranges) else 5.0
        axes, blocks = [], []
        for (low, high), count, dimensions in zip(ranges, sector.shape, (3, 2), strict=True):
            steps = math.ceil((high - low) / count / self._step(6, coarsest, dimensions) - 1e-9)
            axes.append(np.linspace(low, high, count * steps + 1))
            blocks.append([slice(i * steps, (i + 1) * steps + 1) for i in range(count)])

        def badness(theta: Array, phi: Array) -> Array:
            return sector.sign * _level(self._field(theta, phi), part)

        # A lobe's top is close to a sample. A null, or a streak of linear polarisation, is not.
        is_lobe = sector.sign > 0 and part != "axial_ratio"
        values = with_tops(badness, axes[0], axes[1], 1.0 if is_lobe else math.inf)[0]
        return np.array([sector.sign * values[a, b].max() for a in blocks[0] for b in blocks[1]])

    @cached_property
    def _ahead(self) -> Array:
        return self._towards(*self.direction)

    @cached_property
    def _sky(self) -> tuple[Array, Array, Array]:
        """Theta, phi and the field on a grid that misses no lobe."""
        step, last = self._step(3, 10.0), 90 if self.grounded else 180
        theta, phi = np.linspace(0, last, round(last / step) + 1), self._round_the_axis()
        return theta, phi, self._field(theta, phi)

    def _towards(self, theta: float, phi: float) -> Array:
        return self._field(np.array([theta]), np.array([phi]))[:, 0, 0]

    def _vertical(self, theta: Array, phi: float) -> Array:
        if not self.grounded:
            return gain_dbi(self._field(theta, np.array([phi])))[:, 0]
        quarter = len(theta) // 4
        field = np.zeros((2, len(theta)), dtype=complex)
        sky = self._field(theta[: 2 * quarter + 1] - 90, np.array([phi]))
        field[:, : 2 * quarter + 1] = sky[:, :, 0]
        return np.roll(gain_dbi(field), -quarter)

    def _round_the_axis(self) -> Array:
        step = self._step(3, 10.0, axes=2)
        return np.arange(round(360 / step)) * step

    def _peak(self, polarisation: str | None) -> tuple[float, Direction]:
        """The highest gain: the best few lobes of the coarse grid, each followed to its top."""
        theta, phi, field = self._sky
        gain = gain_dbi(field, polarisation)
        padded = np.pad(gain, ((1, 1), (0, 0)), constant_values=-np.inf)
        around = [padded[:-2], padded[2:], np.roll(gain, 1, axis=1), np.roll(gain, -1, axis=1)]
        rows, columns = np.nonzero(
            (gain >= np.max(around, axis=0) - 1e-9) & (gain > gain.max() - 2)
        )
        # Mirror images and rings of one lobe have the same gain, and only one needs following.
        _, distinct = np.unique(-gain[rows, columns].round(6), return_index=True)
        steps = np.array([theta[1], phi[1]])
        tops = [
            self._climb((theta[rows[i]], phi[columns[i]]), steps, polarisation)
            for i in distinct[:4]
        ]
        return max(tops, key=lambda top: top[0])

    def _climb(
        self, start: Direction, steps: Array, polarisation: str | None
    ) -> tuple[float, Direction]:
        (theta, phi), offsets = start, np.linspace(-1, 1, 5)
        for level in range(6):
            reach = steps / 2.5**level
            if theta < steps[0] / 2 or theta > 180 - steps[0] / 2:
                reach[1] = 144 / 2**level  # at a pole, any phi may lead uphill
            low = max(theta - reach[0], 0)
            thetas = np.linspace(low, min(theta + reach[0], 90 if self.grounded else 180), 5)
            phis = phi + reach[1] * offsets
            gain = gain_dbi(self._field(thetas, phis), polarisation)
            nearest = gain - 1e-9 * np.abs(offsets)  # of equal gains, stay at this phi
            row, column = np.unravel_index(np.argmax(nearest), gain.shape)
            theta, phi = float(thetas[row]), float(phis[column])
        return float(gain[row, column]), (theta, phi % 360)


def polarisation_of(curve: Curve) -> str | None:
    """What the curve reads besides the total gain: a polarisation, or ``axial_ratio``."""
    return "axial_ratio" if curve.response == "axial_ratio" else curve.polarisation


def is_aimed(curve: Curve) -> bool:
    """Whether the curve reads boresight or the peak, as a sector of absolute levels does not."""
    return curve.sector is None or curve.sector.relative


def above_ground(sector: Sector) -> tuple[float, float]:
    """The sector's range of theta, as far as it lies above the horizon."""
    low, high = sector.theta or (0, 0)
    if low > 90 or high < -90:
        raise InputError(
            f"the goal {sector.label} lies below the horizon, where the ground leaves no far "
            "field. Theta counts down from the zenith: keep it within 90."
        )
    return max(low, -90), min(high, 90)


def envelope_correlation(first: Array, second: Array) -> float:
    """Of two fields from ``Pattern.on_sphere``, where waves arrive from all sides alike."""
    shared = abs(np.vdot(first, second)) ** 2
    return float(shared / (np.vdot(first, first).real * np.vdot(second, second).real))


def gain_dbi(field: Array, polarisation: str | None = None) -> Array:
    """The level of a field ``(2, ...)``, or of one of its polarisations."""
    if polarisation is None:
        gain = np.abs(field[0]) ** 2 + np.abs(field[1]) ** 2
    else:
        along_theta, along_phi = _COMPONENTS[polarisation]
        gain = np.abs(along_theta * field[0] + along_phi * field[1]) ** 2
    return np.asarray(10 * np.log10(np.maximum(gain, _LEAST_GAIN)))


def _level(field: Array, part: str | None) -> Array:
    if part != "axial_ratio":
        return gain_dbi(field, part)
    right, left = (np.abs(np.tensordot(_COMPONENTS[hand], field, 1)) for hand in ("rhcp", "lhcp"))
    minor = np.abs(right - left) / np.maximum(right + left, 1e-300)
    return np.asarray(-20 * np.log10(np.maximum(minor, 10 ** (-CEILING_DB / 20))))
