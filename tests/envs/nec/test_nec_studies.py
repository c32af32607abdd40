"""Studies on decks: variables, ports, the checks of the winner, export, and a first study."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pytest import approx

from antray import load_study
from antray.core import InputError, Proposal, SimulationError
from envs.nec import NecSimulator, inspect_deck, study_from_deck
from envs.nec.deck import Deck
from envs.nec.model import build_model
from envs.nec.refinement import refined

DECK = """CM Two elements, in millimetres
CE
SY Len=480, gap=200 ' the driven element
SY Len=Len*mm, gap=gap*mm
SY spare=1, f=290
GW 1 11 0 -len/2 0 0 len/2 0 0.001
GW 2 11 -gap -0.26 0 -gap 0.26 0 0.001
GE 0
EX 0 1 6 0 1 0
FR 0 3 0 0 f 5
RP 0 1 1 1000 spare
EN
"""
STUDY = """
variables:
  len: [400, 550]
  {variable}: [100, 300]
simulator:
  kind: nec
  deck: model.nec
  {keys}
goals:
  - {{response: {response}, max: 0}}
"""


def test_variable_replaces_the_first_definition_in_any_letter_case(simulator, solve, tmp_path):
    response = simulator(DECK, variables=["LEN"]).simulate({"LEN": 450}, tmp_path)
    assert response.frequency_hz.tolist() == [290e6, 295e6, 300e6]
    assert response.curves["s11"][0] == solve(DECK.replace("480", "450"))["s11"]
    assert response.curves["s11"][0] != solve(DECK)["s11"]


@pytest.mark.parametrize(
    ("changes", "line", "words"),
    [
        ({"variable": "gapp"}, 3, "never uses 'gapp'. Did you mean 'gap'"),
        ({"variable": "spare"}, 3, "no effect"),
        ({"variable": "f"}, 3, "only sets the frequency"),
        ({"variable": "Len"}, 3, "letter case"),
        ({"deck": DECK.replace("gap=gap*mm", "gap=0.2")}, 3, "new value on line 4"),
        ({"deck": DECK.replace("FR 0 3 0 0 f 5", "")}, 6, "no FR card"),
        ({"keys": "frequencies: [146]"}, 7, "Give the unit"),
        ({"keys": "ports: 2"}, 7, "1 EX cards, not 2"),
        ({"keys": "ports: both"}, 7, "number of EX cards"),
        ({"keys": "ports: [1, 2]"}, 7, "port 2: tag 2 has 0 EX cards"),
        ({"keys": "ports: [[1, 6], [2, 60]]"}, 7, "no segment 60"),
        ({"keys": "ports: [{tag: 1, segmnt: 6}]"}, 7, "Did you mean 'segment'"),
        ({"keys": "ports: [[2, 6]]"}, 9, "not among the study's 'ports'"),
        ({"keys": "boresight: [100, 0]", "deck": DECK.replace("EX", "GN 1\nEX")}, 7, "horizon"),
        ({"response": "s21"}, 9, "gives no 's21'"),
        ({"response": "gain, port: 2"}, 9, "gives no 'gain.port2'"),
        ({"response": "efficency"}, 9, "Did you mean 'efficiency'"),
    ],
)
def test_study_that_does_not_fit_its_deck(write_study, changes, line, words):
    parts = {"variable": "gap", "keys": "", "response": "s11", "deck": DECK} | changes
    with pytest.raises(InputError, match=words) as caught:
        load_study(write_study(STUDY.format(**parts), model_nec=parts["deck"]))
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("0.26 0 0.001", "0.26 0 x", 0),
        ("0.26 0 0.001", "0.26 0 sqr(x-2)", 1),
        ("GW 1 11", "GW 1 x", 3),
    ],
)
def test_fault_that_a_variable_causes_fails_one_design(simulator, tmp_path, old, new, value):
    model = simulator(DECK.replace(old, new), variables=["x"])
    with pytest.raises(SimulationError, match=r"model\.nec, line"):
        model.simulate({"x": value}, tmp_path)


@pytest.mark.slow
def test_loading_a_study_loads_no_solver():
    code = "import sys, antray; antray.load_study('basestation'); print('PyNEC' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_exported_deck_simulates_identically(simulator, tmp_path):
    design = {"len": 471.123456789012, "height": 1e-05 / 3}
    model = simulator(DECK.replace("len/2 0 0.001", "len/2 height 0.001"), variables=design)
    text = model.export(design)["model.nec"]
    assert "SY Len=471.123456789012, gap=200\t' the driven element" in text
    assert text.startswith("CM Two elements, in millimetres\nCE\nSY height=")
    expected = model.simulate(design, tmp_path).curves["s11"]
    assert simulator(text).simulate({}, tmp_path).curves["s11"].tolist() == expected.tolist()


def test_picture_shows_wires_feed_and_both_cuts(simulator, tmp_path):
    model = simulator(DECK, boresight={"theta": 90, "phi": 0})
    picture, gain = model.picture({}, tmp_path), model.simulate({}, tmp_path).curves["gain"][1]
    json.dumps(vars(picture), allow_nan=False)
    assert picture.lines[1] == approx([-0.2, -0.26, 0, -0.2, 0.26, 0])
    assert picture.feeds == [approx([0, 0, 0])]
    for cut, angle in zip(picture.patterns, (0, 90), strict=True):
        assert np.interp(angle, cut["angle_deg"], cut["gain_dbi"]) == approx(gain, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.26 0 0.001", "0.26 0 0.03", "tag 2 (line 7) has short segments"),
        ("GW 2 11", "GW 2 2", "has long segments"),
        ("GW 2 11", "GW 2 1", "With finer segments (36 instead of 12)"),
        # A short feed segment between long ones is a known way to gain that is not there.
        ("GW 1 11 0 -len/2 0 0 len/2 0 0.001",
         "GW 3 2 0 -.24 0 0 -.004 0 .001\nGW 4 2 0 .004 0 0 .24 0 .001\n"
         "GW 1 1 0 -.004 0 0 .004 0 .001", "average-gain test gives"),
    ],
)  # fmt: skip
def test_review_warns_of_weak_models(simulator, tmp_path, old, new, words):
    sound = DECK.replace("EX 0 1 6", "EX 0 1 50%")
    assert simulator(sound, "gain").review({}, tmp_path) == []
    assert words in " ".join(simulator(sound.replace(old, new), "gain").review({}, tmp_path))


def test_finer_segments_keep_feeds_loads_and_lines_in_place(write_deck):
    cards = "LD 4 2 3 4 10 0\nLD 2 2 2 3 5\nTL 1 2 2 9 50\nEX"
    coarse = build_model(Deck(write_deck(DECK.replace("EX", cards))).cards({}))
    fine = refined(coarse)

    def places(model):
        segments = [model.sources[0].segment, *model.loads[0].segments, *model.networks[0].segments]
        loaded = model.structure.lengths[model.loads[1].segments].sum()
        return [*model.structure.ends[segments].mean(axis=1).ravel(), loaded]

    assert len(fine.structure.tags) == 66
    assert places(fine) == approx(places(coarse))


def test_first_study_varies_only_free_dimensions(write_deck, tmp_path):
    deck = write_deck(
        """
        SY freq=14.1, c=299.8, wl=c/freq, unit=1, n=11, wire=2mm, x0=0, unused=4
        SY driven=0.47*wl, no=-5.4, gap=3, half=driven/2
        GW 1 n x0 -half 0 x0 half 0 wire/2
        GW 2 n x0-gap no 0 x0-gap -no 0 wire/2
        GS 0 0 unit
        GE
        EX 0 1 (n+1)/2 0 1 0
        FR 0 30 0 0 freq 0.01
        FR 0 1 0 0 21.2
        EN
        """,
        "my beam: #2.nec",
    )
    (tmp_path / "beam.yaml").write_text(study_from_deck(deck))
    study = load_study(tmp_path / "beam.yaml")
    start = study.space.start_design()
    assert start == approx({"driven": 0.47 * 299.8 / 14.1, "no": -5.4, "gap": 3})
    swept, single = (goal.measure.band for goal in study.goals)
    assert 14.1e6 <= np.mean(swept) <= 14.39e6
    assert single[0] < 21.2e6 < single[1]


def test_first_study_has_a_band_at_each_resonance_and_leaves_the_mast(write_deck, tmp_path):
    deck = write_deck(
        """
        SY H=12, long=5.13, short=3.5, drop=0.5
        GW 1 1 -0.1 0 H 0.1 0 H .001
        GW 2 11 0.1 0 H long 0 H .001
        GW 3 11 -0.1 0 H -long 0 H .001
        GW 4 9 0.1 0 H short 0 H-3*drop .001
        GW 5 9 -0.1 0 H -short 0 H-3*drop .001
        GE 0
        GN 0 0 0 0 13 .005
        EX 0 1 1 0 1 0
        FR 0 1 0 0 14.15
        EN
        """
    )
    (tmp_path / "fan.yaml").write_text(study_from_deck(deck))
    study = load_study(tmp_path / "fan.yaml")
    assert study.space.names == ("long", "short", "drop")
    half_waves = [0.97 * 3e8 / (4 * arm) for arm in (5.13, 0.1 + np.hypot(3.4, 1.5))]
    assert [np.mean(goal.measure.band) for goal in study.goals] == approx(half_waves, rel=0.06)


@pytest.mark.parametrize(("length", "is_beyond"), [(10.1, True), (10.25, True), (10.27, False)])
def test_first_goals_of_a_dipole_can_be_built(write_deck, tmp_path, length, is_beyond):
    cards = "GW 1 11 0 -len/2 0 0 len/2 0 .001\nGE\nEX 0 1 6\nFR 0 1 0 0 14.15\nEN"
    text = study_from_deck(write_deck(f"SY len={length}\n{cards}"))
    (tmp_path / "first.yaml").write_text(text)
    study = load_study(tmp_path / "first.yaml")

    def meets(value, fidelity):
        proposal = Proposal({"len": float(value)}, fidelity=fidelity)
        response = study.simulators[fidelity].simulate(proposal.design, tmp_path)
        return study.problem(fidelity).evaluate(proposal, response).goals_met

    assert meets(length, "high") != is_beyond
    assert ("a little beyond" in text) == is_beyond
    error = yaml.safe_load(text)["tolerance"]["error"]["len"]
    assert any(meets(v - error, "check") and meets(v + error, "check") for v in (10.26, 10.27))


def test_first_study_needs_a_symbol(write_deck):
    deck = write_deck("GW 1 5 0 0 0 0 0 1 .001\nGE\nEX 0 1 3\nFR 0 1 0 0 140\nEN")
    with pytest.raises(InputError, match="no dimension to vary"):
        study_from_deck(deck)


@pytest.mark.slow
def test_first_study_of_a_real_deck_asks_a_little_more(shared_files, tmp_path):
    for original in sorted((shared_files / "nec").iterdir()):
        facts = inspect_deck(original).facts
        if not facts["symbols"] or len(facts["impedance_ohm"] or ()) != 1:
            continue
        shutil.copy(original, tmp_path)
        (tmp_path / "first.yaml").write_text(study_from_deck(tmp_path / original.name))
        study = load_study(tmp_path / "first.yaml")
        start = study.space.start_design()
        assert start == approx({name: facts["symbols"][name] for name in start})
        problem, response = study.problem(), study.simulator.simulate(start, tmp_path)
        excess = problem.excess(np.array(problem.evaluate(Proposal(start), response).values))
        is_beyond = "a little beyond" in (tmp_path / "first.yaml").read_text()
        assert (0.04 < excess.max() < 2.01) if is_beyond else excess.max() < 0, original.name
        assert is_beyond or original.stem.startswith(("groundplane", "inverted_vee"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ports", [2, [[1, 6], 2]])
def test_settings_survive_being_recorded(ports):
    settings = NecSimulator.settings_type.parse({"kind": "nec", "deck": "a.nec", "ports": ports})
    assert settings.port_count == 2
    assert NecSimulator.settings_type.parse(settings.model_dump(mode="json")) == settings
