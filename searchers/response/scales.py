"""Scales for curves that span decades, and the trial that sets them against the usual warps.

Off resonance, what a search needs from a reflection is the sliver of power that gets in, and from a
stop band its level. A model of the complex value loses both. The scales here differ too much for a
likelihood to compare them, so each predicts the designs that it is not shown.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from antray.core import Array
from antray.core.quantities import accepted_power, quantity_of
from antray.core.response import wave_ports
from antray.estimation.gp import Posterior
from antray.estimation.warps import Amplitude, Moebius, Warp, warp_for

Scale = tuple[Warp, Array]  #: a warp, and its option at each frequency
_NEGLIGIBLE = 0.01  # an error, in nepers


class Immittance(Warp):
    """A reflection as the logarithm of a resistance, and a reactance: always passive.

    The options are reference planes, so an admittance and a length of feed line are among them.
    """

    options = np.exp(2j * np.pi * np.arange(16) / 16)
    preference = 0.0

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        turned = option * curve
        gap = (1 - turned.real) ** 2 + turned.imag**2
        resistance = np.log((1 - np.abs(curve) ** 2) / gap)
        return resistance + 2j * turned.imag / gap, -2 * np.log(gap) - resistance

    def inverse(self, warped: Array, option: Array) -> Array:
        impedance = np.exp(np.minimum(warped.real, 50)) + 1j * warped.imag
        return np.asarray((impedance - 1) / (impedance + 1) * option.conj())


class Attenuation(Warp):
    """A transmission as the logarithm of its magnitude, without the phase that spins beside it."""

    options = np.array([1.0])

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        level = _nepers(curve)
        return level, -level

    def inverse(self, warped: Array, option: Array) -> Array:
        return np.asarray(np.exp(np.minimum(warped, 50)))


def best_scale(name: str, curves: Array, judge: Posterior, phased: bool) -> Scale:
    """The usual warp or its rival, for ``curves (n, K)`` with the nearest designs first.

    ``phased``: whether predictions must keep their phase.
    """
    usual, ports = warp_for(name, curves), wave_ports(name)
    size: Callable[[Array], Array]
    rival: Warp
    if ports and ports[0] != ports[1] and not phased:
        rival, size = Attenuation(), _nepers
    elif ports and ports[0] == ports[1] and isinstance(usual, Moebius) and abs(curves).max() < 1:
        rival, size = Immittance(), _distance_from_a_match
    elif quantity_of(name).lobe:
        rival, size = Amplitude(curves, -0.5), lambda level: level * np.log(10) / 20
    else:
        return usual, usual.choose(curves, judge)
    weights = 1 / (3 + np.arange(len(curves)))

    def error(scale: Scale) -> float:
        warp, option = scale
        warped = warp.forward(curves, option)[0]
        guessed = warp.inverse(warped - judge.left_out(warped - warped.mean(axis=0)), option)
        errors = np.abs(size(guessed) - size(curves)).mean(axis=1)
        return float(weights @ np.log(errors + _NEGLIGIBLE))

    return min(((warp, warp.choose(curves, judge)) for warp in (usual, rival)), key=error)


def _nepers(curve: Array) -> Array:
    return np.asarray(np.log(np.abs(curve) + 1e-15))


def _distance_from_a_match(reflection: Array) -> Array:
    """Half the logarithm of the VSWR."""
    return np.asarray(np.arcsinh(np.abs(reflection) / np.sqrt(accepted_power(reflection))))
