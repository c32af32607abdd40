"""The search without Ray."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import antray

pytestmark = pytest.mark.slow


def designs(search):
    return [entry.evaluation.design for entry in search.simulated]


def test_a_whole_search_loads_no_ray_and_reaches_mlflow(project):
    project.write(limit=-18)
    script = (
        "import sys; sys.modules['ray'] = None; from antray.cli import main; "
        "sys.argv[1:] = 'run study.yaml --inline --out out --json'.split(); main()"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=project.folder, capture_output=True)
    result = json.loads(done.stdout)
    assert result["goals_met"] and (project.out / "report.html").exists()
    assert len(project.mlflow()[2]) == len(project.finished()) == result["simulations"]
    script = script.replace("--inline --out out", "--out other")
    done = subprocess.run([sys.executable, "-c", script], cwd=project.folder, capture_output=True)
    assert done.returncode == 1 and b"add --inline" in done.stderr


def test_seats_limit_the_workers(project):
    project.write("time.sleep(0.2)", simulator=", needs: {s: 1}", more="licences: {s: {seats: 2}}")
    search = antray.drive(project.study, project.out, budget=8, workers=4)
    assert max(entry.usage["in_flight"] for entry in search.simulated) == 2
    assert len(project.finished()) == len(search.simulated) == 8


def test_ctrl_c_ends_the_solver_at_once_and_charges_no_design(project, wait_for):
    hang = (
        "if (HERE / 'hang').exists(): (HERE / 'pid').write_text(str(os.getpid())); time.sleep(999)"
    )
    project.write(hang, simulator=", retries: 2")
    (project.folder / "hang").touch()
    process = project.start("run", "study.yaml", "--inline", "--out", "out")
    pid = int(wait_for(lambda: (file := project.folder / "pid").exists() and file.read_text()))
    os.killpg(process.pid, signal.SIGINT)
    process.communicate(timeout=120)
    search = antray.open_search(project.out)
    assert (search.stop_reason, search.simulated, list(search.pending)) == ("interrupted", [], [1])
    assert not psutil.pid_exists(pid)
    (project.folder / "hang").unlink()
    resumed = antray.drive(project.study, project.out, budget=8)
    assert designs(resumed) == designs(antray.drive(project.study, project.folder / "b", budget=8))


def test_a_clock_returns_results_in_the_order_that_workers_would(project):
    durations = iter([3, 1, 1, 5])
    search = antray.drive(
        project.study, project.out, budget=4, workers=2, duration=lambda: next(durations)
    )
    assert [entry.ticket.number for entry in search.simulated] == [2, 3, 1, 4]
