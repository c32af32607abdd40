"""Goals over angle, against closed forms and nec2c, from NEC and from a Python function."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sici

import antray
from antray.core import Curve, InputError, Proposal, Response
from antray.core.sector import Sector
from antray.study.model import Recipe
from envs.far_field.sampled import SampledPattern

STUDY = """
variables: {{x: [0, 1]}}
simulator: {{{simulator}}}
goals: [{goals}]
"""
HALF_WAVE = "GW {0} 21 {1} 0 -0.24 {1} 0 0.24 0.0001\n"
END = "FR 0 1 0 0 299.792458 0\nEN\n"
DIPOLE = "SY x=0\n" + HALF_WAVE.format(1, "x") + "GE 0\nEX 0 1 11 0 1 0\n" + END
MONOPOLE = "SY x=0\nGW 1 11 x 0 0 x 0 0.24 0.0001\nGE 1\nGN 1\nEX 0 1 1 0 1 0\n" + END
# Two dipoles seven wavelengths apart have 28 lobes round the horizon.
PAIR = "SY x=0\n" + HALF_WAVE.format(1, "x") + HALF_WAVE.format(2, "7.03") + "GE 0\n"
PAIR += "EX 0 1 11 0 1 0\nEX 0 2 11 0 0.8 0\n" + END


@pytest.fixture
def judge(write_study, tmp_path):
    """The evaluation of the design x = 0, of a deck or of the body of a function."""

    def judged(model, *goals, keys="", top=""):
        is_deck = model.startswith("SY")
        kind = "kind: nec, deck: a.nec" if is_deck else "kind: python, function: 'model.py:f'"
        text = STUDY.format(simulator=f"{kind}, {keys}", goals=", ".join(f"{{{g}}}" for g in goals))
        function = f"import numpy as np\ndef f(design):\n    {'; '.join(model.splitlines())}\n"
        study = antray.load_study(write_study(text + top, a_nec=model, model_py=function))
        simulator = Recipe.from_json(study.recipes["high"].to_json()).build()
        response = Response.from_json(simulator.simulate({"x": 0.0}, tmp_path).to_json())
        return study.problem().evaluate(Proposal({"x": 0.0}), response)

    return judged


def half_wave_dbi(theta):
    angle = np.radians(theta)
    return 10 * np.log10(1.641 * (np.cos(np.pi / 2 * np.cos(angle)) / np.sin(angle)) ** 2)


def test_a_dipole_has_its_textbook_levels(judge):
    values = judge(
        DIPOLE,
        "response: gain, theta: [60, 100], min: 0, max: 3",
        "response: gain, theta: [0, 40], phi: [300, 60], relative: true, max: -5",
        "response: directivity, theta: 50, phi: 10, min: 0",
        "response: gain, polarisation: phi, relative: true, max: -30",
        "response: gain, theta: [-20, 30], phi: 0, min: -10",
    ).values
    expected = [half_wave_dbi(60), 2.15, half_wave_dbi(40) - 2.15, half_wave_dbi(50)]
    assert values[:4] == pytest.approx(expected, abs=0.08)
    assert max(values[4:]) < -50


def test_realized_gain_holds_the_mismatch_unless_it_is_relative(judge):
    over = "theta: [60, 90], phi: 0, min: 0"
    goals = [f"response: {kind}, {over}{more}" for more in ("", ", relative: true")
             for kind in ("gain", "realized_gain")]  # fmt: skip
    *levels, s11 = judge(DIPOLE, *goals, "response: s11, max: -10", keys="impedance: 300").values
    assert levels[1] - levels[0] == pytest.approx(10 * np.log10(1 - 10 ** (s11 / 10)))
    assert levels[2] == levels[3]


def test_in_one_direction_the_search_sees_a_field_whose_level_is_the_gain(judge):
    for kind in ("gain", "realized_gain, polarisation: theta", "directivity, relative: true"):
        result = judge(PAIR, f"response: {kind}, theta: 70, phi: 33, min: -40, max: 5")
        assert result.values[1] == pytest.approx(result.values[0], abs=1e-9)
        assert any(name.startswith("field.") for name in result.response.curves)
    goal = "response: directivity, polarisation: lhcp, theta: 60, phi: 7, max: -20"
    assert judge(returning(TURNSTILE), goal).values[0] == pytest.approx(-10.28, abs=0.01)


@pytest.mark.parametrize("keys", ["", "boresight: [0, 0]"])
@pytest.mark.parametrize(
    ("verb", "more", "value"),
    [("minimize", "", -9.54), ("maximize", "", 9.54), ("minimize", '"sidelobe": -20', -20)],
)
def test_sidelobes_of_a_functions_pattern_are_made_low_by_either_verb(
    judge, keys, verb, more, value
):
    model = returning('"theta": t, "phi": p, "e_theta": 0.5 + np.cos(a)', more)
    result = judge(model, keys=keys, top=f"{verb}: {{response: sidelobe}}")
    assert result.objective == pytest.approx(value, abs=0.01)
    assert result.rank[1] == pytest.approx(-abs(value), abs=0.01)


def test_each_source_of_a_phased_feed_has_its_own_impedance(judge):
    """Against the two ports' impedance matrix, at the deck's voltages."""
    deck = PAIR.replace("7.03", "0.2").replace("0.8 0", "0 1")
    goals = [
        f"response: {x}, port: {p}, max: 1" for p in (1, 2) for x in ("resistance", "reactance")
    ]
    curves = judge(deck, *(f"response: s{i}1, max: -1" for i in "12"), keys="ports: 2").response
    own, mutual = (curves.curves[name][0] for name in ("s11", "s21"))
    s, volts = np.array([[own, mutual], [mutual, own]]), np.array([1, 1j])
    ohms = volts / np.linalg.solve(50 * (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s), volts)
    assert judge(deck, *goals).values == pytest.approx(ohms.view(float), abs=0.01)


def test_an_impedance_is_refused_where_the_references_do_not_fit(judge):
    cheap = "low_fidelity: {cost: 0.1, impedance: 75}"
    for goal in ("response: reactance, max: 5", "formula: abs(resistance - 50), max: 5"):
        with pytest.raises(InputError, match=r"against 50 ohm, and another .* has 75 ohm"):
            judge(DIPOLE, goal, keys=cheap)
    assert judge(DIPOLE, "response: s11, max: -10", keys=cheap).values


def test_over_a_ground_a_sector_ends_at_the_horizon(judge):
    (worst,) = judge(MONOPOLE, "response: gain, theta: [60, 180], min: 0").values
    assert worst == pytest.approx(half_wave_dbi(60) + 3.01, abs=0.1)
    with pytest.raises(InputError, match="below the horizon"):
        judge(MONOPOLE, "response: gain, theta: [100, 180], max: -10")
    with pytest.raises(InputError, match="at the horizon"):
        judge(MONOPOLE.replace("GN 1", "GN 2 0 0 0 13 0.005"), "response: gain, phi: 0, min: -9")


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_no_lobe_or_null_hides_between_angles(judge, tmp_path):
    fine = PAIR.replace("SY x=0\n", "CE\n").replace(" x ", " 0 ")
    (tmp_path / "n.nec").write_text(fine.replace("EN", "RP 0 1 1001 1000 80 83 0 0.01\nEN"))
    subprocess.run(["nec2c", "-in.nec", "-on.out"], cwd=tmp_path, check=True)
    rows = re.findall(r"^ +80\.00 +\S+ +\S+ +\S+ +(\S+)", (tmp_path / "n.out").read_text(), re.M)
    gains = np.array(rows, dtype=float)
    assert len(gains) == 1001
    assert np.ptp(gains) > 15
    values = judge(PAIR, "response: gain, theta: 80, phi: [83, 93], min: 0, max: 9").values
    assert values == pytest.approx([gains.min(), gains.max()], abs=0.05)


def test_the_correlation_of_two_dipoles_is_that_of_their_mutual_resistance(judge):
    """With open ports each radiates alone, and their overlap is R21 / R11 (Carter, 1932)."""
    deck = PAIR.replace("7.03", "0.2").replace("0.24", "0.25")
    result = judge(deck, "response: ecc, ports: [1, 2], max: 0.1", keys="ports: 2, impedance: 1e6")
    distances = 2 * np.pi * np.array([0.2, np.hypot(0.2, 0.5) + 0.5, np.hypot(0.2, 0.5) - 0.5])
    mutual = 30 * sici(distances)[1] @ [2, -1, -1]
    assert "their patterns" in " ".join(result.warnings)
    from_s = "formula: '(2 * real(s11 / s21) / ((1 - abs(s11)**2) / abs(s21)**2 - 1))**2'"
    matched = judge(deck, "response: ecc, max: 0.1", f"{from_s}, max: 1", keys="ports: 2").values
    assert matched[0] == pytest.approx(matched[1], rel=0.02)  # as there are no losses
    assert result.values[0] == pytest.approx((mutual / 73.1) ** 2, abs=0.04)


GRID = """t, p = np.arange(0, 181, 5), np.arange(0, 360, 5)
a, b = np.meshgrid(np.radians(t), np.radians(p), indexing="ij")
"""
TURNSTILE = '"theta": t, "phi": p, "e_theta": np.cos(a), "e_phi": -1j + 0 * b'


def returning(pattern, more=""):
    return GRID + f'return {{"frequency_hz": [1e9, 2e9], "pattern": {{{pattern}}}, {more}}}'


def test_a_function_gives_fields(judge):
    """Crossed short dipoles in quadrature: right-handed upwards, with an axial ratio of 1/cos."""
    values = judge(
        returning(TURNSTILE, '"efficiency": 0.5'),
        "response: axial_ratio, theta: [0, 43], max: 3",
        "response: gain, polarisation: lhcp, theta: [0, 43], relative: true, max: -15",
        "response: gain, min: 0",
        "response: directivity, min: 0",
        keys="boresight: [0, 0]",
    ).values
    cos = np.cos(np.radians(43))
    expected = [-20 * np.log10(cos), 20 * np.log10((1 - cos) / 2), 1.761 - 3.010, 1.761]
    assert values == pytest.approx(expected, abs=0.01)


def test_a_realized_gain_needs_only_the_reflections_magnitude(judge):
    model = returning('"theta": t, "phi": p, "gain": 3', '"s11": 0.5')
    (value,) = judge(model, "response: realized_gain, theta: [0, 60], min: 0").values
    assert value == pytest.approx(3 + 10 * np.log10(0.75))


def test_a_function_gives_gain(judge):
    pattern = '"theta": t, "phi": p, "gain": 20 * np.log10(2 + np.sin(a) * np.cos(b - 0.03))'
    goals = ["response: gain, theta: 90, phi: [91, 179], max: 0", "response: front_to_back, min: 9"]
    expected = [20 * np.log10(2 + np.cos(np.radians(91) - 0.03)), 20 * np.log10(3)]
    assert judge(returning(pattern), *goals).values == pytest.approx(expected, abs=1e-3)
    with pytest.raises(InputError, match="does not tell 'axial_ratio'"):
        judge(returning(pattern), "response: axial_ratio, max: 3")


@pytest.mark.parametrize(
    ("pattern", "said"),
    [
        (TURNSTILE, "directivity, which leaves out the losses"),
        ('"theta": t, "phi": p, "gain": a.T', r"shape \(72, 37\)"),
        ('"theta": t, "phi": p, "gian": a', "Did you mean 'gain'"),
        ('"theta": t, "phi": [0, 90], "gain": a[:, :2]', "needs directions that the pattern lacks"),
        ('"theta": np.arange(1001), "phi": np.arange(1000), "gain": 0', "limit is 2,000,000"),
    ],
)
def test_a_pattern_that_cannot_serve_is_refused(judge, pattern, said):
    with pytest.raises(InputError, match=said):
        judge(returning(pattern), "response: gain, theta: [0, 60], min: 3")


def test_a_pattern_without_a_lower_half_stands_on_a_ground(judge):
    model = returning('"theta": t, "phi": p, "gain": np.where(a < 1.6, 3 + np.cos(b), -200)')
    goals = ["response: front_to_back, min: 0", "response: gain, theta: [80, 120], min: 0, max: 9"]
    assert judge(model, *goals, keys="boresight: [60, 0]").values == pytest.approx([2, 2, 4])
    with pytest.raises(InputError, match="has no back"):
        judge(model, goals[0], keys="boresight: [0, 0]")


def test_a_coarse_pattern_gives_a_warning(judge):
    pattern = '"theta": t, "phi": p, "gain": 20 * np.log10(1.1 + np.cos(25 * a))'
    warnings = judge(returning(pattern), "response: gain, theta: [0, 60], min: 3").warnings
    assert "too coarse to show every lobe" in " ".join(warnings)


@pytest.mark.parametrize(
    ("goal", "said"),
    [
        ("response: s11, theta: 90, max: -10", "'theta' does not apply to s11"),
        ("response: gain, theta: [60, 0], min: 0", r"Write \[0, 60\]"),
        ("response: gain, theta: [0, 360], min: 0", "from the z axis"),
        ("response: gain, phi: [-180, 360], min: 0", "one turn at most"),
        ("response: gain, relative: true, max: -3", "always 0 dB"),
        ("response: axial_ratio, theta: 0, relative: true, max: 3", "'relative' does not apply"),
        ("response: gain, theta: 0, relative: true, max: -3 dBd", "does not fit"),
        ("response: gain, phi: [100, 260], relative: true, max: 20", "Write 'max: -20'"),
    ],
)
def test_a_slip_in_a_sector_is_named(judge, goal, said):
    with pytest.raises(InputError, match=said):
        judge(DIPOLE, goal)


def test_the_names_of_cells_stay_as_stored_searches_have_them():
    rear, cap = Sector((90, 90), (100, 260), True), Sector((0, 60), (0, 360), sign=-1)
    assert (rear.shape, cap.shape) == ((1, 16), (2, 12))
    assert Curve("gain", sector=rear.cells[2]).name == "gain.theta90.phi100_260.relative.highest3"


def tilted(theta, phi, offset):
    """Two short dipoles along x, spaced along a slanted line, far from the origin or not."""
    a, b = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    along = np.sin(a) * (np.cos(b) + 0.5 * np.sin(b)) + 0.7 * np.cos(a)
    array = (1 + 0.6 * np.exp(2.5j * along)) * np.exp(1j * offset * along)
    return np.array([np.cos(a) * np.cos(b), -np.sin(b)]) * array


@pytest.mark.slow
@given(
    layout=st.sampled_from([(0, 180, 0, 355), (-180, 180, 0, 180), (0, 180, -180, 180),
                            (-180, 175, -90, 90), (0, 360, 0, 180), (-180, 180, -180, 180)]),
    offset=st.sampled_from([0, 40]),
    theta=st.floats(-90, 120), phi=st.floats(-180, 360), span=st.floats(0, 60),
)  # fmt: skip
def test_any_layout_of_angles_gives_the_true_highest_value(layout, offset, theta, phi, span):
    angles = [np.arange(low, high + 1, 5.0) for low, high in (layout[:2], layout[2:])]
    pattern = SampledPattern(*angles, tilted(*angles, offset))
    sector = Sector((theta, theta + span), (phi, phi + 2 * span))
    found = max(pattern.value(Curve("gain", sector=cell)) for cell in sector.cells)
    dense = tilted(np.linspace(*sector.theta, 90), np.linspace(*sector.phi, 90), 0)
    assert 10 ** (found / 10) == pytest.approx((np.abs(dense) ** 2).sum(axis=0).max(), abs=2e-3)


@pytest.mark.parametrize(("first", "step"), [(-0.15, 5), (3, 5), (0, 30), (20, 10)])
def test_a_correlation_does_not_depend_on_where_the_antennas_stand(judge, first, step):
    """Two short dipoles, 0.3 wavelengths apart. Far from the origin, their phases spin."""
    port = '{{"theta": t, "phi": p, "e_theta": np.sin(a) * np.exp({}j * np.sin(a) * np.cos(b))}}'
    one, other = (port.format(2 * np.pi * x) for x in (first, first + 0.3))
    model = returning(one[1:-1], f'"pattern.port2": {other}').replace(", 5)", f", {step})")
    x = 2 * np.pi * 0.3
    expected = (1.5 * (np.sin(x) / x + np.cos(x) / x**2 - np.sin(x) / x**3)) ** 2
    (found,) = judge(model, "response: ecc, max: 0.1").values
    assert found == pytest.approx(expected, abs=0.002)


def test_a_beam_that_fades_out_above_the_horizon_has_no_ground(judge):
    model = returning('"theta": t, "phi": p, "gain": 18 - 12 * (np.degrees(a) / 20) ** 2')
    goals = "response: gain, theta: [100, 180], max: -10", "response: front_to_back, min: 20"
    assert judge(model, *goals).values == pytest.approx([-120, 138], abs=0.1)


@pytest.mark.parametrize("theta", [(-180, 181), (-180, 180), (0, 360)])
@pytest.mark.parametrize("first", [0, -90])
def test_cuts_through_the_pole_need_not_repeat_the_first(theta, first):
    def field(theta, phi):
        a, b = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
        return np.array([np.cos(a) * np.cos(b), -np.sin(b)]) * np.exp(1j * np.sin(a) * np.sin(b))

    angles = np.arange(*theta, 10.0), np.arange(first, first + 180, 10.0)
    pattern = SampledPattern(*angles, field(*angles))
    between = np.array([35.0, 120.0]), first + np.array([175.0, 355.0])
    assert pattern.is_whole
    assert pattern._field(*between) == pytest.approx(field(*between), abs=1e-3)


def uniform_row(count, theta):
    """The field of a row of elements half a wavelength apart, with its beam at the pole."""
    places = np.arange(count) - (count - 1) / 2
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(theta)), places)).mean(axis=1)


@pytest.mark.parametrize(
    ("count", "step", "has_phase", "coarse"),
    [(8, 1, False, False), (8, 5, False, False), (8, 5, True, False), (16, 2, False, False),
     (16, 5, False, True), (16, 10, True, True)],
)  # fmt: skip
def test_a_null_beside_a_beam_at_the_pole_is_found_or_warned_of(count, step, has_phase, coarse):
    theta, phi = np.arange(0, 91.0, step), np.array([0.0, 180.0])
    field = np.zeros((2, len(theta), 2), dtype=complex)
    wave = uniform_row(count, theta)[:, None]
    field[0] = wave * [1j, -1j] if has_phase else np.abs(wave)
    pattern, null = SampledPattern(theta, phi, field), np.degrees(np.arcsin(2 / count))
    assert pattern.is_coarse == coarse
    if not coarse:
        dip = Sector((null - 3, null + 3), (0, 0), sign=-1)
        lobe = Sector((null, 2 * null), (0, 0))
        top = 20 * np.log10(np.abs(uniform_row(count, np.linspace(*lobe.theta, 400))).max())
        assert min(pattern.value(Curve("gain", sector=cell)) for cell in dip.cells) < -38
        highest = max(pattern.value(Curve("gain", sector=cell)) for cell in lobe.cells)
        assert highest == pytest.approx(top, abs=0.05)
