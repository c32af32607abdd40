"""A search that cannot meet its goals stops in time, and says what it can reach."""

import pytest

import antray
from antray.core.improvement import Improvements, auto_limit
from antray.results.advice import stall_advice
from antray.store.export import summary
from antray.store.reach import reach_sentences

pytestmark = pytest.mark.slow

MODEL = """
    def simulate(design):
        x = design["x"]
        s11 = (0.5 + (x - 0.3) ** 2) * 1j
        return {"frequency_hz": [1e9, 2e9], "s11": [s11] * 2, "gain": [10 * x] * 2}

    def fine(design):
        return simulate(design) | {"s11": [(0.6 + (design["x"] - 0.3) ** 2) * 1j] * 2}
"""
HOPELESS = "{response: s11, max: -20}"


@pytest.fixture
def search(write_study, tmp_path):
    def drive(more="", goals=HOPELESS, x="[0, 1]", simulator="", **choices):
        text = (
            f"variables: {{x: {x}}}\ngoals: [{goals}]\n{more}\n"
            f"simulator: {{kind: python, function: 'model.py:simulate'{simulator}}}"
        )
        return antray.drive(write_study(text, model_py=MODEL), tmp_path / "out", **choices)

    return drive


def test_auto_stops_a_hopeless_search_and_the_same_command_goes_on(search):
    result = summary(search("patience: auto"))
    assert (result["stop_reason"], result["goals_met"]) == ("stalled", False)
    assert result["simulations"] == result["stalled_since"] + 30 < 60
    (line,) = reach_sentences(result["reach"])
    assert "is -6.02" in line
    assert "With a limit of -6.02 dB" in line
    assert "ease a limit" in stall_advice(result)[1]
    again = summary(search("patience: 4"))
    assert (again["stop_reason"], again["simulations"]) == ("stalled", result["simulations"] + 4)


def test_without_the_key_it_says_so_once_and_goes_on(search):
    said, observer = [], antray.Observer()
    observer.notice = said.append
    result = summary(search(budget=50, searcher="pso", observer=observer))
    assert (result["stop_reason"], result["simulations"]) == ("budget", 50)
    assert result["stalled_since"] <= 20
    assert [text[:22] for text in said] == ["The search has stalled"]


def test_a_range_that_ends_too_soon_is_named(search):
    result = summary(search("patience: 8", "{response: gain, min: 11}"))
    assert result["at_bound"] == {"x": "upper"}
    assert "widen the range of x" in stall_advice(result)[1]


def test_an_objective_that_gains_no_more_stalls_with_its_goals_met(search):
    result = summary(search("patience: 8\nminimize: {expression: x}", "{response: gain, min: 4}"))
    assert (result["stop_reason"], result["goals_met"], result["reach"]) == ("stalled", True, None)
    assert result["objective"] == pytest.approx(0.4, abs=0.01)


def test_the_best_design_is_checked_before_the_end(search):
    check = ", check: {cost: 2, function: 'model.py:fine'}"
    result = summary(search("patience: 6", simulator=check))
    assert (result["stop_reason"], result["checked"], result["checks"]) == ("stalled", True, 1)


def test_goals_that_only_the_check_denies_stall_too(search):
    check = ", check: {cost: 2, function: 'model.py:fine'}"
    result = summary(search("patience: 8", "{response: s11, max: -5}", simulator=check, budget=99))
    assert (result["stop_reason"], result["holds"]) == ("stalled", False)
    assert result["reach"][0]["best"] == pytest.approx(-4.437, abs=0.05)


def test_each_easing_is_the_least_at_which_a_simulated_design_passes(search):
    goals = "{response: s11, max: {1 GHz: -5.5, 2 GHz: -5}}, {response: gain, min: 8}"
    stored = search(goals=goals, budget=25, searcher="pso")
    values = [
        (entry.evaluation.values[0] - 5.5, entry.evaluation.values[1]) for entry in stored.entries
    ]
    match, gain = summary(stored)["reach"]
    assert match["best"] == pytest.approx(min(s for s, _ in values))
    assert match["easing"] == pytest.approx(min(s for s, g in values if g >= 8) + 5.5)
    assert (match["met"], match["eased_limit"], gain["best"]) == (
        True,
        None,
        max(g for _, g in values),
    )
    most = max(g for s, g in values if s <= -5.5)
    assert gain["easing"] == pytest.approx(8 - most)
    assert most - 1e-3 < gain["eased_limit"] <= most


def test_two_hopeless_goals_have_no_single_easing(search):
    rows = summary(search(goals=f"{HOPELESS}, {{response: gain, min: 11}}", budget=3))["reach"]
    assert [row["easing"] for row in rows] == [None, None]
    assert "not enough" in reach_sentences(rows)[-1]


def test_trifles_add_up_to_a_gain():
    gains = Improvements()
    assert [gains.take(v) for v in (10, 9.95, 9.91, 9.89, 12)] == [True, False, False, True, False]
    front = [(5, 5), (4.999, 5), (6, 4), (6, 4.5), (4, 9)]
    assert [gains.take(0, point) for point in front] == [True, False, True, False, True]
    assert not gains.take(0.1)


def test_auto_waits_longer_in_a_long_search_and_for_a_planned_sample():
    assert [auto_limit(5, 2), auto_limit(400, 2), auto_limit(5, 2, 100)] == [45, 600, 140]


@pytest.mark.parametrize("value", ["0", "-3", "2.5", "true", "soon", "[5]", ".nan"])
def test_a_bad_patience_is_refused_at_its_line(search, value):
    with pytest.raises(antray.InputError, match=r"study.yaml.*3.*auto, or a whole number"):
        search(f"patience: {value}")
