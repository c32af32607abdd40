"""What ``patience: auto`` would have done to every stored search of the bundled antennas.

    python -m experiments.patience

replays the traces in ``results/``, without a simulation, and rewrites the table in
``docs/methods/patience.md``.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator

import antray
from antray import plugins
from antray.core.improvement import Improvements, auto_limit
from experiments.harness import RESULTS, Run, publish, stored, table

_PEERS = ("cma-es", "optuna-gp", "optuna-tpe", "slsqp")
_OTHERS = "other settings, and several workers"
_LOST = 0.01  # of the objective
_study = functools.cache(antray.load_study)


def stop(run: Run, dimension: int, planned: int) -> float:
    """The cost at which ``auto`` would have ended this search."""
    met = [objective for _, violation, objective in run.trace if violation == 0 and objective]
    sign = -1 if met and met[-1] > met[0] else 1  # a trace holds only improvements
    gains, limit = Improvements(), run.cost
    for cost, violation, objective in run.trace:
        if cost > limit:
            break
        if gains.take(violation, [] if objective is None else [sign * objective]):
            limit = auto_limit(cost, dimension, planned)
    return min(limit, run.cost)


def is_early(run: Run, end: float) -> bool:
    """Whether a successful search misses its goals by ending there, or part of its objective."""
    _, violation, objective = [point for point in run.trace if point[0] <= end][-1]
    lost = run.objective and abs(objective / run.objective - 1) > _LOST
    return bool(violation > 0 or lost)


def replays() -> Iterator[tuple[str, Run, float]]:
    """Each stored search with its row in the table, and where it would have ended."""
    searchers = plugins.entry_points("searchers")
    for path in sorted(RESULTS.glob("*/*.jsonl")):
        label = path.parent.name
        if label == "holds" or path.stem not in plugins.bundled_studies():  # it keeps no traces
            continue
        problem = _study(path.stem).problem()
        name = next((name for name in searchers if label.startswith(name)), None)
        for run in stored(label, path.stem):
            algorithm = name and plugins.algorithm_type(name)(problem, budget=run.budget)
            end = stop(
                run, problem.space.dimension, algorithm.planned_simulations if algorithm else 0
            )
            yield label if label in (*searchers, *_PEERS) else _OTHERS, run, end


def main() -> None:
    """Write the table."""
    groups: dict[str, list[tuple[Run, float]]] = defaultdict(list)
    for label, run, end in replays():
        groups[label].append((run, end))
    rows = []
    order = sorted(groups, key=lambda label: (label == _OTHERS, label != "response", label))
    everything = [pair for group in groups.values() for pair in group]
    for label, group in [*((label, groups[label]) for label in order), ("all", everything)]:
        met = [is_early(run, end) for run, end in group if run.met_at is not None]
        missed = [(run.cost, end) for run, end in group if run.met_at is None]
        saved = missed and 1 - sum(end for _, end in missed) / sum(cost for cost, _ in missed)
        rows.append([label, len(met), sum(met), len(missed), f"{saved:.0%}" if missed else ""])
    header = ["searcher", "met the goals", "ended early", "missed the goals", "saved"]
    print(text := table(header, rows))
    publish("methods/patience.md", "patience", text)


if __name__ == "__main__":
    main()
