"""What ``run --from`` saves when yagi6's goals are tightened.

    python -m experiments.reuse

The searches stay in experiments/runs, so it resumes. It rewrites docs/guides/answers.md's table.
"""

from __future__ import annotations

import statistics
from pathlib import Path

import yaml

import antray
from experiments import harness

RUNS = Path(__file__).parent / "runs" / "reuse"
SEEDS, BUDGET = 7, 400
TIGHTER = {"s11": {"max": -17}, "realized_gain": {"min": 11.1}, "front_to_back": {"min": 22}}


def tightened() -> Path:
    """yagi6 with the tighter goals."""
    study = RUNS / "study" / "yagi6.yaml"
    if not study.exists():
        antray.new("yagi6", study.parent)
        keys = yaml.safe_load(study.read_text())
        keys["goals"] = [goal | TIGHTER[goal["response"]] for goal in keys["goals"]]
        study.write_text(yaml.safe_dump(keys, sort_keys=False))
    return study


def main() -> None:
    """Measure, and publish."""
    study = tightened()
    first = antray.bench("yagi6", seeds=SEEDS, budget=BUDGET, out=RUNS / "first")
    afresh = antray.bench(study, seeds=SEEDS, budget=BUDGET, out=RUNS / "afresh")
    reusing = [
        antray.run(study, seed=seed, budget=BUDGET, out=RUNS / f"from-{seed}", reuse=line["folder"])
        for seed, line in enumerate(first)
    ]
    cases = {
        "the first goals": first,
        "tighter, from nothing": afresh,
        "tighter, with `--from`": reusing,
    }
    rows = []
    for name, results in cases.items():
        counts = [result["simulations"] for result in results]
        met = sum(result["goals_met"] for result in results)
        rows.append(
            (name, statistics.median(counts), f"{min(counts)} to {max(counts)}", f"{met}/{SEEDS}")
        )
    text = harness.table(["search", "median simulations", "range", "goals met"], rows)
    harness.publish("guides/answers.md", "reuse", text)
    print(text)


if __name__ == "__main__":
    main()
