"""Ordinary kriging of whole response curves ([K] section 2.4).

Open choice: one Matern-5/2 correlation for all curves and frequencies, with a length per variable
and a nugget for a solver's noise, both by maximum likelihood. The inputs are the designs
themselves, not the domain's coordinates, in which clipping to the bounds would make kinks.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from antray.core import Array, Evaluation, Response
from antray.estimation.gp import matern
from searchers.numerics.curves import CurveModel, Curves, modelled

_LIKELIHOOD_COMPONENTS = 8  # of the responses; the likelihood of thousands would be slow


def correlation(points: Array, sites: Array, lengths: Array) -> Array:
    """``(..., n)``: between ``points (..., d)`` and the ``sites (n, d)``."""
    left, right = ((x - sites[0]) / lengths for x in (points.reshape(-1, len(lengths)), sites))
    flat = matern(left, right, left @ right.T)[0]
    return np.asarray(flat.reshape(*points.shape[:-1], len(sites)))


class CurveKriging:
    """A model of the curves of two or more scored designs."""

    def __init__(self, training: Sequence[Evaluation]) -> None:
        assert training[0].response is not None
        self.sites = np.array([evaluation.point for evaluation in training])
        each = [modelled(evaluation) for evaluation in training]
        data = {name: np.array([curves[name] for curves in each]) for name in each[0]}
        self.lengths, self.nugget = _most_likely(self.sites, data)

        matrix = correlation(self.sites, self.sites, self.lengths)
        inverse = np.linalg.inv(matrix + self.nugget * np.eye(len(matrix)))
        averaging = inverse.sum(axis=0) / inverse.sum()  # the constant trend, by least squares
        detrending = inverse - np.outer(inverse.sum(axis=0), averaging)
        trend = {name: averaging @ values for name, values in data.items()}
        weights = {name: detrending @ values for name, values in data.items()}
        self.curves = CurveModel(training[0].response.frequency_hz, trend, weights)

        # Leaving design i out misses it by weights[i] / detrending[i, i] (Dubrule, 1983).
        errors = [
            _norms(weights[name]) / np.diag(detrending) / np.maximum(_norms(values), 1e-300)
            for name, values in data.items()
        ]
        #: ``|predicted - simulated| / |simulated|`` of a curve, for a design left out of the
        #: training; the mean over designs and curves.
        self.relative_rms_error = float(np.mean(errors))

    def __call__(self, points: Array) -> Response:
        """The curves at ``points (..., d)``."""
        return self.curves.response(correlation(points, self.sites, self.lengths))

    def snapshot(self) -> dict[str, Array]:
        """The model, whose features are the ``correlation`` with its sites."""
        return self.curves.arrays() | {"sites": self.sites, "lengths": self.lengths}


def _norms(curves: Array) -> Array:
    return np.asarray(np.sqrt(np.nansum(np.abs(curves) ** 2, axis=-1)))


def _most_likely(sites: Array, data: Curves) -> tuple[Array, float]:
    """The lengths and the nugget, from the leading components of the curves."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    parts = []
    for values in data.values():
        centred = np.nan_to_num(values - values.mean(axis=0))
        centred /= np.linalg.norm(centred) or 1  # each curve counts alike
        parts += [centred.real, centred.imag]
    scores, sizes, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
    count = int(np.clip(np.sum(sizes > 0.01 * sizes[0]), 1, _LIKELIHOOD_COMPONENTS))

    spread = float(np.linalg.norm(sites.std(axis=0))) or 1.0
    smooth = Matern(np.full(sites.shape[1], spread), (spread / 20, spread * 50), nu=2.5)
    kernel = ConstantKernel(1, (1e-2, 1e3)) * smooth + WhiteKernel(1e-3, (1e-6, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a length at its bound is fine
        regressor = GaussianProcessRegressor(kernel, normalize_y=True).fit(sites, scores[:, :count])
    signal, noise = regressor.kernel_.k1, regressor.kernel_.k2
    lengths = np.atleast_1d(signal.k2.length_scale)
    return lengths, float(noise.noise_level / signal.k1.constant_value)
