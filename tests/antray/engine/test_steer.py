"""Watching and steering a search from outside: status, add, the live view and the live report."""

import io
import json

import pytest

import antray
from antray.backends.inline import run_inline
from antray.cli import progress, steer_view
from antray.cli.terminal import Terminal
from antray.engine.dispatch import Dispatcher
from antray.results.advice import failure_line
from antray.results.report import live

pytestmark = pytest.mark.slow


class Once(antray.Observer):
    """Does something while the search runs, after three results."""

    def __init__(self, act):
        self.act, self.found = act, None

    def update(self, status):
        if len(status.search.simulated) == 3 and self.found is None:
            self.found = self.act()


@pytest.mark.parametrize("searcher", ["response", "sb-sadea", "tr-broyden", "pso"])
def test_a_running_search_tries_an_added_design_next_and_once(project, searcher):
    def steer():
        added = [antray.add(project.out, {"A": "1.234", "b": 0.75}) for _ in range(2)]
        return added[0], antray.status(project.out)

    watch = Once(steer)
    stored = project.search(budget=10, observer=watch, searcher=searcher).stored
    added, status = watch.found
    assert (added["running"], status["running"], status["stop_reason"]) == (
        True,
        True,
        "unfinished",
    )
    assert (status["simulations"], status["added"]) == (3, [added["design"]])
    assert project.finished()[3] == {"a": 1.234, "b": 0.75}
    assert [e.ticket.number for e in stored.entries if e.ticket.proposal.stage == "added"] == [4]
    assert not (project.out / "searcher-error.log").exists()
    status, result = (
        antray.status(project.out),
        json.loads((project.out / "result.json").read_text()),
    )
    assert result.items() <= status.items()
    assert (status["running"], status["added"], status["budget"]) == (False, [], 10)
    assert antray.add(project.out, added["design"])["number"] == 4


def test_a_search_that_has_met_its_goals_tries_it_too_and_nothing_else(project):
    first = project.write(limit=-3).search(searcher="pso").stored
    assert antray.add(project.out, {"b": 0.61})["design"] == first.best.evaluation.design | {
        "b": 0.61
    }
    again = project.search(searcher="pso").stored
    assert [e.ticket.proposal.stage for e in again.entries[len(first.entries) :]] == ["added"]
    assert again.stop_reason == "goals_met"


def test_a_design_that_the_study_forbids_is_refused_and_a_spent_budget_named(project):
    project.write(a={"range": [0.8, 1.3], "step": 0.1}, more="rules: [a + b <= 3]").search(budget=1)
    for values, words in (
        ({"a": 2}, "outside its range"),
        ({"a": 1.03}, "step"),
        ({"a": 1.3, "b": 2}, "rule"),
        ({"c": 1}, "no variable"),
        ({"b": "nan"}, "b"),
        ({}, "--set"),
    ):
        with pytest.raises(antray.InputError, match=words):
            antray.add(project.out, values)
    assert antray.status(project.out)["added"] == []
    assert "--budget 2" in antray.add(project.out, {"b": 0.3})["warnings"][0]


def test_failures_and_bounds_are_shown_live_and_at_the_end(project):
    fault = "assert a < 1.2, f'mesh {a}'"
    project.write(fault, b={"range": [0.6, 2], "start": 0.6}, a={"range": [0.8, 1.3], "start": 1.1})
    project.search(budget=1)
    for a in (1.25, 1.26):
        antray.add(project.out, {"a": a})
    stream = io.StringIO()
    terminal = Terminal(stream, stream)
    project.search(budget=3, observer=progress.Lines(terminal))
    assert stream.getvalue().count("failed: AssertionError: mesh") == 1
    assert "Your own design is number 3: AssertionError: mesh 1.26" in stream.getvalue()
    assert "b at its lower bound" in stream.getvalue()
    steer_view.status(terminal, antray.status(project.out), project.out)
    assert "2 designs failed like design 2: AssertionError: mesh 1.25" in stream.getvalue()
    assert "The best design has b at its lower bound." in stream.getvalue()


def test_a_failure_comes_with_the_solvers_last_line(project):
    project.write("print('no mesh at the feed', flush=True); import os; os._exit(3)").search(
        budget=1
    )
    (group,) = antray.status(project.out)["failures"]
    assert failure_line(group).endswith("It last printed: no mesh at the feed")


def test_a_quick_search_starts_no_report_writer(project, monkeypatch):
    started = []
    monkeypatch.setattr(live, "spawn", lambda *words, **_: started.append(words))
    monkeypatch.setattr(live, "_FIRST_SECONDS", 600)
    with project.open(budget=2) as search, live.live_report(search.stored):
        run_inline(Dispatcher(search))
    assert not started


def test_an_open_report_keeps_up(project, monkeypatch, wait_for):
    monkeypatch.setattr(live, "_FIRST_SECONDS", 0)
    monkeypatch.setattr(live, "_REST", 0)
    page = project.out / "report.html"
    with project.open(budget=1) as search, live.live_report(search.stored):
        run_inline(Dispatcher(search))
        first = wait_for(lambda: page.exists() and page.read_text())
        search.algorithm.budget = 2
        run_inline(Dispatcher(search))
        wait_for(lambda: page.read_text() != first)
    assert 'http-equiv="refresh"' in first
