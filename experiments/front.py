"""How much of a front each method has found after so many simulations.

``python -m experiments.front`` writes the table and the figures of docs/methods/fronts.md. It takes
about 15 minutes on one core. Give method names to run only those.
"""

from __future__ import annotations

import importlib
import sys
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import antray
from antray.core import Proposal
from antray.core.front import joined
from antray.core.statistics import quantile
from experiments import harness
from experiments.front_peers import front_peer, nsga2, qlognehvi
from experiments.harness import Method, Run
from searchers.response import ResponseAlgorithm

COUNTS, DRAWN = (50, 100, 150, 300), 150


@dataclass(frozen=True)
class Case:
    """A trade-off of size against gain. ``response`` is not told the ``corner``."""

    study: str
    size: str
    corner: tuple[float, float]
    runs: dict[str, tuple[int, int]]  #: each method's seeds and budget
    changes: dict[str, Any] = field(default_factory=dict)


CASES = (
    Case("yagi6-front", "boom (m)", (3.5, 7), {"response": (7, 300), "NSGA-II": (3, 300)}),
    Case(
        "compact3",
        "footprint (m²)",
        (1.2, 4),
        {"response": (3, 300), "NSGA-II": (3, 300), "qLogNEHVI": (1, 150)},
        {
            "goals": [{"response": "s11", "max": -10}, {"response": "front_to_back", "min": 12}],
            "maximize": {"response": "realized_gain"},
        },
    ),
)


class Timed(ResponseAlgorithm):
    """``response``, noting the CPU time of each proposal."""

    seconds: list[float] = []

    def ask(self) -> Proposal | None:
        started = time.process_time()
        proposal = super().ask()
        self.seconds.append(time.process_time() - started)
        return proposal


def measure(case: Case, name: str, only_stored: bool) -> list[Run]:
    """One method's runs, each with its hypervolumes and the front that is drawn."""

    def notes(search: antray.StoredSearch) -> dict[str, Any]:
        volumes = antray.hypervolume(search, case.corner)["hypervolume"]
        met = [e.evaluation.objectives for e in search.simulated[:DRAWN] if search.wins(e)]
        slowest, Timed.seconds[:] = max(Timed.seconds, default=0), []
        return {
            "hypervolume": np.round(volumes, 3).tolist(),
            "front": np.round(joined([], met, search.problem.signed), 3).tolist(),
            "slowest": round(slowest, 2),
        }

    label, (seeds, budget) = f"front-{name.lower()}", case.runs[name]
    if only_stored:
        return harness.stored(label, case.study)
    method = {
        "response": Method(Timed),
        "NSGA-II": front_peer("nsga-ii", nsga2),
        "qLogNEHVI": front_peer("qlognehvi", qlognehvi(case.corner)),
    }[name]
    method = replace(method, changes=case.changes, notes=notes)
    return harness.measure(label, method, case.study, range(seeds), budget)


def row(case: Case, name: str, runs: list[Run]) -> list[str]:
    """The median hypervolume, with the least and the most, and the CPU time of a proposal."""
    cells = []
    for count in COUNTS:
        found = [run.extra["hypervolume"][count - 1] for run in runs if run.simulations >= count]
        spread = f" ({min(found):.2f} to {max(found):.2f})" if len(set(found)) > 1 else ""
        cells.append(f"{quantile(found, 0.5):.2f}{spread}" if found else "not run")
    seconds = sum(run.think_seconds for run in runs) / sum(run.simulations for run in runs)
    slowest = max(run.extra["slowest"] for run in runs)
    timing = f"{seconds:.2f}" + f", at most {slowest:.2f}" * bool(slowest)
    return [f"`{case.study}`", name, str(len(runs)), *cells, timing]


def draw(case: Case, methods: dict[str, list[Run]]) -> None:
    """Each method's front, from its median run."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, runs in methods.items():
        median = sorted(runs, key=lambda run: run.extra["hypervolume"][DRAWN - 1])[len(runs) // 2]
        if front := median.extra["front"]:  # a method may have met the goals with no design
            axes.plot(*np.transpose(front), ".-", linewidth=0.8, label=name)
    axes.set(xlabel=case.size, ylabel="worst realized gain (dBi)")
    axes.set_title(f"{case.study} after {DRAWN} simulations", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(harness.DOCS / "images" / f"front-{case.study.partition('-')[0]}.png", dpi=90)


def main(chosen: list[str]) -> None:
    """Run what is missing, and publish."""
    importlib.import_module("botorch")  # once, and not within the first proposal's time
    results = [
        (case, {n: measure(case, n, bool(chosen) and n not in chosen) for n in case.runs})
        for case in CASES
    ]
    if all(runs for _, methods in results for runs in methods.values()):
        header = ["study", "method", "seeds", *(f"after {n}" for n in COUNTS), "seconds a design"]
        rows = (row(case, *method) for case, methods in results for method in methods.items())
        harness.publish("methods/fronts.md", "fronts", harness.table(header, rows))
        for result in results:
            draw(*result)


if __name__ == "__main__":
    main(sys.argv[1:])
