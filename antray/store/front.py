"""A search's front as its user gets it: a list in result.json, and front.csv."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from antray.core import Evaluation, Problem
from antray.store.files import csv_text
from antray.store.published import FRONT_TABLE, publish
from antray.store.stored import StoredSearch


def objective_results(problem: Problem, evaluation: Evaluation | None) -> dict[str, Any]:
    """The keys that several objectives add to a design's result."""
    if not problem.seeks_front:
        return {}
    return {
        "objective_labels": [objective.label for objective in problem.objectives],
        "objectives": evaluation and list(evaluation.objectives),
    }


def front_results(search: StoredSearch) -> dict[str, Any]:
    """The keys that several objectives add to result.json."""
    if not search.problem.seeks_front:
        return {}
    front = [
        {
            "number": entry.ticket.number,
            "design": entry.evaluation.design,
            "objectives": list(entry.evaluation.objectives),
        }
        for entry in search.front
    ]
    best = search.best.evaluation if search.best else None
    return objective_results(search.problem, best) | {"front": front}


def excerpt(result: Mapping[str, Any], most: int) -> list[dict[str, Any]]:
    """Up to ``most`` members of a result's front: the knee, the ends, and others evenly between."""
    members: list[dict[str, Any]] = result["front"]
    values = np.array([member["objectives"] for member in members])
    values /= np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
    chosen = {next(i for i, m in enumerate(members) if m["design"] == result["design"])}
    chosen |= {*values.argmin(axis=0).tolist(), *values.argmax(axis=0).tolist()}
    while len(chosen) < min(most, len(members)):
        gaps = np.linalg.norm(values[:, None] - values[list(chosen)], axis=-1).min(axis=1)
        gaps[list(chosen)] = -1
        chosen.add(int(gaps.argmax()))
    return [members[index] for index in sorted(chosen)]


def write_front(search: StoredSearch) -> None:
    """Write front.csv, if there are several objectives."""
    problem = search.problem
    if not problem.seeks_front:
        return
    names = [variable.name for variable in problem.space.all_variables]
    header = [
        *("design", "knee", *(objective.label for objective in problem.objectives)),
        *(f"variable.{name}" for name in names),
        *(f"goal.{goal.name}" for goal in problem.goals),
    ]
    rows = [
        [
            *(entry.ticket.number, entry is search.best, *entry.evaluation.objectives),
            *(entry.evaluation.design[name] for name in names),
            *entry.evaluation.values,
        ]
        for entry in search.front
    ]
    publish(search.folder / FRONT_TABLE, csv_text([header, *rows]))
