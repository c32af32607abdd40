"""Whether the winners of searches with ``check`` and ``tolerance`` hold, and what that costs.

    python -m experiments.holds [STUDY...] [--seeds 5] [--copies 200]

A study is a bundled antenna, or a file followed by ``=`` and the error of its dimensions. Each
search is a line of results/holds/STUDY.jsonl, and stays in runs/holds. The command rewrites
the table of docs/methods/holds.md from all that is stored.
"""

from __future__ import annotations

import argparse
import json
import statistics
from pathlib import Path
from typing import Any

import antray
from experiments import harness

RESULTS = harness.RESULTS / "holds"
RUNS = Path(__file__).parent / "runs" / "holds"
_HELIX_LENGTHS = ("post", "r_base", "r_top", "r_tip", "pitch", "tip_pitch", "l_line")
#: A two-thousandth of the shortest wavelength, in the model's units. None: the check alone.
ERRORS: dict[str, Any] = {
    "yagi6": 0.00101,
    "yagi12": 0.00034,
    "loop": 0.00103,
    "helix": dict.fromkeys(_HELIX_LENGTHS, 0.094),
    "patch": None,
    "uwb": None,
}
YIELD, ENOUGH = 0.9, 0.85
COUNTED = 100  #: fewer copies than this say more through a quadratic model of their curves


def holding(name: str, error: Any) -> antray.Study:
    """The study with the check of ``auto``. Its further refinement decides nothing, and is left
    out: in openEMS it would cost more than all the rest."""
    plain = antray.load_study(name)
    simulator = plain.document.data["simulator"]
    auto = antray.load_study(plain, {"simulator": simulator | {"check": "auto"}})
    check = {"cost": auto.finer_costs["check"], **auto.recipes["check"].keys}
    tolerance = error and {"error": error, "yield": YIELD}
    return antray.load_study(
        plain, {"simulator": simulator | {"check": check}, "tolerance": tolerance}
    )


def measure(name: str, error: Any, seed: int, copies: int, budget: int) -> dict[str, Any]:
    """One search, and its winner judged by built copies that the search never saw."""
    study = holding(name, error)
    out = RUNS / f"{study.name}-{seed}"
    search = antray.drive(study, out, seed=seed, budget=budget)
    assert search.best is not None
    checks = [entry for entry in search.simulated if entry.evaluation.fidelity == "check"]
    method: Any = "simulation" if copies >= COUNTED else "surrogate"
    built = error and antray.tolerance(
        out, method=method, samples=copies, seed=1, study=study, inline=True
    )
    return {
        "seed": seed,
        "plain": search.simulated.index(checks[0]),  # until then, it is the plain search
        "plain_holds": checks[0].evaluation.goals_met,
        "holds": search.standing.is_sure(search.best),
        "goals_met": search.goals_met,
        "estimate": error and search.standing.estimate(search.best),
        "built": error and built["yield"],
        "copies": error and copies,
        "simulations": len(search.simulated),
        "checks": len(checks),
        "cost": round(search.cost, 1),
    }


def row(name: str, runs: list[dict[str, Any]]) -> list[object]:
    """One study's line of the table."""

    def count(values: Any) -> str:
        return f"{sum(map(bool, values))}/{len(runs)}"

    def median(key: str) -> str:
        return f"{statistics.median(run[key] for run in runs):.0f}"

    built = [run for run in runs if run["built"] is not None]
    shares = sorted(run["built"] for run in built)
    gap = max((abs(run["estimate"] - run["built"]) for run in built), default=0)
    return [
        f"`{name}`",
        *(count(run[key] for run in runs) for key in ("plain_holds", "holds", "goals_met")),
        count(run["goals_met"] and run["built"] >= ENOUGH for run in built) if built else "",
        f"{shares[0]:.0%} to {shares[-1]:.0%} ({runs[0]['copies']})" if built else "",
        f"{100 * gap:.0f}" if built else "",
        f"{median('plain')}, {median('simulations')}",
        f"{median('checks')}, {max(run['checks'] for run in runs)}",
        median("cost"),
    ]


def stored(path: Path) -> list[dict[str, Any]]:
    """The searches of one study."""
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main() -> None:
    """Measure, and publish."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(ERRORS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--copies", type=int, default=200)
    parser.add_argument("--budget", type=int, default=150)
    asked = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    for given in asked.studies:
        name, _, size = given.partition("=")
        path = RESULTS / f"{Path(name).stem}.jsonl"
        for seed in sorted(set(range(asked.seeds)) - {run["seed"] for run in stored(path)}):
            run = measure(name, size or ERRORS[name], seed, asked.copies, asked.budget)
            with path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(run, separators=(",", ":")) + "\n")
            print(path.stem, run, flush=True)
    header = [
        *("study", "plain winner holds", "winner holds", "claimed", "truly 85%", "built copies"),
        *("gap", "simulations", "checks", "cost"),
    ]
    rows = [row(path.stem, stored(path)) for path in sorted(RESULTS.glob("*.jsonl"))]
    harness.publish("methods/holds.md", "holds", harness.table(header, rows))


if __name__ == "__main__":
    main()
