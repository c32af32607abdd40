"""What the check model would give for a design, judging by the search's own model.

A finer mesh mostly moves resonances. So each curve is first stretched along frequency by the factor
that fits the designs solved on both models, and what then remains of their difference is added:
frequency and output space mapping (Bandler et al., IEEE Trans. MTT 52, 2004).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antray.core import Array, Layout, Response, is_s_parameter
from antray.core.bands import spans
from antray.core.quantities import quantity_of
from antray.estimation.warps import Amplitude, has_phase

_STRETCHES = np.exp(np.linspace(-0.1, 0.1, 801))
_FITTED_PAIRS, _FITTED_FREQUENCIES = 3, 200
_AGEING = 0.3
_TREND_PAIRS = (3, 12)  # the fewest that show a trend, and the most that are used
_TRENDS, _MESH_NOISES = (100.0, 3000.0), (1e-4, 0.1)  # variances, against the smooth part's
_WORTH_STRETCHING = 0.5  # the share of the squared difference that a stretch may leave


@dataclass(frozen=True)
class Pair:
    """One design on both models."""

    point: Array
    coarse: Response  #: all that the solver gave: a resonance may come from outside the band
    fine: Response  #: on the layout's grid


class Forecast:
    """Turns a design's curves into the check model's, on its ``layout``. Exact at each pair."""

    def __init__(self, layout: Layout, pairs: Sequence[Pair]) -> None:
        self._layout = layout
        self._points = np.array([pair.point for pair in pairs])
        self._curves = {name: _CurveMap(name, layout, pairs) for name in layout.masks}

    @property
    def stretches(self) -> dict[str, float]:
        """By curve: the factor by which the check model's frequencies lie higher."""
        return {name: curve.stretch for name, curve in self._curves.items()}

    def __call__(self, point: Array, coarse: Response) -> Response:
        """The curves to expect; ``KeyError`` or ``ValueError`` if ``coarse`` lacks one."""
        # Shepard's weights never overshoot, so two meshes of nearly one design make no steep slope.
        # Later pairs count for more, as the search has moved their way.
        ages = np.arange(len(self._points))[::-1].clip(max=8)
        weights = _AGEING**ages / (((self._points - point) ** 2).sum(axis=1) + 1e-20)
        curves = {}
        for name, mask in self._layout.masks.items():
            values = self._curves[name](point, coarse, weights / weights.sum())
            curves[name] = np.full(len(mask), np.nan, values.dtype)
            curves[name][mask] = values
        return Response(self._layout.frequency_hz, curves)

    def alike(self, fine: Response) -> Response:
        """A check's curves, without a phase where the forecasts have none."""
        sizes = {k: np.abs(fine.curves[k]) + 0j for k, c in self._curves.items() if c.sizes_only}
        return Response(fine.frequency_hz, {**fine.curves, **sizes}) if sizes else fine


class _CurveMap:
    """The mapping of one curve, on a scale that is linear in the field."""

    def __init__(self, name: str, layout: Layout, pairs: Sequence[Pair]) -> None:
        self._name, self._hertz = name, layout.frequency_hz[layout.masks[name]]
        fine = np.array([pair.fine.curves[name][layout.masks[name]] for pair in pairs])
        both = has_phase(fine) and any(has_phase(pair.coarse.curves[name]) for pair in pairs)
        self.sizes_only = is_s_parameter(name) and not both
        sign = quantity_of(name).amplitude
        self._warp = Amplitude(fine, sign) if sign else None
        fine, coarse = self._scaled(fine), [self._sweep(pair.coarse) for pair in pairs]
        self.stretch = self._fit(coarse[-_FITTED_PAIRS:], fine[-_FITTED_PAIRS:])
        gaps = fine - np.array([sweep(self._hertz, self.stretch) for sweep in coarse])
        points = np.array([pair.point for pair in pairs])
        self._slopes = _trend(points[-_TREND_PAIRS[1] :], gaps[-_TREND_PAIRS[1] :])
        self._gaps = gaps - points @ self._slopes

    def __call__(self, point: Array, coarse: Response, weights: Array) -> Array:
        gap = point @ self._slopes + weights @ self._gaps
        values = self._sweep(coarse)(self._hertz, self.stretch) + gap
        if self.sizes_only:
            return np.asarray(np.maximum(values, 1e-6) + 0j)
        return self._warp.inverse(values, self._warp.options) if self._warp else values

    def _scaled(self, values: Array) -> Array:
        if self.sizes_only:
            return np.abs(values)
        return self._warp.forward(values, self._warp.options)[0] if self._warp else values

    def _sweep(self, response: Response) -> _Interpolant:
        known = np.isfinite(values := response.curves[self._name])
        return _Interpolant(response.frequency_hz[known], self._scaled(values[known]))

    def _fit(self, coarse: list[_Interpolant], fine: Array) -> float:
        some = slice(None, None, 1 + len(self._hertz) // _FITTED_FREQUENCIES)
        hertz, stretches = self._hertz[some], _STRETCHES[:, None]
        errors = sum(
            (np.abs(sweep(hertz, stretches) - values[some]) ** 2).sum(axis=1)
            for sweep, values in zip(coarse, fine, strict=True)
        )
        assert isinstance(errors, np.ndarray)
        errors[~coarse[-1].reaches(hertz, stretches)] = np.inf
        unstretched, best = errors[len(errors) // 2], int(errors.argmin())
        return float(_STRETCHES[best]) if errors[best] < _WORTH_STRETCHING * unstretched else 1.0


def _trend(points: Array, gaps: Array) -> Array:
    """``(d, K)``: how the difference grows with each variable, as far as the pairs show it.

    A model's error mostly hangs on one dimension, such as that of its feed. So this averages, by
    their likelihood, Gaussian processes with a linear term in one variable or in none.
    """
    count, dimension = points.shape
    slopes = np.zeros((dimension, gaps.shape[1]), gaps.dtype)
    points, gaps = points - points.mean(axis=0), gaps - gaps.mean(axis=0)
    if count < _TREND_PAIRS[0] or not gaps.any():
        return slopes
    smooth = 1e4 + np.exp(-(np.linalg.norm(points[:, None] - points, axis=2) ** 1.5))
    models = [(0, 0.0, 1.0)]
    models += [
        (j, size, 1 / dimension / len(_TRENDS)) for j in range(dimension) for size in _TRENDS
    ]
    fits = []
    for (j, size, prior), noise in itertools.product(models, _MESH_NOISES):
        covariance = smooth + size * np.outer(points[:, j], points[:, j]) + noise * np.eye(count)
        weights = np.linalg.solve(covariance, gaps)
        energy = np.vdot(gaps, weights).real  # a curve counts as two numbers
        score = np.log(prior) - (count - 1) * np.log(energy) - np.linalg.slogdet(covariance)[1]
        fits.append((score, j, size * points[:, j] @ weights))
    scores = np.array([score for score, *_ in fits])
    shares = np.exp(scores - scores.max())
    for share, (_, j, slope) in zip(shares / shares.sum(), fits, strict=True):
        slopes[j] += share * slope
    return slopes


class _Interpolant:
    """A curve between its frequencies, and up to half its sweep's width beyond them.

    Each stretch of a sweep with gaps stands by itself.
    """

    def __init__(self, frequency_hz: Array, values: Array) -> None:
        if not len(frequency_hz):
            raise ValueError("the curve has no value")
        self._hertz, self._values = frequency_hz, values
        self._spans = np.array(spans(frequency_hz))

    def __call__(self, hertz: Array, stretch: float | Array) -> Array:
        """The values that a ``stretch`` of the curve brings to ``hertz``."""
        wanted, owner = hertz / stretch, self._owner(hertz)
        result = np.zeros(wanted.shape, self._values.dtype)
        for index in np.unique(owner):
            result[..., owner == index] = self._within(index, wanted[..., owner == index])
        return result

    def reaches(self, hertz: Array, stretches: Array) -> Array:
        """``(S,)``: whether each of ``stretches (S, 1)`` stays within what can be told."""
        low, high = self._spans[self._owner(hertz)].T
        beyond = np.abs(hertz / stretches - (low + high) / 2) > high - low
        return np.asarray(~(beyond & (high > low)).any(axis=1) | np.isclose(stretches[:, 0], 1))

    def _owner(self, hertz: Array) -> Array:
        return np.asarray(np.searchsorted((self._spans[1:, 0] + self._spans[:-1, 1]) / 2, hertz))

    def _within(self, index: int, wanted: Array) -> Array:
        from scipy.interpolate import CubicSpline

        low, high = self._spans[index]
        own = (self._hertz >= low) & (self._hertz <= high)
        if low == high:
            return np.full(wanted.shape, self._values[own][0])
        spline = CubicSpline(self._hertz[own], self._values[own])
        end = np.clip(wanted, low, high)
        beyond = np.clip(wanted - end, (low - high) / 2, (high - low) / 2)
        # A parabola through three points as far apart as the way to go: the spline's last piece
        # would magnify the least roughness of a dense sweep.
        return np.asarray(3 * (spline(end) - spline(end - beyond)) + spline(end - 2 * beyond))
