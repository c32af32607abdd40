"""Whole runs through the real Ray Tune and MLflow."""

import csv
import json
import os
import signal

import psutil
import pytest

import antray

pytestmark = pytest.mark.slow


def result_of(project):
    return json.loads((project.out / "result.json").read_text())


def assert_counts_agree(project, name="resonator"):
    with (project.out / "designs.csv").open(newline="") as file:
        numbers = sorted(int(row["design"]) for row in csv.DictReader(file))
    _, parents, children = project.mlflow(name)
    assert len(parents) == 1
    assert sorted(int(run.data.tags["antray.design"]) for run in children) == numbers
    assert len(numbers) == result_of(project)["simulations"]


def test_a_bundled_antenna_is_designed_quietly_and_as_bench_would(project):
    out, err = project.antray("run", "yagi6", "--out", "out", "--seed", 1)
    result = result_of(project)
    assert (result["goals_met"], result["stop_reason"], err) == (True, "goals_met", "")
    assert not [
        line for line in out.splitlines() if "\x1b" in line or "INFO" in line or "Trial" in line
    ]
    assert all(word in out for word in ("missed by", "left", "report.html", "antray ui"))
    assert_counts_agree(project, "yagi6")
    assert antray.simulate("yagi6", result["design"])["goals_met"]
    assert "SY l1=" in (project.out / "best" / "yagi6.nec").read_text()

    searchers = ["--searcher", "response", "--searcher", "pca-kriging"]
    out, _ = project.antray("bench", "yagi6", *searchers, "--seeds", 2, "--json")
    lines = {(line["searcher"], line["seed"]): line for line in map(json.loads, out.splitlines())}
    assert lines["response", 1]["design"] == result["design"]
    assert lines["response", 0]["design"] != result["design"]
    assert "response" in lines["pca-kriging", 0]["error"]  # it has nothing to minimise here
    _, parents, children = project.mlflow("yagi6")
    assert (len(parents), len(children)) == (3, result["simulations"])


def test_ctrl_c_and_kill_9_lose_and_repeat_nothing(project, wait_for):
    project.write("if (HERE / 'hang').exists(): (HERE / f'hung-{a}').touch(); time.sleep(600)")
    command = ["run", "study.yaml", "--out", "out", "--workers", 2, "--budget"]

    def cut_off(stop):
        """Stop the run once it has made progress and both workers are in mid-simulation."""
        process, target = project.start(*command, 500), len(project.finished()) + 5
        wait_for(lambda: len(project.finished()) >= target)
        (project.folder / "hang").touch()
        wait_for(lambda: len(list(project.folder.glob("hung-*"))) == 2)
        family = psutil.Process(process.pid).children(recursive=True)
        listening = {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        }
        assert listening <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
        stop(process.pid)
        out, err = process.communicate(timeout=120)
        wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), 90)
        for path in project.folder.glob("h[au]ng*"):
            path.unlink()
        return process.returncode, out, err

    status, out, err = cut_off(lambda pid: os.killpg(pid, signal.SIGINT))
    assert (status, err, result_of(project)["stop_reason"]) == (1, "", "interrupted")
    assert "carries on" in out
    assert "interrupted" in (project.out / "report.html").read_text()
    cut_off(lambda pid: os.kill(pid, signal.SIGKILL))
    budget = len(project.finished()) + 5
    out, _ = project.antray(*command, budget, "--json")
    assert json.loads(out)["simulations"] == budget
    journalled = [entry.evaluation.design for entry in antray.open_search(project.out).simulated]
    assert sorted(map(str, project.finished())) == sorted(map(str, journalled))
    assert_counts_agree(project)


def test_actors_are_reused_also_across_a_stage_that_waits(project):
    project.write("(HERE / f'actor-{os.getppid()}').touch(); time.sleep(0.1)")
    project.antray("run", "study.yaml", "--searcher", "tr-broyden", "--workers", 3, "--budget", 40)
    assert 2 <= len(list(project.folder.glob("actor-*"))) <= 3


def test_failures_and_a_dead_worker_do_not_stop_the_search_or_its_slow_design(project, ray_here):
    # The first design holds one worker until the other has done ten: nothing waits for a batch.
    project.write(
        """for n in range(999):
        try:
            (HERE / f"n{n}").mkdir()
            break
        except FileExistsError:
            pass
    while n == 0 and not (HERE / "n10").exists(): time.sleep(0.05)
    if n == 2: raise ValueError("no mesh")
    if n == 3: s11[2] = np.nan
    if n == 4: os.kill(os.getpid(), signal.SIGSEGV)
    if n == 5: os.kill(os.getppid(), signal.SIGKILL); time.sleep(600)
    if n == 6: print("FlexNet Licensing error:-4,132"); os._exit(1)"""
    )
    result = antray.run(project.study, budget=14, workers=2, out=project.out)
    search = antray.open_search(project.out)
    errors = sorted(entry.evaluation.error for entry in search.simulated if entry.evaluation.failed)
    assert (result["simulations"], result["stop_reason"]) == (14, "budget")
    assert [
        word in error for word, error in zip(("NaN", "no mesh", "SIGSEGV"), errors, strict=True)
    ] == [True] * 3
    assert sum(entry.usage["denials"] for entry in search.simulated) == 1
    assert max(entry.usage["in_flight"] for entry in search.simulated) == 2
    assert_counts_agree(project)


def test_the_model_may_be_away_while_the_first_actors_start(project, ray_here, monkeypatch):
    """Ray unpacks a job's folder anew when another node on its machine gets an actor."""
    from ray import tune

    from antray.engine import dispatch

    model, away = project.write().folder / "model.py", project.folder / "away"
    seats, tuner = dispatch.Seats, tune.Tuner
    monkeypatch.setattr(dispatch, "Seats", lambda *a: model.rename(away) and seats(*a))
    monkeypatch.setattr(tune, "Tuner", lambda *a, **k: away.rename(model) and tuner(*a, **k))
    assert antray.run(project.study, budget=2, out=project.out)["simulations"] == 2
    assert len(project.finished()) == 2


def test_a_request_that_no_node_can_meet_is_said_at_once(project, ray_here):
    project.write(simulator=", resources: {custom: {hfss: 1}}")
    with pytest.raises(antray.InputError, match=r"line 5: .* 1 hfss, and the most .* is 0 hfss"):
        antray.run(project.study, out=project.out)
    assert not project.finished()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["run", "study.yaml", "--searcher", "sb-sadae"], "Did you mean 'sb-sadea'"),
        (["run", "study.yaml", "--searcher", "pca-kriging"], "response"),
        (["run", "study.yaml", "--budget", "0"], "budget is 0"),
        (["run", "study.yaml", "--option", "omega"], "NAME=VALUE"),
        (["run", "study.yaml", "--out", "study.yaml"], "cannot be used as a folder"),
        (["run", "absent.yaml"], "no such file"),
        (["bench", "study.yaml", "--option", "omgea=1,2"], "omgea"),
        (["report", "."], "no search here"),
        (["ui"], "no MLflow store"),
        (["inspect", "model.py"], "model.py"),
        (["licences"], "no licence pools"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(project, words, said):
    out, err = project.antray(*words, status=2)
    assert said in err
    assert (out, len(err.splitlines())) == ("", 1)
    assert not (project.folder / "resonator").exists()
