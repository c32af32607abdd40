"""The model of the whole response: a Gaussian process for each curve in each band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from antray.core import Array, Problem, Response
from antray.core.goals import is_dip
from antray.core.response import wave_ports
from antray.core.sector import without_cell
from antray.estimation import gp
from antray.estimation.warps import warp_for
from searchers.response.scales import best_scale

_MOST_KERNELS = 6
_FITTED_OUTPUTS = 48  # of one kernel; more of them say little more about its lengths
_WIDTH = 0.55  # of the draws, in deviations: wider ones explore more than pays
_POINTS_PER_BAND = 33
_PEAKS_PER_MEASURE = 2


@dataclass(frozen=True)
class Part:
    """One curve between two frequencies, and the name of the kernel that models it."""

    curve: str
    low_hz: float
    high_hz: float
    kernel: str
    phased: bool = field(default=True, compare=False)  #: whether its phase may be read


def split_response(problem: Problem, shared: bool) -> list[Part]:
    """Each curve in each separate band: they depend on different variables."""
    layout = problem.layout
    known = layout.unflatten(np.zeros(max(part.stop for part in layout.slices.values())))
    spans: list[tuple[str, int, int, int]] = []
    phased = {}
    for name in layout.masks:
        readers = [m for m in problem.measures if name in (s.name for s in m.sources(layout.masks))]
        phased[name] = any(measure.derivation for measure in readers)
        merged: list[list[int]] = []
        for start, stop in sorted((s.start, s.stop) for s in (m.inside(known) for m in readers)):
            if merged and start < merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], stop)
            else:
                merged.append([start, stop])
        spans += [(name, index, start, stop) for index, (start, stop) in enumerate(merged)]

    # The cells of a sector are one surface, and share a kernel as a curve's frequencies do.
    count = len({(without_cell(name), index) for name, index, _, _ in spans})

    def kernel(name: str, index: int) -> str:
        name = without_cell(name)
        if shared:
            return "all"
        if count <= _MOST_KERNELS:
            return f"{name}.band{index + 1}" if index else name
        if ports := wave_ports(name):
            return "reflection" if ports[0] == ports[1] else "transmission"
        return name.split(".")[0]

    hertz = layout.frequency_hz
    return [
        Part(name, hertz[a], hertz[b - 1], kernel(name, i), phased[name]) for name, i, a, b in spans
    ]


def key_frequencies(problem: Problem, centre: Response) -> Array:
    """Indices that stand for a long sweep: an even few of each band, and the centre's extremes."""
    chosen = []
    for measure in problem.measures:
        band = measure.inside(centre)
        count = band.stop - band.start
        most = _POINTS_PER_BAND * (3 if measure.summary in ("resonances", "bandwidth") else 1)
        if count <= 1.5 * most:
            chosen.append(np.arange(band.start, band.stop))
            continue
        chosen.append(np.linspace(band.start, band.stop - 1, most).round().astype(int))
        trace = measure.trace(centre)
        signs = {goal.sign for goal in problem.goals if goal.measure == measure}
        for sign in signs if signs and not measure.summary else (1, -1):
            level = sign * trace
            peaks = 1 + np.flatnonzero(is_dip(-level))
            chosen.append(band.start + peaks[np.argsort(-level[peaks])[:_PEAKS_PER_MEASURE]])
    return np.unique(np.concatenate(chosen))


class _Block:
    """A part's training curves on the model's scale, as real ``outputs (n, M)``."""

    def __init__(
        self, part: Part, data: Response, judge: gp.Posterior | None, rivals: bool
    ) -> None:
        self.curve = part.curve
        self.band = data.within((part.low_hz, part.high_hz))
        curves = data.curves[part.curve][:, self.band]
        if judge and rivals:
            self._warp, self._option = best_scale(part.curve, curves, judge, part.phased)
        else:
            self._warp = warp_for(part.curve, curves)
            self._option = self._warp.choose(curves, judge) if judge else self._warp.options[:1]
        warped = np.ascontiguousarray(self._warp.forward(curves, self._option)[0])
        self._type = warped.dtype
        self.outputs: Array = warped.view(float)

    def restore(self, outputs: Array) -> Array:
        """Curves ``(..., K)`` from ``outputs (..., M)``."""
        return self._warp.inverse(outputs.view(self._type), self._option)


class Surrogate:
    """Predicts responses near ``points[0]`` from ``data``, the batch of the points' responses."""

    def __init__(
        self,
        parts: Sequence[Part],
        points: Array,
        data: Response,
        thetas: Mapping[str, Array],
        warped: bool = True,
        rivals: bool = True,
    ) -> None:
        """``rivals`` adds the scales of ``best_scale`` to the warps."""
        self.points = points
        self.frequency_hz = data.frequency_hz
        self._local = points - points[0]
        self.thetas: dict[str, Array] = {}
        self._blocks: dict[str, list[_Block]] = {}
        for kernel in dict.fromkeys(part.kernel for part in parts):
            theta = thetas[kernel] if kernel in thetas else gp.default_theta(points)
            judge = gp.Posterior(theta, self._local) if warped and len(points) > 4 else None
            self.thetas[kernel] = theta
            self._blocks[kernel] = [
                _Block(p, data, judge, rivals) for p in parts if p.kernel == kernel
            ]
        self._posteriors: list[tuple[gp.Posterior, list[tuple[_Block, Array, Array, Array]]]] = []

    @property
    def outputs(self) -> int:
        """How many real numbers a prediction holds."""
        return sum(block.outputs.shape[1] for group in self._blocks.values() for block in group)

    def fit(self, steps: int) -> None:
        """Improve each kernel's hyperparameters by about ``steps`` evaluations."""
        for kernel, blocks in self._blocks.items():
            outputs = np.hstack([block.outputs for block in blocks])
            stride = (outputs.shape[1] // _FITTED_OUTPUTS) | 1  # odd: real and imaginary parts
            outputs = outputs[:, ::stride]
            evidence = np.cbrt(outputs.shape[1])  # neighbouring frequencies say much the same
            self.thetas[kernel] = gp.fit(self.thetas[kernel], self._local, outputs, evidence, steps)

    def condition(self, pending: Array | None = None, normals: Array | None = None) -> None:
        """Get ready to predict. ``normals (S, n)`` fix the S draws of ``predict``.

        A draw mixes the training residuals, so its outputs are correlated as the data are.
        """
        count = len(self.points)
        normals = np.zeros((1, count)) if normals is None else normals
        waiting = None if pending is None else pending - self.points[0]
        self._posteriors = []
        for kernel, blocks in self._blocks.items():
            posterior = gp.Posterior(self.thetas[kernel], self._local, waiting)
            terms = []
            for block in blocks:
                mean = block.outputs.mean(axis=0)
                residuals = posterior.whitened(block.outputs - mean)
                draws = normals @ residuals
                variance = (residuals**2).sum(axis=0) / max(count - 1, 1)
                draws *= _WIDTH * np.sqrt(variance / np.maximum((draws**2).mean(axis=0), 1e-300))
                terms.append((block, mean, residuals, draws[:, None]))
            self._posteriors.append((posterior, terms))

    def widen(self, factor: float) -> None:
        """Spread the draws further from the mean."""
        for _, terms in self._posteriors:
            for *_, spread in terms:
                spread *= factor

    def predict(self, points: Array, draws: bool = False) -> Response:
        """Curves ``(B, F)`` for ``points (B, d)``; with ``draws``, ``(S, B, F)``."""
        local = points - self.points[0]
        found = [posterior.at(local) for posterior, _ in self._posteriors]
        return self._response([(w, deviation if draws else None) for w, deviation in found])

    def remeshed(self) -> Response:
        """Curves ``(S, 1, F)``: the first design's, each with a draw of the learnt noise."""
        return self._response(
            [
                (posterior.at(self._local[:1])[0], np.sqrt([posterior.noise]) / _WIDTH)
                for posterior, _ in self._posteriors
            ]
        )

    def _response(self, found: Sequence[tuple[Array, Array | None]]) -> Response:
        """From each kernel's weights and, for draws, its deviations."""
        size = len(self.frequency_hz)
        curves: dict[str, Array] = {}
        for (weights, deviation), (_, terms) in zip(found, self._posteriors, strict=True):
            for block, mean, residuals, spread in terms:
                outputs = mean + weights @ residuals
                if deviation is not None:
                    outputs = outputs + deviation[:, None] * spread
                values = block.restore(outputs)
                if values.shape[-1] == size:
                    curves[block.curve] = values
                    continue
                whole = curves.get(block.curve)
                if whole is None:
                    whole = np.full((*values.shape[:-1], size), np.nan, values.dtype)
                curves[block.curve] = whole.astype(np.result_type(whole, values), copy=False)
                curves[block.curve][..., block.band] = values
        return Response(self.frequency_hz, curves)
