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
NO_FILE = "FileNotFoundError: [Errno 2] No such file or directory: 'feko'"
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
        (f"print('{BUSY}; queued... granted')\n    assert not {FIRST}", 1),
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
        ("ERROR: License checkout failed.", "licence"),
        ("Unable to check out a solver licence", "licence"),
        ("License server machine is down or not responding.", "licence"),
        (f"{BUSY}\n0 licenses granted", "licence"),
        (f"{BUSY}\n  4 licenses granted to bob", "licence"),
        (f"{BUSY}\nLicense granted after 12 s\nmesh failed", "design"),
        ("No licence available; waiting... granted", "design"),
        (f"{BUSY}... granted\nsolve.sh: 2: feko: not found", "node"),
        ("ImportError: libGL.so.1: cannot open shared object file", "node"),
        ("solve.sh: line 2: /opt/feko/runfeko: No such file or directory", "node"),
        ("solve.sh: line 3: mesh.dat: No such file or directory", "design"),
        (f'File "subprocess.py", line 1950, in _execute_child\n    raise e\n{NO_FILE}', "node"),
        (f'File "solve.py", line 3, in <module>\n    open(name)\n{NO_FILE}', "design"),
    ],
)
def test_a_failure_is_known_by_its_output(line, kind):
    assert classify("sh ended with exit status 1", f"starting\n{line}\n")[0] == kind


def test_a_licence_that_was_not_granted_has_not_passed():
    assert find_denial(f"{BUSY}\nlicence granted.\nmesh failed", []).passed
    assert not find_denial(f"{BUSY}\nthe licence could not be obtained.", []).passed
    assert not find_denial(f"gui: granted\n{BUSY}", []).passed


def test_a_line_that_says_why_outranks_one_that_does_not():
    output = "FlexNet Licensing error:-5,357\nThat is how PyAEDT may report a missing licence."
    assert find_denial(output, []).kind == "fatal"


def test_first_designs_that_fail_after_a_line_in_passing_do_not_hold_the_search_up(project):
    known = "(t := HERE / 'bad').touch(); bad = t.read_text().split() + [repr(a)]"
    fault = f"print('{BUSY}')\n    {known}; t.write_text(' '.join(list(dict.fromkeys(bad))[:2]))"
    project.write(f"{fault}; assert repr(a) not in t.read_text().split()")
    search, _ = drive(project, 4)
    assert (search.stop_reason, search.stored.failed) == ("budget", 2)


def test_zeros_from_a_solver_without_a_seat_fail_no_design(project):
    search, _ = drive(project.write(f"if {ONCE}: print('{BUSY}'); s11 *= 0"), 1)
    assert (search.stored.failed, [o.kind for o in search.stored.setbacks]) == (0, ["licence"])


def test_a_python_warning_counts_each_time_and_may_become_fatal_later(project):
    fault = "import warnings; warnings.warn('it did not converge')"
    project.write(
        fault, limit=-1, simulator=", warn_on: [converge]", more="minimize: {expression: a}"
    )
    stored = project.search(2, searcher="pso").stored
    assert stored.goals_met
    assert all("did not converge" in entry.evaluation.warnings[0] for entry in stored.entries)
    project.study.write_text(project.study.read_text().replace("warn_on", "fail_on"))
    with project.open(searcher="pso"):
        stored = antray.open_search(project.out)
    assert (stored.goals_met, stored.failed) == (False, 2)
    assert "which 'fail_on' matches" in summary(stored)["verdict_change"]


def test_a_step_limit_is_a_warning_without_being_asked_for(project):
    project.write("print('Max. number of timesteps was reached before the end-criteria')")
    assert "number of timesteps" in antray.simulate(project.study)["warnings"][0]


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
