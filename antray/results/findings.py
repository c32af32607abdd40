"""What a search's designs say about its problem, without another simulation."""

from __future__ import annotations

import itertools
import json
import math
from dataclasses import dataclass

import numpy as np

from antray.core import Array, Evaluation
from antray.store.obstacles import bounds_reached as bounds_reached
from antray.store.obstacles import failures as failures
from antray.store.stored import Entry, StoredSearch


def method_label(search: StoredSearch) -> str:
    """The searcher with the settings that differ from its defaults."""
    settings = (f"{key}={json.dumps(value)}" for key, value in search.header["settings"].items())
    return " ".join([search.header["searcher"], *settings, *(["+ reuse"] * bool(search.reused))])


def scored(search: StoredSearch) -> list[Entry]:
    """The designs that could be the search's answer."""
    return [entry for entry in search.entries if search.is_candidate(entry.evaluation)]


@dataclass(frozen=True)
class Influence:
    """Which variables matter to which goal, near the best design."""

    shares: Array  #: ``(G, d)``: each variable's share of a goal's squared slopes, signed
    fit: Array  #: ``(G,)``: the leave-one-out R-squared; low means that the shares say little
    designs: int


def influence(search: StoredSearch, best: Evaluation) -> Influence | None:
    """Slopes, per range, of a ridge regression of each goal's value on the nearest designs."""
    designs, dimension = [e.evaluation for e in scored(search)], search.problem.space.dimension
    if len(designs) < dimension + 4 or not search.problem.goals:
        return None
    offsets = np.array([design.point for design in designs]) - best.point
    nearest = np.argsort(np.linalg.norm(offsets, axis=1))[: max(6 * dimension, 30)]
    x, y = offsets[nearest], np.array([designs[i].values for i in nearest])
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    ridge = 0.02 * np.mean(np.sum(x**2, axis=0)) + 1e-30
    solve = np.linalg.solve(x.T @ x + ridge * np.eye(dimension), x.T)
    slopes = (solve @ y).T
    leverage = np.einsum("nd,dn->n", x, solve) + 1 / len(x)
    residuals = (y - x @ slopes.T) / np.maximum(1 - leverage, 1e-6)[:, None]
    fit = 1 - (residuals**2).sum(axis=0) / np.maximum((y**2).sum(axis=0), 1e-30)
    shares = slopes * np.abs(slopes) / np.maximum((slopes**2).sum(axis=1, keepdims=True), 1e-30)
    return Influence(shares, fit, len(x))


@dataclass(frozen=True)
class TradeOffs:
    """Why no design met all the goals. Goals are given by their index."""

    never_met: list[int]
    conflicts: list[tuple[int, int]]  #: each was met, but no design met both
    designs: list[Entry]  #: the best design for each set of met goals that no other set contains


def trade_offs(search: StoredSearch, most: int = 8) -> TradeOffs:
    """Which goals conflict among the simulated designs, and the best compromises."""
    entries = sorted(scored(search), key=lambda entry: entry.evaluation.rank)
    met = search.problem.excess(np.array([entry.evaluation.values for entry in entries])) <= 0
    together = met.T.astype(int) @ met.astype(int)
    reached = np.flatnonzero(np.diag(together)).tolist()
    best_of: dict[frozenset[int], Entry] = {}
    for entry, row in zip(entries, met, strict=True):
        best_of.setdefault(frozenset(np.flatnonzero(row).tolist()), entry)
    chosen = [entries[0]]
    for goals, entry in best_of.items():
        if len(chosen) == most:
            break
        if entry is not entries[0] and not any(goals < other for other in best_of):
            chosen.append(entry)
    return TradeOffs(
        never_met=[goal for goal in range(met.shape[1]) if goal not in reached],
        conflicts=[(a, b) for a, b in itertools.combinations(reached, 2) if not together[a, b]],
        designs=chosen,
    )


def predictions(search: StoredSearch, entry: Entry) -> dict[str, tuple[float, float]]:
    """What the surrogate predicted for a design and what the simulation gave, by goal name."""
    record, result = entry.ticket.proposal.surrogate, entry.evaluation
    if record is None or result.failed:
        return {}
    names = [goal.name for goal in search.problem.goals]
    pairs = dict(zip(names, zip(record.predicted or (), result.values, strict=False), strict=False))
    if record.predicted_objective is not None and result.objective is not None:
        pairs["objective"] = (record.predicted_objective, result.objective)
    several = zip(record.predicted_objectives or (), result.objectives, strict=False)
    pairs |= {f"objectives.{n}": pair for n, pair in enumerate(several, 1)}
    return {name: pair for name, pair in pairs.items() if math.isfinite(pair[0])}


def time_spent(search: StoredSearch) -> dict[str, float]:
    """Seconds in the solver, thinking and waiting for a licence, summed over the designs."""
    entries = search.simulated
    return {
        "solver": sum(entry.outcome.seconds for entry in entries),
        "thinking": sum(entry.ticket.think_seconds for entry in entries),
        "waiting": sum(entry.usage.get("waiting_seconds", 0.0) for entry in entries),
    }


def best_so_far(search: StoredSearch) -> list[tuple[int, float, Evaluation]]:
    """Each new best design, after how many simulations and at what cost it came."""
    simulated = {id(entry) for entry in search.simulated}
    steps: list[tuple[int, float, Evaluation]] = []
    count, cost = 0, 0.0
    for entry in search.entries:
        result = entry.evaluation
        if id(entry) in simulated:
            count, cost = count + 1, cost + search.problem.cost(result.fidelity)
        if search.leads(entry, steps[-1][2] if steps else None):
            steps.append((count, cost, result))
    return steps
