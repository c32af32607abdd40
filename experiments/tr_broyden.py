"""The claims of the selective-Broyden paper, and the default ``tr-broyden`` on the benchmarks.

python -m experiments.tr_broyden                 # everything that is not stored yet
python -m experiments.tr_broyden sweep --studies dualband --seeds 5
python -m experiments.tr_broyden publish         # only rewrite docs/methods/tr-broyden.md
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from antray.core import Curve, Goal, Measure, Problem, Response, Space, Variable
from experiments import harness
from experiments.harness import Run
from searchers.tr_broyden import TRBroyden

PAGE = "methods/tr-broyden.md"
BUDGET = 1500
STUDIES = ("dualband", "yagi6", "skew6", "yagi12", "yagi23")
METHODS: dict[str, dict[str, Any]] = {
    "tr-broyden": {},
    "tr-broyden-reference": {"p": 0},
}
#: By p: the paper's saving in per cent and loss in dB. For matching, the least and the most of
#: its three antennas; for gain, its Antenna I (Tables 1 and 2).
PAPER = {
    "match": {
        66: ("31 to 41", "0.1 to 2.2"),
        83: ("42 to 51", "0.3 to 1.7"),
        90: ("48 to 63", "0.5 to 2.5"),
        95: ("53 to 67", "0.7 to 3.0"),
        98: ("50 to 76", "0.8 to 3.2"),
        100: ("63 to 76", "0.9 to 3.9"),
    },
    "gain": {
        66: ("25", "0.08"), 83: ("59", "0.15"), 90: ("64", "0.16"),
        95: ("62", "0.21"), 98: ("69", "0.28"), 100: ("69", "0.29"),
    },
}  # fmt: skip
#: The rows of a sweep: p, and whether the Jacobian is refreshed, which the paper does not do.
FULL_SWEEP = [*((p, False) for p in (0, 66, 83, 90, 95, 98, 100)), (90, True)]
#: Matching is for antennas whose S11 cannot be nulled, or the loss in dB would have no bound.
SWEEPS = {
    ("dualband", "match"): [(0, False), (90, False)],
    ("uwb", "match"): [(0, False), (90, False)],
    ("yagi6", "gain"): FULL_SWEEP,
    ("yagi12", "gain"): FULL_SWEEP,
}


#: The paper's two tasks, in place of a study's own goals.
TASKS: dict[str, dict[str, Any]] = {
    "match": {"goals": None, "minimize": {"response": "s11"}},
    "gain": {
        "goals": [{"response": "s11", "max": -10}],
        "maximize": {"response": "gain", "over": "mean"},
    },
}


def one_run(task: str, p: int, refresh: bool) -> harness.Method:
    """A single run to a step of 1e-3, from one random design that only the seed decides."""
    options = {"p": p, "refresh": refresh, "sample": 1, "restarts": "never"}
    return harness.Method("tr-broyden", options, TASKS[task])


def sweep_label(task: str, p: int, refresh: bool) -> str:
    """Where a row of a sweep is stored."""
    return f"tr-broyden-{task}-p{p}{'-refresh' if refresh else ''}"


def spread(values: Sequence[float], digits: int) -> str:
    """``median (least to most)``."""
    median, least, most = (f"{q:.{digits}f}" for q in np.quantile(values, [0.5, 0, 1]))
    return median if least == most else f"{median} ({least} to {most})"


def sweep_table(study: str, task: str) -> str:
    """One sweep beside the paper's. As there, saving and loss compare means over the starts."""
    reference = {run.seed: run for run in harness.stored(sweep_label(task, 0, False), study)}
    rows = []
    for p, refresh in SWEEPS[study, task]:
        runs = [
            r for r in harness.stored(sweep_label(task, p, refresh), study) if r.seed in reference
        ]
        if not runs:
            continue
        met = [run for run in runs if run.violation == 0]
        result = (
            spread([run.objective or 0 for run in met], 1 + (task == "gain")) if met else "none"
        )
        saving, loss = _against(runs, reference, -1 if task == "gain" else 1) if p else ("", "")
        paper = PAPER[task][p] if p and not refresh else ("", "")
        capped = sum(run.simulations == run.budget for run in runs)
        notes = [f"{capped} stopped at {max(run.budget for run in runs)}"] if capped else []
        notes += [f"{len(runs) - len(met)} unmatched"] if len(met) < len(runs) else []
        count = f"{len(runs)} ({', '.join(notes)})" if notes else len(runs)
        cost = spread([run.simulations for run in runs], 0)
        name = f"{p}, refreshed" if refresh else p
        level = _reference_at_same_result(met, reference, task) if p else ""
        rows.append([name, count, cost, saving, paper[0], result, loss, paper[1], level])
    quantity = "mean gain, dBi" if task == "gain" else "worst S11, dB"
    header = ["p", "runs", "simulations", "saving, %", "paper", quantity, "loss, dB", "paper"]
    header.append("p = 0 needs")
    return harness.table(header, rows) if rows else "Not run."


def _against(runs: Sequence[Run], reference: dict[int, Run], sign: int) -> tuple[str, str]:
    """The saving over all starts, and the loss over those from which both runs met the goals."""
    pairs = [(run, reference[run.seed]) for run in runs]
    share = sum(a.simulations for a, _ in pairs) / sum(b.simulations for _, b in pairs)
    losses = [
        sign * ((a.objective or 0) - (b.objective or 0))
        for a, b in pairs
        if a.violation == 0 == b.violation
    ]
    return f"{100 * (1 - share):.0f}", f"{np.mean(losses):.2f}" if losses else ""


def _reference_at_same_result(runs: Sequence[Run], reference: dict[int, Run], task: str) -> str:
    """The median simulations after which the reference, from the same start, is as good."""
    sign, costs = -1 if task == "gain" else 1, []
    for run in runs:
        as_good = (
            cost
            for cost, violation, objective in reference[run.seed].trace
            if violation == 0 and sign * objective <= sign * (run.objective or 0)
        )
        costs.append(next(as_good, math.inf))
    median = harness.quantile(costs, 0.5) if costs else math.inf
    return "never" if math.isinf(median) else f"{median:.0f}"


def proposal_times(frequencies: int, dimension: int = 45, count: int = 300) -> list[float]:
    """CPU seconds of each ``ask`` that solves a subproblem, on smooth curves with 12 goals."""
    rng, grid = np.random.default_rng(0), np.linspace(1e9, 2e9, frequencies)
    waves = np.cos(np.outer(rng.uniform(1, 30, dimension), grid / 1e9) + rng.random((dimension, 1)))
    mixing = rng.normal(size=(3, dimension, dimension)) / dimension**0.5
    limits = [("s11", -30.0, 1), ("realized_gain", 9.0, -1), ("front_to_back", 30.0, -1)]
    goals = [
        Goal(f"{name}_{low:.0f}", Measure(Curve(name), (low, low + 2.5e8)), limit, sign)  # type: ignore[arg-type]
        for name, limit, sign in limits
        for low in np.arange(1e9, 2e9, 2.5e8)
    ]
    space = Space([Variable(f"x{k}", 0, 1) for k in range(dimension)])
    algorithm, seconds = TRBroyden(Problem(space, goals, None, grid)), []
    for _ in range(count):
        started = time.process_time()
        proposal = algorithm.ask()
        assert proposal is not None
        if proposal.surrogate:
            seconds.append(time.process_time() - started)
        a, b, c = np.sin(3 * mixing @ (space.point(proposal.design) - 0.4)) @ waves / dimension**0.5
        curves = {"s11": 0.1 + 0.4 * (a + 1j * b), "gain": 8 + 2 * c, "front_to_back": 25 + 9 * a}
        algorithm.tell(algorithm.problem.evaluate(proposal, Response.of(grid, curves)))
    return seconds


def publish_times() -> None:
    """Measure and publish the proposal times."""
    rows = []
    with threadpool_limits(1):
        proposal_times(5, 3, 20)  # loads SciPy
        for frequencies in (21, 1001):
            seconds = proposal_times(frequencies)
            rows.append(
                [frequencies, len(seconds), f"{np.median(seconds):.3f}", f"{max(seconds):.3f}"]
            )
    header = ["frequencies", "steps timed", "median, s", "slowest, s"]
    harness.publish(PAGE, "times", harness.table(header, rows))


def publish() -> None:
    """Rewrite the page's tables and plots from what is stored."""
    stored = {study: {m: harness.stored(m, study) for m in METHODS} for study in STUDIES}
    compared = {study: runs for study, runs in stored.items() if all(runs.values())}
    rows = [[f"`{study}`", *map(harness.cell, runs.values())] for study, runs in compared.items()]
    harness.publish(PAGE, "goals", harness.table(["study", "`tr-broyden`", "with `p: 0`"], rows))
    harness.plot_convergence("tr-broyden", {study: stored[study] for study in ("yagi6", "yagi12")})
    panels = {}
    for (study, task), sweep in SWEEPS.items():
        harness.publish(PAGE, f"{study}-{task}", sweep_table(study, task))
        if task == "match":
            panels[f"{study}: worst S11, dB"] = {
                f"p = {p}": harness.stored(sweep_label(task, p, refresh), study)
                for p, refresh in sweep
            }
    harness.plot_convergence("tr-broyden-sweep", panels, objective=True)


def main() -> None:
    """Run the parts that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parts = ["goals", "sweep", "times", "publish"]
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {parts}; default: all")
    parser.add_argument("--studies", nargs="+", default=[*STUDIES, "uwb"])
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=BUDGET)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part '{min(unknown)}'. Choose from: {', '.join(parts)}.")
    chosen = options.parts or parts
    for seed in range(options.seeds):  # outermost, so that an interrupted table is even
        for study in (s for s in STUDIES if s in options.studies and "goals" in chosen):
            for label in options.methods:
                method = harness.searcher("tr-broyden", **METHODS[label])
                harness.measure(label, method, study, [seed], options.budget)
        for (study, task), sweep in SWEEPS.items():
            for row in sweep if study in options.studies and "sweep" in chosen else ():
                label = sweep_label(task, *row)
                harness.measure(label, one_run(task, *row), study, [seed], options.budget)
    if "times" in chosen:
        publish_times()
    publish()


if __name__ == "__main__":
    main()
