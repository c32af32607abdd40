"""A solver that stays open: its starts, its faults, its seats, and what a kill leaves."""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import antray
from antray.core import InputError, Proposal
from antray.engine import occupant
from antray.engine.worker import Job, Task, Worker
from antray.licensing import ledger
from antray.licensing.keeper import Keeper
from antray.licensing.seats import Seats
from antray.simulation import open_solver

pytestmark = pytest.mark.slow
ONE_SEAT = {"needs": {"pool": 1}, "seats": 1}


class Desk:
    """A study of the stand-in, and the stand-in's diary."""

    def __init__(self, folder):
        self.folder, self.place = folder, folder / "diary"
        self.place.mkdir()
        (folder / "desktop.py").write_bytes(Path(__file__).with_name("desktop.py").read_bytes())

    def study(self, start=0, solve=0, seats=None, faults=(), **keys):
        for number, fault in dict(faults).items():
            (self.place / f"fault-{number}").write_text(fault)
        run = ["python", "desktop.py", str(self.place), str(start), str(solve)]
        study = {
            "variables": {"length": [10, 90]},
            "simulator": {"kind": "command", "run": run, "read": "result.s1p", "stay_open": True}
            | keys,
            "goals": [{"response": "s11", "max": -99}],
            "searcher": "pso",
        } | ({"licences": {"pool": {"seats": seats}}} if seats else {})
        (self.folder / "study.yaml").write_text(json.dumps(study))
        return antray.load_study(self.folder / "study.yaml")

    def solve(self, lengths, **keys):
        with antray.Solver(self.study(**keys), self.folder / "work") as solver:
            return [solver.run(Proposal({"length": length})) for length in lengths]

    def diary(self, *events):
        names = sorted(path.name.split(".") for path in self.place.glob("*.*.*"))
        return [(int(pid), event) for _, pid, event in names if event in events]

    @property
    def starts(self):
        return len(self.diary("started"))

    @property
    def most_at_once(self):
        changes = [1 if event == "started" else -1 for _, event in self.diary("started", "closed")]
        return max(sum(changes[: end + 1]) for end in range(len(changes)))

    def living(self):
        def lives(pid):
            try:
                return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
            except psutil.Error:
                return False

        return [pid for pid, _ in self.diary("started", "engine") if lives(pid)]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "WARM_UP_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    desk = Desk(tmp_path)
    yield desk
    until(lambda: not desk.living())


def until(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def lengths(outcomes):
    """The length that each result is of."""
    return [o.response and round(100 * o.response.curves["s11"][0].real, 6) for o in outcomes]


def test_thirty_designs_start_it_once(desk):
    search = antray.drive(desk.study(2, 0.2, **ONE_SEAT), "out", budget=30, workers=2)
    outcomes = [search.outcome(entry) for entry in search.simulated]
    asked = [entry.evaluation.design["length"] for entry in search.simulated]
    assert len(asked) == 30 and lengths(outcomes) == pytest.approx(asked)
    assert [event for _, event in desk.diary("started", "closed")] == ["started", "closed"]
    assert not (desk.folder / "out" / "work").exists()


def test_it_starts_anew_after_the_stated_number_and_never_beyond_the_seats(desk):
    study = desk.study(0, 0.05, stay_open=3, needs={"pool": 1}, seats=2)
    assert antray.drive(study, "out", budget=12, workers=4).failed == 0
    served = [pid for pid, _ in desk.diary("asked")]
    assert max(map(served.count, served)) == 3 and desk.starts in (4, 5)
    assert desk.most_at_once == 2


def test_each_failure_costs_one_design_and_one_start(desk):
    faults = {1: "engine", 3: "crash", 5: "no file", 7: "bad mesh"}
    outcomes = desk.solve(range(11, 19), faults=faults, fail_on="bad mesh")
    assert lengths(outcomes) == [11, 12, None, 14, None, 16, None, 18]
    assert "exit status 3" in outcomes[2].error and "wrote no file" in outcomes[4].error
    assert outcomes[2].log.strip() == "solving 13.0 \N{OHM SIGN} crash"
    assert desk.starts == 4 and not desk.living()
    assert not list((desk.folder / "work").glob("*.running-*"))


def test_an_answer_for_another_design_is_none_and_the_timeout_restarts(desk):
    outcomes = desk.solve([11, 12, 13], faults={2: "old answer", 3: "utf-16"}, timeout=4)
    assert lengths(outcomes) == [11, None, 13] and outcomes[1].kind == "timeout"
    assert desk.starts == 2


def test_an_old_solution_in_a_new_file_is_solved_again(desk):
    outcomes = desk.solve([11, 11, 12, 13], faults={3: "old solution"})
    assert lengths(outcomes) == [11, 11, 12, 13] and desk.starts == 2
    warned = [open_solver.REPEATED in outcome.response.warnings for outcome in outcomes]
    assert warned == [False, False, True, False]


def test_designs_that_truly_share_a_result_cost_one_restart(desk):
    outcomes = desk.solve([1, 2, 3, 4])
    assert lengths(outcomes) == [5] * 4 and desk.starts == 2
    assert not any(open_solver.REPEATED in outcome.response.warnings for outcome in outcomes)


def test_a_solver_that_ends_between_designs_costs_no_design(desk):
    with antray.Solver(desk.study(faults={1: "leaves"})) as solver:
        outcomes = [solver.run(Proposal({"length": length})) for length in (11, 12)]
        psutil.Process(desk.living()[0]).kill()
        until(lambda: not desk.living())
        outcomes.append(solver.run(Proposal({"length": 13})))
    assert lengths(outcomes) == [11, 12, 13] and desk.starts == 3


def test_a_solver_that_will_not_close_is_killed(desk, monkeypatch):
    monkeypatch.setattr(open_solver, "CLOSING_SECONDS", 0.3)
    assert lengths(desk.solve([11], faults={1: "deaf"})) == [11] and not desk.living()


def test_another_fidelity_or_licence_server_gets_a_solver_of_its_own(desk):
    with antray.Solver(desk.study(low_fidelity={"cost": 0.5, "timeout": 99})) as solver:
        for length, fidelity, server in [(11, "high", "a"), (12, "low", "a"), (13, "low", "b")]:
            solver.run(Proposal({"length": length}, fidelity=fidelity), environment={"S": server})
    assert (desk.starts, desk.most_at_once) == (3, 1)


def test_a_denial_costs_no_design(desk):
    search = antray.drive(desk.study(faults={2: "denied"}, **ONE_SEAT), "out", budget=3)
    assert (search.failed, len(search.setbacks), desk.starts) == (0, 1, 2)


def test_a_program_that_does_not_answer_is_told_how(desk):
    (outcome,) = desk.solve([11], run=["python", "-c", "pass"])
    assert "must read designs from its standard input" in outcome.error


def test_the_simulator_alone_opens_and_closes_it(desk, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    response = desk.study().simulator.simulate({"length": 11}, tmp_path_factory.mktemp("work"))
    assert response.curves["s11"][0] == 0.11 and len(desk.diary("closed")) == 1


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"run": ["python", "desktop.py", "{length}"]}, "{length} would never change"),
        ({"run": ["python", "a.py"], "template": "a.py.tmpl"}, "cannot be a template"),
        *(({"stay_open": value}, "true, false, or the number") for value in (-1, 2.5, "often")),
    ],
)
def test_what_cannot_work_is_refused(desk, keys, said):
    (desk.folder / "a.py.tmpl").write_text("length = {length}")
    with pytest.raises(InputError, match=r"study\.yaml, line 1") as refusal:
        desk.study(**keys)
    assert said in str(refusal.value)


def test_a_search_resumes_with_another_number(desk):
    antray.drive(desk.study(), "out", budget=2)
    assert len(antray.drive(desk.study(stay_open=2), "out", budget=3).simulated) == 3


def test_an_idle_solver_holds_its_seat_until_it_has_closed_for_another_search(desk, monkeypatch):
    study, keeper = desk.study(**ONE_SEAT), Keeper()
    ours, theirs = Seats(study.pools, "ours", keeper, True), Seats(study.pools, "theirs", keeper)
    lease = ours.take({"pool": 1})
    lease.running, worker = True, Worker(Job.of(study), keeper=keeper)
    monkeypatch.setattr(ledger, "UNUSED_SECONDS", 999)
    worker.run(Task(1, "design", Proposal({"length": 11}), {}, lease=lease.id))
    ours.give_back(lease)
    for _ in range(6):
        time.sleep(0.2)
        assert theirs.take({"pool": 1}) is None and desk.living()
    monkeypatch.setattr(ledger, "UNUSED_SECONDS", 0)
    until(lambda: theirs.take({"pool": 1}))
    assert not desk.living() and sum(ours.idle_seconds().values()) > 1.2
    for closing in (worker, ours, theirs):
        closing.close()


def test_without_a_design_for_long_it_closes(desk, monkeypatch):
    monkeypatch.setattr(occupant, "LONGEST_IDLE_SECONDS", 0.1)
    worker = Worker(Job.of(desk.study()))
    worker.run(Task(1, "design", Proposal({"length": 11}), {}))
    until(lambda: desk.diary("closed"))
    worker.close()


def test_a_kill_leaves_no_solver_and_no_seat(desk):
    study = desk.study(faults={1: "engine", 3: "hang"}, **ONE_SEAT)
    program = "import antray, os; print(os.getpid(), flush=True); antray.drive('study.yaml', 'out')"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as search:
        driver = psutil.Process(int(search.stdout.readline()))
        until(lambda: len(desk.diary("asked")) == 3)
        assert len(desk.living()) == 2
        driver.kill()
    until(lambda: not desk.living())
    assert len(antray.drive(study, "out", budget=4).simulated) == 4
    assert len(desk.diary("asked")) == 5 and not (desk.folder / "out" / "work").exists()


@pytest.mark.parametrize("own_tuner", [False, True])
def test_on_tune_it_stays_open_within_the_seats(desk, ray_here, own_tuner):
    from ray import tune

    import searchers
    from antray.api.run import simulate_all
    from antray.backends.tune.keeper import current_holders
    from antray.engine.plan import Plan
    from antray.engine.search import Search

    study = desk.study(**ONE_SEAT)
    if own_tuner:
        searcher = searchers.PSOSearch(study=study, budget=10)
        settings = tune.TuneConfig(search_alg=searcher, num_samples=-1, reuse_actors=True)
        place = tune.RunConfig(storage_path=str(desk.folder / "tune"), verbose=0)
        tune.Tuner(antray.trainable(study), tune_config=settings, run_config=place).fit()
    else:
        with Search(Plan(study, desk.folder / "out", budget=10)) as search:
            simulate_all(search, None)
    assert len(desk.diary("asked")) == 10 and desk.starts <= 2 and desk.most_at_once == 1
    assert not desk.living() and current_holders() == []
