"""Which directions openEMS must compute, and the pattern that its fields there make."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from antray.core import Array, Curve
from antray.core.quantities import quantity_of
from antray.core.sector import Sector
from envs.far_field.pattern import DEFAULT_PLANE, NEAR_AXIS, Direction, Pattern, gain_dbi, is_aimed
from envs.far_field.sampled import SampledPattern

Grid = tuple[list[float], list[float]]  #: thetas and phis

_CUT_STEP, _SPHERE_STEP = 2.0, 5.0
#: A grid whose name starts so gives only its ends. The job fills it, by the antenna's size.
_RANGE = "range"
_WHOLE = Sector((0, 180), (0, 360))


def grids_for(curves: Iterable[Curve], boresight: Direction | None) -> dict[str, Grid]:
    """The named grids from which one port's far-field ``curves`` can be computed."""
    theta, phi = boresight or (0, 0)
    circle, phis = np.arange(0, 360, _CUT_STEP).tolist(), np.arange(0, 360, _SPHERE_STEP)
    grids = {}
    for curve in curves:
        if (sector := _WHOLE if curve.ports else curve.sector) and sector.theta and sector.phi:
            grids[_range_name(sector)] = list(sector.theta), list(sector.phi)
        if curve.ports or not is_aimed(curve):
            continue
        if quantity_of(curve.name).cut:
            plane = curve.plane or DEFAULT_PLANE
            cone = plane == "azimuth" and NEAR_AXIS < theta < 180 - NEAR_AXIS
            grids[plane] = (
                ([theta], circle) if cone else (circle, [phi + 90 * (plane == "azimuth")])
            )
        elif boresight or curve.response == "efficiency":
            grids["axis"] = [theta, 180 - theta], [phi, phi + 180]
        else:
            grids["sphere"] = phis[phis <= 180].tolist(), phis.tolist()
    return grids


def _range_name(sector: Sector) -> str:
    return f"{_RANGE}.{Sector(sector.theta, sector.phi).name}"


class GridPattern(Pattern):
    """One frequency's ``fields``, each ``(2, T, P)`` on the grid of its name."""

    def __init__(self, grids: Mapping[str, Grid], fields: Mapping[str, Array],
                 boresight: Direction | None, grounded: bool) -> None:  # fmt: skip
        super().__init__(boresight, grounded)
        self._grids, self._fields = grids, fields
        self.ranges = {
            name: SampledPattern(np.array(theta), np.array(phi), fields[name], boresight, grounded)
            for name, (theta, phi) in grids.items()
            if name.startswith(_RANGE)
        }

    def correlation(self, other: GridPattern) -> float:
        """The envelope correlation with another port's pattern, which is on the same grids."""
        whole = _range_name(_WHOLE)
        found = self.ranges[whole].correlation(other.ranges[whole])
        assert found
        return found[0]

    def worst(self, part: str | None, cell: Sector) -> float:
        return self.ranges[_range_name(cell)].worst(part, cell)

    def _field(self, theta: Array, phi: Array) -> Array:
        for name, grid in self._grids.items():
            rows, columns = (
                np.abs((wanted[:, None] - own + 180) % 360 - 180) < 1e-6
                for wanted, own in zip((theta, phi), grid, strict=True)
            )
            if rows.any(axis=1).all() and columns.any(axis=1).all():
                return np.asarray(self._fields[name][:, rows.argmax(1)][..., columns.argmax(1)])
        raise LookupError("openEMS was not asked for these directions")

    def _step(self, per_lobe: int, coarsest: float, axes: int = 3) -> float:
        return _CUT_STEP if coarsest < _SPHERE_STEP else _SPHERE_STEP

    def _climb(
        self, start: Direction, steps: Array, polarisation: str | None
    ) -> tuple[float, Direction]:
        return float(gain_dbi(self._towards(*start), polarisation)), start
