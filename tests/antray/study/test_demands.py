"""The keys `simulator.check` and `tolerance`."""

import pytest

import antray


@pytest.fixture
def load(write_study):
    def load(simulator="", more="", goals="goals: [{response: s11, max: -10}]"):
        text = (
            "variables: {a: [0, 1], n: {range: [1, 5], integer: true}}\n"
            f'simulator: {{kind: python, function: "model.py:coarse"{simulator}}}\n{goals}\n{more}'
        )
        model = "def coarse(design): ...\ndef fine(design): ...\n"
        return antray.load_study(write_study(text, model_py=model))

    return load


@pytest.mark.parametrize(
    ("written", "share"), [("", 0.9), (", Yield: 95 %", 0.95), (", yield: 0.5", 0.5)]
)
def test_the_yield_is_a_share_or_a_percentage(load, written, share):
    assert load(more=f"tolerance: {{error: 1%{written}}}").tolerance.target == share


def test_the_check_keeps_the_keys_that_it_does_not_change(load):
    study = load(', impedance: 75, Check: {COST: 8, Function: "model.py:fine"}')
    assert study.simulators["check"].settings.impedance == 75
    assert (study.problem().cost("check"), "finest" in study.simulators) == (8, False)


def test_auto_gives_a_check_and_a_model_finer_still():
    simulator = antray.load_study("yagi6").document.data["simulator"] | {"check": "Auto"}
    study = antray.load_study("yagi6", {"simulator": simulator})
    assert [model.settings.refine for model in study.simulators.values()] == [1, 3, 9]
    assert len(study.problem("check").frequency_hz) == 17


@pytest.mark.parametrize(
    ("simulator", "more", "line", "words"),
    [
        (", check: auto", "", 2, "cannot tell how to make"),
        (", check: true", "", 2, "write 'auto', or"),
        (", check: {cost: 8}", "", 2, "keys that differ"),
        (', check: {function: "model.py:fine"}', "", 2, "'cost' is missing"),
        (', check: {cost: 0, function: "model.py:fine"}', "", 2, "greater than 0"),
        (', check: {cost: 2, functon: "model.py:fine"}', "", 2, "function"),
        ("", "tolerance: {yield: 90%}", 4, "'error' is missing"),
        ("", "tolerance: {error: 0.1, yield: 90}", 4, "as 90%"),
        ("", "tolerance: {error: 0.1, yield: 0%}", 4, "as 90%"),
        ("", "tolerance: {error: -0.1}", 4, "negative"),
        ("", "tolerance: {error: 0}", 4, "every error is zero"),
        ("", "tolerance: {error: }", 4, "not a number"),
        ("", "tolerance: {error: .nan}", 4, "not a number"),
        ("", "tolerance: {error: [1, 2]}", 4, "one size"),
        ("", "tolerance: {error: {b: 0.1}}", 4, "no variable 'b'"),
        ("", "tolerance: 0.1", 4, "keys with values"),
    ],
)
def test_a_fault_is_named_with_its_line(load, simulator, more, line, words):
    with pytest.raises(antray.InputError, match=f"line {line}: .*{words}"):
        load(simulator, more)


def test_a_yield_needs_goals(load):
    with pytest.raises(antray.InputError, match="Add a goal"):
        load(more="tolerance: {error: 0.1}", goals="minimize: {response: s11}")
