"""The disk and the memory that a search with large responses takes.

    python -m experiments.storage

It takes about two minutes, and rewrites its table in docs/methods/figures.md.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import antray
from antray.core import Design, Response, s_name
from antray.engine.plan import Plan
from antray.engine.search import Search
from antray.simulation.solver import Outcome
from experiments import harness

DESIGNS, PORTS = 2000, range(1, 5)
HERTZ = np.linspace(1e9, 3e9, 1001)
GOALS = {
    "s11 in a tenth of the sweep": [{"response": "s11", "band": [1.9e9, 2.1e9], "max": -60}],
    "all 16 curves, everywhere": [
        {"response": s_name(i, j), "max": -60} for i in PORTS for j in PORTS
    ],
}
RESUME = """
import pathlib, resource, sys, antray
from antray.engine.plan import Plan
from antray.engine.search import Search
folder = pathlib.Path(sys.argv[1])
with Search(Plan(antray.load_study(folder / "study.yaml"), folder / "out")):
    usage = resource.getrusage(resource.RUSAGE_SELF)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(int(peak.split()[1]) * 1024, usage.ru_utime + usage.ru_stime)
"""


def coupled(design: Design) -> Response:
    """Four coupled resonators, to the nine decimals that a solver's file might have."""
    tuned = 1e9 * np.array(list(design.values()))
    apart = np.abs(np.subtract.outer(PORTS, PORTS))
    z = 60 * np.exp(-1j * apart * HERTZ[:, None, None] / 1e9) / (1 + 3 * apart)
    z += 200j * np.eye(4) * (HERTZ[:, None] / tuned - tuned / HERTZ[:, None])[:, None]
    s = np.round(np.eye(4) - 100 * np.linalg.inv(z + 50 * np.eye(4)), 9)
    return Response.of(HERTZ, {s_name(i, j): s[:, i - 1, j - 1] for i in PORTS for j in PORTS})


def measure(goals: list[dict[str, object]], folder: Path) -> list[str]:
    """Store a search as the engine does, and resume it in a new process."""
    study = {
        "variables": {f"f{port}": [1.5, 2.5] for port in PORTS},
        "simulator": {"kind": "python", "function": "model.py:simulate"},
        "goals": goals,
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    (folder / "model.py").write_text("def simulate(design): ...")
    plan = Plan(antray.load_study(folder / "study.yaml"), folder / "out", "pso", budget=DESIGNS)
    with Search(plan) as search:
        for _ in range(DESIGNS):
            ticket = search.propose()
            assert ticket is not None
            search.finish(ticket.number, Outcome(coupled(ticket.proposal.design)))
    stored = search.stored
    printed = subprocess.check_output([sys.executable, "-c", RESUME, folder], text=True)
    memory, seconds = map(float, printed.split())
    plain = DESIGNS * len(json.dumps(stored.outcome(stored.entries[0]).to_json()))
    files = (stored.journal.path, stored.curve_file.path)
    sizes = [plain, *(file.stat().st_size if file.exists() else 0 for file in files), memory]
    return [*(f"{size / 1e6:.0f} MB" for size in sizes), f"{seconds:.0f} s"]


def main() -> None:
    """Measure, and publish."""
    rows = []
    for name, goals in GOALS.items():
        with tempfile.TemporaryDirectory() as scratch:
            rows.append([name, *measure(goals, Path(scratch))])
    titles = ["unpacked", "journal", "curve file", "memory to resume", "CPU time to resume"]
    text = harness.table(["the goals read", *titles], rows)
    harness.publish("methods/figures.md", "storage", text)
    print(text)


if __name__ == "__main__":
    main()
