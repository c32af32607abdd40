"""What the platform itself costs: time and memory per design, the report, and starting up.

    python -m experiments.platform_cost

It measures wall time, so run it on a quiet machine. It rewrites the table in
docs/methods/figures.md.
"""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import antray
from experiments import harness

FREE_MODEL = """\
import numpy as np

def simulate(design):
    x = np.array(list(design.values()))
    f = np.linspace(1, 2, 5)
    s11 = 0.5 * np.cos(9 * x).mean() + 0.2j * f
    return {"frequency_hz": 1e9 * f, "s11": s11, "gain": np.sin(7 * x).sum() + f}
"""
FREE_STUDY = {
    "name": "free",
    "variables": {f"x{index}": [0, 1] for index in range(11)},
    "simulator": {"kind": "python", "function": "model.py:simulate"},
    "goals": [{"response": "s11", "max": -40}, {"response": "realized_gain", "min": 30}],
}
WINDOW = 400


def command(folder: Path, *words: object) -> tuple[float, float]:
    """Run antray; returns the seconds that it took and its largest resident size in MB."""
    line = [sys.executable, "-m", "antray", *map(str, words)]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL)
    while True:
        try:
            peak = max(peak, process.memory_info().rss)
            if process.wait(0.2):
                raise SystemExit(f"{line} failed")
            return time.perf_counter() - started, peak / 1e6
        except psutil.TimeoutExpired:
            continue


def per_design(folder: Path, designs: int, workers: int) -> dict[str, float]:
    """Milliseconds per design outside the searcher and the solver, and the driver's memory."""
    out = folder / f"free-{designs}-{workers}"
    options = ["--searcher", "pso", "--budget", designs, "--workers", workers, "--out", out]
    _, megabytes = command(folder, "run", "study.yaml", *options)
    ended, entries = time.time(), antray.open_search(out).simulated
    own = [entry.ticket.think_seconds + entry.outcome.seconds / workers for entry in entries]
    late = entries[-1].outcome.finished - entries[-1 - WINDOW].outcome.finished
    return {
        "whole": 1e3 * (ended - entries[0].outcome.finished - sum(own[1:])) / (designs - 1),
        "late": 1e3 * (late - sum(own[-WINDOW:])) / WINDOW,
        "rate": WINDOW / late,
        "megabytes": megabytes,
    }


def main() -> None:
    """Measure, and publish."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.py").write_text(FREE_MODEL)
        (folder / "study.yaml").write_text(json.dumps(FREE_STUDY))
        short, long, wide = (per_design(folder, *case) for case in ((500, 1), (5000, 1), (500, 4)))
        report, _ = command(folder, "report", "free-5000-1")
        size = (folder / "free-5000-1" / "report.html").stat().st_size / 1e6
        helping = statistics.median(command(folder, "--help")[0] for _ in range(5))
        demo, _ = command(folder, "run", "yagi6")
    rows = [
        (
            "platform time per design, until MLflow is complete",
            *(f"{x['whole']:.0f} ms" for x in (short, long)),
        ),
        (
            f"the same without MLflow, over the last {WINDOW} designs",
            *(f"{x['late']:.0f} ms" for x in (short, long)),
        ),
        ("the driver's memory", *(f"{x['megabytes']:.0f} MB" for x in (short, long))),
        ("the most designs a second, with 4 workers", f"{wide['rate']:.0f}", ""),
        ("`antray report`", "", f"{report:.1f} s, {size:.2f} MB"),
    ]
    text = harness.table(["", "500 designs", "5,000 designs"], rows)
    start = f"`antray --help` takes {helping:.2f} s, and `antray run yagi6` {demo:.0f} s."
    harness.publish("methods/figures.md", "platform", f"{text}\n\n{start}")
    print(text, start, sep="\n")


if __name__ == "__main__":
    main()
