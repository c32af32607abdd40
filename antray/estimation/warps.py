"""Changes of scale that make a curve smoother in the design variables.

A reflection may be nearly linear as an impedance, a front-to-back ratio as the back lobe's
amplitude. Each kind of curve has a family of such scales with one parameter, and the likelihood of
the data chooses the parameter at each frequency (as in Snelson et al., "Warped Gaussian
Processes", 2003, but from a short list). Curves are ``(..., K)`` over K frequencies.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from antray.core import Array
from antray.core.quantities import quantity_of
from antray.core.response import wave_ports
from antray.estimation.gp import Posterior

_FLOOR = 0.2  # of the least amplitude seen: a predicted null must not be worth hundreds of dB
_TINY = 1e-150


class Warp(ABC):
    """A family of scales. The first of ``options`` is the plain one."""

    options: Array
    preference = 2.0  #: for the plain option, in log-likelihood

    @abstractmethod
    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        """The curve on the model's scale, and the logarithm of that map's Jacobian."""

    @abstractmethod
    def inverse(self, warped: Array, option: Array) -> Array:
        """The curve, for any values on the model's scale."""

    def choose(self, curves: Array, posterior: Posterior) -> Array:
        """``(K,)``: the likeliest option at each frequency, given ``curves (n, K)``."""
        if len(self.options) == 1:
            return self.options
        warped, log_slope = self.forward(curves, self.options[:, None, None])
        warped = warped - warped.mean(axis=1, keepdims=True)
        real = posterior.whitened(np.ascontiguousarray(warped.real))
        energy = (real * real).sum(axis=1)
        if np.iscomplexobj(warped):
            imaginary = posterior.whitened(np.ascontiguousarray(warped.imag))
            cross = (real * imaginary).sum(axis=1)
            energy = energy * (imaginary * imaginary).sum(axis=1) * (1 + 1e-9) - cross * cross
        freedom = len(curves) - 1
        score = freedom * (log_slope.mean(axis=1) - 0.5 * np.log(np.maximum(energy, _TINY)))
        score += (score.mean(axis=1, keepdims=True) - score) / 2  # frequencies mostly agree
        score[0] += self.preference
        return np.asarray(self.options[score.argmax(axis=0)])


class Moebius(Warp):
    """``s / (1 - a s)``: ``a`` near 1 is an impedance, near -1 an admittance.

    Other directions are the same behind a length of feed line.
    """

    def __init__(self, reflection: bool) -> None:
        turns = np.exp(2j * np.pi * np.arange(8) / 8)
        self.options = np.append(0j, 0.9 * turns if reflection else [])

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        below = 1 - option * curve
        below[below == 0] = 1e-9
        return curve / below, -2 * np.log(below.real**2 + below.imag**2)

    def inverse(self, warped: Array, option: Array) -> Array:
        return np.asarray(warped / (1 + option * warped))


class Amplitude(Warp):
    """A level in dB as the amplitude of its field: of the lobe below, if ``sign`` is -1."""

    options = np.array([1.0])

    def __init__(self, curves: Array, sign: float) -> None:
        self._rate = sign * np.log(10) / 20
        self._floor = _FLOOR ** abs(sign) * self.forward(curves, self.options)[0].min()

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        exponent = self._rate * np.clip(curve, -300, 300)
        return np.exp(exponent), exponent

    def inverse(self, warped: Array, option: Array) -> Array:
        return np.asarray(np.log(np.maximum(warped, self._floor)) / self._rate)


class Magnitude(Warp):
    """An S-parameter without phase, as amplitude or as power, which has no kink at a null."""

    options = np.array([1.0, 2.0])

    def __init__(self, curves: Array) -> None:
        self._floor = _FLOOR * max(np.abs(curves).min(), 1e-15)

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        size = np.maximum(np.abs(curve), 1e-15)
        return size**option, np.log(option) + (option - 1) * np.log(size)

    def inverse(self, warped: Array, option: Array) -> Array:
        return np.asarray(np.maximum(warped, self._floor**option) ** (1 / option))


class Tails(Warp):
    """Any other curve: linear near the first design's value, logarithmic far from it."""

    options = np.array([1e3, 1.0, 0.1])

    def __init__(self, curves: Array) -> None:
        self._middle = curves[0]
        distance = np.abs(curves - self._middle)
        self._spread = np.median(distance, axis=0) + 1e-6 * distance.max(axis=0) + _TINY

    def forward(self, curve: Array, option: Array) -> tuple[Array, Array]:
        ratio = (curve - self._middle) / (option * self._spread)
        return np.arcsinh(ratio), -np.log(option * np.hypot(1, ratio))

    def inverse(self, warped: Array, option: Array) -> Array:
        return np.asarray(self._middle + option * self._spread * np.sinh(np.clip(warped, -30, 30)))


def has_phase(curves: Array) -> bool:
    """Whether these values of an S-parameter, some of which may be NaN, are more than sizes."""
    return bool((np.abs(curves.imag) > 0).any() or (curves.real < 0).any())


def warp_for(name: str, curves: Array) -> Warp:
    """The family for the curve of this name, given its values ``(n, K)``, the centre's first."""
    if ports := wave_ports(name):
        return Moebius(ports[0] == ports[1]) if has_phase(curves) else Magnitude(curves)
    sign = quantity_of(name).amplitude
    return Amplitude(curves, sign) if sign else Tails(curves)
