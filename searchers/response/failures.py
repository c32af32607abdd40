"""Where the solver fails, learnt from the designs near the centre."""

from __future__ import annotations

import numpy as np

from antray.core import Array
from antray.estimation.gp import matern

_VARIANCE = 20.0  # of the log odds, in the kernel's smooth part and in its linear part
_NEWTON_STEPS = 12


def _laplace(covariance: Array, failed: Array) -> tuple[Array, float]:
    """The weights of the log odds at their mode, and the log evidence (equation 3.32)."""
    weights = np.zeros(len(failed))
    for _ in range(_NEWTON_STEPS):
        odds = covariance @ weights
        chance = (1 + np.tanh(odds / 2)) / 2
        curvature = chance * (1 - chance)
        system = np.eye(len(failed)) + curvature[:, None] * covariance
        weights = np.linalg.solve(system, curvature * odds + ~failed - chance)
    odds = covariance @ weights
    misfit = np.logaddexp(0, np.where(failed, odds, -odds)).sum()
    return weights, float(-misfit - (weights @ odds + np.linalg.slogdet(system)[1]) / 2)


class FailureModel:
    """A Gaussian-process classifier at its posterior's mode.

    See Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 3.4. Its kernel
    is smooth on the scale of the points' spread and is not fitted, so that it carries a border on
    beyond the failures seen. It steers nothing if a constant rate of failure is likelier.
    """

    def __init__(self, points: Array, failed: Array) -> None:
        self._origin: Array = points[0]
        self._length = float(np.sqrt(points.var(axis=0).sum())) or 1.0
        self._z = (points - self._origin) / self._length
        weights, evidence = _laplace(self._covariance(points), failed)
        at_random = _laplace(np.full((len(points), len(points)), _VARIANCE), failed)[1]
        self._weights = weights * (evidence > at_random)

    def log_success(self, points: Array) -> Array:
        """``(B,)``: the logarithm of the chance of a result."""
        return np.asarray(-np.logaddexp(0, -self._covariance(points) @ self._weights))

    def _covariance(self, points: Array) -> Array:
        z = (points - self._origin) / self._length
        inner = z @ self._z.T
        return np.asarray(_VARIANCE * (matern(z, self._z, inner)[0] + inner + 1))
