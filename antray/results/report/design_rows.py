"""A table with a row for each of some designs, such as those of a front or a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from antray.core import Variable
from antray.results.columns import goal_columns, objective_columns, variable_cells
from antray.store.stored import Entry, StoredSearch

_MOST_GOALS = 6


def design_rows(
    search: StoredSearch, entries: Sequence[Entry], variables: Sequence[Variable]
) -> dict[str, Any]:
    """The rows' ``labels``, the ``columns`` as a title and cells of text and style, and which row
    is the ``chosen`` design."""
    problem, results = search.problem, [entry.evaluation for entry in entries]
    aims = [
        (column.title, [(cell, "aim") for cell in column.cells])
        for column in objective_columns(problem, results)
    ]
    goals = []
    for index, column in enumerate(goal_columns(problem, results)[:_MOST_GOALS]):
        margins = (problem.goals[index].margin(result.values[index]) for result in results)
        styles = ("met" if margin >= 0 else "missed" for margin in margins)
        goals.append((column.title, list(zip(column.cells, styles, strict=True))))
    sizes = [(v.label, [(cell, "") for cell in variable_cells(v, results)]) for v in variables]
    word = " (knee)" if search.front else " (best)"
    return {
        "labels": [f"{entry.ticket.number}{word * (entry is search.best)}" for entry in entries],
        "columns": sizes + aims + goals if search.is_sweep else aims + goals + sizes,
        "chosen": next((row for row, entry in enumerate(entries) if entry is search.best), None),
    }
