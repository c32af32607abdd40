"""A limit means what its writer meant, or is refused."""

import pytest

import antray
from antray.core import Response
from antray.study.document import Document
from antray.study.load import build_targets
from antray.study.schema import StudyEntry

PYTHON = "{kind: python, function: 'model.py:f'}"
NEC = "{kind: nec, deck: a.nec, frequencies: [146 MHz], boresight: {theta: 90, phi: 0}}"
DECK = "SY a=1\nGW 1 9 0 -a/2 0 0 a/2 0 0.001\nGE 0\nEX 0 1 5 0 1 0\n"


@pytest.fixture
def write(write_study):
    def run(goal, simulator=PYTHON, more=""):
        text = f"variables: {{a: [0.9, 1]}}\nsimulator: {simulator}\ngoals: [{{{goal}}}]\n{more}"
        return write_study(text, model_py="def f(design): ...", a_nec=DECK)

    return run


@pytest.mark.parametrize(
    ("goal", "limits"),
    [
        ("response: gain, min: 8.2 dBd", [10.35]),
        ("response: realized_gain, min: 5 dBi, max: 4 DBD", [5, 6.15]),
        ("response: ripple, of: gain, max: 1 dBd", [1]),
        ("response: efficiency, min: 80%", [0.8]),
        ("response: beamwidth, max: 60°", [60]),
        ("response: s21, max: -3 dB", [-3]),
        ("response: my_own, max: 5%", [0.05]),
    ],
)
def test_a_unit_that_fits_is_converted(write, goal, limits):
    assert [goal.limit for goal in antray.load_study(write(goal)).goals] == limits


@pytest.mark.parametrize(
    ("goal", "fix", "stored"),
    [
        ("response: s21, max: 1%", "in dB", 0.01),
        ("response: s11, max: -10 dBi", "in dB", -10),
        ("response: vswr, max: 2 deg", "plain number", 2),
        ("response: gain, min: 80%", "dBi, dBic, dBd", 0.8),
        ("response: efficiency, min: 0.5 dB", "in %", 0.5),
        ("response: ripple, of: beamwidth, max: 3 dB", "in deg", 3),
        ("response: resonances, min: 2 dB", "plain number", 2),
        ("response: resonances, min: 2, depth: -10 deg", "depth.*in dB", 2),
    ],
)
def test_a_unit_that_does_not_fit_is_refused_except_in_a_stored_search(write, goal, fix, stored):
    path = write(goal)
    with pytest.raises(antray.InputError, match=f"line 3: .*{fix}"):
        antray.load_study(path)
    document = Document.read(path)
    assert build_targets(StudyEntry.parse(document.data), document)[1][0].limit == stored


@pytest.mark.parametrize(
    ("simulator", "limit", "level", "excess"),
    [
        (NEC, "max: -15", 14.5, 0.5),
        (NEC, "min: 15", 14.5, 0.5),
        (NEC, "max: -15 dB", 20, -5),
        (NEC, "max: -15", -20, 35),  # the back lobe is the larger one
        (PYTHON, "max: -15", 14.5, 0.5),
        (PYTHON, "max: -15", -20, -5),
    ],
)
def test_a_sidelobe_limit_has_either_sign(write, simulator, limit, level, excess):
    (goal,) = antray.load_study(write(f"response: sidelobe, {limit}", simulator)).goals
    assert goal.excess(Response.of([146e6], {"sidelobe": level})).tolist() == [excess]


@pytest.mark.parametrize("limit", ["max: 15", "min: -15"])
def test_a_limit_that_high_sidelobes_meet_is_refused(write, limit):
    with pytest.raises(antray.InputError, match=r"line 3: .*'max: -15'"):
        antray.load_study(write(f"response: sidelobe, {limit}", NEC))


def test_minimizing_sidelobes_lowers_them(write):
    path = write("response: s11, max: -10", NEC, "minimize: {response: sidelobe}")
    assert antray.load_study(path).objective.sign == -1
