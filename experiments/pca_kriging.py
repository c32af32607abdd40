"""The claim of the PCA-kriging paper: smaller antennas, with less spread, than its three peers.

python -m experiments.pca_kriging                # everything that is not stored yet
python -m experiments.pca_kriging --studies compact3 --seeds 5
python -m experiments.pca_kriging --studies      # only rewrite docs/methods/pca-kriging.md
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from experiments import harness
from experiments.harness import Run

PAGE = "methods/pca-kriging.md"
BUDGET = 3000
#: The trust region of the paper's section 2.6, once, from a random design.
LOCAL = {"p": 0, "sample": 1, "restarts": "never"}


@dataclass(frozen=True)
class Row:
    """One method of the comparison."""

    title: str
    searcher: str
    settings: dict[str, Any] = field(default_factory=dict)
    #: The mean footprint and its deviation on Antennas I to IV, in mm^2 (Tables 5 to 8).
    paper: Sequence[tuple[float, float]] = ()
    budget: int = BUDGET


ROWS = {
    "pca-kriging": Row(
        "`pca-kriging`",
        "pca-kriging",
        paper=[(265.4, 9.6), (205.6, 18.2), (226.2, 12.4), (414.8, 10.4)],
    ),
    "pca-kriging-unguarded": Row(
        "`safeguard: false`, `drop_above: 2`", "pca-kriging", {"safeguard": False, "drop_above": 2}
    ),
    "trust-region-1e3": Row(
        "I: trust region, beta 1e3",
        "tr-broyden",
        LOCAL | {"beta": 1e3},
        [(318.1, 42.6), (250.4, 24.0), (212.8, 14.3), (727.9, 236.0)],
    ),
    "trust-region-1e4": Row(
        "I: trust region, beta 1e4",
        "tr-broyden",
        LOCAL | {"beta": 1e4},
        [(317.7, 42.3), (318.6, 60.0), (255.0, 25.1), (829.5, 206.4)],
    ),
    "trust-region-1e5": Row(
        "I: trust region, beta 1e5",
        "tr-broyden",
        LOCAL | {"beta": 1e5},
        [(318.8, 43.3), (331.6, 63.4), (280.1, 47.4), (842.8, 130.2)],
    ),
    "trust-region-adaptive": Row(
        "II: trust region, adaptive beta",
        "tr-broyden",
        LOCAL | {"penalty": "adaptive"},
        [(314.1, 42.3), (281.6, 37.1), (215.6, 3.6), (753.9, 243.0)],
    ),
    "pso": Row(
        "III: `pso`",
        "pso",
        paper=[(360.9, 67.5), (399.4, 143.6), (425.7, 145.8), (457.8, 59.1)],
        budget=1000,
    ),
    "tr-broyden-reference": Row("trust region, restarted until met", "tr-broyden", {"p": 0}),
    "tr-broyden": Row("`tr-broyden`", "tr-broyden"),
    "tr-broyden-always": Row(
        "`tr-broyden`, `restarts: always`", "tr-broyden", {"restarts": "always"}, budget=1000
    ),
}
#: The rows of each study, and its seeds.
PLAN = {"compact3": (list(ROWS), 10), "uwb-compact": (["pca-kriging"], 1)}


def footprints(runs: Sequence[Run]) -> list[float]:
    """Each run's smallest design that meets the goals; infinite if it found none."""
    return [r.objective if r.violation == 0 and r.objective else math.inf for r in runs]


def comparison(study: str) -> str:
    """Every method beside the paper. Means and deviations are over the runs that met the goals."""
    ours = [size for size in footprints(harness.stored("pca-kriging", study)) if size < math.inf]
    lines = []
    for label, row in ROWS.items():
        runs = harness.stored(label, study)
        if not runs:
            continue
        sizes = footprints(runs)
        met = np.array([size for size in sizes if size < math.inf])
        median, least, most = (_size(harness.quantile(sizes, share)) for share in (0.5, 0, 1))
        smaller = _percent(1 - np.mean(ours) / met.mean()) if ours and len(met) else ""
        deviation = _percent(met.std(ddof=1) / met.mean()) if len(met) > 1 else ""
        paper = ["", ""]
        if row.paper:
            (means, deviations), own = np.transpose(row.paper), ROWS["pca-kriging"].paper
            paper = [
                _percent(np.mean(1 - np.transpose(own)[0] / means)),
                _percent(np.mean(deviations / means)),
            ]
        if label == "pca-kriging":
            smaller = paper[0] = ""
        cost = f"{np.median([run.cost for run in runs]):.0f}"
        size = f"{median} ({least} to {most})"
        lines.append(
            [
                row.title,
                f"{len(met)}/{len(runs)}",
                size,
                smaller,
                paper[0],
                deviation,
                paper[1],
                cost,
            ]
        )
    header = ["method", "goals met", "footprint, m²", "`pca-kriging` is smaller by", "paper"]
    return harness.table([*header, "deviation", "paper", "simulations"], lines)


def stages(studies: Sequence[str]) -> str:
    """What the stages of ``pca-kriging`` reported: medians over the runs."""
    lines = []
    for study in studies:
        if runs := harness.stored("pca-kriging", study):
            near, explained, error = (
                np.median([run.extra[key] for run in runs if key in run.extra])
                for key in ("designs_near_goals", "explained_variance", "relative_rms_error")
            )
            totals = np.median([[r.budget, r.simulations, r.cost] for r in runs], axis=0)
            size = _size(harness.quantile(footprints(runs), 0.5))
            counts = [f"{value:.0f}" for value in (len(runs), *totals, near)]
            lines.append([f"`{study}`", *counts, _percent(explained), f"{error:.1%}", size])
    header = ["study", "runs", "budget", "simulations", "cost", "N3", "variance in the domain"]
    return harness.table([*header, "kriging error", "footprint, goals met"], lines)


def _size(value: float) -> str:
    return "none" if math.isinf(value) else f"{value:.3g}"


def _percent(share: float) -> str:
    return f"{round(100 * share)}%"


def publish() -> None:
    """Rewrite the page's tables and plot from what is stored."""
    harness.publish(PAGE, "compact3", comparison("compact3"))
    harness.publish(PAGE, "stages", stages(list(PLAN)))
    shown = ["pca-kriging", "trust-region-1e4", "trust-region-adaptive", "pso", "tr-broyden-always"]
    runs = {label: harness.stored(label, "compact3") for label in shown}
    harness.plot_convergence("pca-kriging", {"compact3: footprint, m²": runs}, objective=True)


def main() -> None:
    """Run the studies that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--studies", nargs="*", choices=list(PLAN), default=list(PLAN))
    parser.add_argument("--methods", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--seeds", type=int, default=10, help="at most this many")
    parser.add_argument("--budget", type=int, default=BUDGET, help="at most this many simulations")
    options = parser.parse_args()
    for study in options.studies:
        labels, seeds = PLAN[study]
        for seed in range(min(seeds, options.seeds)):
            for label in (label for label in labels if label in options.methods):
                row = ROWS[label]
                method = harness.searcher(row.searcher, **row.settings)
                harness.measure(label, method, study, [seed], min(row.budget, options.budget))
    publish()


if __name__ == "__main__":
    main()
