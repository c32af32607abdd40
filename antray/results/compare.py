"""``antray compare``: searches side by side over their seeds, and the designs that they found."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import InputError
from antray.core.statistics import quantile
from antray.engine.plan import PathLike, one_or_many
from antray.results.contest import Rival, Winner, lineups, same_aims
from antray.results.findings import best_so_far, method_label
from antray.results.hypervolume import volume
from antray.store.changes import problem_changes
from antray.store.edits import model_edits
from antray.store.journal import JOURNAL
from antray.store.published import publish
from antray.store.stored import TOLERANCE, StoredSearch, open_search

_DEEPEST = 4  # bench writes OUT/STUDY/SEARCHER/SEED
_FORMATS = ("png", "svg", "pdf")


def compare(
    folders: PathLike | Iterable[PathLike], *, plot: PathLike | None = None
) -> list[dict[str, Any]]:
    """A row for each study, searcher and settings among the searches in or below ``folders``.

    Costs are in high-fidelity simulations until the goals were met. A search that missed them
    counts as infinite, and a figure that is infinite is None. A row's ``winners`` are the best
    design of each of its searches, the best first. ``plot`` is a file to draw, with their curves.
    """
    if plot is not None and Path(plot).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"give the plot one of the endings {', '.join(_FORMATS)}.", plot)
    studies: dict[str, StoredSearch] = {}
    groups: dict[str, dict[str, list[Rival]]] = {}
    found = _search_folders(one_or_many(folders))
    for folder, name in zip(found, _names(found), strict=True):
        search = open_search(folder)
        methods = groups.setdefault(_study_label(search, studies), {})
        steps = [(cost, e.violation, e.objective) for _, cost, e in best_so_far(search)]
        thinking = sum(entry.ticket.think_seconds for entry in search.simulated)
        rival = Rival(search.cost, thinking, steps, Winner.of(search, name))
        methods.setdefault(method_label(search), []).append(rival)
    objectives = {name: search.problem.objective for name, search in studies.items()}
    signs = {name: aim.sign if aim else None for name, aim in objectives.items()}
    everyone = [rival for methods in groups.values() for row in methods.values() for rival in row]
    volumes = _hypervolumes(_winners(everyone))
    rows = [
        {
            "study": study,
            "searcher": method,
            **_statistics(rivals, signs[study]),
            **(_front_statistics(rivals, volumes) if studies[study].problem.seeks_front else {}),
            "winners": [winner.facts for winner in _winners(rivals)],
        }
        for study, methods in groups.items()
        for method, rivals in methods.items()
    ]
    if plot is not None:
        from antray.results.report.comparison_plots import draw

        Path(plot).parent.mkdir(parents=True, exist_ok=True)
        publish(Path(plot), draw(groups, signs, lineups(rows), Path(plot).suffix[1:].lower()))
    return rows


def _winners(rivals: list[Rival]) -> list[Winner]:
    return sorted(filter(None, (c.winner for c in rivals)), key=lambda winner: winner.rank)


def _hypervolumes(winners: list[Winner]) -> dict[str, tuple[float, list[float]]]:
    """By its search, each front's volume and corner: the farthest of all with these objectives."""
    found = {}
    for group in same_aims(winners):
        signed = group[0].problem.signed
        corner = np.max([signed(winner.corner or ()) for winner in group], axis=0)
        for winner in group:
            values = np.array([signed(result.objectives) for result in winner.front])
            found[winner.facts["search"]] = volume(values, corner), list(signed(corner.tolist()))
    return found


def _front_statistics(
    rivals: list[Rival], volumes: dict[str, tuple[float, list[float]]]
) -> dict[str, Any]:
    """A search without a front has no volume."""
    found = [volumes[w.facts["search"]] for w in _winners(rivals) if w.front]
    sizes = [size for size, _ in found] + [0.0] * (len(rivals) - len(found))
    return {"hypervolume": quantile(sizes, 0.5), "reference": found[0][1] if found else None}


def _names(folders: list[Path]) -> list[str]:
    """Each folder without the start that they all share."""
    levels = zip(*(folder.parent.parts for folder in folders), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return ["/".join(folder.parts[shared:]) for folder in folders]


def _search_folders(given: list[PathLike]) -> list[Path]:
    found: dict[Path, None] = {}
    for root in map(Path, given):
        below = (root.glob("*/" * depth + JOURNAL) for depth in range(1, _DEEPEST + 1))
        inside = [] if (root / JOURNAL).exists() else sorted(j.parent for x in below for j in x)
        folders = [folder for folder in inside if folder.parent.name != TOLERANCE] or [root]
        found |= dict.fromkeys(folder.resolve() for folder in folders)
    if not found:
        raise InputError("there is nothing to compare. Give one or more search folders.")
    return list(found)


def _study_label(search: StoredSearch, known: dict[str, StoredSearch]) -> str:
    """The study's name; with a number if another study of that name has other goals or models."""
    namesakes = {label: other for label, other in known.items() if other.name == search.name}
    for label, other in namesakes.items():
        edits = model_edits(other.header["model"]["high"], search.header["model"]["high"])
        if not (edits.harmful or edits.lenient) and not problem_changes(
            other.problem, search.problem
        ):
            return label
    label = f"{search.name} (variant {len(namesakes) + 1})" if namesakes else search.name
    known[label] = search
    return label


def _statistics(rivals: list[Rival], sign: int | None) -> dict[str, Any]:
    costs = [rival.cost_to_goals for rival in rivals]
    figures = {
        "median": quantile(costs, 0.5),
        "least": min(costs),
        "percentile_90": quantile(costs, 0.9),
        "violation": quantile([rival.at(math.inf, None) for rival in rivals], 0.5),
        "objective": sign and sign * quantile([rival.at(math.inf, sign) for rival in rivals], 0.5),
        "think_seconds": quantile([rival.think_seconds for rival in rivals], 0.5),
    }
    counts = Counter(map(math.isfinite, costs))
    finite = {k: v if v is not None and math.isfinite(v) else None for k, v in figures.items()}
    return {"searches": len(rivals), "goals_met": counts[True], **finite}
