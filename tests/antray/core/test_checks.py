"""The checks that every simulator's output passes."""

import numpy as np
import pytest

from antray.core import Response, SimulationError
from antray.core.checks import check_output


def response(**curves):
    return Response.of([1e9, 2e9], curves)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("s11", [0, 0], "all zeros"),
        ("s22", [1e-15, 1e-15j], "all zeros"),
        ("s21", [0, 0], "all zeros"),
        ("s21", [1e-15, 1e-15], "all zeros"),
        ("s11", [-1, -1], "all zeros"),
        ("s11", [-0.4, -1.6], "looks like dB"),
        ("s21", [0.5, -20], "looks like dB"),
        ("s11", [15, 18], "passive"),
        ("s11", [0.1, 3j], "passive"),
        ("vswr", [1, 1], "all zeros"),
        ("vswr.port2", [1.5, -21], "never below 1"),
        ("total_efficiency", [45, 60], "percent"),
        ("active.s22", [0, 0], "all zeros"),
        ("active_vswr", [-12, -14], "never below 1"),
        ("axial_ratio", [-20, -18], "never below 0"),
    ],
)
def test_unfit_curves_fail_only_where_goals_read_them(name, values, words):
    unfit = response(**{name: values})
    for read in (None, {name}):
        with pytest.raises(SimulationError, match=f"'{name}'.*{words}"):
            check_output(unfit, read)
    assert words in check_output(unfit, {"gain"}).warnings[0]


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("s11", [-0.2, -0.25], "probably dB"),
        ("s11", [0.3, 1.4j], "passive"),
        ("s11", [1, 1], "all zeros"),
        ("efficiency", [-1, -2], "probably dB"),
        ("s11", [-0.3, 0.01], "probably dB"),
        ("s21", [12, 15], "a loss in dB"),
        ("s11", [1e-7, 2e-7j], "no signal"),
        ("realized_gain", [5, 1e9], "converged"),
    ],
)
def test_doubtful_curves_are_warned_of_once(name, values, words):
    (warning,) = check_output(check_output(response(**{name: values}))).warnings
    assert words in warning


@pytest.mark.parametrize(
    "curves",
    [
        {"s11": [0.2, 0.3]},
        {"s11": [0, 0.3j]},
        {"s11": [-0.2, 0.3]},
        {"s11": [1.02j, 0.3]},
        {"s11": [np.nan, 0.3]},
        {"s21": [1, 1]},
        {"s21": [5j, 6j]},
        {"s11": [0.2, 0.3], "s21": [1e-16j, -4e-17]},
        {"sdc21": [0j, 0j], "element.s21": [0, 0], "active.s11": [3j, 0.2]},
        {"gain": [0, 0], "level": [-30, -40], "efficiency": [1, 1], "vswr": [1, 1.2]},
    ],
)
def test_sound_curves_pass_untouched(curves):
    sound = response(**curves)
    assert check_output(sound) is sound


def test_a_differential_port_can_be_dead_too():
    with pytest.raises(SimulationError, match="'sdd11' is exactly 0"):
        check_output(response(sdd11=[0j, 0j]))
