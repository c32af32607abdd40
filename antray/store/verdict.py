"""Telling the user when today's scoring judges a stored search otherwise than they were told."""

from __future__ import annotations

import json
from typing import Any

from antray.core.space import rounded
from antray.store.published import RESULT, present
from antray.store.stored import Entry, StoredSearch

_OPENING = "The verdict has changed, because the stored results are judged more correctly now:"


def verdict_change(search: StoredSearch) -> str | None:
    """Why the search's verdict is not the one in its result.json or journal; None if it is."""
    try:
        told = json.loads(present(search.folder / RESULT).read_bytes())
        if change := _against_result(search, told):
            return change
        if told.get("verdict_change") and told["simulations"] == len(search.simulated):
            return str(told["verdict_change"])  # the old values are in no other place
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass  # the file is derived, and may be missing or edited
    if search.stop_reason != "rescored" or not search.entries:
        return None
    entry = search.best or search.entries[-1]
    return f"{_OPENING} the search had stopped with its goals met. {_today(search, entry, {})}"


def _against_result(search: StoredSearch, told: dict[str, Any]) -> str | None:
    if search.standing.has_demands or told.get("yield_asked") or told.get("checks"):
        return None  # no single result gives the verdict
    full = [entry for entry in search.entries if entry.evaluation.fidelity == "high"]
    design = rounded(told["design"], search.steps)
    entry = next((e for e in full if e.evaluation.design == design), None)
    if entry is None:
        return None
    tickets = (*search.pending.values(), *(e.ticket for e in search.simulated))
    if not told["goals_met"] and any(t.proposal.repeats == entry.ticket.number for t in tickets):
        return None  # its verdict may have been waiting for the repeat
    if told["goals_met"] and (fault := search.problem.space.fault(design)):
        return f"{_OPENING} the best design is not allowed as the solver got it: {fault}."
    if entry.evaluation.goals_met != told["goals_met"]:
        old = {goal["name"]: goal for goal in told["goals"]}
        said = "meet" if told["goals_met"] else "miss"
        return (
            f"{_OPENING} the best design was said to {said} the goals. {_today(search, entry, old)}"
        )
    unchanged = (told["simulations"], told["reused"]) == (len(search.simulated), len(search.reused))
    if unchanged and search.best and search.goals_met and not told["goals_met"]:
        return f"{_OPENING} no design was said to meet the goals. {_today(search, search.best, {})}"
    return None


def _today(search: StoredSearch, entry: Entry, old: dict[str, Any]) -> str:
    result, name = entry.evaluation, f"Design {entry.ticket.number}"
    if result.failed:
        before = "; ".join(f"'{goal['goal']}' was {goal['value']:.4g}" for goal in old.values())
        error = f"{name} now fails: {str(result.error).rstrip('.')}."
        return f"{error} Before, {before}." if before else error
    parts = []
    for goal, value in zip(search.problem.goals, result.values, strict=True):
        met, was = goal.margin(value) >= 0, old.get(goal.name)
        if was and was["met"] != met:
            parts.append(f"'{goal.label}' was {was['value']:.4g} and is now {value:.4g}")
        elif not was and met == result.goals_met:
            parts.append(f"'{goal.label}' is {value:.4g}")
    return f"{name} {'meets' if result.goals_met else 'misses'} them: {'; '.join(parts)}."
