"""TR-SADEA against SADEA and SADEA-AGP: simulations, and GPs trained. Resumable.

python -m experiments.tr_sadea
"""

from __future__ import annotations

import statistics

import antray
from experiments import harness, sadea_runs
from experiments.sadea_runs import Row

#: Section IV-D: each method's parts, and its mean number of simulations.
PAPER = {
    "tr-sadea": ("shared GPs, local search", 368),
    "sadea-agp": ("shared GPs", 466),
    "sadea": ("a GP per child", 452),
}
SMALL, LARGE = ("dualband", "yagi6"), ("basestation", "yagi23")
PLAN = [
    *(Row(method, study) for study in SMALL for method in PAPER),
    *(Row("tr-sadea", study, seeds=3) for study in LARGE),
]


def simulations() -> str:
    """The simulations that each method needed."""
    rows = [
        [f"`{method}`", parts, paper, *(sadea_runs.cell(method, study) for study in SMALL)]
        for method, (parts, paper) in PAPER.items()
    ]
    claim = f"{1 - PAPER['tr-sadea'][1] / PAPER['sadea'][1]:.0%} fewer"
    savings = [sadea_runs.saving("tr-sadea", "sadea", study) for study in SMALL]
    rows.append(["`tr-sadea` against `sadea`", "", claim, *savings])
    return harness.table(["method", "parts", "paper", *(f"`{study}`" for study in SMALL)], rows)


def gp_counts() -> str:
    """The GPs that tr-sadea trained, beside population x goals x iterations."""
    rows: list[list[object]] = [
        ["paper, indoor", "45, 12", "mean 1890", "186,561", "2,548,800", "93%"],
        ["paper, outdoor", "23, 18", "mean 1708", "165,132", "1,779,840", "91%, printed as 94%"],
    ]
    for name in (*SMALL, *LARGE):
        study, runs = antray.load_study(name), harness.stored("tr-sadea", name)
        counts = ["", "", ""]
        if runs:
            trained, unshared = (
                statistics.mean(run.extra.get(key, 0) for run in runs)
                for key in ("gps_trained", "gps_unshared")
            )
            counts = [f"{trained:,.0f}", f"{unshared:,.0f}", f"{1 - trained / unshared:.0%}"]
        size = f"{study.space.dimension}, {len(study.goals)}"
        rows.append([f"`{name}`", size, harness.cell(runs), *counts])
    header = ["antenna", "variables, goals", "simulations", "GPs trained", "unshared", "saved"]
    return harness.table(header, rows)


if __name__ == "__main__":
    sadea_runs.run(PLAN, __doc__)
    harness.publish(sadea_runs.PAGE, "tr-sadea", f"{simulations()}\n\n{gp_counts()}")
    sadea_runs.plot("tr-sadea", list(PAPER), (*SMALL, *LARGE))
