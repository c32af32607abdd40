"""antray on Windows' Python under wine. `make test-windows` runs this; `make test` does not."""

import contextlib
import csv
import fcntl
import json
import os
import pickle
import re
import sqlite3
import struct
import subprocess
import termios

import pytest

import antray
from antray.core import Proposal
from antray.engine.worker import Job, Task
from tests.antray.test_terminal import CONSOLE
from tests.windows import prefix

#: Tests of the usual suite that run here as Windows programs. Each start takes seconds.
PORTABLE = [
    "tests/antray/engine/test_other_system.py",
    "tests/antray/store/test_published.py",
    "tests/antray/test_terminal.py",
    "tests/envs/command/test_stay_open.py",
    "tests/envs/templates/test_templates.py",
]
CHOSEN = " and ".join(
    [
        "not (on_tune or lays_out or will or truly or another_number or alone)",
        "(not test_templates or one_desktop or initfeko)",
    ]
)

SOLVER = """
import os, psutil, subprocess, sys
place, length = sys.argv[1], float(sys.argv[2])
print("50 \\N{OHM SIGN}", flush=True)
sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", "left behind"])
with open(os.path.join(place, "calls"), "a") as calls:
    hosts = (p for p in psutil.Process().parents() if "antray.simulation.child" in p.cmdline())
    print(next(hosts).pid, file=calls)
if len(open(os.path.join(place, "calls")).readlines()) == 3:
    sleeper.wait()
open("result.s1p", "w").write(f"# GHz S RI R 50\\n1 {length / 100} 0\\n2 {length / 100} 0\\n")
"""


@pytest.fixture(scope="module", autouse=True)
def wine():
    prefix.prepare()
    # One server for all the tests, or each would wait for wine to start.
    subprocess.run(["wineserver", "--persistent=30"], env=prefix.environment())
    quiet = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    subprocess.run(["wine", "cmd", "/c", "exit"], env=prefix.environment(), **quiet)


def python(folder, *words):
    """Run the venv's Python with pipes for its streams; give its output."""
    command = ["wine", prefix.PYTHON, *words]
    done = subprocess.run(
        command, cwd=folder, env=prefix.environment(), input=b"", capture_output=True, timeout=1500
    )
    out, err = (data.decode("cp1252", errors="replace") for data in (done.stdout, done.stderr))
    assert done.returncode == 0, out + err
    return out


def in_console(folder, *words):
    """Run it in a console, which wine makes of a terminal; give the words that were shown."""
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 50, 200, 0, 0))
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    command, shown = ["wine", prefix.PYTHON, *words], b""
    with subprocess.Popen(command, cwd=folder, env=prefix.environment(), **streams) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal tells of its end
            while block := os.read(ours, 2**16):
                shown += block
    os.close(ours)
    text = " ".join(re.sub(r"\x1b\[[\d;?]*\w", " ", shown.decode(errors="replace")).split())
    assert process.returncode == 0 and "Traceback" not in text, text[-3000:]
    return text


def test_a_console_gets_the_display_and_no_chatter(tmp_path):
    (tmp_path / "console.py").write_text(CONSOLE)
    shown = in_console(tmp_path, "console.py")
    assert all(word in shown for word in ("Display", "afterwards", "logged"))
    assert "chatter" not in shown


def test_a_whole_search_in_a_console_with_its_report_and_mlflow(tmp_path):
    folder = tmp_path / "Meine Entwürfe (2)"
    folder.mkdir()
    shown = in_console(folder, "-m", "antray", "run", "yagi6", "--inline", "--workers", "2")
    result = json.loads((folder / "yagi6" / "result.json").read_text())
    assert result["goals_met"] and result["failed"] == 0
    assert "running, stage:" in shown and "MLflow lacks" not in shown
    assert (folder / "yagi6" / "report.html").read_text("utf-8").count("data:image/svg") >= 3
    assert {".s1p", ".nec", ".json"} <= {path.suffix for path in folder.glob("yagi6/best/*")}
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as store:
        runs = store.execute("SELECT status FROM runs").fetchall()
    assert runs == [("FINISHED",)] * (1 + result["simulations"])
    assert list(folder.glob("mlflow-artifacts/**/report.html"))
    assert antray.simulate("yagi6", result["design"])["goals_met"], "Linux must agree"


def test_a_timeout_ends_the_solver_and_nothing_else_ends_its_process(tmp_path):
    run = ["python", "solve.py", prefix.windows_path(tmp_path), "{length}"]
    study = {
        "variables": {"length": [10, 90]},
        "simulator": {"kind": "command", "run": run, "read": "result.s1p", "timeout": 30},
        "goals": [{"response": "s11", "max": -99}],
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    (tmp_path / "solve.py").write_text(SOLVER)
    words = ["run", "study.yaml", "--inline", "--budget", "5", "--out", "out", "--json"]
    assert json.loads(python(tmp_path, "-m", "antray", *words))["failed"] == 1
    rows = csv.DictReader((tmp_path / "out" / "designs.csv").read_text().splitlines())
    assert [row["failure"] for row in rows] == ["", "", "timeout", "", ""]
    assert (tmp_path / "out/work/design-00003.log").read_text("utf-8") == "50 \N{OHM SIGN}\n"
    first, *others = (tmp_path / "calls").read_text().split()
    assert others[:2] == [first] * 2 and others[2] == others[3]
    listing = "import psutil; print([p.info for p in psutil.process_iter(['cmdline'])])"
    processes = python(tmp_path, "-c", listing)
    assert "process_iter" in processes
    assert "left behind" not in processes and "antray.simulation" not in processes


def test_a_job_from_linux_runs_on_windows_and_its_reply_comes_back(tmp_path):
    study = antray.load_study("yagi6")
    design = study.space.complete({})
    (tmp_path / "job").write_bytes(
        pickle.dumps((Job.of(study), Task(1, "a", Proposal(design), {})))
    )
    node = (
        "import pickle, sys; from pathlib import Path; from antray.engine.worker import Worker\n"
        "job, task = pickle.load(open('job', 'rb')); worker = Worker(job, Path(sys.argv[1]))\n"
        "pickle.dump(worker.run(task), open('reply', 'wb')); worker.close()"
    )
    python(tmp_path, "-c", node, prefix.windows_path(study.simulator.setup.folder))
    reply = pickle.loads((tmp_path / "reply").read_bytes())  # noqa: S301 (as Ray does)
    assert reply.outcome, reply
    with antray.Solver(study) as solver:
        expected = solver.simulate(design).curves["s11"]
    assert reply.outcome.response.curves["s11"] == pytest.approx(expected, abs=1e-6)


def test_the_portable_tests():
    options = ["-q", "-p", "no:cacheprovider", "-k", CHOSEN]
    print(python(prefix.ROOT, "-m", "pytest", *options, *PORTABLE))
