"""A small resonator study, and ways to run it with and without Ray."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import antray
from antray.backends.inline import run_inline
from antray.backends.session import begin, conclude
from antray.engine.dispatch import Dispatcher
from antray.engine.plan import Plan
from antray.engine.search import Search

MODEL = """\
import json, os, pathlib, signal, subprocess, sys, time
import numpy as np

HERE = pathlib.Path(__file__).parent

def simulate(design):
    a, b = design["a"], design["b"]
    f = np.linspace(0.97e9, 1.03e9, 7)
    tuned = 1e9 * (1.1 / a) ** 0.5
    z = 20 + 50 * b + 150j * (f / tuned - tuned / f)
    s11 = (z - 50) / (z + 50)
    {fault}
    with (HERE / "finished.log").open("a") as log:
        log.write(json.dumps(design) + "\\n")
    return {{"frequency_hz": f, "s11": s11, "gain": 4 - b + 0 * f}}
"""
STUDY = """\
name: resonator
variables:
  a: {a}
  b: {b}
simulator: {{kind: python, function: "model.py:simulate"{simulator}}}
goals:
  - {goal}
{more}
"""


class Project:
    """A folder with the study in it."""

    def __init__(self, folder):
        self.folder, self.study, self.out = folder, folder / "study.yaml", folder / "out"
        self.write()

    def write(self, fault="", limit=-60, goal=None, a=(0.8, 1.3), b=(0, 2), simulator="", more=""):
        """`fault` is a line of the model. The default limit is out of reach, and -18 is easy."""
        (self.folder / "model.py").write_text(MODEL.format(fault=fault))
        goal = goal or f"{{response: s11, max: {limit}}}"
        a, b = (json.dumps(variable) for variable in (a, b))
        self.study.write_text(STUDY.format(a=a, b=b, simulator=simulator, goal=goal, more=more))
        return self

    def finished(self):
        """The designs that the model has solved to the end, in order."""
        log = self.folder / "finished.log"
        return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []

    def open(self, out="out", observer=None, **choices):
        plan = Plan(antray.load_study(self.study), self.folder / out, **choices)
        return Search(plan, observer)

    def search(self, budget=12, out="out", report=False, **choices):
        """A whole search with the real journal and solver, but without Ray and MLflow."""
        with self.open(out, budget=budget, **choices) as search:
            begin(search, 1, self.folder)
            run_inline(Dispatcher(search))
            conclude(search, report)
        return search

    def start(self, *words, **environment):
        """Start the antray command in this folder, with a Ray of its own."""
        return subprocess.Popen(
            [sys.executable, "-m", "antray", *map(str, words)],
            cwd=self.folder,
            env=os.environ | {"RAY_ADDRESS": "local"} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def antray(self, *words, status=0, **environment):
        """Run the command; returns its output and its errors."""
        process = self.start(*words, **environment)
        out, err = process.communicate(timeout=600)
        assert process.returncode == status, out + err
        assert "Traceback" not in out + err
        return out, err

    def mlflow(self, name="resonator", database="mlflow.db"):
        """A client, and the experiment's parent runs and child runs."""
        from mlflow import MlflowClient

        client = MlflowClient(f"sqlite:///{self.folder / database}")
        runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
        children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
        return client, [run for run in runs if run not in children], children


@pytest.fixture
def project(tmp_path):
    return Project(Path(tmp_path))


@pytest.fixture
def wait_for():
    def wait(check, seconds=240):
        deadline = time.monotonic() + seconds
        while not (found := check()):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)
        return found

    return wait
