"""What a search that misses its goals can reach, by the designs that it has simulated."""

from __future__ import annotations

import decimal
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from antray.core.units import format_value
from antray.store.stored import Entry, StoredSearch

_DIGITS = 4


def reach(search: StoredSearch) -> list[dict[str, Any]] | None:
    """For each goal, the ``best`` value of any design; and the least ``easing`` of its limit alone
    at which a design meets every goal, or None if no design misses only that one.

    None if the goals are met, or if it is the yield or the noise that keeps a design from winning.
    """
    entries, problem = _witnesses(search), search.problem
    if search.goals_met or not entries or not problem.goals:
        return None
    values = np.array([search.standing.values(entry) for entry in entries])
    excess = problem.excess(values)
    misses = (excess > 0).sum(axis=1)
    if not misses.all():
        return None
    rows = []
    for index, goal in enumerate(problem.goals):
        own = excess[:, index]
        top = int(own.argmin())
        alone = np.flatnonzero((misses == 1) & (own > 0))
        near = int(alone[own[alone].argmin()]) if len(alone) else None
        rows.append(
            {
                "name": goal.name,
                "goal": goal.label,
                "unit": goal.measure.unit,
                "best": float(values[top, index] + entries[top].evaluation.levels[index]),
                "best_design": entries[top].ticket.number,
                "met": bool(own[top] <= 0),
                "easing": None if near is None else float(own[near]),
                "eased_limit": None
                if near is None or goal.mask
                else _outwards(values[near, index], goal.sign),
                "eased_design": None if near is None else entries[near].ticket.number,
                "fidelity": entries[top].evaluation.fidelity,
            }
        )
    return rows


def reach_sentences(rows: Sequence[Mapping[str, Any]] | None) -> list[str]:
    """``reach`` for people: a sentence for each goal that stands in the way."""
    lines = []
    for row in rows or ():
        unit, model = row["unit"], " on the check model" * (row["fidelity"] == "check")
        best = f"the best of any design{model} is {_amount(row['best'], unit)}"
        text = f"{row['goal']}: {best} (design {row['best_design']})."
        if row["easing"] is not None:
            change = f"the mask eased by {_amount(_outwards(row['easing'], 1), unit)}"
            if row["eased_limit"] is not None:
                change = f"a limit of {_amount(row['eased_limit'], unit)}"
            text += f" With {change}, design {row['eased_design']} meets every goal."
        lines.append(text)
    if rows and all(row["easing"] is None for row in rows):
        lines.append("Every design misses two goals or more, so easing one limit is not enough.")
    return lines


def _witnesses(search: StoredSearch) -> list[Entry]:
    """The check's results, where it is the check that stands in the way; else the search's own."""
    entries = search.standing.contenders.values()
    own = [entry for entry in entries if entry.evaluation.fidelity == "high"]
    checks = [entry for entry in entries if entry.evaluation.fidelity == "check"]
    return checks if checks and (not own or any(e.evaluation.goals_met for e in own)) else own


def _outwards(value: float, sign: int) -> float:
    """A round limit that ``value`` keeps: up for a ``max``, and down for a ``min``."""
    way = decimal.ROUND_CEILING if sign > 0 else decimal.ROUND_FLOOR
    return float(decimal.Context(_DIGITS, way).create_decimal(repr(float(value))))


def _amount(value: float, unit: str) -> str:
    return format_value(value, unit, f".{_DIGITS}g")
