"""How long reading a large Touchstone file takes, and what the command simulator adds to a design.

python -m experiments.readers
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import psutil
from skrf.io.touchstone import Touchstone
from threadpoolctl import threadpool_limits

import antray
from envs.readers import inspect_result, read_results
from experiments import harness

PORTS, POINTS = 16, 10_000
READS, DESIGNS = 5, 60

STUDY = """
variables: {length: [1, 2], width: [1, 2]}
simulator:
  kind: command
  run: [python, -S, solve.py, "{params}"]
  files: [solve.py, project.bin]
  read: [result.s2p]
  timeout: 1 min
goals: [{response: s11, max: -10}]
"""
SOLVER = """
with open("result.s2p", "w") as file:
    file.write("# MHz S MA R 50\\n")
    for megahertz in range(2000, 2401):
        file.write(f"{megahertz}" + " 0.123456789012 -12.3456789012" * 4 + "\\n")
"""


def write_network(path: Path) -> None:
    """Random S-parameters, four pairs to a line as version 1 asks."""
    row = " ".join(["%.9e"] * 8) + "\n"
    point = "%d " + row * (PORTS**2 // 4)
    rng = np.random.default_rng(0)
    with path.open("w", encoding="ascii") as file:
        file.write("# MHz S RI R 50\n")
        for megahertz in range(1, POINTS + 1):
            file.write(point % (megahertz, *rng.uniform(-0.1, 0.1, 2 * PORTS**2).tolist()))


def tree_seconds() -> float:
    """The CPU time of this process and all its descendants, finished or not."""
    alive = [child.cpu_times() for child in psutil.Process().children(recursive=True)]
    return sum(sum(times[:4]) for times in (os.times(), *alive))


def time_reading(folder: Path) -> dict[str, float]:
    """Each reader's median CPU seconds, with the readers taking turns."""
    path = folder / f"array.s{PORTS}p"
    write_network(path)
    readers: Mapping[str, Callable[[], object]] = {
        "scikit-rf": lambda: Touchstone(path),
        "read": lambda: read_results([path.name], folder, 50),
        "inspect": lambda: inspect_result(path),
    }
    seconds: dict[str, list[float]] = {name: [] for name in readers}
    for name, read in list(readers.items()) * READS:
        started = time.process_time()
        read()
        seconds[name].append(time.process_time() - started)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    return medians | {"megabytes": path.stat().st_size / 1e6}


def time_command(folder: Path) -> dict[str, float]:
    """Milliseconds a design through ``antray.Solver``, beyond those of running the program bare."""
    (folder / "study.yaml").write_text(STUDY, encoding="utf-8")
    (folder / "solve.py").write_text(SOLVER, encoding="utf-8")
    (folder / "project.bin").write_bytes(bytes(2**20))
    design = {"length": 1.5, "width": 1.5}
    cpu, wall = np.empty((2, DESIGNS, 2))
    with antray.Solver(antray.load_study(folder / "study.yaml")) as solver:
        solver.simulate(design)  # starts the solver's process, once per search
        runs: list[Callable[[], object]] = [
            lambda: subprocess.run([sys.executable, "-S", "solve.py"], cwd=folder, check=True),
            lambda: solver.simulate(design),
        ]
        for turn, which in np.ndindex(cpu.shape):
            before, started = tree_seconds(), time.perf_counter()
            runs[which]()
            wall[turn, which] = time.perf_counter() - started
            cpu[turn, which] = tree_seconds() - before
    return {
        "cpu_ms": 1e3 * float(np.mean(np.diff(cpu))),
        "wall_ms": 1e3 * float(np.median(np.diff(wall))),
        "load_average": psutil.getloadavg()[0],
    }


def main() -> None:
    """Measure, store the figures and write them into the docs."""
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        added, seconds = time_command(Path(name)), time_reading(Path(name))
    figures = json.dumps({"reading_seconds": seconds, "command_adds": added}, indent=2)
    harness.RESULTS.mkdir(exist_ok=True)
    (harness.RESULTS / "readers.json").write_text(figures + "\n", encoding="utf-8")
    print(figures)
    publish(seconds, added)


def publish(seconds: dict[str, float], added: dict[str, float]) -> None:
    """Write the two tables."""
    own = seconds["scikit-rf"]
    rows = [["scikit-rf's `Touchstone`", f"{own:.2f} s", ""]] + [
        [label, f"{seconds[key]:.2f} s", f"{seconds[key] / own:.2f}"]
        for key, label in (("read", "`read:`"), ("inspect", "`inspect`, before printing"))
    ]
    header = ["reader", "CPU time", "as a share of scikit-rf's"]
    harness.publish("reference/result-files.md", "reading", harness.table(header, rows))
    row = [f"{added[key]:.0f} ms" for key in ("cpu_ms", "wall_ms")]
    header = ["added CPU time (mean)", "added wall time (median)"]
    harness.publish("methods/figures.md", "overhead", harness.table(header, [row]))


if __name__ == "__main__":
    main()
