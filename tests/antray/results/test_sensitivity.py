"""The sensitivity table against finite differences."""

import json

import numpy as np
import pytest

import antray
from antray.core import Proposal, Response
from antray.results.sensitivity import sensitivity

PATCH = """
variables:
  length: [24, 34]
  inset: {range: [4, 13], step: 0.05}
  width: {values: [36, 38, 40]}
simulator: {kind: python, function: "model.py:simulate"}
goals:
  - {response: s11, band: [2.42 GHz, 2.48 GHz], max: -10}
  - {response: gain, min: 5}
"""


def patch(design):
    hertz, length = np.linspace(2.3e9, 2.6e9, 31), design["length"]
    ratio = hertz / 2.45e9 * length / 29
    resistance = 8400 / design["width"] * np.cos(np.pi * design["inset"] / length) ** 2
    z = resistance / (1 + 18j * (ratio - 1 / ratio))
    return Response.of(hertz, {"s11": (z - 50) / (z + 50), "gain": design["width"] / 8})


def table_and_truth(problem, solve, centre, spread, count, seed):
    """For ``count`` designs within ``spread`` of the ranges around ``centre``."""

    def evaluate(design):
        return problem.evaluate(Proposal(design), solve(design))

    space, rng = problem.space, np.random.default_rng(seed)
    box = np.clip([space.point(centre) - spread, space.point(centre) + spread], 0, 1)
    known = [evaluate(centre), *(evaluate(space.design(x)) for x in space.sample(count, rng, *box))]
    if (found := sensitivity(problem, known, centre)) is None:
        return None, None
    truth = np.full((len(found.variables), len(problem.goals), 2), np.nan)
    for row, variable in enumerate(found.variables):
        for side, value in enumerate(found.values[row]):
            if value is not None:
                values = evaluate(centre | {variable.name: value}).values
                truth[row, :, side] = problem.signs * np.subtract(known[0].values, values)
    return found, truth[:, [problem.goals.index(goal) for goal in found.targets]]


def check(found, truth):
    """The signs are right, and a zero is small; returns the relative errors."""
    shown = np.nan_to_num(found.changes) != 0
    assert np.all(found.changes[shown] * truth[shown] > 0)
    largest = np.nanmax(np.abs(truth), axis=(0, 2), keepdims=True)
    assert np.all((np.abs(truth) < 0.2 * largest)[found.changes == 0])
    return np.abs(found.changes[shown] / truth[shown] - 1)


@pytest.fixture
def problem(write_study):
    return antray.load_study(write_study(PATCH, model_py="def simulate(d): ...")).problem()


def test_at_a_centred_resonance_both_directions_do_harm(problem):
    centre = {"length": 29.0, "inset": 9.75, "width": 40}
    found, truth = table_and_truth(problem, patch, centre, np.array([0.1, 0.1, 1]), 25, seed=0)
    assert check(found, truth).max() < 0.2
    assert found.values == [pytest.approx((28.9, 29.1)), pytest.approx((9.65, 9.85)), (38, None)]
    assert np.all(found.changes[0, 0] < 0)
    assert found.changes[2, 1] == pytest.approx([-0.25, np.nan], rel=0.01, nan_ok=True)


@pytest.mark.parametrize("count", [4, 6, 8, 12])
def test_few_designs_far_apart_give_fewer_cells_and_no_wrong_sign(problem, count):
    for seed in range(3):
        centre = {"length": 28.8 + 0.2 * seed, "inset": 9.0, "width": 38}
        found, truth = table_and_truth(problem, patch, centre, 1, count, seed)
        assert (found is None) == (count == 4)
        if found:
            check(found, truth)


def test_a_variable_in_which_no_design_differs_is_left_out(problem):
    centre = {"length": 29.0, "inset": 9.0, "width": 38}
    found, _ = table_and_truth(problem, patch, centre, np.array([0.1, 0, 0]), 12, seed=0)
    assert [variable.name for variable in found.variables] == ["length"]


@pytest.mark.slow
def test_a_yagi_in_nec(tmp_path):
    study = antray.load_study("yagi6")
    centre = json.loads(study.path.with_suffix(".design.json").read_text())
    found, truth = table_and_truth(
        study.problem(), lambda d: study.simulator.simulate(d, tmp_path), centre, 0.04, 45, seed=0
    )
    errors = check(found, truth)
    assert len(errors) >= 25 and np.median(errors) < 0.15
