"""Two or three objectives, from the study file to the exported design.

The model's front is known. The match allows a detuning of 0.0703 at most, each unit of which gives
4 dB; so the best gain of a size `a` is 8.281 + 10 log10(a).
"""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import antray
from antray.core import Proposal, Response
from antray.core.front import joined
from antray.results.tracking import entries
from searchers.response import ResponseAlgorithm

pytestmark = pytest.mark.slow

MODEL = """
import numpy as np

def simulate(design, shift=0.0):
    a, t, b = design["a"], design["t"], design["b"]
    f = np.linspace(0.98e9, 1.02e9, 3)
    detuning = t - 0.3 - 0.4 * a + shift * a
    z = 50 + 200j * (detuning + f / 1e9 - 1)
    gain = 8 + 10 * np.log10(a) + 4 * detuning - 6 * (b - 0.6) ** 2
    # HERE
    return {"frequency_hz": f, "s11": (z - 50) / (z + 50), "gain": gain + 0 * f}

def shifted(design):
    return simulate(design, 0.05)
"""
STUDY = """
variables: {a: [0.2, 1], t: [0, 1], b: [0, 1]}
simulator: {kind: python, function: "model.py:simulate"}
goals: [{response: s11, max: -15}]
maximize: [{response: gain}]
minimize: [a]
"""
SIMULATOR = {"kind": "python", "function": "model.py:simulate"}
SHIFTED = {"function": "model.py:shifted"}
CORNER = (1, 0)
WHOLE = np.trapezoid(8.281 + 10 * np.log10(np.linspace(0.2, 1, 801)), dx=0.001)


@pytest.fixture
def study(write_study):
    return write_study(STUDY, model_py=MODEL)


def share(search):
    return antray.hypervolume(search, CORNER)["hypervolume"][-1] / WHOLE


def solve(design, function="simulate", line=""):
    names = {}
    exec(MODEL.replace("# HERE", line), names)  # noqa: S102
    curves = names[function](design)
    return Response(curves.pop("frequency_hz"), curves)


def search_in_process(study, budget, changes=None, line="", resume=False, spare=0):
    """The evaluations of a search. With `resume`, each proposal comes from a new algorithm."""
    problem = antray.load_study(study, changes).problem()
    algorithm = ResponseAlgorithm(problem, budget=budget + spare)
    for _ in range(budget):
        if resume:
            earlier, algorithm = algorithm, ResponseAlgorithm(problem, budget=budget + spare)
            for evaluation in earlier.history.evaluations:
                algorithm.tell(evaluation)
            algorithm.load_state(json.loads(json.dumps(earlier.state())))
        proposal = algorithm.ask()
        function = "shifted" if proposal.fidelity == "low" else "simulate"
        try:
            result = problem.evaluate(proposal, solve(proposal.design, function, line))
        except ArithmeticError:
            result = problem.failure(proposal, "no mesh")
        algorithm.tell(result)
    done = algorithm.history.evaluations
    met = [e for e in done if e.goals_met and e.fidelity == "high"]
    return done, joined([], met, lambda e: problem.signed(e.objectives))


def shortfalls(front):
    return np.array([8.281 + 10 * np.log10(e.objectives[0]) - e.objectives[1] for e in front])


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("[a]", "[a, t, b]", 4, "at most 3 objectives, and this one has 4"),
        ("[a]", "[a + t, a+t]", 5, "twice"),
        ("[a]", "\n  - a\n  - {expression: t, over: mean}", 7, "'over' does not go with"),
        ("[a]", "\n  - a\n  - c", 7, "'c'"),
        ("[a]", "[[a, t]]", 5, "write keys with values"),
        ("gain}]\nminimize: [a]", "gain, reference: 3}]", 4, "needs a second objective"),
    ],
)
def test_a_fault_among_the_objectives_is_named(write_study, old, new, line, fix):
    with pytest.raises(antray.InputError, match=fix) as raised:
        antray.load_study(write_study(STUDY.replace(old, new), model_py=MODEL))
    assert raised.value.line == line


def test_a_list_of_one_is_a_single_objective(study):
    problem = antray.load_study(study, {"minimize": []}).problem()
    result = problem.evaluate(Proposal(design := {"a": 1, "t": 0.7, "b": 0.6}), solve(design))
    assert (problem.objective.label, result.objective) == ("maximize worst gain", pytest.approx(8))


@pytest.mark.parametrize("name", ["sadea", "sb-sadea", "tr-broyden", "pca-kriging", "pso"])
def test_other_searchers_refuse_before_anything_is_written(study, tmp_path, name):
    with pytest.raises(antray.InputError, match=r"at most one objective.*'response'"):
        antray.run(study, searcher=name, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_front_from_the_search_to_an_exported_design(study, tmp_path):
    out, times = tmp_path / "out", np.random.default_rng(0)
    antray.drive(study, out, budget=20)
    search = antray.drive(study, out, budget=45, workers=4, duration=times.random)
    assert share(search) > 0.95
    page = antray.report(out).read_text()
    result = json.loads((out / "result.json").read_text())
    assert (result["simulations"], result["stop_reason"], result["objective"]) == (
        45,
        "budget",
        None,
    )
    values = np.array([member["objectives"] for member in result["front"]])
    assert len(values) > 15 and (np.diff(values, axis=0) > 0).all()
    for member in result["front"]:
        response = solve(member["design"])
        assert abs(response.curves["s11"]).max() <= 10 ** (-15 / 20)
        assert member["objectives"] == [member["design"]["a"], response.curves["gain"][0]]
    assert result["design"]["a"] == pytest.approx(0.8 / np.log(5), abs=0.06)  # the chord's slope
    rows = list(csv.DictReader((out / "front.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["maximize worst gain"]) for row in rows] == values[:, 1].tolist()
    (knee,) = (row for row in rows if row["knee"] == "True")
    assert f"{knee['design']} (knee)" in page and 'alt="Hypervolume"' in page

    logged = list(entries.search_metrics(search))
    for volumes in [step["hypervolume"] for step in logged], antray.hypervolume(out)["hypervolume"]:
        assert len(volumes) == 45 and volumes == sorted(volumes)
    assert [logged[-1][f"best/objectives/{n}"] for n in (1, 2)] == result["objectives"]
    size, gain = (logged[-1][f"front/reference/{n}"] for n in (1, 2))
    area = np.diff([*values[:, 0], size]) @ np.maximum(values[:, 1] - gain, 0)
    assert logged[-1]["hypervolume"] == pytest.approx(area) == antray.compare(out)[0]["hypervolume"]

    copy = antray.export(out, int(knee["design"]))
    for name in ("design.json", "curves.csv", "best.s1p"):
        assert (out / f"design-{copy['number']}" / name).read_text() == (
            out / "best" / name
        ).read_text()
    first = antray.export(out, result["front"][0]["number"], out=tmp_path / "small", study=study)
    assert (
        json.loads((tmp_path / "small" / "design.json").read_text()) == result["front"][0]["design"]
    )
    assert (first["goals_met"], first["warnings"]) == (True, [])
    missed = next(e.ticket.number for e in search.entries if not e.evaluation.goals_met)
    assert antray.export(out, missed)["warnings"][0] == f"Design {missed} misses the goals."
    assert "The model is left out" in copy["warnings"][0]
    with pytest.raises(antray.InputError, match="would be overwritten"):
        antray.export(out, missed, out=tmp_path / "small")
    with pytest.raises(antray.InputError, match=r"no result of a design 46.*front.csv"):
        antray.export(out, 46)

    with pytest.raises(antray.InputError, match="the aim to minimize t is new"):
        antray.drive(antray.load_study(study, {"minimize": ["a", "t"]}), out)
    reading = f"import antray, sys; antray.open_search({str(out)!r}).front[0]; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", reading], capture_output=True, text=True, check=True
    )
    assert "torch" not in loaded.stdout.split()


def test_a_front_grows_from_a_search_with_one_objective(project, study):
    project.study = study
    study.write_text(STUDY.replace("minimize: [a]", ""))
    project.search(12, "first")
    study.write_text(STUDY)
    stored = project.search(4, "second", sources=(project.folder / "first",)).stored
    assert [entry.ticket.proposal.stage for entry in stored.simulated] == ["front"] * 4
    assert {entry in stored.reused for entry in stored.front} == {True, False}


def test_the_knee_lies_within_the_references_and_fronts_compare_from_one_corner(study, tmp_path):
    free = antray.drive(study, tmp_path / "all" / "free", budget=30)
    bounded = antray.load_study(study, {"minimize": {"expression": "a", "reference": 0.3}})
    small = antray.drive(bounded, tmp_path / "all" / "small", budget=30)
    assert small.best.evaluation.design["a"] <= 0.3 < free.best.evaluation.design["a"]
    rows = antray.compare(tmp_path / "all", plot=tmp_path / "fronts.svg")
    for row, search in zip(rows, (free, small), strict=True):
        assert row["reference"] == rows[0]["reference"]
        grown = antray.hypervolume(search, row["reference"])["hypervolume"]
        assert row["hypervolume"] == pytest.approx(grown[-1])
    assert "fronts, with their knees" in (tmp_path / "fronts.svg").read_text()


def test_with_a_check_every_design_of_the_front_has_held(study, tmp_path):
    checked = antray.load_study(study, {"simulator": SIMULATOR | {"check": SHIFTED | {"cost": 4}}})
    times = np.random.default_rng(0)
    search = antray.drive(checked, tmp_path / "out", budget=50, workers=3, duration=times.random)
    assert len(search.front) >= 7 and share(search) > 0.85
    for entry in search.front:
        response = solve(entry.evaluation.design, "shifted")
        assert abs(response.curves["s11"]).max() <= 10 ** (-15 / 20)
        assert entry.evaluation.objectives[1] == response.curves["gain"][0]
    assert any(entry.usage["in_flight"] > 1 for entry in search.front)


def test_with_a_tolerance_every_design_of_the_front_has_its_yield(study, tmp_path):
    tolerant = antray.load_study(study, {"tolerance": {"error": 0.02, "yield": "90%"}})
    search = antray.drive(tolerant, tmp_path / "out", budget=40)
    assert len(search.front) >= 6
    errors = np.random.default_rng(0).uniform(-0.02, 0.02, (2, 4000))
    for design in (entry.evaluation.design for entry in search.front):
        detuning = design["t"] + errors[0] - 0.3 - 0.4 * (design["a"] + errors[1])
        assert (abs(detuning) <= 0.0703).mean() > 0.85


def test_a_settled_front_sends_scouts_and_resuming_changes_nothing(study):
    """The better valley is far from the start. Three sizes soon settle the front."""
    far = "gain += 6 * (b - 0.6) ** 2 + max(-60 * (b - 0.1) ** 2, 1 - 60 * (b - 0.85) ** 2)"
    near = {"a": {"values": [0.4, 0.6, 0.8]}, "t": [0, 1], "b": {"range": [0, 1], "start": 0.1}}
    done, front = search_in_process(study, 55, {"variables": near}, far, spare=50)
    assert shortfalls(front).max() < -0.95
    assert {e.goals_met for e in done if e.proposal.stage == "scout"} == {True, False}
    resumed, _ = search_in_process(study, 55, {"variables": near}, far, resume=True, spare=50)
    assert [result.design for result in resumed] == [result.design for result in done]


def test_three_objectives_without_goals(study):
    _, front = search_in_process(study, 25, {"goals": None, "minimize": ["a", "b"]})
    values = np.array([result.objectives for result in front])
    assert len(front) > 12 and values[:, :2].min(axis=0) == pytest.approx([0.2, 0], abs=0.05)
    assert np.median([result.design["t"] for result in front]) > 0.99


def test_a_cheap_fidelity_is_confirmed_and_failures_are_left_alone(study):
    changes = {"simulator": SIMULATOR | {"low_fidelity": SHIFTED | {"cost": 0.3}}}
    done, front = search_in_process(study, 50, changes, "1 / (a < 0.85)")
    assert len(front) >= 6 and np.median(shortfalls(front)) < 0.1
    assert sum(result.fidelity == "low" for result in done) > 30
    assert sum(result.failed for result in done) < 12


def test_steps_choices_and_rules(study):
    variables = {
        "a": {"range": [0.2, 1], "step": 0.1},
        "t": [0, 1],
        "b": {"values": [0, 0.3, 0.6, 1]},
    }
    changes = {"variables": variables | {"kind": {"choices": {"x": {"k": 0}, "y": {"k": 1}}}}}
    line = "gain += design['kind'] == 'y'"
    _, front = search_in_process(study, 35, changes | {"rules": ["a + t < 1.3"]}, line)
    assert [result.design["a"] for result in front] == [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert shortfalls(front)[:-1] == pytest.approx(-1, abs=0.05)
