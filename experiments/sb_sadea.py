"""SB-SADEA against SADEA, and the ablation of its paper's Table III. Resumable.

python -m experiments.sb_sadea
"""

from __future__ import annotations

from experiments import harness, sadea_runs
from experiments.sadea_runs import Row

#: Table III: each method's parts, and its mean number of simulations.
PAPER = {
    "sb-sadea": ("BNN, fine supervision, adaptive LCB", 924),
    "gp-alcb": ("GP, adaptive LCB", 1262),
    "fbn-lcb": ("BNN, fine supervision, LCB", 1329),
    "bn-alcb": ("BNN, adaptive LCB", 1104),
    "sadea": ("GP, LCB", 1991),
}
CLAIMS = {
    "all three parts": "sadea",
    "BNN and fine supervision for GP": "gp-alcb",
    "adaptive LCB": "fbn-lcb",
    "fine supervision": "bn-alcb",
}
STUDIES = ("uwb", "dualband", "yagi6")
PLAN = [
    *(Row(method, study) for study in ("dualband", "yagi6") for method in PAPER),
    *(Row(method, "uwb", seeds=3) for method in ("sb-sadea", "sadea")),
    Row("sb-sadea", "basestation", seeds=3),
]


def publish() -> None:
    """Write the tables and the plot from the stored runs."""
    counts = [
        [f"`{method}`", parts, paper, *(sadea_runs.cell(method, study) for study in STUDIES)]
        for method, (parts, paper) in PAPER.items()
    ]
    savings = [
        [
            f"{claim}, against `{reference}`",
            f"{1 - PAPER['sb-sadea'][1] / PAPER[reference][1]:.0%} fewer",
            *(sadea_runs.saving("sb-sadea", reference, study) for study in STUDIES),
        ]
        for claim, reference in CLAIMS.items()
    ]
    columns = ["paper", *(f"`{study}`" for study in STUDIES)]
    parts = [
        harness.table(["method", "parts", *columns], counts),
        harness.table(["simulations of `sb-sadea`: the effect of", *columns], savings),
    ]
    harness.publish(sadea_runs.PAGE, "sb-sadea", "\n\n".join(parts))
    sadea_runs.plot("sb-sadea", list(PAPER), STUDIES)


if __name__ == "__main__":
    sadea_runs.run(PLAN, __doc__)
    publish()
