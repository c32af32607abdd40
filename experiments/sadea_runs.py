"""What the two SADEA papers' experiments share: the methods, the command line, the comparisons."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from experiments import harness

PAGE = "methods/sadea.md"

#: The papers' methods by the label of their result files: a searcher and its settings.
METHODS: Mapping[str, tuple[str, dict[str, Any]]] = {
    "sb-sadea": ("sb-sadea", {}),
    "gp-alcb": ("sadea", {"prescreening": "adaptive"}),
    "fbn-lcb": ("sb-sadea", {"prescreening": "lcb"}),
    "bn-alcb": ("sb-sadea", {"fine_supervision": False}),
    "sadea": ("sadea", {}),
    "sadea-agp": ("tr-sadea", {"local_search": False}),
    "tr-sadea": ("tr-sadea", {}),
}


class Row(NamedTuple):
    """Searches to run: seeds 0 to ``seeds`` - 1."""

    method: str
    study: str
    seeds: int = 5
    budget: int = 1500


def run(plan: Sequence[Row], description: str | None) -> None:
    """Run the part of ``plan`` that the command line selects and that is not yet stored."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--method", nargs="+", choices=sorted({row.method for row in plan}))
    parser.add_argument("--study", nargs="+", choices=sorted({row.study for row in plan}))
    parser.add_argument("--seeds", type=int, help="per row; 0 only rewrites the docs")
    parser.add_argument("--budget", type=int, help="simulations per search")
    chosen = parser.parse_args()
    for row in plan:
        if row.method in (chosen.method or METHODS) and row.study in (chosen.study or [row.study]):
            name, settings = METHODS[row.method]
            seeds = range(row.seeds if chosen.seeds is None else chosen.seeds)
            method = harness.searcher(name, **settings)
            harness.measure(row.method, method, row.study, seeds, chosen.budget or row.budget)


def cell(method: str, study: str) -> str:
    """The stored simulation counts, as a table cell."""
    return harness.cell(harness.stored(method, study))


def saving(method: str, reference: str, study: str) -> str:
    """How many fewer simulations ``method`` needed than ``reference``, by their medians."""
    runs = [harness.stored(label, study) for label in (method, reference)]
    if not all(runs):
        return ""
    ours, theirs = (harness.quantile(harness.costs(each), 0.5) for each in runs)
    if math.isinf(ours) or math.isinf(theirs):
        return "not known"
    return f"{abs(1 - ours / theirs):.0%} {'fewer' if ours <= theirs else 'more'}"


def plot(name: str, methods: Sequence[str], studies: Sequence[str]) -> None:
    """The convergence of ``methods`` on those of ``studies`` that have stored runs."""
    panels = {s: {method: harness.stored(method, s) for method in methods} for s in studies}
    harness.plot_convergence(name, {s: runs for s, runs in panels.items() if any(runs.values())})
