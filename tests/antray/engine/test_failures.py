"""Whose fault a failure is, and what it costs: the real worker and solver, without Ray."""

import csv
import json
import shutil
from collections import Counter

import pytest

import antray
from antray.backends.inline import run_inline
from antray.backends.session import begin, conclude
from antray.engine.dispatch import Dispatcher
from antray.engine.setbacks import Attempt, Setbacks
from antray.simulation.failures import classify
from antray.simulation.solver import Outcome
from antray.store.export import summary
from antray.study.denials import Denial, find_denial

pytestmark = pytest.mark.slow

BUSY = "Licensed number of users already reached"
FIRST = "(a, b) == (1.05, 1)"  # the first design
ONCE = "not (t := HERE / 'once').exists() and not t.touch()"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(Dispatcher, "_hold_back", lambda self: None)


def drive(project, budget=8):
    """The finished search, and how often each design was handed to the solver."""
    calls = Counter()
    with project.open(budget=budget) as search:
        begin(search, 1, project.folder)
        dispatcher = Dispatcher(search)
        started = dispatcher.started

        def count(number):
            calls[number] += 1
            assert calls.total() < 60
            started(number)

        dispatcher.started = count
        run_inline(dispatcher)
        conclude(search, report=False)
    return search, calls


@pytest.mark.parametrize(
    ("fault", "most"),
    [
        (f"print('{BUSY}; queued... granted')\n    assert not {FIRST}", 3),
        (f"print(time.time(), '{BUSY}')\n    assert not {FIRST}", 3),
        (f"print('cache: No space left on device')\n    assert not {FIRST}", 3),
        (f"print('sh: module: command not found')\n    assert not {FIRST}", 3),
        (f"assert not {FIRST}, '{BUSY}'", 10),
    ],
)
def test_a_line_in_passing_does_not_make_a_design_run_on_and_on(project, fault, most):
    search, calls = drive(project.write(fault), 12)
    assert (search.stop_reason, search.stored.failed) == ("budget", 1)
    assert calls[1] <= most


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("Request for more licenses than available", "licence"),
        ("Failed to start new AEDT gRPC session on port 50051", "licence"),
        ("Check installation, license and environment variables.", "licence"),
        ("Simulation was terminated by license error", "licence"),
        ("That is how PyAEDT may report a missing licence.", "licence"),
        ("write error: Disk quota exceeded", "disk"),
        ("There is not enough space on the disk.", "disk"),
        ("solve.sh: 2: feko: not found", "node"),
        ("mesh failed", "design"),
    ],
)
def test_a_failure_is_known_by_its_output(line, kind):
    assert classify("sh ended with exit status 1", f"starting\n{line}\n")[0] == kind


def test_a_licence_that_was_not_granted_has_not_passed():
    assert find_denial(f"{BUSY}\nlicence granted.\nmesh failed", []).passed
    assert not find_denial(f"{BUSY}\nthe licence could not be obtained.", []).passed
    assert not find_denial(f"gui: granted\n{BUSY}", []).passed


def test_a_disk_that_cleaning_frees_again_fails_no_design(project, monkeypatch):
    usage = shutil.disk_usage

    def filled(path):
        return usage(path)._replace(free=0) if any(project.out.rglob("fields")) else usage(path)

    monkeypatch.setattr(shutil, "disk_usage", filled)
    search, _ = drive(project.write(f"if {ONCE}: open('fields', 'w'); os._exit(1)"), 3)
    result = summary(antray.open_search(project.out))
    assert (result["simulations"], result["failed"], result["setbacks"]) == (3, 0, {"disk": 1})
    assert search.stored.simulated[0].ticket.number == 1


@pytest.mark.parametrize(
    ("fault", "said", "simulations", "most"),
    [
        ("raise OSError(28, 'No space left on device')", "Make room", 0, 6),
        (f"if {FIRST}: raise OSError(122, 'Disk quota exceeded')", "Make room", 7, 11),
        ("subprocess.run(['no-such-solver'])", "no node can run", 0, 3),
        ("os._exit(127)", "no node can run", 0, 3),
    ],
)
def test_a_machine_that_cannot_do_it_stops_the_run_and_fails_no_design(
    project, fault, said, simulations, most
):
    search, calls = drive(project.write(fault))
    assert said in str(search.error)
    assert (len(search.stored.simulated), search.stored.failed) == (simulations, 0)
    assert calls.total() <= most


def test_refusals_that_take_as_long_as_a_solution_are_bounded():
    setbacks = Setbacks([Outcome(seconds=600)])

    def refused(number, seconds):
        outcome = Outcome(error=BUSY, kind="licence", seconds=seconds)
        return setbacks.weigh(Attempt(number, "a", "n", 1, 2), outcome, Denial("busy", BUSY))

    assert {refused(1, 30) for _ in range(100)} == {"again"}
    assert [refused(2, 590) for _ in range(3)] == ["again", "again", "stop"]


def test_only_a_designs_own_failure_is_reused_and_old_journals_are_classified(project):
    errors = [
        "no mesh",
        "timed out after 4 s",
        "the program 'feko' is not on this machine's PATH or beside the study.",
        "OSError: [Errno 28] No space left on device",
        "Request for more licenses than available",
    ]
    project.search(2, searcher="pso")
    with project.open() as search:
        for error in errors:  # as they were written before failures had kinds
            search.record({"type": "result", "number": search.propose().number, "error": error})
    old = antray.open_search(project.out)
    assert [entry.outcome.kind for entry in old.simulated] == [None, None, "design", "timeout"]
    assert [outcome.kind for outcome in old.setbacks] == ["node", "disk", "licence"]
    reused = project.search(1, "other", sources=(project.out,)).stored.reused
    assert [entry.outcome.error for entry in reused] == [None, None, "no mesh"]
    resumed = project.search(7).stored
    assert [entry.ticket.number for entry in resumed.simulated] == [*range(1, 8)]
    assert resumed.failed == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("word", ["diverged", "расходится"])
def test_fail_on_reads_the_whole_output(project, encoding, word):
    text = ascii(f"start\r\nERROR: it {word}\r\n")
    fault = f"os.write(1, ({text} + 'step\\r\\n' * 200_000).encode('{encoding}'))"
    project.write(fault, simulator=f", fail_on: [{json.dumps(f'^error: it {word}$')}]")
    with pytest.raises(antray.AntrayError, match=f"printed 'ERROR: it {word}'"):
        antray.simulate(project.study)


def test_a_warning_stays_with_its_design_and_the_winners_is_shown(project):
    project.write("if b != 1: print('coarse mesh at', b)", simulator=", warn_on: [coarse]")
    best = project.search(10).stored.best.evaluation.design
    result = json.loads((project.out / "result.json").read_text())
    assert f"The solver printed: coarse mesh at {best['b']}" in result["warnings"]
    rows = list(csv.DictReader((project.out / "designs.csv").read_text().splitlines()))
    assert {("coarse" in r["warnings"], float(r["variable.b"]) != 1) for r in rows} == {
        (True, True),
        (False, False),
    }


def test_a_fault_in_the_report_costs_nothing_else(project, monkeypatch):
    monkeypatch.setattr("antray.results.report.write_report", lambda search: 1 / 0)
    project.search(2, report=True)
    assert (project.out / "result.json").exists()
    assert (project.out / "best" / "design.json").exists()


def test_a_verdict_that_has_changed_is_explained_and_the_search_goes_on(project):
    with project.write(limit=-18).open() as search, antray.Solver(search.study) as solver:
        ticket = search.propose()
        search.finish(ticket.number, solver.run(ticket.proposal))
        told = summary(search.stored)
        search.record({"type": "end", "stop_reason": "goals_met"})
    now = told["goals"][0]["value"]
    result = summary(antray.open_search(project.out))
    assert (result["goals_met"], result["stop_reason"]) == (False, "rescored")
    assert f"'s11 <= -18 dB' is {now:.4g}" in result["verdict_change"]
    told["goals_met"], told["goals"][0]["met"], told["goals"][0]["value"] = True, True, -25
    (project.out / "result.json").write_text(json.dumps(told))
    for _ in range(2):  # also once result.json has been corrected
        antray.store.export.write_tables(antray.open_search(project.out))
        said = json.loads((project.out / "result.json").read_text())["warnings"][0]
        assert f"'s11 <= -18 dB' was -25 and is now {now:.4g}" in said
    assert project.search(60).stop_reason == "goals_met"
    assert len(project.finished()) > 1
