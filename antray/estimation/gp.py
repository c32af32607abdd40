"""A Gaussian process whose outputs share one kernel, and so one Cholesky factor.

Shapes: ``n`` training points, ``d`` variables, ``M`` outputs, ``B`` query points. Points are given
relative to the centre of the search. With ``z = (x / lengths) (I + shear)``, the kernel is

    k(x, x') = Matern52(|z - z'|) + trend * z.z' + OFFSET + noise * [x is x']

and each output has its own variance, which is profiled out of the likelihood. The shear lets a
response depend on a sum of variables, as a resonance does on the parts of a bent arm.

``theta`` holds the ``d`` log lengths; for few variables the ``d * d`` shear, in units of its prior
deviation; the log trend; and the log noise. The priors are heuristic.

It is written in NumPy because a search fits thousands of small models, where GPyTorch's overhead
is most of the time: ``docs/methods/benchmark.md`` has the measurement. The tests compare
this model with GPyTorch's.
"""

from __future__ import annotations

import numpy as np

from antray.core import Array

OFFSET = 10.0  #: the prior variance of the constant mean
_MOST_SHEARED = 12  # variables; with more, the data are too few to learn a shear
_SHEAR_DEVIATION = 0.65  # of each of its columns
_LENGTH_DEVIATION = 1.0  # of the log lengths from their mean, whose own deviation is 1
_TREND_AND_NOISE = np.array([-1.0, -10.0])  # the prior means of their logarithms
_TREND_AND_NOISE_DEVIATION = np.array([1.5, 4.0])
_NOISE_LEAP, _NOISY = 3.0, -4.0  # in its logarithm
_BOUNDS = (-6.0, 6.0)
_TREND_AND_NOISE_BOUNDS = ((-8.0, 6.0), (-20.0, 1.0))
_TINY = 1e-200


def default_theta(points: Array) -> Array:
    """The mode of the prior. Lengths follow the spread of the ``points``."""
    d, spread = points.shape[1], np.sqrt(points.var(axis=0).sum()) or 0.5
    lengths = np.full(d, np.clip(np.log(1.5 * spread), *_BOUNDS))
    shear = np.zeros(d * d if 1 < d <= _MOST_SHEARED else 0)
    return np.concatenate([lengths, shear, _TREND_AND_NOISE])


def metric(theta: Array, d: int) -> Array:
    """``(d, d)``: the matrix that takes ``x`` to ``z``."""
    shear = theta[d:-2].reshape(d, d) * _SHEAR_DEVIATION / np.sqrt(d) if len(theta) > d + 2 else 0
    return np.asarray(np.exp(-theta[:d])[:, None] * (np.eye(d) + shear))


def matern(left: Array, right: Array, inner: Array) -> tuple[Array, Array]:
    """The correlation, and minus twice its derivative by the squared distance."""
    squared = (left * left).sum(axis=1)[:, None] + (right * right).sum(axis=1) - 2 * inner
    r = np.sqrt(5 * np.maximum(squared, 0))
    decay = np.exp(-r)
    slope = (1 + r) * decay
    return slope + r * r * decay / 3, slope * (5 / 3)


def _inverse_factor(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor, with jitter if rounding calls for it."""
    from scipy.linalg import lapack

    jitter = 1e-10 * covariance.diagonal().max()
    factor, fault = lapack.dpotrf(covariance, lower=True)
    while fault and np.isfinite(jitter):
        factor, fault = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=True)
        jitter *= 100
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def negative_log_likelihood(theta: Array, points: Array, outputs: Array) -> tuple[float, Array]:
    """The mean over centred ``outputs (n, M)``, up to a constant, and its gradient."""
    count, d = points.shape
    to_z = metric(theta, d)
    z = points @ to_z
    trend, noise = np.exp(theta[-2:])
    inner = z @ z.T
    covariance, slope = matern(z, z, inner)
    covariance += trend * inner + OFFSET
    covariance.flat[:: count + 1] += noise
    whiten = _inverse_factor(covariance)
    precision = whiten.T @ whiten
    weights = precision @ outputs
    energy = np.maximum((weights * outputs).sum(axis=0), _TINY)
    value = 0.5 * (count - 1) * np.log(energy).mean() - np.log(whiten.diagonal()).sum()
    # The chain rule, from twice the value's derivative by the covariance matrix.
    pull = precision - (weights * ((count - 1) / len(energy) / energy)) @ weights.T
    slope *= pull
    linear = trend * (pull @ z)
    by_metric = points.T @ (linear + slope @ z - slope.sum(axis=1)[:, None] * z)
    by_shear = by_metric * np.exp(-theta[:d])[:, None] * _SHEAR_DEVIATION / np.sqrt(d)
    return float(value), np.concatenate(
        [
            -(by_metric * to_z).sum(axis=1),
            by_shear.ravel()[: len(theta) - d - 2],
            [0.5 * (linear * z).sum(), 0.5 * noise * pull.trace()],
        ]
    )


def fit(theta: Array, points: Array, outputs: Array, evidence: float, steps: int) -> Array:
    """Move ``theta`` towards the posterior's mode. The outputs count as ``evidence`` curves."""
    from scipy.optimize import minimize

    scale = np.ptp(outputs, axis=0)
    if not scale.any():
        return theta
    outputs = (outputs - outputs.mean(axis=0))[:, scale > 0] / scale[scale > 0]
    mode, d = default_theta(points), points.shape[1]

    def cost(theta: Array) -> tuple[float, Array]:
        value, gradient = negative_log_likelihood(theta, points, outputs)
        away = theta - mode
        pull, common = away.copy(), away[:d].mean()
        pull[:d] = (away[:d] - common) / _LENGTH_DEVIATION**2 + common / d
        pull[-2:] /= _TREND_AND_NOISE_DEVIATION**2
        return evidence * value + 0.5 * float(away @ pull), evidence * gradient + pull

    # While the noise is set far too low, the cost has no slope by it, and short lengths are blamed.
    noises = np.clip(theta[-1] + _NOISE_LEAP * np.array([0, -1, 1]), *_TREND_AND_NOISE_BOUNDS[1])
    starts = [*(np.append(theta[:-1], noise) for noise in noises), np.append(mode[:-1], _NOISY)]
    theta = min(starts, key=lambda start: cost(start)[0])
    bounds = [*[_BOUNDS] * (len(theta) - 2), *_TREND_AND_NOISE_BOUNDS]
    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4}
    found = minimize(cost, theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(np.round(found.x, 3))  # short in the journal


class Posterior:
    """The process given its training points, and perhaps ``pending`` ones without outputs.

    A pending point is believed to turn out as predicted: it lowers the deviation around it and
    leaves the mean alone.
    """

    def __init__(self, theta: Array, points: Array, pending: Array | None = None) -> None:
        self._count = len(points)
        self._to_z = metric(theta, points.shape[1])
        self._trend, self.noise = np.exp(theta[-2:])
        self._z = (points if pending is None else np.vstack([points, pending])) @ self._to_z
        covariance = self._covariance(self._z)
        covariance.flat[:: len(covariance) + 1] += self.noise
        self._whiten = _inverse_factor(covariance)

    def whitened(self, outputs: Array) -> Array:
        """``(..., n, M)``: centred outputs as residuals that the model holds to be independent."""
        return np.asarray(self._whiten[: self._count, : self._count] @ outputs)

    def left_out(self, outputs: Array) -> Array:
        """``(n, M)``: by how much each row of centred outputs exceeds what the others predict."""
        whiten = self._whiten[: self._count, : self._count]
        return np.asarray(whiten.T @ (whiten @ outputs) / (whiten * whiten).sum(axis=0)[:, None])

    def at(self, points: Array) -> tuple[Array, Array]:
        """``(B, n)`` weights of the ``whitened`` outputs in the mean; ``(B,)`` unit deviations."""
        z = points @ self._to_z
        weights = self._covariance(z) @ self._whiten.T
        prior = 1 + OFFSET + self._trend * (z * z).sum(axis=1)
        variance = np.maximum(prior - (weights * weights).sum(axis=1), 1e-14)
        return weights[:, : self._count], np.sqrt(variance)

    def joint(self, points: Array) -> Array:
        """``(B, B)``: the covariance of the values at ``points``, for an output of variance 1."""
        z = points @ self._to_z
        inner, weights = z @ z.T, self._covariance(z) @ self._whiten.T
        prior = matern(z, z, inner)[0] + self._trend * inner + OFFSET
        return np.asarray(prior - weights @ weights.T)

    def _covariance(self, z: Array) -> Array:
        inner = z @ self._z.T
        return np.asarray(matern(z, self._z, inner)[0] + self._trend * inner + OFFSET)
