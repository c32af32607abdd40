"""ask and tell: the search of run, with the user as its worker."""

import json
import os
import runpy
import threading
from pathlib import Path

import pytest

import antray
from antray.api import by_hand
from antray.backends.session import conclude
from antray.store.export import write_tables

pytestmark = pytest.mark.slow

STUDY = """
    name: desk
    variables: {{a: [0.8, 1.3], b: {{range: [0, 2], unit: mm}}}}
    simulator: {{{simulator}}}
    goals: [{{response: s11, max: {limit}}}]
    {more}
"""
MODEL = """
    def simulate(design, shift=0.0):
        tuned = 1e9 * (1.1 / (design["a"] + shift)) ** 0.5
        hertz = [0.98e9, 1e9, 1.02e9]
        z = [20 + 50 * design["b"] + 150j * (f / tuned - tuned / f) for f in hertz]
        return {"frequency_hz": hertz, "s11": [(x - 50) / (x + 50) for x in z]}

    def fine(design):
        return simulate(design, 0.03)

    def rough(design):
        return simulate(design, -0.01)
"""
SHIFTS = {"high": 0.0, "check": 0.03, "low": -0.01}
PYTHON = "kind: python, function: 'model.py:simulate'"
ABSENT = "kind: command, run: [no-such-solver, deck.txt], template: deck.txt, read: out.s1p"


class Desk:
    def __init__(self, folder, write):
        self.folder, self.out, self._write = folder, folder / "out", write

    def write(self, simulator=ABSENT, limit=-60, more=""):
        text = STUDY.format(simulator=simulator, limit=limit, more=more)
        self.study = self._write(text, model_py=MODEL, deck_txt="a = {a}\nb = {b}\n")
        self.model = runpy.run_path(str(self.folder / "model.py"))

    def ask(self, **choices):
        return antray.ask(self.study, out=self.out, **choices)

    def solve(self, asked, name="result.s1p"):
        found = self.model["simulate"](asked["design"], SHIFTS[asked["fidelity"]])
        rows = (f"{f!r} {s.real!r} {s.imag!r}\n" for f, s in zip(*found.values(), strict=True))
        (self.folder / name).write_text("# Hz S RI R 50\n" + "".join(rows))
        return self.folder / name

    def tell(self, asked, **choices):
        return antray.tell(self.out, asked["number"], self.solve(asked), **choices)


@pytest.fixture
def desk(tmp_path, write_study, monkeypatch, request):
    """Without the report and MLflow, which take seconds for each design."""
    if not getattr(request, "param", None):
        monkeypatch.setattr(by_hand, "_publish", lambda s, ended: ended and conclude(s, False))
    desk = Desk(tmp_path, write_study)
    desk.write()
    return desk


def story(search):
    return [
        (e.ticket.proposal.stage, e.evaluation.fidelity, e.evaluation.design)
        for e in search.entries
    ]


@pytest.mark.parametrize(
    ("simulator", "limit", "more", "choices", "reason"),
    [
        ("", -60, "", {"seed": 3, "budget": 11}, "budget"),
        (", check: {cost: 3, function: 'model.py:fine'}", -21, "", {"budget": 40}, "goals_met"),
        (
            ", low_fidelity: {cost: 0.1, function: 'model.py:rough'}",
            -60,
            "",
            {"budget": 12},
            "budget",
        ),
        ("", -60, "patience: 4\n    searcher: sadea", {"searcher": "pso"}, "stalled"),
    ],
)
def test_it_proposes_what_run_would(desk, simulator, limit, more, choices, reason):
    desk.write(PYTHON + simulator, limit, more)
    driven, first = antray.drive(desk.study, desk.folder / "run", **choices), choices
    while asked := desk.ask(**first):
        first, (design,) = {}, asked
        assert bool(design["changes"]) == (design["fidelity"] != "high")
        desk.tell(design)
    told = antray.open_search(desk.out)
    assert story(told) == story(driven)
    assert told.stop_reason == driven.stop_reason == reason
    assert len({fidelity for _, fidelity, _ in story(told)}) == 1 + bool(simulator)
    journal = told.journal.path.read_bytes()
    assert desk.ask() == []
    assert told.journal.path.read_bytes() == journal


def test_open_designs_come_again_with_their_model_and_are_told_in_any_order(desk):
    asked = desk.ask(count=3, budget=4)
    values, deck = (Path(file).read_text() for file in asked[1]["files"])
    assert json.loads(values) == asked[1]["design"]
    assert float(deck.split()[2]) == pytest.approx(asked[1]["design"]["a"])
    assert desk.ask(count=3) == asked
    assert desk.ask() == asked[:1]
    assert [each["number"] for each in desk.tell(asked[2])["open"]] == [1, 2]
    assert [each["number"] for each in desk.ask(count=9)] == [1, 2, 4]
    for number, words in ((3, "has its result already. Open are: 1, 2, 4"), (9, "no design 9")):
        with pytest.raises(antray.InputError, match=words):
            antray.tell(desk.out, number, desk.solve(asked[0]))


@pytest.mark.parametrize(
    "content",
    [
        None,
        "",
        "\0\1\2",
        "# Hz S RI R 50\n1e9 0.1 0.2\n2e9 0.3",
        "# Hz S RI R 50\n0.98e9 nan 0\n1.02e9 0.1 0\n",
        "# Hz S RI R 50\n0.98e9 -12 0\n1.02e9 -14 0\n",
        "# GHz S RI R 50\n5 0.1 0\n6 0.1 0\n",
    ],
)
def test_a_bad_file_is_refused_and_the_design_stays_open(desk, content):
    first, second = desk.ask(count=2)
    desk.tell(first)
    journal = (desk.out / "journal.jsonl").read_bytes()
    if content is not None:
        (desk.folder / "bad.s1p").write_text(content)
    with pytest.raises(antray.InputError, match=r"bad\.s1p.*Design 2 stays open"):
        antray.tell(desk.out, 2, desk.folder / "bad.s1p")
    assert (desk.out / "journal.jsonl").read_bytes() == journal
    assert desk.tell(second)["simulations"] == 2


def test_another_designs_file_is_refused_until_it_is_written_anew(desk):
    file = desk.solve(desk.ask(count=2)[0])
    antray.tell(desk.out, 1, file)
    with pytest.raises(antray.InputError, match="was told for design 1"):
        antray.tell(desk.out, 2, file)
    os.utime(file, (0, file.stat().st_mtime + 5))
    result = antray.tell(desk.out, 2, file)
    assert result["simulations"] == 2
    assert "those of design 1, digit for digit" in result["told"]["warnings"][0]


def test_a_file_from_before_the_ask_gets_a_warning(desk):
    first, second = desk.ask(count=2)
    assert desk.tell(first)["told"]["warnings"] == []
    os.utime(file := desk.solve(second), (0, 1e9))
    [warning] = antray.tell(desk.out, 2, file)["told"]["warnings"]
    assert "result.s1p is dated before" in warning


def test_the_users_word_is_recorded_also_beside_a_new_tolerance(desk):
    desk.tell(desk.ask()[0])
    desk.write(more="tolerance: {error: 0.01, yield: 90%}")
    (desk.folder / "deck.txt").write_text("a = {a}\nb = {b}\nlog on\n")
    desk.ask(same_model=True)
    assert antray.status(desk.out)["same_model"] == ["the file deck.txt changed"]


def test_a_design_that_is_given_up_counts_as_failed_whatever_the_reason_says(desk):
    desk.ask()
    for choices in ({}, {"failed": " "}, {"failed": "no", "files": "a.s1p"}):
        with pytest.raises(antray.InputError, match="or else --failed"):
            antray.tell(desk.out, 1, **choices)
    antray.tell(desk.out, 1, failed="No space left on device")
    (group,) = antray.status(desk.out)["failures"]
    assert group == {"reason": "No space left on device", "count": 1, "first": 1}
    assert desk.ask()[0]["number"] == 2


def test_files_find_their_entries_by_name_or_extension(desk):
    tables = "{file: g.csv, as: gain, format: db}, {file: f.csv, as: front_to_back, format: db}"
    desk.write(f"kind: command, run: by hand, read: [results/*.s1p, {tables}]")
    match = desk.solve(desk.ask()[0], "mine.s1p")
    for name, level in (("g.csv", 3), ("f.csv", 20), ("x.csv", 20), ("y.csv", 3)):
        (desk.folder / name).write_text(f"Freq [GHz],value\n0.98,{level}\n1.02,{level}\n")
    g, f, x, y = (desk.folder / f"{name}.csv" for name in "gfxy")
    for files, words in (([match, x, y], "'g.csv'"), ([g, f], "s1p"), ([match, g, f, x], "x.csv")):
        with pytest.raises(antray.InputError, match=words):
            antray.tell(desk.out, 1, files)
    antray.tell(desk.out, 1, [x, g, match])
    search = antray.open_search(desk.out)
    curves = search.outcome(search.best).response.curves
    assert (curves["gain"][0], curves["front_to_back"][0]) == (3, 20)
    with pytest.raises(antray.InputError, match="solved by hand"):
        antray.simulate(desk.study)


def test_an_edit_while_a_design_is_out_loses_nothing(desk):
    (asked,) = desk.ask()
    (desk.folder / "deck.txt").write_text("saved again\na = {a}\nb = {b}\n")
    with pytest.raises(antray.InputError, match="--same-model"):
        desk.tell(asked)
    with pytest.raises(antray.InputError, match="another study"):
        desk.ask()
    assert desk.tell(asked, same_model=True)["simulations"] == 1


def test_a_win_that_awaits_its_repeat_is_no_change_of_verdict(desk):
    desk.write(limit=-3)
    (asked,) = desk.ask()
    desk.tell(asked)
    stored = antray.open_search(desk.out)
    again = {"type": "proposal", "number": 2, "repeats": 1, "time": 0, "state": None}
    stored.append(asked | again)
    assert stored.best.evaluation.goals_met
    assert not stored.goals_met
    write_tables(stored)
    assert antray.status(desk.out)["verdict_change"] is None


def test_results_that_come_at_once_are_all_kept(desk):
    files = {a["number"]: desk.solve(a, f"{a['number']}.s1p") for a in desk.ask(count=4)}
    threads = [threading.Thread(target=antray.tell, args=(desk.out, *f)) for f in files.items()]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert antray.status(desk.out)["simulations"] == 4


@pytest.mark.parametrize("desk", ["published"], indirect=True)
def test_the_commands_leave_a_report_and_mlflow_runs(desk, project):
    desk.write(more="budget: 2")
    words = ("ask", "study.yaml", "--out", "out", "--count", 2, "--json")
    first, _ = json.loads(project.antray(*words)[0])
    assert "stays open" in project.antray("tell", "out", 1, "deck.txt", status=2)[1]
    said, _ = project.antray("tell", "out", 2, "--failed", "no mesh", "--quick")
    assert "Open designs: 1." in said
    said, _ = project.antray("tell", "out", 1, desk.solve(first))
    assert "Design 2 failed: no mesh" in said
    assert "refresh" not in (desk.out / "report.html").read_text()
    assert (desk.out / "best" / "deck.txt").is_file()
    _, (parent,), children = project.mlflow("desk")
    assert (parent.info.status, len(children)) == ("FINISHED", 2)
