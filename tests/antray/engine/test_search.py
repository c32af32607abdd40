"""Starting, resuming and stopping, with the real journal and solver but without Ray."""

import errno
import os

import pytest

import antray
from antray.engine.dispatch import Dispatcher
from antray.engine.worker import Job, Worker
from antray.places import durable
from antray.simulation.solver import Outcome

pytestmark = pytest.mark.slow


def test_it_stops_at_the_goals_and_a_second_run_simulates_nothing(project):
    first = project.write(limit=-18).search(60)
    assert first.stop_reason == "goals_met"
    assert project.search(90).stop_reason == "goals_met"
    assert len(project.finished()) == len(first.stored.simulated) < 60


def test_with_an_objective_it_runs_on_and_the_best_design_meets_the_goals(project):
    search = project.write(limit=-12, more="maximize: {response: gain}").search(25)
    best = search.stored.best.evaluation
    assert (search.stop_reason, best.goals_met) == ("budget", True)
    assert best.objective == pytest.approx(4 - best.design["b"])
    assert best.design["b"] < 0.35


def test_a_larger_budget_carries_on_with_the_stored_searcher_and_seed(project):
    project.search(16, "whole", searcher="sadea", seed=3)
    project.search(9, searcher="sadea", seed=3)
    project.search(16)
    assert project.finished()[16:] == project.finished()[:16]


def test_a_small_grid_that_is_used_up_ends_the_search(project):
    project.write(
        a={"range": [1, 1.2], "step": 0.1},
        b={"range": [0, 1], "step": 1},
        more='rules: ["a + b < 2.15"]',
    )
    assert project.search(50).stop_reason == "exhausted"
    assert sorted(tuple(d.values()) for d in project.finished()) == [
        (1, 0),
        (1, 1),
        (1.1, 0),
        (1.1, 1),
        (1.2, 0),
    ]


def test_a_result_that_only_reached_the_inbox_is_not_simulated_again(project):
    with project.open(budget=3) as search, antray.Solver(search.study) as solver:
        done, cut_off = search.propose(), search.propose()
        search.inbox.put(done.number, solver.run(done.proposal))
    assert len(project.search(3).stored.simulated) == 3
    assert project.finished()[:2] == [done.proposal.design, cut_off.proposal.design]
    assert len(project.finished()) == 3


@pytest.mark.parametrize(
    ("change", "choices", "said"),
    [
        ({"limit": -50}, {}, r"goal 's11 <= -50 dB' of weight 1 is new.*--from"),
        ({"a": (0.8, 1.4)}, {}, r"a was \[0.8, 1.3\] and is now \[0.8, 1.4\]"),
        ({"more": 'rules: ["a < 1.2"]'}, {}, "rule 'a<1.2' is new"),
        ({"fault": "z += 1"}, {}, r"model.py changed\. Undo the change, or give another --out\.$"),
        ({"simulator": ", frequencies: [1 GHz]"}, {}, "frequencies changed.*--from"),
        ({}, {"seed": 1}, "seed was 0 and is now 1"),
        ({}, {"searcher": "pso"}, 'searcher was "response" and is now "pso"'),
    ],
)
def test_a_changed_study_is_refused_with_what_changed(project, change, choices, said):
    journal = project.search(2).stored.journal.path
    before = journal.read_bytes()
    with pytest.raises(antray.InputError, match=said):
        project.write(**change).search(4, **choices)
    assert journal.read_bytes() == before


def test_changes_that_cannot_alter_a_result_are_let_through(project):
    project.search(2)
    project.write(simulator=", timeout: 1 h, impedance: 50 ohm", more="budget: 7  # a comment")
    model = project.folder / "model.py"
    model.write_bytes(model.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert len(project.search(None).stored.simulated) == 7


def test_a_module_that_the_model_imports_is_part_of_it(project):
    (project.folder / "helper.py").write_text("LOSS = 1")
    project.write("import helper").search(2)
    (project.folder / "helper.py").write_text("LOSS = 2")
    with pytest.raises(antray.InputError, match=r"helper\.py changed"):
        project.search(4)


def test_a_model_edited_in_mid_search_stops_it(project):
    with project.open() as search:
        os.utime(project.folder / "model.py", (0, 0))
        assert search.model_is_intact()
        project.write("z += 1")
        assert not search.model_is_intact()
        assert (search.stop_reason, search.wants_more) == ("error", False)


def test_a_model_edited_after_a_design_was_launched_gives_no_result(project):
    with project.open() as search:
        dispatcher, worker = Dispatcher(search), Worker(Job.of(search.study, search.inbox))
        task = dispatcher.next_task(1)
        project.write("z += 1")
        dispatcher.replied(task.number, worker.run(task))
    assert "model.py: the model changed" in str(search.error)
    assert (project.finished(), list(search.stored.pending)) == ([], [1])


def test_a_design_whose_solver_only_mentions_a_licence_does_not_block_the_search(
    project, monkeypatch
):
    monkeypatch.setattr(Dispatcher, "_hold_back", lambda self: None)
    fault = "if a == 1.05: print('cannot connect to license server 1; trying 2: ok'); 1 / 0"
    with project.write(fault).open(budget=8) as search:
        dispatcher, worker = Dispatcher(search), Worker(Job.of(search.study, search.inbox))
        while task := dispatcher.next_task(1):
            dispatcher.replied(task.number, worker.run(task))
        worker.close()
    assert (search.stop_reason, search.stored.failed) == ("budget", 1)


def test_an_outage_from_the_start_fails_no_design_and_proposes_at_most_eight(project, monkeypatch):
    monkeypatch.setattr(Dispatcher, "_hold_back", lambda self: None)
    with project.write("print('FlexNet Licensing error:-15,570'); 1 / 0").open() as search:
        dispatcher, worker = Dispatcher(search), Worker(Job.of(search.study, search.inbox))
        for _ in range(50):
            task = dispatcher.next_task(1)
            dispatcher.replied(task.number, worker.run(task))
        worker.close()
    assert (search.stored.simulated, list(search.stored.pending)) == ([], [*range(1, 9)])


def test_a_folder_with_the_users_files_or_within_the_model_is_refused(project):
    project.out.mkdir()
    (project.out / "designs.csv").write_text("mine")
    with pytest.raises(antray.InputError, match="would overwrite"):
        project.search()
    with pytest.raises(antray.InputError, match="part of the model"):
        project.write(simulator=", files: [out]").search(out="out/run")


def test_a_second_holder_of_the_folder_is_refused(project):
    with project.open():
        _, err = project.antray("run", "study.yaml", "--out", "out", status=2)
    assert "another antray process" in err


def test_when_the_first_several_fail_it_stops_and_a_fixed_model_starts_afresh(project):
    search = project.write("print('no mesher found'); os._exit(9)").search(100)
    assert (search.stop_reason, len(search.stored.simulated)) == ("failures", 8)
    assert "no mesher found" in str(search.error)
    assert search.error.exit_status == 1
    assert project.write().search(3).stored.failed == 0
    assert len(list(project.out.glob("journal-*.jsonl"))) == 1


def test_quick_failures_do_not_stop_a_search_whose_first_design_is_still_running(project):
    with project.open(searcher="sadea") as search, antray.Solver(search.study) as solver:
        slow = search.propose()
        for _ in range(8):
            search.finish(search.propose().number, Outcome(error="no mesh"))
        assert (search.wants_more, search.stop_reason) == (False, None)
        search.finish(slow.number, solver.run(slow.proposal))
        assert search.wants_more


def test_a_response_that_the_solver_lacks_is_the_studys_fault_and_its_result_is_kept(project):
    search = project.write(goal="{response: gian, min: 99}").search(100)
    assert len(project.finished()) == 1
    assert search.error.exit_status == 2
    assert "study.yaml, line 7: the simulator gives no 'gian'. Did you mean 'gain'?" in str(
        search.error
    )
    fixed = project.write(goal="{response: gain, min: 99}").search(2).stored
    assert (len(fixed.reused), len(project.finished())) == (1, 3)


def test_a_solver_that_breaks_later_does_not_burn_the_budget(project):
    project.write("assert not (HERE / 'broken').exists()").search(3)
    (project.folder / "broken").touch()
    search = project.search(500)
    assert (search.stop_reason, search.stored.failed) == ("failures", 30)


def test_a_searcher_that_crashes_starts_again_once_and_then_stops_the_search(project, monkeypatch):
    with project.open(searcher="pso") as search:
        search.algorithm.propose = lambda: 1 / 0
        assert search.propose().number == 1
        monkeypatch.setattr(type(search.algorithm), "propose", lambda self: 1 / 0)
        assert search.propose() is None
    assert "ZeroDivisionError" in str(search.error)
    assert "1 / 0" in (project.out / "searcher-error.log").read_text()


def test_a_full_disk_is_waited_out(project, monkeypatch):
    class Notices(list, antray.Observer):
        notice = list.append

    failures, fsync = [OSError(errno.ENOSPC, "No space left on device")] * 2, os.fsync

    def flaky(descriptor):
        if failures:
            raise failures.pop()
        fsync(descriptor)

    notices = Notices(["first"])
    with project.open(observer=notices) as search:
        monkeypatch.setattr(os, "fsync", flaky)
        ticket = search.propose()
    assert "Waiting for room" in notices[1]
    assert antray.open_search(project.out).pending == {1: ticket}
    assert len((project.out / "journal.jsonl").read_text().splitlines()) == 2


def test_a_path_in_a_jobs_temporary_folder_goes_to_antrays_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ANTRAY_HOME", str(tmp_path / "home"))
    job = tmp_path / "ray/session_1/runtime_resources/working_dir_files/_ray_pkg_0a1b"
    assert durable(job / "runs" / "patch") == tmp_path / "home" / "runs" / "patch"
    assert durable(job) == tmp_path / "home"
    assert durable(tmp_path / "runs") == tmp_path / "runs"
