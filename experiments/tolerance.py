"""The surrogate's yield against that of 1,000 simulations, and what centring gains.

    python -m experiments.tolerance

Searches and samples stay in experiments/runs, so it resumes. It rewrites the table in
docs/methods/steps-and-yield.md.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import antray
from experiments import harness

RUNS = Path(__file__).parent / "runs" / "tolerance"
#: In metres: the TR-SADEA paper's 0.1 mm, and a tape measure's 1 mm.
ERRORS = (0.0001, 0.001)


def shown(result: dict[str, Any]) -> str:
    """A yield with its interval."""
    low, high = result["interval"]
    return f"{result['yield']:.1%} ({low:.1%} to {high:.1%})"


def main() -> None:
    """Measure, and publish."""
    rows = []
    for study in ("yagi6", "dualband"):
        folder = RUNS / study
        antray.run(study, out=folder)
        for error in ERRORS:
            # The simulated sample has its own seed, and so shares no design with the surrogate's.
            truth = antray.tolerance(
                folder, error, method="simulation", samples=1000, seed=1, workers=2
            )
            guess = antray.tolerance(folder, error, centre=True, workers=2)
            gap = f"{100 * abs(guess['yield'] - truth['yield']):.1f}"
            centred = (
                f"{guess['centred']['yield']:.1%}" if "centred" in guess else "no move offered"
            )
            rows.append(
                (
                    f"`{study}`",
                    f"{1e3 * error:g} mm",
                    shown(truth),
                    shown(guess),
                    guess["simulations"],
                    gap,
                    centred,
                )
            )
            print(*rows[-1], flush=True)
    header = [
        "antenna",
        "error",
        "1,000 simulations",
        "surrogate",
        "its simulations",
        "gap (points)",
        "centred, by surrogate",
    ]
    harness.publish("methods/steps-and-yield.md", "tolerance", harness.table(header, rows))


if __name__ == "__main__":
    main()
