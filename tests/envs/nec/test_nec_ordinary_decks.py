"""What public decks hold: traps, insulation, Z0, narrow junctions, and cards out of order."""

import math
import shutil
import subprocess

import pytest
from pytest import approx

from antray import load_study
from antray.core import SimulationError
from envs.nec import inspect_deck, study_from_deck

END = "GE 0\nEX 0 1 6 0 1 0\nFR 0 2 0 0 14.2 1\nEN\n"
DIPOLE = "GW 1 11 0 -5 0 0 5 0 0.001\n" + END
STEPPED = DIPOLE.replace("GE", "GW 2 3 0 5 0 0 6 0 0.0005\nGE")
MAST = "GW 1 13 0 0 0 0 0 .48 .0075\nGW 2 13 0 0 0 {} 0 -.34 .0075\nGW 3 75 0 0 0 0 0 -3 .025\n"
MAST += "GE 0\nEX 0 1 1 0 1 0\nFR 0 1 0 0 145 0\nEN\n"
CROSSED = DIPOLE.replace("GE", "GW 2 5 -1 .3 0 2 .3 0 .001\nGE")


def loaded(deck, cards):
    return deck.replace("EX", cards + "\nEX")


def coat(radius):
    return 2e-7 * (4.5 * 0.002 / radius) ** (1 / 12) * (1 - 1 / 4.5) * math.log(0.002 / radius)


@pytest.fixture
def nec2c(write_deck):
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")

    def run(text):
        deck = write_deck("CM\nCE\n" + text.replace("EN", "XQ\nEN"), "n.nec")
        subprocess.run(["nec2c", "-in.nec", "-on.out"], cwd=deck.parent, check=True)
        table = deck.with_suffix(".out").read_text().split("ANTENNA INPUT PARAMETERS")[1]
        return complex(*map(float, table.splitlines()[3].split()[6:8]))

    return run


COIL = 2 * math.pi * 14.2e6 * 3e-6
LOADS = [
    ("LD 6 1 3 3 2 3e-6 2e-11", f"LD 1 1 3 3 {COIL * 2.5} 3e-6 2e-11"),
    ("LD 6 1 3 4 0 3uH 20pF", f"LD 1 1 3 4 {COIL * 100.01} 3e-6 2e-11"),
    ("LD 7 1 2 5 4.5 2mm", f"LD 2 1 2 5 0 {coat(0.001)} 0"),
    (
        "LD 5 0 0 0 5.8e7\nLD 7 0 0 0 4.5 .002",
        f"LD 5 0 0 0 5.8e7\nLD 2 1 0 0 0 {coat(0.001)} 0\nLD 2 2 0 0 0 {coat(0.0005)} 0",
    ),
]


@pytest.mark.parametrize(("cards", "plain"), LOADS)
def test_traps_and_insulation_equal_their_nec2_loads(solve, cards, plain):
    expected = solve(loaded(STEPPED, plain), "efficiency", frequencies=["21 MHz"])
    assert solve(loaded(STEPPED, cards), "efficiency", frequencies=["21 MHz"]) == approx(expected)


@pytest.mark.parametrize(("cards", "plain"), LOADS)
def test_traps_and_insulation_agree_with_nec2c(impedances, nec2c, cards, plain):
    assert impedances(loaded(STEPPED, cards)) == approx([nec2c(loaded(STEPPED, plain))], rel=2e-3)


def test_wire_that_outgrows_its_insulation_fails_one_design(simulator, tmp_path):
    deck = "SY r=.001\n" + loaded(DIPOLE.replace("0.001", "r"), "LD 7 0 0 0 3 .002")
    with pytest.raises(SimulationError, match="outer radius"):
        simulator(deck, variables=["r"]).simulate({"r": 0.003}, tmp_path)


@pytest.mark.parametrize(("card", "before"), [("Z0 72.5", "EN"), ("zo 72.5 0 0", "GE")])
def test_z0_is_the_impedance_of_a_study_that_gives_none(simulator, solve, card, before):
    deck = DIPOLE.replace(before, f"{card}\n{before}")
    assert simulator(deck).settings.impedance == 72.5
    assert solve(deck) == solve(DIPOLE, impedance=72.5)
    assert solve(deck, impedance=50) == solve(DIPOLE)


def test_first_study_takes_z0_and_leaves_insulation_alone(write_deck):
    deck = loaded(DIPOLE.replace(" 5 ", " h "), "Z0 75\nLD 7 0 0 0 3 coat")
    study = study_from_deck(write_deck("SY h=5, coat=.002\n" + deck))
    assert "impedance: 75 " in study
    assert "coat" not in study


@pytest.mark.parametrize(
    "deck",
    [MAST.format(x) for x in (-0.34, -0.3)]
    + [DIPOLE.replace("GE", "GW 2 60 0 5 0 .09 -1 0 .001\nGE")],
)
def test_narrow_junction_is_solved_with_a_warning(simulator, impedances, nec2c, tmp_path, deck):
    (warning,) = simulator(deck).simulate({}, tmp_path).warnings
    assert "narrow" in warning
    assert "tag 2 (line 2)" in warning
    assert impedances(deck) == approx([nec2c(deck)], rel=5e-3)


def test_study_may_turn_contacts_into_warnings(simulator, impedances, nec2c, tmp_path):
    with pytest.raises(SimulationError, match="contacts: warn"):
        simulator(CROSSED).simulate({}, tmp_path)
    (warning,) = simulator(CROSSED, contacts="warn").simulate({}, tmp_path).warnings
    assert "tag 2 (line 2) cross" in warning
    assert impedances(CROSSED) == approx([nec2c(CROSSED)], rel=2e-3)


@pytest.mark.parametrize("contacts", ["fail", "warn"])
@pytest.mark.parametrize(
    ("wire", "why"),
    [("20 0 5 0 0 5 .0005 .0016", "0.016 radii"), ("3 0 5 0 0 5 .0006 .0001", "vanishes")],
)
def test_degenerate_wire_is_named(solve, wire, why, contacts):
    with pytest.raises(SimulationError, match=rf"tag 2 \(line 2\) has segments of .*{why}"):
        solve(DIPOLE.replace("GE", f"GW 2 {wire}\nGE"), contacts=contacts)


@pytest.mark.parametrize(
    ("between", "dropped"),
    [("LD 4 1 1 1 5", True), ("GN -1", True), ("PT -1", False), ("SY a=1\nZ0 50", False)],
)
def test_card_between_two_sources(simulator, write_deck, tmp_path, between, dropped):
    deck = loaded(DIPOLE, f"EX 0 1 3 0 1 0\n{between}")
    warnings = simulator(deck).simulate({}, tmp_path).warnings
    assert ["EX card on line 3" in text for text in warnings] == [True] * dropped
    assert inspect_deck(write_deck(deck)).warnings == list(warnings)


def test_inspect_does_not_solve_a_large_deck(write_deck):
    found = inspect_deck(write_deck(DIPOLE.replace("GE", "GM 1 453 0 0 0 1 0 0\nGE")))
    assert (found.facts["segments"], found.facts["impedance_ohm"]) == (4994, None)
    assert "left out" in found.warnings[0]


@pytest.mark.parametrize("keys", ["", ", frequencies: [{band: [130 MHz, 160 MHz], points: 7}]"])
def test_band_ends_are_solved(write_study, tmp_path, keys):
    study = f"""
        variables: {{h: [0.45, 0.55]}}
        simulator: {{kind: nec, deck: model.nec, impedance: 75{keys}}}
        goals: [{{response: vswr, band: [141 MHz, 149 MHz], max: 1.2}}]
    """
    deck = "GW 1 21 0 -h 0 0 h 0 0.001\nGE 0\nEX 0 1 11 0 1 0\nFR 0 7 0 0 130 5\nEN"
    model = load_study(write_study(study, model_nec=deck)).simulator
    response = model.simulate({"h": 0.495}, tmp_path)
    assert response.frequency_hz[2:7] == approx([140e6, 141e6, 145e6, 149e6, 150e6])
    s11 = response.curves["s11"][3]
    assert 75 * (1 + s11) / (1 - s11) == approx(66.16 - 27.67j, abs=0.05)


@pytest.mark.parametrize(("one", "other"), [("\u00b5", "u"), ("\u00b5", "\u03bc"), ("\u212a", "k")])
def test_look_alike_names_stay_apart(simulator, solve, tmp_path, one, other):
    deck = f"SY {one}=1, {other}=2\n" + DIPOLE.replace("-5", f"-{one}").replace(" 5", f" {other}")
    response = simulator(deck, variables=[one, other]).simulate({one: 5, other: 4}, tmp_path)
    assert response.curves["s11"][0] == solve(DIPOLE.replace(" 5", " 4"))["s11"]


def test_values_that_nec_would_replace_are_not_solved(write_study, tmp_path):
    deck = "SY n=11, v=1, count=n\n" + DIPOLE.replace("1 11", "1 count").replace("0 1 0", "0 v 0")
    text = """
        variables: {n: [9, 15], v: [0, 1]}
        simulator: {kind: nec, deck: model.nec}
        goals: [{response: s11, max: -10}]
    """
    study = load_study(write_study(text, model_nec=deck))
    assert study.steps == {"n": 1}
    with pytest.raises(SimulationError, match="reads as 1"):
        study.simulator.simulate({"n": 11, "v": 0}, tmp_path)


def test_segment_that_pynec_finds_buried_is_named(solve):
    with pytest.raises(SimulationError, match=r"tag 2 \(line 2\) lies inside the wire with tag 3"):
        solve(MAST.format(-0.05).replace("GW 2 13", "GW 2 40").replace("3 75", "3 9"))


def test_the_finer_model_buries_no_segment_in_a_thick_mast(solve):
    deck = MAST.format(0).replace("13 0 0 0 0 0 -.34 .0075", "10 0 0 0 .48 0 0 .001")
    assert solve(deck, refine=3)["s11"] == approx(solve(deck)["s11"], abs=0.1)


@pytest.mark.parametrize(("copies", "steps"), [("n-1", {"n": 1}), ("int(n)", {})])
def test_a_number_of_copies_is_not_rounded_unseen(write_study, copies, steps):
    deck = "SY n=3\n" + DIPOLE.replace("GE", f"GM 1 {copies} 0 0 0 2 0 0 0\nGE")
    text = """
        variables: {n: [2, 6]}
        simulator: {kind: nec, deck: model.nec}
        goals: [{response: s11, max: -10}]
    """
    assert load_study(write_study(text, model_nec=deck)).steps == steps
