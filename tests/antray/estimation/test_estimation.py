"""The mathematics behind checks, yield and noise, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from antray.core import Curve, Goal, Measure, Problem, Proposal, Response, Space, Variable
from antray.estimation import gp, noise
from antray.estimation.forecast import Forecast, Pair
from antray.estimation.margins import allowance, relative, room_for
from antray.estimation.nearby import NearbyEstimator
from antray.estimation.scatter import Scatter

S11 = Goal("s11", Measure(Curve("s11")), -10, 1)


def problem_of(dimension, goal=S11):
    return Problem(Space([Variable(f"x{i}", 0, 1) for i in range(dimension)]), [goal])


def scored(problem, point, response):
    return problem.evaluate(Proposal(problem.space.design(np.array(point))), response)


def resonator(point, points, shift=1.0, loss=0.0):
    f, tuned = np.linspace(0.95e9, 1.05e9, points), shift * (0.97e9 + 0.06e9 * point[0])
    z = 30 + 40 * point[1] + 400j * (f / tuned - tuned / f)
    return Response(f, {"s11": (z - 50) / (z + 50) + loss})


def forecast(points, fine):
    problem = problem_of(len(points[0]))
    pairs = [
        Pair(np.array(p), resonator(p, 21), scored(problem, p, fine(p)).response) for p in points
    ]
    return Forecast(problem.layout, pairs)


def test_one_check_teaches_a_shift_in_frequency():
    model, other = forecast([[0.5, 0.5]], lambda p: resonator(p, 81, 1.02)), np.array([0.2, 0.8])
    assert model.stretches["s11"] == pytest.approx(1.02, abs=3e-4)
    expected = model(other, resonator(other, 21)).curves["s11"]
    assert np.abs(expected - resonator(other, 81, 1.02).curves["s11"]).max() < 0.02


def test_the_forecast_is_exact_at_each_check_and_finds_the_dimension_that_its_error_hangs_on():
    def fine(point):
        return resonator(point, 21, loss=0.1 * point[2])

    points = 0.3 + 0.2 * np.random.default_rng(0).random((5, 4))
    model, beyond = forecast(points, fine), np.array([0.4, 0.4, 0.9, 0.4])
    for point, error in [*((point, 1e-9) for point in points), (beyond, 0.005)]:
        expected = model(point, resonator(point, 21)).curves["s11"]
        assert expected == pytest.approx(fine(point).curves["s11"], abs=error)


@pytest.mark.parametrize("count", [1, 3])
def test_margins_are_the_normal_quantiles_of_the_limits_that_are_near(count):
    moves = np.random.default_rng(0).normal(size=(40_000, count + 1)) * 0.5
    nominal = np.array([0.0] * count + [-10.0])
    (room,) = room_for(0.9, [nominal], [nominal + moves])
    assert room == pytest.approx(0.5 * norm.ppf(0.9 ** (1 / count)), rel=0.04)


def test_room_in_amplitude_becomes_a_limit_in_decibels():
    assert allowance(S11, np.array(0.5)) == pytest.approx(6.0206, abs=1e-4)
    assert relative(S11, -allowance(S11, np.array(0.2))) == pytest.approx(-0.2)


def test_the_joint_covariance_has_the_posteriors_deviations():
    points = np.random.default_rng(0).random((12, 3))
    posterior = gp.Posterior(gp.default_theta(points), points[:8])
    assert posterior.joint(points[8:]).diagonal() == pytest.approx(posterior.at(points[8:])[1] ** 2)


def estimator(count):
    """A level that is the sum of four variables, 0.02 inside its limit at the centre."""
    problem = problem_of(4, Goal("level", Measure(Curve("level")), 2.02, 1))
    points = 0.5 + np.vstack([np.zeros(4), np.random.default_rng(1).uniform(-0.2, 0.2, (count, 4))])
    centre, *others = (
        scored(problem, p, Response(np.array([1e9]), {"level": p.sum(keepdims=True)}))
        for p in points
    )
    scatter = Scatter(centre.design, dict.fromkeys(centre.design, 0.02), "uniform", 0)
    return NearbyEstimator(scatter, problem, centre, others, np.zeros(1), 0.9)


def test_the_yield_is_that_of_a_sum_of_uniform_errors():
    exact = (2.5**4 - 4 * 1.5**4 + 6 * 0.5**4) / 24  # Irwin and Hall's distribution
    few, many = estimator(4).figures, estimator(30).figures
    assert many["estimate"] == pytest.approx(exact, abs=0.02)
    assert few["low"] < exact < few["high"]
    assert many["high"] - many["low"] < (few["high"] - few["low"]) / 2


def test_designs_that_leave_a_variable_untried_give_no_yield():
    assert estimator(3).figures == {"estimate": 0, "low": 0, "high": 1}


def test_noise_is_pooled_over_designs_and_a_nudges_own_effect_is_none():
    rng, problem, spread = np.random.default_rng(0), problem_of(1), np.array([10.0])
    groups = [level + 0.05 * rng.normal(size=(5, 1)) for level in rng.uniform(-20, -5, 200)]
    assert noise.measured(problem, groups, spread) == pytest.approx(0.05, rel=0.06)
    assert noise.measured(problem, [np.array([[-10.0], [-10.0002]])], spread) == 0


@pytest.mark.parametrize(("size", "verdict"), [(0, False), (0.02, True)])
def test_a_surrogate_sees_the_noise_of_single_numbers(size, verdict):
    rng, problem = np.random.default_rng(0), problem_of(2)
    points = np.vstack([[0.5, 0.5], rng.random((40, 2))])
    levels = (0.308 + 0.3 * (points[:, 0] - 0.5) + 0.2 * (points[:, 1] - 0.5) ** 2)[:, None]
    levels[1:] *= 1 + size * rng.normal(size=(40, 1))
    responses = (Response(np.array([1e9]), {"s11": level + 0j}) for level in levels)
    designs = [scored(problem, *design) for design in zip(points, responses, strict=True)]
    assert noise.suspected(problem, np.array(designs[0].values), designs) is verdict
