"""A band is judged over all of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import antray
from antray.core import (
    Curve,
    Goal,
    InputError,
    Measure,
    Problem,
    Proposal,
    Response,
    SimulationError,
    Space,
    Variable,
)


def judge(band, frequency, s11, limit=-10, declared=None):
    goal = Goal("match", Measure(Curve("s11"), band), limit, 1)
    problem = Problem(Space([Variable("x", 0, 1)]), [goal], frequency_hz=declared)
    return problem.evaluate(Proposal({"x": 0.5}), Response.of(frequency, {"s11": s11}))


def resonator(f):
    z = 1 + 19j * (f / 2.45e9 - 2.45e9 / f)
    return (z - 1) / (z + 1)


def test_both_ends_count_when_they_lie_between_samples():
    result = judge((1.5e9, 2.25e9), [1e9, 2e9, 3e9], [0.41, 0.01, 0.41], limit=-20)
    assert result.values == pytest.approx([20 * np.log10(0.21)])
    assert result.response.frequency_hz.tolist() == [1.5e9, 2e9, 2.25e9]


def test_a_turning_phase_invents_no_match():
    f = np.linspace(2e9, 3e9, 11)
    result = judge((2.44e9, 2.46e9), f, 0.6 * np.exp(-2j * np.pi * f * 4e-9))
    assert result.values == pytest.approx([-4.437], abs=1e-3)
    assert "too coarse" in result.warnings[0]


@pytest.mark.slow
@given(st.integers(0, 1000))
def test_an_interpolated_magnitude_lies_between_its_neighbours(seed):
    rng = np.random.default_rng(seed)
    s11 = rng.random(2) * np.exp(7j * rng.random(2))
    between = np.abs(Response.of([1, 2], {"s11": s11}).at(np.linspace(1, 2, 9)).curves["s11"])
    assert between == pytest.approx(np.linspace(*np.abs(s11), 9))


def test_a_spot_frequency_in_a_fine_sweep_is_accurate_and_not_doubted():
    f = np.linspace(2.01e9, 3.01e9, 51)
    result = judge((2.44e9, 2.44e9), f, resonator(f))
    assert result.values == pytest.approx([20 * np.log10(abs(resonator(2.44e9)))], abs=0.1)
    assert not result.warnings


def test_an_end_that_interpolation_only_just_passes_is_doubted():
    f = np.array([2.35e9, 2.45e9, 2.55e9])
    result = judge((2.405e9, 2.45e9), f, np.abs(resonator(f)) + 1e-3, limit=-11)
    assert result.goals_met and abs(resonator(2.405e9)) > 10 ** (-11 / 20)
    assert "too coarse" in result.warnings[0]


@pytest.mark.parametrize("low", [[2.4e9, 2.45e9, 2.5e9], [2.4e9, 2.5e9]])
def test_a_band_over_a_gap_is_refused(low):
    with pytest.raises(SimulationError, match="outside the simulated"):
        judge((2.4e9, 5.2e9), [*low, *np.add(low, 2.7e9)], 0.1)


def test_the_ends_that_a_solver_adds_make_no_gap():
    assert judge((144.1e6, 147.9e6), [144e6, 144.1e6, 147.9e6, 148e6], 0.1).goals_met


def test_a_peak_between_the_declared_frequencies_counts():
    declared = np.array([1e9, 2e9])
    assert not judge((1e9, 2e9), [1e9, 1.5e9, 2e9], [0.1, 0.5, 0.1], declared=declared).goals_met


def test_a_band_between_two_declared_sweeps_is_refused_at_once(write_study):
    text = """
        variables: {x: [0, 1]}
        simulator:
          kind: python
          function: model.py:simulate
          frequencies: [{band: [2.4 GHz, 2.5 GHz], points: 3}, {band: [5 GHz, 5.2 GHz], points: 3}]
        goals:
          - {response: s11, band: [2.4 GHz, 5.2 GHz], max: -10}
    """
    with pytest.raises(InputError, match=r"line 7.*outside the simulated"):
        antray.load_study(write_study(text, model_py="def simulate(design): ..."))


@pytest.mark.parametrize(
    ("band", "gigahertz", "step"),
    [
        ((3e9, 4e9), [2.4, 5.2], "2.4-5.2 GHz"),
        ((3.5e9, 3.5e9), [2.4, 5.2], "2.4-5.2 GHz"),
        ((2.4e9, 5.2e9), [2.4, 2.5, 5.2], "2.5-5.2 GHz"),
        ((2.4e9, 5.2e9), [2.4, 2.45, 2.5, 3.5, 5.1, 5.15, 5.2], "2.5-3.5 GHz"),
        ((2.4e9, 2.5e9), [0.9, 2.4, 2.5, 5.2], None),
        ((2.4e9, 2.4e9), [0.9, 2.4, 5.2], None),
        ((0, 3e9), np.linspace(0, 3, 31), None),
    ],
)
def test_a_wide_step_that_is_no_gap_is_doubted(band, gigahertz, step):
    warnings = judge(band, np.multiply(gigahertz, 1e9), 0.1).warnings
    assert [step in text for text in warnings] == [True] * bool(step)


@pytest.mark.parametrize(("points", "met", "doubted"), [(3, True, True), (201, False, False)])
def test_a_bandwidth_that_only_interpolation_gives_is_doubted(write_study, points, met, doubted):
    text = """
        variables: {x: [0, 1]}
        simulator: {kind: python, function: "model.py:simulate"}
        goals: [{response: bandwidth, of: s11, below: -10, min: 95 MHz}]
    """
    problem = antray.load_study(write_study(text, model_py="def simulate(design): ...")).problem()
    f = np.linspace(2.35e9, 2.55e9, points)  # the resonator's width is 86 MHz
    result = problem.evaluate(Proposal({"x": 0.5}), Response.of(f, {"s11": resonator(f) + 1e-3}))
    assert (result.goals_met, "too coarse" in "".join(result.warnings)) == (met, doubted)


def test_a_band_that_is_written_as_zeros_is_no_match():
    with pytest.raises(SimulationError, match="exactly 0 throughout a goal's band"):
        judge((2.5e9, 2.6e9), [2.3e9, 2.4e9, 2.5e9, 2.6e9], [0.9, 0.8j, 0, 0])


def test_declared_frequencies_far_from_any_sample_are_doubted():
    assert "2.4-5.2 GHz" in judge(None, [2.4e9, 5.2e9], 0.1, declared=np.array([3e9])).warnings[0]
    assert not judge(None, [2.4e9, 5.2e9], 0.1, declared=np.array([2.4e9])).warnings
    with pytest.raises(SimulationError, match="without a 'band', 's11' is judged in a gap"):
        judge(None, [2.4e9, 2.5e9, 5.1e9, 5.2e9], 0.1, declared=np.array([2.4e9, 3e9]))


def test_a_frequency_with_two_values_is_doubted():
    assert "two different values at 1 GHz" in judge(None, [1e9, 1e9], [0.1, 0.9]).warnings[0]
    assert not judge(None, [1e9, 1e9], [0.1, 0.101]).warnings
