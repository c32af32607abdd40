"""Designs that hold: on the check model, when built, and beyond a solver's noise.

The antenna is a resonator in closed form, so the truth is known without the search.
"""

import csv
import json
import types

import numpy as np
import pytest

import antray
from antray.core import Algorithm, InputError
from antray.store.export import summary

pytestmark = pytest.mark.slow

MODEL = """\
import zlib
import numpy as np

def reflection(d, f, shift=1.0):
    a, b, c = (np.asarray(d[name])[..., None] for name in "abc")
    tuned = 1e9 * shift * (1.1 / a) ** 0.5
    z = 20 + 50 * b + 1j * (120 + 80 * c**2) * (f / tuned - tuned / f)
    return (z - 50) / (z + 50)

def solve(d, points, shift):
    f = np.linspace(0.97e9, 1.03e9, points)
    return {"frequency_hz": f, "s11": reflection(d, f, shift), "gain": 4 - d["b"] + 0 * f}

def coarse(d): return solve(d, 5, 1.0)
def fine(d): return solve(d, 17, 1.04)
def rough(d): return solve(d, 3, 0.98)
def broken(d): raise RuntimeError("the mesh is too large")

def spike(d):  # a loss between the search's frequencies, unless c is small
    found = solve(d, 17, 1.0)
    found["s11"][2] += 0.3 * d["c"]
    return found

def jitter(d, size=None):
    return np.random.default_rng(zlib.crc32(repr([d, SEED]).encode())).normal(size=size)

def flat(d): return {"frequency_hz": [1e9], "s11": [0.3170 * (1 + 0.005 * jitter(d))]}
def steady(d): return {"frequency_hz": [1e9], "s11": [0.3160]}
def steep(d): return {"frequency_hz": [1e9], "s11": [0.31 + 0.005 * np.sin(2e4 * (d["a"] - 1.15))]}
def sizes(d): return (found := fine(d)) | {"s11": np.abs(found["s11"])}
def brittle(d):
    assert abs(d["c"] - 0.5) > 0.02 or d["c"] == 0.5, "no mesh"
    return coarse(d)
def noisy(d):
    found = coarse(d)
    return found | {"s11": found["s11"] * (1 + 0.08 * jitter(d))}
def grainy(d):
    found = solve(d, 17, 1.0)
    return found | {"s11": found["s11"] * (1 + 0.08 * jitter(d, 17))}
"""
CHECK = ', check: {cost: 8, function: "model.py:fine"}'
BAND = np.linspace(0.97e9, 1.03e9, 17)


@pytest.fixture
def study(write_study):
    def write(simulator=CHECK, more="", limit=-18, function="coarse", seed=0, c="[0, 1]"):
        return write_study(
            f"variables: {{a: [0.8, 1.5], b: [0, 2], c: {c}}}\n"
            f'simulator: {{kind: python, function: "model.py:{function}"{simulator}}}\n'
            f"goals: [{{response: s11, max: {limit}}}]\n{more}",
            model_py=f"{MODEL}\nSEED = {seed}\n",
        )

    return write


def model():
    namespace = {}
    exec(MODEL, namespace)  # noqa: S102
    return types.SimpleNamespace(**namespace)


def worst(design, shift=1.04):
    """The true worst S11 in dB, of one design or of columns of them."""
    return 20 * np.log10(np.abs(model().reflection(design, BAND, shift)).max(axis=-1))


def true_yield(design, errors, limit=-18, shift=1.04):
    rng = np.random.default_rng(5)
    built = {k: v + errors.get(k, 0) * rng.uniform(-1, 1, 20_000) for k, v in design.items()}
    return np.mean(worst(built, shift) <= limit)


def drive(path, out="out", **choices):
    return antray.drive(path, path.parent / out, **{"budget": 80} | choices)


def proposals(search):
    return [(e.evaluation.fidelity, e.evaluation.design) for e in search.simulated]


def test_the_plain_winner_misses_on_the_check_model_and_the_checked_one_holds(study):
    plain = drive(study(""), "plain")
    assert worst(plain.best.evaluation.design) > -18
    assert [summary(plain)[key] for key in ("checks", "holds", "yield")] == [0, None, None]

    search = drive(study())
    result = summary(search)
    assert proposals(search)[: len(plain.simulated)] == proposals(plain)
    assert (result["goals_met"], result["holds"], result["stop_reason"]) == (
        True,
        True,
        "goals_met",
    )
    assert result["goals"][0]["value"] == pytest.approx(worst(result["design"]))
    assert 2 <= result["checks"] <= 3
    assert result["cost"] == result["simulations"] + 7 * result["checks"]


class Walk(Algorithm):
    """Someone else's searcher, which knows of one fidelity and reads only the ranks."""

    name = "walk"

    def propose(self):
        assert {e.fidelity for e in self.history.evaluations} <= {"high"}
        if (best := self.history.best()) is None:
            return self.random_proposal()
        point = best.point + self.rng.normal(size=3) * 10 ** self.rng.uniform(-2, -0.7)
        design = self.space.design(point)
        return antray.core.Proposal(design) if self.history.is_new(design) else self.propose()


@pytest.mark.parametrize("searcher", ["tr-broyden", "pso", Walk])
def test_any_searcher_learns_the_difference(study, searcher):
    search = drive(study(limit=-16), searcher=searcher, budget=400)
    assert search.goals_met and worst(search.best.evaluation.design) <= -16
    assert summary(search)["checks"] <= 5


def test_the_checks_own_frequencies_count(study):
    sweep = ", frequencies: [{band: [0.97 GHz, 1.03 GHz], points: %d}]"
    check = ', check: {cost: 4, function: "model.py:spike"' + sweep % 17 + "}"
    search = drive(study(sweep % 5 + check))
    first = next(e.evaluation for e in search.simulated if e.evaluation.fidelity == "check")
    assert not first.goals_met
    s11 = model().spike(search.best.evaluation.design)["s11"]
    assert search.goals_met and 20 * np.log10(np.abs(s11).max()) <= -18


def test_with_a_cheap_model_too_and_several_workers(study):
    low = ', low_fidelity: {cost: 0.2, function: "model.py:rough"}'
    rng = np.random.default_rng(0)
    path = study(CHECK + low, "tolerance: {error: 0.01}")
    search = drive(path, workers=4, duration=rng.random, budget=150)
    assert {fidelity for fidelity, _ in proposals(search)} == {"low", "high", "check"}
    assert search.goals_met and not search.pending
    assert true_yield(search.best.evaluation.design, dict.fromkeys("abc", 0.01)) > 0.85


@pytest.mark.parametrize(("simulator", "shift"), [(CHECK, 1.04), ("", 1.0)])
def test_the_yield_is_reached_and_truly_estimated(study, simulator, shift):
    errors = {"a": 0.025, "b": 0.05}
    result = summary(drive(study(simulator, f"tolerance: {{error: {errors}, yield: 90%}}")))
    truth, found = true_yield(result["design"], errors, shift=shift), result["yield"]
    assert result["goals_met"] and result["holds"] is (True if simulator else None)
    assert truth > 0.85 and found["low"] <= found["estimate"] <= found["high"]
    assert found["estimate"] >= 0.9 and found["estimate"] == pytest.approx(truth, abs=0.06)


def test_a_yield_out_of_reach_is_not_claimed_and_the_advice_would_reach_it(study):
    errors = {"a": 0.1, "b": 0.02, "c": 0.02}
    result = summary(drive(study(more=f"tolerance: {{error: {errors}}}"), budget=50))
    assert (result["goals_met"], result["holds"], result["stop_reason"]) == (False, True, "budget")
    truth = true_yield(result["design"], errors)
    assert result["yield"]["estimate"] == pytest.approx(truth, abs=0.06)
    assert truth > 0.8 * true_yield({"a": 1.19, "b": 0.61, "c": 0.0}, errors)
    tighter = result["hold_tighter"]["errors"]
    assert list(tighter) == ["a"] and f"Hold a within {tighter['a']:g}" in result["warnings"][0]
    assert 0.85 < true_yield(result["design"], errors | tighter) < 0.98


def test_a_fixed_variable_and_a_stepped_one_count_in_the_yield(study):
    path = study("", "tolerance: {error: {c: 0.25, a: 0.005}}", c=0.3)
    path.write_text(path.read_text().replace("a: [0.8, 1.5]", "a: {range: [0.8, 1.5], step: 0.02}"))
    search = drive(path)
    result = summary(search)
    truth = true_yield(result["design"], {"c": 0.25, "a": 0.005}, shift=1.0)
    assert result["goals_met"] and result["design"]["c"] == 0.3 and truth > 0.85
    assert all(round(d["a"] / 0.02, 6).is_integer() for _, d in proposals(search))


def test_with_an_objective_the_best_design_that_holds_is_given(study):
    more = "maximize: {response: gain}\ntolerance: {error: {b: 0.03}}"
    result = summary(drive(study(more=more, limit=-14), budget=70))
    assert result["goals_met"] and result["checks"] <= 8
    assert true_yield(result["design"], {"b": 0.03}, -14) > 0.85
    b = np.linspace(0, 1, 2001)
    edge = b[worst({"a": 1.1 * 1.04**2 + 0 * b, "b": b, "c": 0 * b}) <= -14].min()
    assert result["design"]["b"] == pytest.approx(edge + 0.8 * 0.03, abs=0.02)


def test_built_copies_must_keep_the_rules(study):
    more = 'maximize: "c"\nrules: ["c <= 0.5"]\ntolerance: {error: {c: 0.05}}'
    result = summary(drive(study("", more, limit=-12), budget=45))
    assert result["goals_met"] and 0.43 < result["design"]["c"] < 0.462


def test_the_last_simulation_checks_the_best_design_even_if_it_misses(study):
    search = drive(study(limit=-60), budget=12)
    result = summary(search)
    assert (result["simulations"], result["checks"], result["holds"]) == (12, 1, False)
    assert result["goals"][0]["value"] == pytest.approx(worst(result["design"]))


def test_a_search_that_is_cut_off_anywhere_goes_on_the_same_way(study):
    path = study(more="tolerance: {error: 0.02}")
    whole = drive(path, "whole")
    lines = whole.journal.path.read_text().splitlines(keepends=True)
    kinds = [json.loads(line)["type"] for line in lines]
    aim, last = kinds.index("aim"), len(kinds) - 1
    for cut in (aim - 1, aim, aim + 3, last - 1):
        (path.parent / str(cut)).mkdir()
        (path.parent / str(cut) / "journal.jsonl").write_text("".join(lines[:cut]))
        resumed = drive(path, str(cut))
        assert proposals(resumed) == proposals(whole), cut
        assert summary(resumed)["yield"] == summary(whole)["yield"]


def test_a_check_that_always_fails_stops_the_search_and_claims_nothing(study):
    path = study(', check: {cost: 8, function: "model.py:broken"}')
    with pytest.raises(antray.AntrayError, match=r"first 3 checks all failed.*too large"):
        drive(path)
    result = summary(antray.open_search(path.parent / "out"))
    assert (result["goals_met"], result["holds"]) == (False, None)
    assert drive(study()).goals_met  # mended, it goes on


def test_the_keys_may_be_added_to_a_finished_search_and_the_tolerance_changed(study):
    plain = proposals(drive(study("")))
    checked = drive(study(more="tolerance: {error: 0.02}"))
    assert checked.goals_met and proposals(checked)[: len(plain)] == plain
    wider = summary(drive(study(more="tolerance: {error: 0.3}"), budget=len(checked.simulated)))
    assert not wider["goals_met"] and wider["yield"]["estimate"] < 0.5
    with pytest.raises(InputError, match="the check model changed"):
        drive(study(', check: {cost: 8, function: "model.py:spike"}'))


def test_a_run_writes_the_checks_results_and_another_reuses_them(study, project):
    path = study(more="name: resonator\ntolerance: {error: 0.02}")
    printed, _ = project.antray("run", path, "--inline", "--out", "first")
    result = json.loads((path.parent / "first" / "result.json").read_text())
    with (path.parent / "first" / "designs.csv").open() as file:
        assert sum(row["fidelity"] == "check" for row in csv.DictReader(file)) == result["checks"]
    estimate = f"{result['yield']['estimate']:.0%}"
    assert "check model" in printed and (estimate in printed or "Over 99% of built" in printed)
    assert estimate in (path.parent / "first" / "report.html").read_text()
    _, (parent,), children = project.mlflow()
    assert parent.data.metrics["best/yield"] == result["yield"]["estimate"]
    assert parent.data.metrics["best/goals_met"] == parent.data.metrics["best/holds"] == 1
    assert sum(c.data.tags["antray.fidelity"] == "check" for c in children) == result["checks"]
    sampled = antray.tolerance(path.parent / "first", method="simulation", samples=40, inline=True)
    assert sampled["errors"]["a"] == 0.02 and sampled["yield"] > 0.8

    again = antray.run(path, out=path.parent / "second", reuse=path.parent / "first", inline=True)
    assert (again["goals_met"], again["simulations"], again["design"]) == (
        True,
        0,
        result["design"],
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_margin_within_the_solvers_scatter_is_no_win(study, seed):
    result = summary(drive(study("", limit=-10, function="flat", seed=seed), budget=20))
    assert not result["goals_met"] and not result["goals"][0]["met"]
    assert 0.01 < max(result["noise"].values()) < 0.1 and "scatter" in result["warnings"][0]


def test_roughness_shows_a_lucky_win_where_the_reflection_is_imaginary(study):
    result = summary(drive(study("", limit=-22, function="grainy", seed=1), budget=12))
    assert result["noise"] and not result["goals_met"]


def test_a_steep_slope_is_no_noise(study):
    search = drive(study("", limit=-10, function="steep"))
    assert [entry.ticket.proposal.repeats for entry in search.simulated] == [None, 1, 1]
    assert (search.goals_met, summary(search)["noise"]) == (True, None)


def test_a_check_without_a_phase_is_learnt_too(study):
    result = summary(drive(study(CHECK.replace("fine", "sizes"))))
    assert result["goals_met"] and worst(result["design"]) <= -18 and result["checks"] <= 4


def test_a_yield_beside_designs_that_failed_comes_with_a_warning(study):
    more = "tolerance: {error: {c: 0.02, a: 0.1, b: 0.3}, yield: 50%}"
    search = drive(study("", more, limit=-8, function="brittle", c="[0.45, 0.55]"), budget=30)
    assert search.failed
    assert any("could not be simulated" in text for text in summary(search)["warnings"])


def test_a_thin_margin_stands_once_a_repeat_agrees(study):
    result = summary(drive(study("", limit=-10, function="steady")))
    assert (result["goals_met"], result["simulations"], result["noise"]) == (True, 2, None)
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("function", "simulator"),
    [("noisy", ', check: {cost: 8, function: "model.py:noisy"}'), ("grainy", "")],
)
def test_a_noisy_solvers_winner_truly_meets_the_goals(study, function, simulator):
    result = summary(drive(study(simulator, limit=-20, function=function), budget=100))
    assert result["goals_met"] and worst(result["design"], 1.0) < -20.3
    assert 0.2 < max(result["noise"].values()) < 1.4
    assert "clear of it" in result["warnings"][0]


def test_every_kind_of_variable_and_goal_can_hold(write_study):
    model = """
        import numpy as np
        def solve(d, points, shift):
            f = np.linspace(0.8e9, 1.2e9, points)
            tuned = 1e9 * shift * (2.2 / (d["a"] * d["er"])) ** 0.5
            z = 10 * d["n"] + 3 * d["cap"] + 1j * d["q"] * (f / tuned - tuned / f)
            return {"frequency_hz": f, "s11": (z - 50) / (z + 50)}
        def coarse(d): return solve(d, 21, 1.0)
        def fine(d): return solve(d, 81, 1.04)
        """
    path = write_study(
        """
        variables:
          a: {range: [0.5, 1.5], unit: mm}
          q: {range: [150, 900], log: true}
          n: {range: [2, 7], integer: true}
          cap: {values: [1, 1.5, 2.2, 3.3]}
          board: {choices: {soft: {er: 2.2}, hard: {er: 3.0}}}
        simulator:
          kind: python
          function: model.py:coarse
          check: {cost: 5, function: model.py:fine}
        goals:
          - {response: s11, max: {0.96 GHz: -13, 1 GHz: -20, 1.04 GHz: -13}}
          - {response: s11, band: [[0.8 GHz, 0.82 GHz], [1.18 GHz, 1.2 GHz]], min: -7}
          - {response: bandwidth, of: s11, below: -10, around: 1 GHz, min: 150 MHz}
          - {response: resonances, band: [0.9 GHz, 1.1 GHz], min: 1}
          - {response: reactance, band: 1 GHz, min: -6, max: 6}
        tolerance: {error: 2%}
        """,
        model_py=model,
    )
    search = drive(path)
    assert search.goals_met and summary(search)["checks"] <= 4
    built = antray.tolerance(search.folder, method="simulation", study=path, inline=True)
    assert set(built["errors"]) == {"a", "q", "cap"} and built["yield"] > 0.85


def test_auto_checks_a_wire_antenna_and_refines_its_winner_once_more(write_study):
    deck = "CE\nSY half=0.5\nGW 1 5 0 0 -half 0 0 half 0.001\nGE 0\nEX 0 1 3 0 1 0\nEN\n"
    path = write_study(
        "variables: {half: [0.4, 0.6]}\n"
        "simulator: {kind: nec, deck: dipole.nec, impedance: 72, check: auto,\n"
        "  frequencies: [{band: [145 MHz, 147 MHz], points: 3}]}\n"
        "goals: [{response: s11, max: -22}]\n",
        dipole_nec=deck,
    )
    search = drive(path)
    result, last = summary(search), search.simulated[-1].evaluation
    assert result["holds"] and (last.fidelity, last.design) == ("finest", result["design"])
    assert result["converged"] is last.goals_met
    assert any("has not converged" in text for text in result["warnings"]) is not last.goals_met
    again = antray.simulate(path, result["design"], fidelity="check")
    assert again["goals"] == result["goals"] and len(again["frequency_hz"]) == 9
    assert len(drive(path).simulated) == result["simulations"]


def test_in_a_users_tuner_only_the_check_says_that_the_goals_are_met(study, ray_here):
    from ray import tune

    import searchers

    path = study()
    searcher = searchers.ResponseSearch(study=path, out=path.parent / "out", budget=40)
    grid = tune.Tuner(
        antray.trainable(path),
        tune_config=tune.TuneConfig(
            search_alg=searcher, num_samples=40, max_concurrent_trials=2, reuse_actors=True
        ),
        run_config=tune.RunConfig(storage_path=str(path.parent / "tune"), verbose=0),
    ).fit()
    result = json.loads((path.parent / "out" / "result.json").read_text())
    best = grid.get_best_result("merit", "min")
    assert result["holds"] and best.metrics["goals_met"]
    assert best.config == result["design"] | {"antray_fidelity": "check"}
