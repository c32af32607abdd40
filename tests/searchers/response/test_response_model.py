"""The mathematics of the surrogate, against GPyTorch and finite differences."""

import numpy as np
import pytest

from antray.core import Curve, Goal, Measure, Problem, Proposal, Response, Space, Variable
from antray.estimation import gp
from antray.estimation.warps import warp_for
from searchers.response.failures import FailureModel
from searchers.response.merit import violation
from searchers.response.surrogate import Part, Surrogate, key_frequencies, split_response


def sample(d, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-0.5, 0.5, (18, d))
    outputs = np.sin(points @ rng.normal(size=(d, 3)) * 3)
    theta = gp.default_theta(points)
    theta[-1] = -5
    return points, outputs - outputs.mean(axis=0), theta + 0.3 * rng.normal(size=len(theta))


def oracle(theta, points, column):
    """The same process in GPyTorch, on inputs that are already scaled and sheared."""
    import gpytorch
    import torch

    class Model(gpytorch.models.ExactGP):
        def forward(self, z):
            mean = torch.zeros(len(z), dtype=z.dtype)
            return gpytorch.distributions.MultivariateNormal(mean, self.kernel(z))

    z = torch.tensor(points @ gp.metric(theta, points.shape[1]))
    model = Model(z, torch.tensor(column), gpytorch.likelihoods.GaussianLikelihood())
    kernels = gpytorch.kernels
    smooth, linear, constant = (
        kernels.MaternKernel(),
        kernels.LinearKernel(),
        kernels.ConstantKernel(),
    )
    model.kernel = smooth + linear + constant
    model.double()
    linear.variance, model.likelihood.noise = torch.tensor(np.exp(theta[-2:]))
    smooth.lengthscale, constant.constant = torch.tensor([1.0, gp.OFFSET], dtype=torch.double)
    return model, z


@pytest.mark.parametrize("d", [1, 4, 15])
def test_the_posterior_is_gpytorchs(d):
    import torch

    points, outputs, theta = sample(d)
    queries = sample(d, seed=1)[0]
    posterior = gp.Posterior(theta, points)
    weights, deviation = posterior.at(queries)
    model, _ = oracle(theta, points, outputs[:, 0])
    expected = model.eval()(torch.tensor(queries @ gp.metric(theta, d)))
    mean = weights @ posterior.whitened(outputs)[:, 0]
    np.testing.assert_allclose(mean, expected.mean.detach(), atol=1e-6)
    np.testing.assert_allclose(deviation, expected.stddev.detach(), atol=1e-6)


def test_the_likelihood_is_gpytorchs_with_the_variance_profiled_out():
    points, outputs, theta = sample(4)
    model, z = oracle(theta, points, outputs[:, 0])
    covariance = model.likelihood(model(z)).lazy_covariance_matrix
    parts = covariance.inv_quad_logdet(model.train_targets[:, None], logdet=True)
    energy, log_determinant = (part.item() for part in parts)
    expected = ((len(points) - 1) * np.log(energy) + log_determinant) / 2
    assert gp.negative_log_likelihood(theta, points, outputs[:, :1])[0] == pytest.approx(expected)


@pytest.mark.parametrize("d", [1, 4, 15])
def test_the_likelihoods_gradient(d):
    points, outputs, theta = sample(d)

    def value(theta):
        return gp.negative_log_likelihood(theta, points, outputs)[0]

    steps = 1e-5 * np.eye(len(theta))
    expected = [(value(theta + step) - value(theta - step)) / 2e-5 for step in steps]
    found = gp.negative_log_likelihood(theta, points, outputs)[1]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_fitting_finds_the_variable_that_matters():
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 5))
    theta = gp.fit(gp.default_theta(points), points, np.sin(8 * points[:, 2:3]), 1, 50)
    sensitivity = np.linalg.norm(gp.metric(theta, 5), axis=1)
    assert sensitivity[2] > 4 * np.delete(sensitivity, 2).max()


def test_a_pending_point_lowers_the_deviation_and_leaves_the_mean():
    points, _, theta = sample(4)
    pending = np.full((1, 4), 0.6)
    before, after = (gp.Posterior(theta, points, p).at(pending) for p in (None, pending))
    np.testing.assert_allclose(after[0], before[0], atol=1e-9)
    assert after[1] < 0.25 * before[1]


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("s11", 0.6 + 0.7j),
        ("s21", 0.1j),
        ("s11", 0.9),
        ("gain.rhcp", 9),
        ("sidelobe", 30),
        ("x", -4e6),
    ],
)
def test_every_warp_inverts_and_knows_its_jacobian(name, scale):
    curves = scale * np.random.default_rng(0).uniform(0.1, 1, (9, 3))
    warp, step = warp_for(name, curves), 1e-7 * abs(scale)
    offsets = []
    for option in warp.options[:, None]:
        warped, log_slope = warp.forward(curves, option)
        np.testing.assert_allclose(warp.inverse(warped, option), curves, rtol=1e-9)
        slope = np.abs(warp.forward(curves + step, option)[0] - warped) / step
        offsets.append((1 + np.iscomplexobj(curves)) * np.log(slope) - log_slope)
    assert np.ptp(offsets, axis=(0, 1)).max() < 1e-3  # a constant does not affect the choice


def test_a_resonance_is_predicted_better_as_an_impedance():
    def reflection(points):
        impedance = 1 + points[:, :1] + 12j * (points[:, 1:] + np.array([-0.02, 0.02]))
        return (impedance - 1) / (impedance + 1)

    points, queries = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 20, 2))
    data, errors = Response(np.array([1.0, 2.0]), {"s11": reflection(points)}), []
    for warped in (True, False):
        surrogate = Surrogate([Part("s11", 1, 2, "s11")], points, data, {}, warped)
        surrogate.fit(30)
        surrogate.condition()
        errors.append(np.abs(surrogate.predict(queries).curves["s11"] - reflection(queries)).mean())
    assert errors[0] < errors[1] / 2


def scored_problem(goals, response):
    problem = Problem(Space([Variable("x", 0, 1)]), goals)
    return problem, problem.evaluate(Proposal({"x": 0.5}), response).response


def test_separate_bands_get_separate_kernels_and_overlapping_ones_share():
    bands = [(1e9, 3e9), (2e9, 4e9), (7e9, 9e9)]
    goals = [Goal(str(band), Measure(Curve("s11"), band), -10, 1) for band in bands]
    problem, _ = scored_problem(goals, Response.of(np.arange(1, 11) * 1e9, {"s11": 0.5}))
    assert split_response(problem, shared=False) == [
        Part("s11", 1e9, 4e9, "s11"),
        Part("s11", 7e9, 9e9, "s11.band2"),
    ]


def test_a_curve_that_covers_less_of_the_sweep_is_modelled_where_it_is_known():
    hertz = np.arange(1, 7) * 1e9
    gain = np.array([np.nan, 1, 2, 3, np.nan, np.nan])
    goals = [Goal(name, Measure(Curve(name)), -10, 1) for name in ("s11", "gain")]
    problem, _ = scored_problem(goals, Response(hertz, {"s11": np.full(6, 0.5j), "gain": gain}))
    assert split_response(problem, shared=False)[1] == Part("gain", 2e9, 4e9, "gain")


def test_key_frequencies_hold_the_bands_ends_and_the_worst_peak():
    s11 = np.full(1001, 0.1)
    s11[517] = 0.9
    goals = [Goal("match", Measure(Curve("s11")), -10, 1)]
    problem, response = scored_problem(goals, Response.of(np.arange(1001) + 1e3, {"s11": s11}))
    chosen = key_frequencies(problem, response)
    assert {0, 517, 1000} <= set(chosen) and len(chosen) < 40


def test_the_smooth_violation_is_zero_for_the_same_responses_as_the_studys():
    goals = [
        Goal("low", Measure(Curve("gain")), 1.5, 1, 3),
        Goal("flat", Measure(Curve("gain"), summary="ripple"), 2.5, 1),
        Goal("dips", Measure(Curve("s11"), summary="resonances"), 1, -1),
    ]
    problem, rng = Problem(Space([Variable("x", 0, 1)]), goals), np.random.default_rng(0)
    batch = Response(
        np.arange(6.0), {"gain": rng.normal(size=(200, 6)), "s11": rng.random((200, 6))}
    )
    expected = problem.violation(problem.values(batch))
    assert 20 < (expected == 0).sum() < 180
    np.testing.assert_allclose(violation(problem, batch, smooth=False), expected)
    np.testing.assert_array_equal(violation(problem, batch, smooth=True) == 0, expected == 0)


def test_the_failure_model_carries_a_border_beyond_the_designs_seen():
    points, queries = np.random.default_rng(0).random((2, 60, 5))
    model = FailureModel(points, points[:, 0] > 0.6)
    clear = np.abs(queries[:, 0] - 0.6) > 0.1
    expects_failure = model.log_success(queries) < np.log(0.5)
    np.testing.assert_array_equal(expects_failure[clear], queries[clear, 0] > 0.6)
