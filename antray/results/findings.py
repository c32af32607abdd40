"""What a search's designs say about its problem, without another simulation."""

from __future__ import annotations

import itertools
import json
import math
from dataclasses import dataclass

import numpy as np

from antray.core import Evaluation, Response
from antray.errors import InputError
from antray.store.obstacles import failures
from antray.store.stored import Entry, StoredSearch


def method_label(search: StoredSearch) -> str:
    """The searcher with the settings that differ from its defaults."""
    settings = (f"{key}={json.dumps(value)}" for key, value in search.header["settings"].items())
    return " ".join([search.header["searcher"], *settings, *(["+ reuse"] * bool(search.reused))])


def candidates(search: StoredSearch) -> list[Entry]:
    """The designs that could be the search's answer."""
    return [entry for entry in search.entries if search.is_candidate(entry.evaluation)]


def require_best(search: StoredSearch) -> Entry:
    """The best design; ``InputError`` with the commonest failure if there is none."""
    if search.best is None:
        groups = failures(search)
        why = f"{groups[0][0]} failed with: {groups[0][1].evaluation.error}" if groups else ""
        raise InputError(
            f"this search has no valid design yet ({why or 'no full simulation has finished'}). "
            "Let it run on, or try one design with `antray simulate`.",
            search.folder,
        )
    return search.best


def starting_design(search: StoredSearch) -> Entry | None:
    """The result of the study's start values, on the finest model that has one."""
    start = search.problem.space.start_design()
    found = [
        entry
        for entry in search.entries
        if entry.ticket.proposal.stage == "start" or entry.evaluation.design == start
    ]
    order = ("check", "high", "finest", "low")
    return min(
        found, key=lambda e: (e.evaluation.failed, order.index(e.evaluation.fidelity)), default=None
    )


def curves_of(search: StoredSearch, entry: Entry) -> Response:
    """All the curves of a design that did not fail, at the solver's own frequencies."""
    response = search.outcome(entry).response
    assert response is not None
    return search.problem.completed(entry.evaluation.design, response)


def survey_of(search: StoredSearch, entry: Entry) -> Response | None:
    """A winner's curves on a dense, wider sweep, if its simulator gave them."""
    stored = search.reviews.get(entry.ticket.number, {}).get("survey")
    if not stored:
        return None
    return search.problem.completed(entry.evaluation.design, Response.from_json(stored))


@dataclass(frozen=True)
class TradeOffs:
    """Why no design met all the goals. Goals are given by their index."""

    never_met: list[int]
    conflicts: list[tuple[int, int]]  #: each was met, but no design met both
    designs: list[Entry]  #: the best design for each set of met goals that no other set contains


def trade_offs(search: StoredSearch, most: int = 8) -> TradeOffs | None:
    """Which goals conflict among the simulated designs, and the best compromises; None if one of
    them meets every goal."""
    entries = sorted(candidates(search), key=lambda entry: entry.evaluation.rank)
    if not entries or entries[0].evaluation.goals_met:
        return None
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
