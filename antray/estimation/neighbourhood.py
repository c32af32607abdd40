"""The curves of built copies of one design, from the designs that a search has simulated near it.

The design's own curves are known. Gaussian processes give only how a copy differs from them, and
how far that is in doubt. ``offsets (n, d)`` are in tolerances, and ``points (n, D)`` are relative
to the design, in the coordinates of the search.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from antray.core import Array, Evaluation, Problem, Response, is_s_parameter
from antray.estimation import gp
from antray.estimation.warps import warp_for

MODELS = 24  #: plausible slopes that are drawn from the posterior
_MOST_KERNELS = 6
_FITTED_OUTPUTS = 48
_FITTING_STEPS = 40
_MOST_DESIGNS = 160
_EVEN_FREQUENCIES, _WORST_FREQUENCIES = 100, 8  # of each goal
# Against built copies of three wire antennas on their check models, the slopes were typically wrong
# by this many of the posterior's deviations.
_OVERCONFIDENCE = 1.7
_EVIDENT = 2.0  # in log-likelihood


def training_set(
    problem: Problem, designs: Sequence[Evaluation], points: Array
) -> tuple[Array, Response]:
    """The ``points`` and curves of the designs nearest the first, with a long sweep thinned."""
    order = np.argsort(np.linalg.norm(points, axis=1), kind="stable")
    rows = order[: min(30 + 7 * points.shape[1], _MOST_DESIGNS)]
    responses = [response for row in rows if (response := designs[row].response)]
    hertz, kept = responses[0].frequency_hz, []
    for measure in problem.measures:
        inside = np.arange(len(hertz))[measure.inside(responses[0])]
        kept.append(inside[np.linspace(0, len(inside) - 1, _EVEN_FREQUENCIES).round().astype(int)])
    for goal in problem.goals:
        if not goal.measure.summary:
            worst = np.argsort(-goal.excess(responses[0]))[:_WORST_FREQUENCIES]
            kept.append(hertz.searchsorted(goal.measure.frequencies(responses[0])[worst]))
    some = np.unique(np.concatenate(kept))
    curves = {k: np.array([r.curves[k][some] for r in responses]) for k in responses[0].curves}
    return points[rows], Response(hertz[some], curves)


class Kernel:
    """Curves that share one Gaussian process, each on the scale that suits it."""

    def __init__(self, points: Array, curves: dict[str, Array]) -> None:
        """``curves (n, F)`` are those of ``points``, the centre's first."""
        self._points, self._curves = points, curves
        self._known = {k: np.asarray(np.isfinite(v).all(axis=0)) for k, v in curves.items()}
        self._warps = {name: warp_for(name, curves[name][:, k]) for name, k in self._known.items()}
        self.theta = gp.default_theta(points)
        for _ in range(2):  # the scales and the kernel, each chosen given the other
            self._rescale(gp.Posterior(self.theta, points))
            some = self._some_outputs
            evidence = 0.6 * np.sqrt(some.shape[1])  # neighbouring frequencies say much the same
            self.theta = gp.fit(self.theta, points, some, evidence, _FITTING_STEPS // 2)
        self.posterior = gp.Posterior(self.theta, points)
        self.residuals = self.posterior.whitened(self.outputs - self.outputs.mean(axis=0))

    def restore(self, outputs: Array) -> dict[str, Array]:
        """Curves ``(n, F)`` from ``outputs (n, M)``."""
        curves = {}
        for name, (part, kind, option) in self._parts.items():
            warped = np.ascontiguousarray(outputs[:, part]).view(kind)
            shape = (len(outputs), len(self._known[name]))
            curves[name] = np.full(shape, np.nan, self._curves[name].dtype)
            curves[name][:, self._known[name]] = self._warps[name].inverse(warped, option)
        return curves

    def slope_doubt(self, basis: Array, others: Array, pending: Array | None = None) -> Array:
        """The covariance of the changes along ``basis (d, D)`` and the values at ``others``."""
        posterior = gp.Posterior(self.theta, self._points, pending)
        joint = posterior.joint(np.vstack([np.zeros(basis.shape[1]), basis, others]))
        differences = np.eye(len(joint))[1:]
        differences[: len(basis), 0] = -1
        return np.asarray(differences @ joint @ differences.T)

    def evident_noise(self) -> float:
        """The fitted noise, if the data are clearly likelier with it than with shorter lengths."""
        outputs = self._some_outputs[:, np.ptp(self._some_outputs, axis=0) > 0]
        if not outputs.size:
            return 0.0
        outputs, count = outputs - outputs.mean(axis=0), self._points.shape[1]

        def cost(shorter: float, log_noise: float) -> float:
            theta = np.r_[self.theta[:count] - shorter, self.theta[count:-1], log_noise]
            return gp.negative_log_likelihood(theta, self._points, outputs)[0]

        without = min(cost(shorter, -20) for shorter in np.arange(0, 2.6, 0.5))
        return float(self.posterior.noise) * (without - cost(0, self.theta[-1]) > _EVIDENT)

    @property
    def _some_outputs(self) -> Array:
        stride = (self.outputs.shape[1] // _FITTED_OUTPUTS) | 1  # odd: real and imaginary parts
        return self.outputs[:, ::stride]

    def _rescale(self, judge: gp.Posterior) -> None:
        self._parts, outputs, start = {}, [], 0
        for name, warp in self._warps.items():
            curve = self._curves[name][:, self._known[name]]
            option = warp.choose(curve, judge) if len(curve) > 4 else warp.options[:1]
            warped = np.ascontiguousarray(warp.forward(curve, option)[0])
            outputs.append(warped.view(float))
            self._parts[name] = (slice(start, start + outputs[-1].shape[1]), warped.dtype, option)
            start += outputs[-1].shape[1]
        self.outputs: Array = np.hstack(outputs)


def fit_kernels(points: Array, data: Response) -> list[Kernel]:
    """A kernel for each curve of ``data``; if they are many, for each kind of curve."""
    groups: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, curve in data.curves.items():
        kind = "s" if is_s_parameter(name) else name.partition(".")[0]
        groups[name if len(data.curves) <= _MOST_KERNELS else kind][name] = curve
    return [Kernel(points, curves) for curves in groups.values()]


class Neighbourhood:
    """Predicts copies of the design at ``points[0]``, under each of ``MODELS`` plausible slopes."""

    def __init__(self, points: Array, data: Response, basis: Array, seed: int) -> None:
        """Each row of ``basis (d, D)`` is the move that one variable's tolerance makes."""
        self._points, self._basis, self._hertz = points, basis, data.frequency_hz
        self._kernels = fit_kernels(points, data)
        rng = np.random.default_rng(seed)
        self._slopes = [self._drawn_slopes(kernel, rng) for kernel in self._kernels]

    def predict(self, offsets: Array) -> Response:
        """The responses at ``offsets``, each under the next model in turn."""
        points = np.vstack([np.zeros(len(self._basis)), offsets]) @ self._basis
        curves: dict[str, Array] = {}
        for kernel, slopes in zip(self._kernels, self._slopes, strict=True):
            weights = kernel.posterior.at(points)[0]
            outputs = kernel.outputs[0] + (weights[1:] - weights[0]) @ kernel.residuals
            for model, slope in enumerate(slopes):
                outputs[model::MODELS] += offsets[model::MODELS] @ slope
            curves |= kernel.restore(outputs)
        return Response(self._hertz, curves)

    @property
    def spanned(self) -> bool:
        """Whether the designs differ in every variable that has a tolerance, each by itself."""
        return not len(self._unseen(self._points))

    def doubted(self) -> Array:
        """Offsets along which the slopes are least known, a few for each kernel."""
        doubts = (kernel.slope_doubt(self._basis, self._points[:0]) for kernel in self._kernels)
        return np.vstack([np.linalg.eigh(doubt)[1].T[-3:] for doubt in doubts])

    def most_telling(self, candidates: Array, pending: Array) -> int:
        """The row of ``candidates`` whose simulation would say most about the slopes."""
        if len(unseen := self._unseen(np.vstack([self._points, pending]))):
            return int(np.linalg.norm(candidates @ unseen.T, axis=1).argmax())
        count, gains = len(self._basis), np.zeros(len(candidates))
        for kernel in self._kernels:
            joint = kernel.slope_doubt(self._basis, candidates, pending)
            variances = np.maximum(joint.diagonal(), 1e-300)
            explained = (joint[:count, count:] ** 2).sum(axis=0)
            gains += (
                explained / (variances[count:] + kernel.posterior.noise) / variances[:count].sum()
            )
        return int(gains.argmax())

    def _unseen(self, points: Array) -> Array:
        """Directions of the tolerances in which no design lies."""
        from scipy.linalg import null_space

        axes = self._basis / np.linalg.norm(self._basis, axis=1, keepdims=True)
        return np.asarray(null_space(points @ axes.T, 1e-7).T @ axes)

    def _drawn_slopes(self, kernel: Kernel, rng: np.random.Generator) -> Array:
        """``(MODELS, d, M)``: errors of the slopes. A draw mixes the training residuals, so its
        outputs are correlated as the data are."""
        variances, directions = np.linalg.eigh(kernel.slope_doubt(self._basis, self._points[:0]))
        root = _OVERCONFIDENCE * directions * np.sqrt(np.maximum(variances, 0))
        count = len(kernel.residuals)
        normals = rng.standard_normal((MODELS // 2, len(self._basis), count))
        slopes = root @ normals @ kernel.residuals / np.sqrt(max(count - 1, 1))
        return np.concatenate([slopes, -slopes])
