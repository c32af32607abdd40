"""The benchmark: ``response``, the published algorithms and general optimisers on each antenna.

    python -m experiments.benchmark

runs whatever of the plan is not stored yet, then has ``benchmark_report`` rewrite the tables and
the plot. The options choose a part of the plan.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass

from experiments import benchmark_report, benchmark_speed
from experiments.benchmark_peers import PEERS
from experiments.benchmark_report import (
    ABLATED,
    ABLATIONS,
    HARD,
    MAIN_PEER,
    OPENEMS,
    ORDINARY,
    PARALLEL,
    PUBLISHED,
    WORKERS,
)
from experiments.harness import Method, measure, searcher

SMALL = ("dualband", "loop", "yagi6")  #: the studies that the composite GP can afford


@dataclass(frozen=True)
class Row:
    """One method on one study, with seeds from 0."""

    label: str
    method: Method
    study: str
    seeds: int
    budget: int


def plan() -> list[Row]:
    """Every search of the benchmark, ``response``'s own first."""
    response = searcher("response")
    rows = [Row("response", response, s, 5 if s in OPENEMS else 9, 400) for s in ORDINARY]
    rows += [Row("response", response, s, 9, 200) for s in HARD]
    rows += [
        Row("response", response, "uwb-remesh", 5, 200),
        Row("response", response, "compact3", 9, 200),
        Row("response", response, "uwb-compact", 7, 100),
        Row("response-high", searcher("response", fidelity="high"), "uwb-compact", 7, 100),
    ]
    rows += [
        Row(f"response-{WORKERS}-workers", Method("response", workers=WORKERS), s, 5, 1500)
        for s in PARALLEL
    ]
    for label, (_, settings) in ABLATIONS.items():
        rows += [Row(label, searcher("response", **settings), s, 9, 200) for s in ABLATED]
    others = PEERS | {name: searcher(name) for name in PUBLISHED}
    for label, method in others.items():
        for study in _studies(label):
            few = study in OPENEMS or label == "composite-gp"
            rows.append(Row(label, method, study, 3 if few else 5, _cap(label, study)))
    return rows


def _studies(method: str) -> tuple[str, ...]:
    """Where another method runs. The hard studies are for the two that come nearest."""
    return {
        MAIN_PEER: (*ORDINARY, *HARD),
        "composite-gp": SMALL,
        "tr-broyden": (*ORDINARY, *HARD, "compact3"),
        "pca-kriging": ("compact3",),  # it needs a size to minimise
    }.get(method, (*ORDINARY, "compact3"))


def _cap(method: str, study: str) -> int:
    """The simulations after which another method's search is stopped: fewer where they are slow."""
    if cap := {"pca-kriging": 3000, "composite-gp": 100}.get(method):
        return cap
    return 200 if study in (*OPENEMS, "compact3") or method == "optuna-gp" else 400


def main() -> None:
    """Run the chosen rows, and publish all that is stored."""
    rows = plan()
    parser = argparse.ArgumentParser(description=__doc__)
    methods = [*dict.fromkeys(row.label for row in rows), "speed"]
    studies = list(dict.fromkeys(row.study for row in rows))
    parser.add_argument("--method", nargs="*", choices=methods, default=methods, metavar="NAME")
    parser.add_argument("--study", nargs="+", choices=studies, default=studies, metavar="NAME")
    parser.add_argument("--seeds", type=int, help="in place of each row's own number")
    parser.add_argument("--budget", type=int, help="in place of each row's own cap")
    chosen = parser.parse_args()
    for row in rows:
        if row.label in chosen.method and row.study in chosen.study:
            seeds, budget = range(chosen.seeds or row.seeds), chosen.budget or row.budget
            measure(row.label, row.method, row.study, seeds, budget)
    if "speed" in chosen.method:
        benchmark_speed.measure()
    benchmark_report.publish_all()


if __name__ == "__main__":
    main()
