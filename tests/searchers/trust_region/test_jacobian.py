import math

import numpy as np
import pytest

from antray.core import Curve, Goal, Measure, Space, Variable
from searchers.numerics.trust_region.jacobian import (
    LinearModel,
    alignment_threshold,
    neighbours,
    shrunk_threshold,
)


@pytest.mark.parametrize("dimension", [2, 6, 13, 45])
@pytest.mark.parametrize("percent", [66, 90, 98])
def test_the_quantile_is_what_equation_8_finds_by_sampling(percent, dimension):
    steps = np.random.default_rng(0).normal(size=(20_000, dimension))
    factors = np.abs(steps) / np.linalg.norm(steps, axis=1, keepdims=True)
    share = np.mean(factors >= alignment_threshold(percent, dimension))
    assert 100 * share == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("dimension", [1, 7])
def test_the_ends_of_the_sweep_are_the_reference_and_pure_broyden(dimension):
    assert shrunk_threshold(alignment_threshold(0, dimension), 1e-4, 0.01, 1e-3) > 1
    assert alignment_threshold(100, dimension) == 0


def test_the_threshold_shrinks_with_the_logarithm_of_the_region():
    sizes = [0.5, 0.1, 0.01, 0.001, 1e-5]
    found = [shrunk_threshold(0.4, size, 0.1, 1e-3) for size in sizes]
    assert found == pytest.approx([0.4, 0.4, 0.2, 0, 0])


def test_differences_and_a_selective_update_follow_equation_5(bench):
    def s11(x, y, z):
        return np.array([x * y + 1j * z**2, np.exp(1j * x) * z]) / 4

    case = bench(
        [Variable(name, 0, 1) for name in "xyz"],
        lambda **design: {"s11": s11(**design)},
        [Goal("match", Measure(Curve("s11")), -10, 1)],
        frequency=[1e9, 2e9],
    )
    problem, x, h = case.problem(), np.array([0.3, 0.5, 0.7]), np.array([0.1, 0.01, -0.2])
    model = LinearModel(case.evaluate(problem, x))
    for column in range(3):
        model.set_difference(column, case.evaluate(problem, x - 1e-6 * np.eye(3)[column]))
    turn = np.exp(0.3j)
    exact = np.array([[0.5, 0.3, 1.4j], [0.7j * turn, 0, turn]]) / 4
    np.testing.assert_allclose(model.curves.weights["s11"].T, exact, atol=1e-5)

    model.update_by_broyden(case.evaluate(problem, x + h), np.array([True, False, True]))
    expected = exact + np.outer(s11(*(x + h)) - s11(*x) - exact @ h, h) / (h @ h)
    expected[:, 1] = exact[:, 1]
    np.testing.assert_allclose(model.curves.weights["s11"].T, expected, atol=1e-5)


def test_a_difference_is_never_less_than_a_step_and_turns_back_at_a_bound():
    space = Space([Variable("x", 0, 10, step=2), Variable("n", 1, 1000, step=1, log=True)])
    point = space.point({"x": 10, "n": 1})
    assert [space.design(p)["x"] for p in neighbours(space, point, 0, 0.02)] == [8]
    assert [space.design(p)["n"] for p in neighbours(space, point, 1, 0.02)] == [2]
    point = space.point({"x": 4, "n": 100})
    found = [space.design(p)["n"] for p in neighbours(space, point, 1, math.log(2, 1000))]
    assert found == [200, 50]
