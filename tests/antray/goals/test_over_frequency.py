"""Masks, bands, phase, delay, bandwidth and formulas, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from antray.core import InputError, Proposal, Response, SimulationError
from antray.core.bandwidth import Bandwidth

HERTZ = np.linspace(2e9, 3e9, 11)
FINE = np.linspace(2e9, 3e9, 1001)


def line(delay, hertz=HERTZ):
    return {"s11": 0.05j + 0 * hertz, "s21": 0.9 * np.exp(-2j * np.pi * hertz * delay)}


def resonator(hertz, centre=2.45e9, quality=10, resistance=50):
    ohms = resistance * (1 + 1j * quality * (hertz / centre - centre / hertz))
    return {"s11": (ohms - 50) / (ohms + 50)}


@pytest.mark.parametrize(
    "limit",
    [
        "max: {2 GHz: -10, 3 GHz: -30}",
        "max: {3e9: -30 dB, 2000 MHz: -10 dB}",
        "max: [[2 GHz, -10], [3 GHz, -30]]",
        "band: [2 GHz, 3 GHz], max: [-10, -30]",
    ],
)
def test_a_mask_is_judged_where_the_curve_is_nearest_to_it(judge, limit):
    level = np.where(np.isclose(HERTZ, 2.7e9), -23, -40) + 25 * (HERTZ == 2e9)
    found = judge(f"response: s21, {limit}", HERTZ, {"s21": 10 ** (level / 20)})
    assert (found["value"], found["margin"], found["met"]) == (approx(-23), approx(-1), False)
    assert found["goal"] == "s21, 2-3 GHz <= a mask of -30 dB to -10 dB"


def test_a_corner_of_a_mask_counts_though_nothing_was_simulated_there(judge):
    mask = "response: s21, max: {2 GHz: -5, 2.54 GHz: -5, 2.55 GHz: -30, 2.56 GHz: -5, 3 GHz: -5}"
    assert judge(mask, HERTZ, {"s21": 0.1})["margin"] == approx(-10)


def test_several_bands_are_one_goal_and_what_lies_between_is_free(judge, score):
    bands = "band: [[2.8 GHz, 3 GHz], 2.2 GHz, [2 GHz, 2.1 GHz]]"
    gain = {"gain": [5, 6, 4, -9, -9, -9, -9, -9, 3, 7, 8]}
    found = judge(f"response: gain, {bands}, min: 2", HERTZ, gain)
    assert (found["value"], found["met"]) == (3, True)
    assert found["goal"] == "gain, 2-2.1 GHz and 2.2 GHz and 2.8-3 GHz >= 2 dBi"
    assert judge(f"response: ripple, of: gain, {bands}, max: 9", HERTZ, gain)["value"] == 5
    mean = score((), HERTZ, gain, maximize=f"{{response: gain, {bands}, over: mean}}")
    assert mean.objective == approx(33 / 6)
    assert len(mean.response.frequency_hz) == 6


def test_bands_may_lie_either_side_of_a_gap_in_the_sweep_but_not_in_it(judge):
    hertz = np.r_[np.linspace(2.4e9, 2.5e9, 5), np.linspace(5.1e9, 5.3e9, 5)]
    goal = "response: s11, band: [[2.4 GHz, 2.5 GHz], [{} GHz, 5.3 GHz]], max: -10"
    assert judge(goal.format(5.1), hertz, {"s11": 0.1})["met"]
    with pytest.raises(SimulationError, match=r"4-5\.3 GHz reaches outside"):
        judge(goal.format(4), hertz, {"s11": 0.1})


@pytest.mark.parametrize("reference", [50, 75, "16-150j"])
def test_resistance_and_reactance_do_not_depend_on_the_reference(judge, reference):
    ohms, against = 30 + 40j, complex(reference)
    curves = {"s11": 0.5j, "s22": (ohms - against.conjugate()) / (ohms + against)}
    for name, value in (("resistance", 30), ("reactance", 40)):
        goal = f"response: {name}, port: 2, min: 35 ohm"
        found = judge(goal, [1e9], curves, impedance=[100, reference])
        assert (found["value"], found["unit"]) == (approx(value), "ohm")


def test_a_line_has_its_delay_and_its_phase(judge):
    delay = judge("response: group_delay, max: 2 ns", HERTZ, line(1e-9))
    assert (delay["value"], delay["unit"]) == (approx(1e-9), "s")
    assert delay["goal"] == "group_delay <= 2 ns"
    spot = judge("response: group_delay, of: s21, band: 2.25 GHz, min: 500 ps", HERTZ, line(1e-9))
    assert spot["value"] == approx(1e-9)
    assert judge("response: phase, band: 2.2 GHz, min: -80", HERTZ, line(1e-9))["value"] == approx(
        -72
    )
    assert judge("response: ripple, of: phase, max: 9", HERTZ, line(1e-9))["value"] == approx(360)
    assert judge("response: ripple, of: group_delay.s21, max: 1 ps", HERTZ, line(1e-9))["met"]


def test_the_delay_of_a_resonator_is_twice_its_quality_over_its_angular_frequency(judge):
    through = {"s21": 1 / (1 + 20j * (FINE / 2.5e9 - 2.5e9 / FINE))}
    found = judge("response: group_delay, band: 2.5 GHz, max: 9 ns", FINE, through)
    assert found["value"] == approx(40 / (2 * np.pi * 2.5e9), rel=1e-3)


def test_a_phase_window_may_lie_across_half_a_turn(score):
    window = "response: phase, band: [2.4 GHz, 2.6 GHz], min: 140, max: 220"
    assert score(window, HERTZ, line(1e-9)).values == approx((144, 216))
    slope = "response: phase, min: {2 GHz: -5, 3 GHz: -365}, max: {2 GHz: 5, 3 GHz: -355}"
    assert score(slope, HERTZ, line(1e-9)).values == approx((5, -5))


def test_a_sweep_too_coarse_for_a_delay_is_a_warning(judge):
    assert (
        "turns so far" in judge("response: group_delay, max: 9 ns", HERTZ, line(4e-9))["warnings"]
    )
    assert not judge("response: group_delay, max: 9 ns", HERTZ, line(1e-9))["warnings"]


@pytest.mark.parametrize(
    "goal",
    [
        "response: phase, max: 10",
        "response: group_delay, max: 2 ns",
        "response: reactance, max: 5",
        "response: sdd11, max: -5",
        "response: ecc, max: 0.1",
        "response: active_vswr, excitations: [1, 1], max: 2",
        "formula: db(s11 - s21), max: -5",
        "formula: resistance + x, max: 5",
    ],
)
def test_a_goal_that_needs_phase_refuses_magnitudes(score, goal):
    magnitudes = {"s11": 0.3, "s21": 0.1, "s12": 0.1, "s22": 0.3}
    with pytest.raises(SimulationError, match=r"needs the phase of 's\d1'"):
        score(goal, HERTZ, magnitudes)
    assert score("formula: db(s11) - db(s21), max: 10", HERTZ, magnitudes).goals_met


def test_a_lack_of_phase_is_stored_with_the_curves():
    response = Response.of(HERTZ, {"s11": 0.3, "s21": 0.1j})
    assert Response.from_json(response.at(FINE).to_json()).magnitudes == ("s11",)


def test_the_bandwidth_of_a_resonator_is_that_of_theory(judge):
    size = 10**-0.5
    share = 2 * size / np.sqrt(1 - size**2) / 10
    goal = "response: bandwidth, of: s11, below: -10, around: 2.45 GHz, min: {}"
    found = judge(goal.format("100 MHz"), FINE, resonator(FINE))
    assert (found["value"], found["met"]) == (approx(share * 2.45e9, rel=1e-4), True)
    assert found["goal"] == "bandwidth.s11 below -10 dB around 2.45 GHz >= 100 MHz"
    plain = judge("response: bandwidth, min: 100 MHz", FINE, resonator(FINE))
    assert plain["value"] == found["value"]
    relative = judge(goal.format("7%"), FINE, resonator(FINE))
    assert (relative["value"], relative["met"]) == (approx(share, rel=1e-3), False)


def test_a_bandwidth_is_one_unbroken_stretch(judge):
    gain = {"gain": [0, 4, 4, 0, 0, 4, 4, 4, 4, 0, 0]}
    goal = "response: bandwidth, of: gain, above: 2, min: 1 MHz"
    assert judge(goal, HERTZ, gain)["value"] == approx(4e8)
    assert judge(f"{goal}, around: 2.06 GHz", HERTZ, gain)["value"] == approx(2e8)
    assert judge(f"{goal}, around: 2.35 GHz", HERTZ, gain)["value"] == 0
    assert "may be wider" in judge(goal, HERTZ, {"gain": 4})["warnings"]
    with pytest.raises(SimulationError, match="'around' lies outside the sweep"):
        judge(f"{goal}, around: 4 GHz", HERTZ, gain)


def test_a_bandwidth_of_zero_still_ranks_the_nearer_design_first(score):
    keys = "response: bandwidth, below: -10, around: 2.45 GHz"
    curves = [resonator(FINE, centre) for centre in (2.6e9, 2.9e9)]
    near, far = (score(f"{keys}, min: 100 MHz", FINE, one) for one in curves)
    assert near.values == far.values == (0,)
    assert 10 < near.violation < far.violation
    near, far = (score((), FINE, one, maximize=f"{{{keys}}}") for one in curves)
    assert near.objective == far.objective == 0
    assert near.rank < far.rank


@given(st.lists(st.floats(-20, 0), min_size=11, max_size=11))
def test_a_bandwidth_is_the_longest_run_on_a_very_fine_grid(levels):
    dense = np.linspace(2e9, 3e9, 20001)
    outside = np.flatnonzero(np.r_[True, np.interp(dense, HERTZ, levels) > -10.001, True])
    found = Bandwidth(-10.001)(HERTZ, np.array([levels, levels]))
    assert np.maximum(found, 0) == approx([(np.diff(outside).max() - 1) * 5e4] * 2, abs=1.1e5)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("db(S11 - s21)", 20 * np.log10(0.5)),
        ("abs(s11 + 1j * s21)", 0.1),
        ("angle(s21 / s11)", 90),
        ("real(s11) + imag(conj(s21))", -0.1),
        ("gain.rhcp - gain + x * frequency_hz / 1e9", 1),
        ("vswr + resistance / 50", 2 * 1.3 / 0.7),
        ("max(x, 3)", 3),
    ],
)
def test_formulas(judge, formula, value):
    curves = {"s11": 0.3 + 0j, "s21": 0.4j, "gain": 5, "gain.rhcp": 4}
    found = judge(f"formula: '{formula}', name: balance, max: 99", [1e9], curves)
    assert (found["name"], found["value"]) == ("balance_max", approx(value))


def test_a_formula_reads_the_values_of_a_choice_and_may_be_an_objective(score):
    keys = {
        "variables": "{board: {choices: {fr4: {er: 4.4}, foam: {er: 1.1}}}}",
        "maximize": "{formula: gain / er}",
    }
    assert score((), HERTZ, {"gain": 2.2}, {"board": "foam"}, **keys).objective == approx(2)


def test_a_formula_without_a_value_fails_the_design(score):
    with pytest.raises(SimulationError, match="no finite value at 2-3 GHz"):
        score("formula: sqrt(gain), max: 1", HERTZ, {"gain": -1})


def test_goals_apply_to_a_batch_of_predictions_as_to_each_design(problem_of):
    problem = problem_of(
        "response: s11, max: {2 GHz: -1, 3 GHz: -9}, band: [[2 GHz, 2.2 GHz], 2.8 GHz]",
        "response: bandwidth, below: -6, min: 1 MHz",
        "response: group_delay, max: 1 ns",
        "response: reactance, max: 1",
        "response: sdd11, max: -1",
        "response: ecc, max: 0.1",
        "response: active_vswr, excitations: [[1, 1@40], [0, 1]], max: 2",
        "formula: x * abs(s21 - s12), max: 1",
    )
    rng, results = np.random.default_rng(0), []
    for x in (1.0, 2.0, 3.0, 4.0):
        noise = 0.2 * rng.normal(size=(4, 11, 2)).view(complex)[..., 0]
        curves = dict(zip(("s11", "s12", "s21", "s22"), noise, strict=True))
        results.append(problem.evaluate(Proposal({"x": x}), Response.of(HERTZ, curves)))
    vectors = np.array([problem.layout.flatten(result.response) for result in results])
    values = problem.values(problem.layout.unflatten(vectors.reshape(2, 2, -1)))
    assert values.reshape(4, -1) == approx(np.array([result.values for result in results]))


@pytest.mark.parametrize(
    ("name", "limit"),
    [("phase", 9), ("group_delay", 9), ("bandwidth", 9), ("sdd11", 9), ("ecc", "-3 dB")],
)
def test_a_simulators_own_curve_of_such_a_name_is_taken_as_it_is(score, name, limit):
    result = score(f"response: {name}, max: {limit}", HERTZ, line(1e-9) | {name: 11})
    assert result.values == (11,)
    assert result.violation == 11 - float(str(limit).split()[0])


def test_an_own_delay_in_another_unit_is_not_compared_with_seconds(score):
    curves = line(1e-9) | {"group_delay": 1.0}
    with pytest.raises(SimulationError, match="own 'group_delay' is not in s"):
        score("response: group_delay, min: 2 ns", HERTZ, curves)
    with pytest.raises(SimulationError, match="like '2 ns'"):
        score("response: group_delay, max: 2", HERTZ, line(1e-9))


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("response: s21, max: {2 GHz: -10}", "2 to 200 points"),
        ("response: s21, max: [[2e9, -1], [2 GHz, -3]]", "two levels at 2 GHz"),
        ("response: s21, max: [-10, -30]", "Add 'band"),
        ("response: s21, band: [1 GHz, 3 GHz], max: {2e9: -1, 3e9: -3}", "mask covers 2-3 GHz"),
        ("response: s21, max: {2e9: -1, 3e9: 3 ns}", "'ns' does not fit s21"),
        ("response: s21, min: {2e9: -9, 3e9: -1}, max: -3", "min -1 is above max -3"),
        ("response: ripple, of: s21, max: {2e9: 1, 3e9: 3}", "takes no mask"),
        ("response: group_delay, of: s21, max: 2", "never above 1 ms"),
        ("response: phase, of: gain, max: 2", "only an S-parameter has a phase"),
        ("response: bandwidth, of: s21, min: 1 MHz", "needs one level"),
        ("response: bandwidth, below: 10, min: 1 MHz", "Write 'below: -10'"),
        ("response: bandwidth, below: -10, min: 100", "never below 1 kHz"),
        ("response: front_to_back, min: -20", "Write 'min: 20'"),
        ("response: efficiency, max: 80", "Write 0.8 or 80%"),
        ("response: s11, pairs: [[1, 2]], max: -9", "'pairs' does not apply to s11"),
        ("response: sdd21, pairs: [[1, 2]], max: -9", "these pairs have no sdd21"),
        ("response: sdd11, pairs: [[1, 1]], max: -9", "named twice"),
        ("response: active_vswr, excitations: [[1, 1], [1]], max: 2", "differ in length"),
        ("response: active_vswr, port: 2, excitations: [1, 0], max: 2", "drives port 2"),
        ("formula: s11 - s21, max: 1", "complex numbers"),
        ("formula: 'max(s11, s21)', max: 1", "complex numbers"),
        ("formula: '__import__(x)', max: 1", "not a known function"),
        ("formula: 1 + 1, max: 1", "reads no response"),
        ("formula: gain, response: gain, max: 1", "does not go with"),
    ],
)
def test_slips_are_refused(problem_of, goal, message):
    with pytest.raises(InputError, match=message):
        problem_of(goal)


def delayed(seconds, hertz):
    return 0.9 * np.exp(-2j * np.pi * hertz * seconds)


def test_a_delay_too_long_for_the_sweep_does_not_pass_in_silence(judge):
    """8 ns turns 288 degrees in 100 MHz, which looks like -2 ns."""
    hertz, goal = np.linspace(2e9, 3e9, 11), "response: group_delay, max: 2 ns"
    assert "rises throughout" in judge(goal, hertz, {"s21": delayed(8e-9, hertz)})["warnings"]
    with pytest.raises(SimulationError, match="two or more frequencies"):
        judge(goal, hertz[1:2], {"s21": delayed(1e-9, hertz[1:2])})


def test_an_angle_in_a_formula_may_lie_on_both_sides_of_180(score):
    curves = {"s21": 0.7j, "s31": -0.7j * np.exp(1j * np.radians([-4, 7]))}
    result = score("formula: angle(s31 / s21), min: 170, max: 190", [1e9, 2e9], curves)
    assert result.values == pytest.approx([176, 187])


@pytest.mark.parametrize(
    ("goal", "said"),
    [
        ("formula: db(s11), max: 10%", "'%' does not fit"),
        ("formula: abs(s11 - s21), max: 1 dB", "'dB' does not fit"),
        ("formula: angle(s21), max: 3 dB", "'dB' does not fit"),
        ("formula: db(gain), min: 3", "in dB already"),
        ("response: phase, of: s21, pairs: [[1, 2]], max: 3", "'pairs' does not apply"),
    ],
)
def test_a_unit_or_key_that_cannot_be_meant_is_refused(problem_of, goal, said):
    with pytest.raises(InputError, match=said):
        problem_of(goal)
    assert problem_of("formula: abs(db(s21) - db(s31)), max: 1 dB").limits.tolist() == [1]


def test_a_mixed_mode_term_has_a_phase_and_a_delay(score):
    """Two coupled lines whose odd mode takes 1 ns, and whose even mode takes 1.3 ns."""
    hertz = np.linspace(2e9, 3e9, 21)
    odd, even = delayed(1e-9, hertz), delayed(1.3e-9, hertz)
    own, across = (even + odd) / 2, (even - odd) / 2
    goals = [
        f"{goal}, pairs: [[1, 3], [2, 4]]"
        for goal in (
            "response: group_delay, of: sdd21, max: 2 ns",
            "response: group_delay, of: scc21, max: 2 ns",
            "response: phase, of: sdd21, band: 2.2 GHz, max: 0",
            "response: ripple, of: group_delay.sdd21, max: 1 ps",
        )
    ]
    values = score(goals, hertz, {"s21": own, "s43": own, "s23": across, "s41": across}).values
    assert values == pytest.approx([1e-9, 1.3e-9, -72, 0], rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ("goal", "said"),
    [
        ("response: sdd21, max: -3", "Its last port is 2"),
        ("response: sdd11, max: 10", "a limit of 0 dB or less"),
        ("response: active_vswr, max: 2", "no 'active_vswr'"),
        ("response: gain, theta: [0, 60], phi: 0, min: 3", "no 'gain at theta 0 to 60, phi 0'"),
        ("response: realized_gain, port: 3, min: 3", "no 's33'. The mismatch needs it"),
    ],
)
def test_what_is_missing_is_named_in_the_users_words(score, goal, said):
    with pytest.raises(SimulationError, match=said):
        score(goal, [1e9], {"s11": 0.1j, "s21": 0.5j, "s12": 0.5j, "s22": 0.1j, "gain.port3": 1})
