"""Variational Bayesian neural networks (SB III-B), trained together as one batch.

Each network's weights and biases are one row of ``P`` numbers, with an independent normal
posterior for each. Activations are ``(B, units, n)``. The gradient is written out, which the tests
hold against autograd: these networks are so small that autograd's overhead would dominate.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from antray.core import Array
from searchers.sadea.batch import ModelBatch, Standardiser, batches

# From SB III-B.
PRIOR_DEVIATION = 0.1
LEARNING_RATE = 0.05
DECAY = 0.999
# Open; chosen on recorded searches.
NOISE = 0.1  #: the likelihood's standard deviation, as a share of each output's spread
FIRST_DEVIATION = 0.01  #: of each weight; the means start as a draw from the prior
WINDOW = 10  #: steps whose mean loss is compared with that of the steps before
TOLERANCE = 0.03  #: a smaller relative decrease is insignificant, and stops the training
MOST_STEPS = 200
DRAWS = 32  #: the size of the set Theta in (14) and (15)
BETAS = (0.7, 0.9)  #: Adam's; short memories suit a training of some sixty steps

_BATCH_NUMBERS = 2**23  # bounds the memory when there are many variables


def layer_sizes(dimension: int, outputs: int) -> tuple[int, ...]:
    """SB III-B: d, 2d, max(d, 2m), m."""
    return dimension, 2 * dimension, max(dimension, 2 * outputs), outputs


@dataclass(frozen=True)
class NetworkBatch(ModelBatch):
    """One network per training set, for all of its outputs."""

    kind: ClassVar[str] = "bnn"

    weight_mean: Array  #: ``(B, P)``
    weight_deviation: Array  #: ``(B, P)``
    steps: Array  #: ``(B,)``: how long the training ran
    seed: Array  #: ``(B,)``, all alike: fixes the draws, so that a prediction can be repeated

    @classmethod
    def fit(cls, x: Array, y: Array, rng: np.random.Generator) -> NetworkBatch:
        """Maximise the evidence lower bound (11) of every network."""
        seed = int(rng.integers(2**62))
        generator = torch.Generator().manual_seed(seed + 1)
        inputs = _columns(Standardiser.of_inputs(x).apply(x))
        outputs = _columns(Standardiser.of_outputs(y).apply(y))
        sizes = layer_sizes(x.shape[2], y.shape[2])
        numbers = 8 * _weight_count(sizes) + 2 * x.shape[1] * sum(sizes)
        with torch.inference_mode():
            parts = [
                _train(inputs[part], outputs[part], generator)
                for part in batches(len(x), numbers, _BATCH_NUMBERS)
            ]
        mean, deviation, steps = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(x, y, mean, deviation, steps, np.full(len(x), seed))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean (14) of sampled networks (13), and the root of the diagonal of (15)."""
        sizes = layer_sizes(self.x.shape[2], self.y.shape[2])
        inputs = _columns(Standardiser.of_inputs(self.x).apply(points))
        mean, deviation = torch.tensor(self.weight_mean), torch.tensor(self.weight_deviation)
        generator = torch.Generator().manual_seed(int(self.seed[0]))
        # Open: draws in opposite pairs, and the same for all networks, so that children are not
        # ranked by their luck.
        half = torch.randn(DRAWS // 2, mean.shape[1], generator=generator, dtype=mean.dtype)
        samples = torch.stack(
            [
                _forward(_layers(torch.addcmul(mean, deviation, draw), sizes), inputs)[-1].mT
                for draw in (*half, *-half)
            ]
        ).double()
        return Standardiser.of_outputs(self.y).restore(
            samples.mean(0).numpy(), samples.std(0).numpy()
        )

    def describe(self, index: int) -> dict[str, Any]:
        """The layers, the prior, the likelihood and the length of the training."""
        return {
            "layers": list(layer_sizes(self.x.shape[2], self.y.shape[2])),
            "prior_deviation": PRIOR_DEVIATION,
            "noise": NOISE,
            "steps": int(self.steps[index]),
        }


def loss_gradient(
    posterior: Tensor, draw: Tensor, inputs: Tensor, outputs: Tensor
) -> tuple[Tensor, Tensor]:
    """The negative of (11), summed over the networks and less a constant, and its gradient.

    ``posterior (2, B, P)`` holds the means and the log deviations. The expectation is estimated
    from the one standard normal ``draw (P,)``; the KL divergence is exact, at full weight.
    """
    mean, log_deviation = posterior
    deviation = log_deviation.exp()
    shift = deviation * draw
    layers = _layers(mean + shift, layer_sizes(inputs.shape[1], outputs.shape[1]))
    *activations, predicted = _forward(layers, inputs)
    error = predicted.sub_(outputs)
    precision = PRIOR_DEVIATION**-2
    variance = deviation.mul_(deviation)
    loss = _squared_norm(error) / (2 * NOISE**2)
    loss += precision / 2 * (variance.sum() + _squared_norm(mean))
    loss -= log_deviation.sum() + mean.numel() * (0.5 - math.log(PRIOR_DEVIATION))

    upstream, pieces = error.div_(NOISE**2), []
    for (weights, _), below in zip(layers[::-1], activations[::-1], strict=True):
        pieces += [upstream.sum(2), torch.bmm(upstream, below.mT).flatten(1)]
        if below is not inputs:
            upstream = torch.bmm(weights.mT, upstream).mul_(below.sign())
    gradient = torch.empty_like(posterior)
    by_mean, by_log_deviation = gradient
    torch.cat(pieces[::-1], dim=1, out=by_mean)
    torch.mul(by_mean, shift, out=by_log_deviation).add_(variance, alpha=precision).sub_(1)
    by_mean.add_(mean, alpha=precision)
    return loss, gradient


def _train(inputs: Tensor, outputs: Tensor, generator: torch.Generator) -> tuple[Array, ...]:
    """Adam with a decaying rate and early stopping: the means, deviations and step counts.

    Open: the batch stops as one, when its summed loss stalls. The result is the mean of the last
    steps, because a rate of 0.05 keeps shaking weights whose prior deviation is only 0.1.
    """
    count = _weight_count(layer_sizes(inputs.shape[1], outputs.shape[1]))
    posterior = inputs.new_full((2, len(inputs), count), math.log(FIRST_DEVIATION))
    posterior[0] = PRIOR_DEVIATION * torch.randn(count, generator=generator, dtype=inputs.dtype)
    momentum, energy = torch.zeros_like(posterior), torch.zeros_like(posterior)
    step, previous = 0, math.inf
    while step < MOST_STEPS:
        total, window_loss = torch.zeros_like(posterior), 0.0
        for draw in torch.randn(WINDOW, count, generator=generator, dtype=inputs.dtype):
            loss, gradient = loss_gradient(posterior, draw, inputs, outputs)
            rate, step = LEARNING_RATE * DECAY**step, step + 1
            momentum.lerp_(gradient, 1 - BETAS[0])
            energy.lerp_(gradient.mul_(gradient), 1 - BETAS[1])
            rate *= math.sqrt(1 - BETAS[1] ** step) / (1 - BETAS[0] ** step)
            posterior.addcmul_(momentum, energy.add(1e-16).rsqrt_(), value=-rate)
            total += posterior
            window_loss += float(loss)
        if window_loss > (1 - TOLERANCE) * previous:
            break
        previous = window_loss
    mean, log_deviation = total / WINDOW
    return mean.numpy(), log_deviation.exp().numpy(), np.full(len(inputs), step)


def _forward(layers: list[tuple[Tensor, Tensor]], inputs: Tensor) -> list[Tensor]:
    """The inputs, both hidden layers' activations (open: ReLU), and the linear outputs."""
    activations = [inputs]
    for index, (weights, biases) in enumerate(layers, 1):
        summed = torch.bmm(weights, activations[-1]).add_(biases)
        activations.append(summed.relu_() if index < len(layers) else summed)
    return activations


def _layers(rows: Tensor, sizes: tuple[int, ...]) -> list[tuple[Tensor, Tensor]]:
    """Views of ``rows (B, P)`` as each layer's weights ``(B, out, in)`` and biases."""
    shapes = [(out, width) for size, out in itertools.pairwise(sizes) for width in (size, 1)]
    pieces = rows.split_with_sizes([out * width for out, width in shapes], dim=1)
    views = [piece.view(-1, *shape) for piece, shape in zip(pieces, shapes, strict=True)]
    return list(zip(views[::2], views[1::2], strict=True))


def _weight_count(sizes: tuple[int, ...]) -> int:
    return sum((size + 1) * out for size, out in itertools.pairwise(sizes))


def _squared_norm(values: Tensor) -> Tensor:
    return torch.dot(values.view(-1), values.view(-1))


def _columns(values: Array) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values.swapaxes(1, 2), dtype=np.float32))
