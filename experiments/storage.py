"""The disk and the memory that a search with large responses takes.

    python -m experiments.storage

It takes about five minutes, and rewrites its table in docs/methods/figures.md.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import antray
from antray.core import Array, Design, s_name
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
import resource, sys, antray
antray.drive(sys.argv[1], sys.argv[2], budget=int(sys.argv[3]))
usage = resource.getrusage(resource.RUSAGE_SELF)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(int(peak.split()[1]) * 1024, usage.ru_utime + usage.ru_stime)
"""


def coupled(design: Design) -> dict[str, Array]:
    """Four coupled resonators, to the nine decimals that a solver's file might have."""
    tuned = 1e9 * np.array(list(design.values()))
    apart = np.abs(np.subtract.outer(PORTS, PORTS))
    z = 60 * np.exp(-1j * apart * HERTZ[:, None, None] / 1e9) / (1 + 3 * apart)
    z += 200j * np.eye(4) * (HERTZ[:, None] / tuned - tuned / HERTZ[:, None])[:, None]
    s = np.round(np.eye(4) - 100 * np.linalg.inv(z + 50 * np.eye(4)), 9)
    curves = {s_name(i, j): s[:, i - 1, j - 1] for i in PORTS for j in PORTS}
    return {"frequency_hz": HERTZ, **curves}


def measure(goals: list[dict[str, object]], folder: Path) -> list[str]:
    """Run a search, and resume it in a new process."""
    study = {
        "variables": {f"f{port}": [1.5, 2.5] for port in PORTS},
        "simulator": {"kind": "python", "function": "experiments.storage:coupled"},
        "goals": goals,
    }
    path, out = folder / "study.yaml", folder / "out"
    path.write_text(json.dumps(study))
    stored = antray.drive(path, out, searcher="pso", budget=DESIGNS)
    command = [sys.executable, "-c", RESUME, str(path), str(out), str(DESIGNS)]
    printed = subprocess.check_output(command, text=True)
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
