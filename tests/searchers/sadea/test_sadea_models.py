"""The three surrogates, each against an independent implementation."""

import math

import gpytorch
import numpy as np
import pytest
import torch
from scipy.interpolate import RBFInterpolator

from searchers.sadea import bnn, kriging, reference_gp
from searchers.sadea.batch import Standardiser, batches
from searchers.sadea.bnn import NetworkBatch
from searchers.sadea.kriging import KrigingBatch
from searchers.sadea.rbf import CubicRBF


def function(x):
    """Two outputs on very different scales; neither reads the third variable."""
    wave = np.sin(3 * x[..., 0]) + x[..., 1] ** 2
    return np.stack([wave, 500 + 40 * (x[..., 1] - x[..., 0])], axis=-1)


def data(sets=2, size=24, seed=0):
    x = np.random.default_rng(seed).random((sets, size, 3))
    return x, function(x)


def prior_start():
    return np.tile(kriging.prior(3)[0], (2, 1))


def fit(kind, x, y):
    if kind == "gp":
        return KrigingBatch.fit(x, y, np.tile(kriging.prior(x.shape[2])[0], (y.shape[2], 1)))
    if kind == "bnn":
        return NetworkBatch.fit(x, y, np.random.default_rng(0))
    return CubicRBF.fit(x[0], y[0])


def gpytorch_twin(inputs, outputs, hyperparameters):
    """GPyTorch's GP with the same hyperparameters, at the mean and variance of SB (4) and (6)."""
    system = kriging._System(*map(torch.tensor, (hyperparameters, inputs[None], outputs.T)))
    twin = reference_gp.build(inputs, outputs, hyperparameters)
    twin.mean_module.constant = system.mu[:, 0]
    twin.covar_module.outputscale = system.variance[:, 0]
    twin.likelihood.noise = system.variance * system.nugget
    return system, twin


@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_gradient_is_gpytorchs(seed):
    x, y = data(1, seed=seed)
    hyperparameters = np.random.default_rng(seed).normal([0, 0, 0, -4], 1, (1, 4))
    system, twin = gpytorch_twin(x[0], y[0, :, :1], hyperparameters)
    marginal = twin.likelihood(twin(*twin.train_inputs))
    marginal.log_prob(twin.train_targets).sum().backward()
    by_theta = -twin.covar_module.base_kernel.raw_lengthscale.grad[0, 0] / 2
    by_nugget = twin.likelihood.raw_noise.grad[0]
    np.testing.assert_allclose(system.gradient()[0], torch.cat([by_theta, by_nugget]), rtol=1e-6)
    # The closed forms of the mean and the variance are where the likelihood is level.
    assert float(twin.mean_module.raw_constant.grad) == pytest.approx(0, abs=1e-7)
    by_variance = twin.covar_module.raw_outputscale.grad + by_nugget
    assert float(by_variance) == pytest.approx(0, abs=1e-7)


def test_ordinary_kriging_is_gpytorchs_gp_with_an_unknown_constant():
    x, y = data()
    model, points = fit("gp", x, y), 2 * data(size=5, seed=1)[0]
    mean, deviation = model.predict(points)
    for index, output in np.ndindex(2, 2):
        scale, hyperparameters = (
            Standardiser.of_inputs(x[index]),
            model.hyperparameters[index, [output]],
        )
        system, twin = gpytorch_twin(scale.apply(x[index]), y[index][:, [output]], hyperparameters)
        vague = gpytorch.kernels.ConstantKernel().double()
        vague.constant = 1e6 * system.variance[0, 0]
        twin.covar_module += vague
        expected = twin.posterior(torch.tensor(scale.apply(points[index])))
        np.testing.assert_allclose(mean[index, :, output], expected.mean.detach().ravel(), 1e-4)
        np.testing.assert_allclose(
            deviation[index, :, output] ** 2, expected.variance.detach().ravel(), 1e-3
        )


def test_botorch_and_the_batched_steps_both_find_the_idle_variable():
    x, y = data(1)
    by_botorch = reference_gp.fit_hyperparameters(x[0], y[0], prior_start())
    by_steps = KrigingBatch.fit(x, y, prior_start()).hyperparameters[0]
    for found in (by_botorch, by_steps):
        assert found[0, 2] < found[0, :2].min() - 1


def test_a_constant_output_keeps_its_starting_hyperparameters():
    x, y = data(1)
    y[..., 0] = 7
    found = reference_gp.fit_hyperparameters(x[0], y[0], prior_start())
    assert np.array_equal(found[0], prior_start()[0])
    assert not np.allclose(found[1], prior_start()[1])


def test_the_networks_loss_and_gradient_are_those_of_autograd():
    generator = torch.Generator().manual_seed(0)

    def normal(*shape):
        return torch.randn(*shape, generator=generator, dtype=torch.float64)

    shapes = [(6, 3), (6,), (4, 6), (4,), (2, 4), (2,)]  # layers d, 2d, max(d, 2m), m
    counts = [math.prod(shape) for shape in shapes]
    posterior = torch.stack([0.5 * normal(2, sum(counts)), normal(2, sum(counts)) - 3])
    draw, inputs, outputs = normal(sum(counts)), normal(2, 3, 9), normal(2, 2, 9)
    loss, gradient = bnn.loss_gradient(posterior, draw, inputs, outputs)

    distribution, linear = torch.distributions.Normal, torch.nn.functional.linear
    mean, log_deviation = posterior.requires_grad_()
    prior = distribution(0, torch.tensor(0.1, dtype=torch.float64))
    expected = torch.distributions.kl_divergence(distribution(mean, log_deviation.exp()), prior)
    expected = expected.sum()
    for weights, x, y in zip(mean + log_deviation.exp() * draw, inputs, outputs, strict=True):
        w = [piece.view(shape) for piece, shape in zip(weights.split(counts), shapes, strict=True)]
        predicted = linear(linear(linear(x.T, *w[:2]).relu(), *w[2:4]).relu(), *w[4:])
        likelihood = distribution(predicted, bnn.NOISE)
        expected = expected - (likelihood.log_prob(y.T) - likelihood.log_prob(predicted)).sum()
    expected.backward()
    assert float(loss) == pytest.approx(expected.item())
    np.testing.assert_allclose(gradient, posterior.grad, rtol=1e-8, atol=1e-8)


def test_each_network_learns_its_own_set_and_training_stops_early():
    x, y = data(size=60)
    y[1] *= -1
    model, points = fit("bnn", x, y), 0.1 + 0.8 * data(size=30, seed=1)[0]
    mean, deviation = model.predict(points)
    error = np.abs(mean - function(points) * [[[1]], [[-1]]]).mean(axis=1)
    assert np.all(error < 0.25 * y.std(axis=1))
    assert np.all(model.predict(points + 4)[1].mean(axis=1) > deviation.mean(axis=1))
    assert model.steps.max() < bnn.MOST_STEPS


def test_the_rbf_is_scipys():
    x, y = data(1)
    points, scale = data(1, seed=1)[0], Standardiser.of_inputs(x[0])
    oracle = RBFInterpolator(scale.apply(x[0]), y[0], kernel="cubic", degree=1)
    np.testing.assert_allclose(
        fit("rbf", x, y).predict(points)[0][0], oracle(scale.apply(points[0]))
    )


@pytest.mark.parametrize("kind", ["gp", "bnn", "rbf"])
def test_awkward_data_gives_finite_predictions(kind):
    x, y = data(1, 8)
    x[..., 2], x[:, 1] = 0.5, x[:, 0]
    y = np.dstack([1e200 * y[..., 0], 1e-200 * y[..., 1], np.full((1, 8), 0.3)])
    for rows in (slice(None), slice(3)):
        mean, deviation = fit(kind, x[:, rows], y[:, rows]).predict(data(1, seed=1)[0])
        assert np.isfinite(mean).all() and np.isfinite(deviation).all()
        assert np.all(mean[..., 2] == 0.3) and np.all(deviation[..., 2] == 0)


def test_splitting_a_batch_to_save_memory_changes_no_gp(monkeypatch):
    x, y = data(5)
    whole = fit("gp", x, y).predict(x + 0.1)
    monkeypatch.setattr(kriging, "_BATCH_NUMBERS", 2000)
    np.testing.assert_allclose(fit("gp", x, y).predict(x + 0.1), whole, rtol=1e-6)


@pytest.mark.parametrize(("count", "most"), [(1, 1), (7, 1), (7, 25), (7, 1000)])
def test_batches_cover_every_item_once(count, most):
    assert [i for part in batches(count, 10, most) for i in range(count)[part]] == [*range(count)]
