"""Ordinary kriging (SB II-B, TR II-A) for hundreds of small training sets at once.

BoTorch finds the hyperparameters around the best design (``reference_gp``). Here each set's own
GP starts from those and climbs its own likelihood. GPyTorch is this module's oracle in the tests,
and ``experiments/sadea_speed.py`` measures what doing without it gains.

A GP's hyperparameters are ``d + 1`` logarithms: each theta of (1), for standardised inputs, and a
nugget. Open: the exponents p of (1) are 2, which TR calls the Gaussian correlation. Departures: the
nugget, which lets a smooth kernel pass the kinks of a worst-case value and a solver's noise; and
weak log-normal priors, since 4 d designs say little about d + 1 numbers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from antray.core import Array
from searchers.sadea.batch import ModelBatch, Standardiser, batches

# Open; chosen on recorded searches. Widths and steps are in natural logarithms.
STEPS = 4
FIRST_STEP = 0.35
THETA = 0.5  #: the prior's median for the sum of the thetas
THETA_WIDTH = 1.5
NUGGET = 3e-3
NUGGET_WIDTH = 2.5
_PRIOR_REACH = 3.0  # hyperparameters stay within so many prior deviations; keeps R well conditioned
_BATCH_NUMBERS = 2**17  # of correlations at a time, which then stay in the processor's cache


def prior(dimension: int) -> tuple[Array, Array]:
    """The mean and the deviation ``(d + 1,)`` of the normal prior on the hyperparameters."""
    mean = np.r_[np.full(dimension, math.log(THETA / dimension)), math.log(NUGGET)]
    return mean, np.r_[np.full(dimension, THETA_WIDTH), NUGGET_WIDTH]


def bounds(dimension: int) -> tuple[Array, Array]:
    """The least and the greatest hyperparameters."""
    mean, deviation = prior(dimension)
    return mean - _PRIOR_REACH * deviation, mean + _PRIOR_REACH * deviation


@dataclass(frozen=True)
class KrigingBatch(ModelBatch):
    """One GP per training set and output."""

    kind: ClassVar[str] = "gp"

    hyperparameters: Array  #: ``(B, m, d + 1)``

    @classmethod
    def fit(cls, x: Array, y: Array, start: Array) -> KrigingBatch:
        """Raise each GP's likelihood, SB (2), from the hyperparameters ``start (m, d + 1)``."""
        inputs, outputs = _one_per_gp(x, y)
        first = torch.tensor(np.tile(start, (len(x), 1)))
        parts = batches(len(first), x.shape[1] ** 2, _BATCH_NUMBERS)
        with torch.inference_mode():
            found = torch.cat([_climb(first[part], inputs[part], outputs[part]) for part in parts])
        return cls(x, y, found.numpy().reshape(len(x), *start.shape))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """SB (3) and the root of SB (5), which TR (6) misprints."""
        count, size, output_count = self.y.shape
        inputs, outputs = _one_per_gp(self.x, self.y)
        queries = torch.tensor(
            Standardiser.of_inputs(self.x).apply(points).repeat(output_count, axis=0)
        )
        hyperparameters = torch.tensor(self.hyperparameters).flatten(0, 1)
        results = [
            _System(hyperparameters[part], inputs[part], outputs[part]).predict(queries[part])
            for part in batches(len(inputs), size * max(size, points.shape[1]), _BATCH_NUMBERS)
        ]
        mean, deviation = torch.cat(results, dim=1).unflatten(1, (count, output_count)).mT.numpy()
        return Standardiser.of_outputs(self.y).restore(mean, deviation)

    def describe(self, index: int) -> dict[str, Any]:
        """Per output: the geometric mean of the length scales in the unit cube, and the nugget."""
        found = self.hyperparameters[index]
        lengths = Standardiser.of_inputs(self.x[index]).spread / np.sqrt(2 * np.exp(found[:, :-1]))
        return {
            "length_scale": np.exp(np.log(lengths).mean(axis=1)).tolist(),
            "nugget": np.exp(found[:, -1]).tolist(),
        }

    @property
    def count(self) -> int:
        """Every output has its own GP."""
        return len(self.y) * int(self.y.shape[2])


class _System:
    """The kriging equations of a batch of GPs, with ``inputs (., n, d)`` and ``outputs (., n)``."""

    def __init__(self, hyperparameters: Tensor, inputs: Tensor, outputs: Tensor) -> None:
        self.stretch = (hyperparameters[:, None, :-1] / 2).exp()
        self.nugget = hyperparameters[:, -1:].exp()
        self.z = inputs * self.stretch
        self.correlation = _correlation(self.z, self.z)
        self.correlation.diagonal(dim1=1, dim2=2).add_(self.nugget)
        identity = torch.eye(inputs.shape[1], dtype=inputs.dtype)
        factor = torch.linalg.cholesky(self.correlation)
        root = torch.linalg.solve_triangular(factor, identity, upper=False)
        self.inverse = root.mT @ root
        self.ones = self.inverse.sum(2)  # R^-1 1
        self.mu = (self.ones * outputs).sum(1, True) / self.ones.sum(1, True)  # SB (4)
        residual = outputs - self.mu
        self.alpha = (self.inverse @ residual[:, :, None])[:, :, 0]
        self.variance = (residual * self.alpha).mean(1, True).clamp_min(1e-30)  # SB (6)

    def gradient(self) -> Tensor:
        """Of the logarithm of SB (2), with mu and sigma at their optima, by the hyperparameters."""
        scaled = self.alpha / self.variance
        slope = torch.baddbmm(self.inverse, scaled[:, :, None], self.alpha[:, None], beta=-1)
        by_nugget = self.nugget * slope.diagonal(dim1=1, dim2=2).sum(1, True) / 2
        slope *= self.correlation
        by_theta = (self.z * (slope @ self.z - slope.sum(2, True) * self.z)).sum(1)
        return torch.cat([by_theta, by_nugget], dim=1)

    def predict(self, queries: Tensor) -> Tensor:
        """``(2, ., q)``: the mean and the standard deviation."""
        r = _correlation(queries * self.stretch, self.z)
        mean = self.mu + (r * self.alpha[:, None]).sum(2)
        from_mu = (1 - (r * self.ones[:, None]).sum(2)) ** 2 / self.ones.sum(1, True)
        unexplained = 1 - (r @ self.inverse * r).sum(2) + from_mu
        return torch.stack([mean, (self.variance * unexplained.clamp_min(0)).sqrt()])


def _climb(hyperparameters: Tensor, inputs: Tensor, outputs: Tensor) -> Tensor:
    """Rprop: it needs no line search, so all GPs of a batch move in step."""
    mean, deviation = map(torch.tensor, prior(inputs.shape[2]))
    low, high = map(torch.tensor, bounds(inputs.shape[2]))
    step = torch.full_like(hyperparameters, FIRST_STEP)
    previous = torch.zeros_like(hyperparameters)
    for _ in range(STEPS):
        gradient = _System(hyperparameters, inputs, outputs).gradient()
        direction = (gradient - (hyperparameters - mean) / deviation**2).sign()
        agreement = direction * previous
        step = step * (1 + 0.2 * (agreement > 0) - 0.5 * (agreement < 0))
        hyperparameters = (hyperparameters + step * direction).clamp(low, high)
        previous = direction
    return hyperparameters


def _correlation(left: Tensor, right: Tensor) -> Tensor:
    """SB (1), for points already stretched by the roots of theta."""
    exponent = torch.baddbmm(-right.square().sum(2)[:, None], left, right.mT, alpha=2)
    # The lower limit keeps subnormal numbers, which are slow, out of the factorisation.
    return exponent.sub_(left.square().sum(2, True)).clamp_(-40, 0).exp_()


def _one_per_gp(x: Array, y: Array) -> tuple[Tensor, Tensor]:
    """Standardised inputs ``(B m, n, d)`` and outputs ``(B m, n)``."""
    inputs = Standardiser.of_inputs(x).apply(x).repeat(y.shape[2], axis=0)
    outputs = Standardiser.of_outputs(y).apply(y).swapaxes(1, 2).reshape(-1, y.shape[1])
    return torch.from_numpy(inputs), torch.from_numpy(outputs)
