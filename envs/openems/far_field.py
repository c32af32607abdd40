"""Which directions openEMS must compute, and the responses that follow from its fields.

A *grid* is a list of thetas and a list of phis, in degrees. A *field* on it is complex,
``(2, F, thetas, phis)``: E_theta and E_phi, scaled so that their squares add up to the gain.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from antray.core import Array, Curve
from antray.core.quantities import quantity_of
from envs.nec.pattern import CEILING_DB, DEFAULT_PLANE, Cut
from envs.openems.settings import Boresight

Grid = tuple[list[float], list[float]]

# A cut's angles from boresight, in degrees; boresight is first.
_CUT_ANGLES = np.arange(0.0, 360.0, 2.0)
_SPHERE_STEP = 5.0
_NEAR_AXIS = 5.0
_FLOOR = 1e-10  # the least gain, -100 dBi: a null stays a number
_IMPEDANCE_OF_SPACE = 376.730_313


def grids_for(curves: Iterable[Curve], boresight: Boresight | None) -> dict[str, Grid]:
    """The named grids from which one port's far-field ``curves`` can be computed."""
    names = {_grid_name(curve, boresight) for curve in curves}
    return {name: _grid(name, boresight or Boresight(theta=0)) for name in sorted(names)}


def as_gain_field(field: Array, accepted_power: Array) -> Array:
    """openEMS's field at 1 m, scaled by the power ``(F,)`` that enters the port."""
    scale = np.sqrt(2 * np.pi / _IMPEDANCE_OF_SPACE / accepted_power)
    return np.asarray(field * scale[:, None, None])


def response(
    curve: Curve, fields: Mapping[str, Array], boresight: Boresight | None, grounded: bool
) -> Array:
    """``(F,)``: any far-field response but efficiency. They mean what they mean for NEC."""
    name = _grid_name(curve, boresight)
    field = fields[name]
    if quantity_of(curve.name).cut:
        measure = Cut.beamwidth if curve.response == "beamwidth" else Cut.sidelobe
        return np.array([measure(Cut(gains.ravel(), 0)) for gains in _gain_dbi(field)])
    total = _gain_dbi(field)
    count, thetas, phis = total.shape
    every = np.arange(count)
    if name == "sphere":
        shown = _polarised(field, curve.polarisation) if curve.polarisation else total
        theta, phi = np.divmod(shown.reshape(count, -1).argmax(axis=1), phis)
    else:
        theta = phi = np.zeros(count, dtype=int)
    if curve.response == "front_to_back":
        back = total[every, theta if grounded else thetas - 1 - theta, (phi + phis // 2) % phis]
        return np.asarray(total[every, theta, phi] - back)
    front = field[:, every, theta, phi]
    if curve.response == "axial_ratio":
        right, left = (10 ** (_polarised(front, hand) / 20) for hand in ("rhcp", "lhcp"))
        return np.asarray(np.minimum(-_decibels((1 - 2 * left / (right + left)) ** 2), CEILING_DB))
    return _polarised(front, curve.polarisation) if curve.polarisation else _gain_dbi(front)


def _grid_name(curve: Curve, boresight: Boresight | None) -> str:
    if quantity_of(curve.name).cut:
        return curve.plane or DEFAULT_PLANE
    return "axis" if boresight or curve.response == "efficiency" else "sphere"


def _grid(name: str, boresight: Boresight) -> Grid:
    theta, phi = boresight.theta, boresight.phi
    if name == "axis":
        return [theta, 180 - theta], [phi, phi + 180]
    if name == "sphere":
        phis = np.arange(0, 360, _SPHERE_STEP)
        return phis[phis <= 180].tolist(), phis.tolist()
    if name == "elevation":
        return (theta + _CUT_ANGLES).tolist(), [phi]
    if not _NEAR_AXIS < theta < 180 - _NEAR_AXIS:  # the cone of one theta is no cut: go across
        return (theta + _CUT_ANGLES).tolist(), [phi + 90]
    return [theta], (phi + _CUT_ANGLES).tolist()


def _gain_dbi(field: Array) -> Array:
    return _decibels((np.abs(field) ** 2).sum(axis=0))


def _polarised(field: Array, polarisation: str) -> Array:
    """One polarisation's gain in dBi. Time runs as exp(+j omega t); handedness is the IEEE's."""
    root = np.sqrt(0.5)
    weights = {
        "theta": (1, 0),
        "phi": (0, 1),
        "rhcp": (root, 1j * root),
        "lhcp": (root, -1j * root),
    }
    first, second = weights[polarisation]
    return _decibels(np.abs(first * field[0] + second * field[1]) ** 2)


def _decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, _FLOOR)))
