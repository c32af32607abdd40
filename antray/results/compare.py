"""``antray compare``: searches side by side, grouped over their seeds."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import InputError
from antray.core.statistics import quantile
from antray.engine.plan import PathLike, one_or_many
from antray.results.findings import best_so_far, method_label
from antray.results.hypervolume import hypervolume
from antray.store.changes import problem_changes
from antray.store.edits import model_edits
from antray.store.files import write_atomically
from antray.store.journal import JOURNAL
from antray.store.stored import TOLERANCE, StoredSearch, open_search

_DEEPEST = 4  # bench writes OUT/STUDY/SEARCHER/SEED
_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class _Trace:
    """All that a comparison needs of one search."""

    cost: float
    think_seconds: float
    steps: list[tuple[float, float, float | None]]  #: cost, violation, objective of each new best
    volume: float | None = None  #: of its front, if it sought one

    @property
    def cost_to_goals(self) -> float:
        return next((cost for cost, violation, _ in self.steps if violation == 0), math.inf)


def compare(
    folders: PathLike | Iterable[PathLike], *, plot: PathLike | None = None
) -> list[dict[str, Any]]:
    """A row for each study, searcher and settings among the searches in or below ``folders``.

    Costs are in high-fidelity simulations until the goals were met. A search that missed them
    counts as infinite, and a figure that is infinite is None. ``plot`` is a file to draw.
    """
    if plot is not None and Path(plot).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"give the plot one of the endings {', '.join(_FORMATS)}.", plot)
    studies: dict[str, StoredSearch] = {}
    groups: dict[str, dict[str, list[_Trace]]] = {}
    references: dict[str, list[float] | None] = {}
    for folder in _search_folders(one_or_many(folders)):
        search = open_search(folder)
        methods = groups.setdefault(label := _study_label(search, studies), {})
        steps = [(cost, e.violation, e.objective) for _, cost, e in best_so_far(search)]
        thinking = sum(entry.ticket.think_seconds for entry in search.simulated)
        volume = None
        if search.problem.seeks_front:  # all of a study's searches count from the same corner
            found = hypervolume(search, references.get(label))
            references[label], volume = found["reference"], [0.0, *found["hypervolume"]][-1]
        trace = _Trace(search.cost, thinking, steps, volume)
        methods.setdefault(method_label(search), []).append(trace)
    objectives = {name: search.problem.objective for name, search in studies.items()}
    signs = {name: aim.sign if aim else None for name, aim in objectives.items()}
    if plot is not None:
        _draw(groups, signs, Path(plot))
    return [
        {"study": study, "searcher": method, **_statistics(traces, signs[study])}
        for study, methods in groups.items()
        for method, traces in methods.items()
    ]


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


def _statistics(traces: list[_Trace], sign: int | None) -> dict[str, Any]:
    costs = [trace.cost_to_goals for trace in traces]
    figures = {
        "median": quantile(costs, 0.5),
        "least": min(costs),
        "percentile_90": quantile(costs, 0.9),
        "violation": quantile([_at(trace, math.inf, None) for trace in traces], 0.5),
        "objective": sign
        and sign * quantile([_at(trace, math.inf, sign) for trace in traces], 0.5),
        "think_seconds": quantile([trace.think_seconds for trace in traces], 0.5),
    }
    if volumes := [trace.volume for trace in traces if trace.volume is not None]:
        figures["hypervolume"] = quantile(volumes, 0.5)
    counts = Counter(map(math.isfinite, costs))
    finite = {k: v if v is not None and math.isfinite(v) else None for k, v in figures.items()}
    return {"searches": len(traces), "goals_met": counts[True], **finite}


def _at(trace: _Trace, cost: float, sign: int | None) -> float:
    """The best violation by this cost; with a ``sign``, the signed objective, goals met."""
    reached = [step for step in trace.steps if step[0] <= cost]
    if not reached or (sign and reached[-1][1] > 0):
        return math.inf
    return sign * (reached[-1][2] or 0.0) if sign else reached[-1][1]


def _draw(groups: dict[str, dict[str, list[_Trace]]], signs: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from antray.results.report.drawing import printable, style

    with style():
        figure = Figure(figsize=(10, 3.4 * len(groups)), layout="constrained")
        for (left, right), (study, methods) in zip(
            figure.subplots(len(groups), 2, squeeze=False), groups.items(), strict=True
        ):
            sign = signs[study]
            end = max(trace.cost for traces in methods.values() for trace in traces)
            axis = np.unique(np.linspace(0, max(end, 1), 400))
            for method, traces in methods.items():
                values = [[_at(trace, cost, sign) for trace in traces] for cost in axis]
                low, middle, high = (
                    (sign or 1) * np.array([quantile(row, share) for row in values])
                    for share in (0.25, 0.5, 0.75)
                )
                left.plot(axis, middle, label=printable(f"{method} ({len(traces)})"))
                left.fill_between(axis, low, high, alpha=0.15)
                right.plot(axis, [np.mean([t.cost_to_goals <= c for t in traces]) for c in axis])
            if not sign:
                left.set_yscale("symlog", linthresh=0.1)
                left.yaxis.set_major_formatter("{x:g}")
                left.set_ylim(bottom=0)
            quantity = "objective, goals met" if sign else "violation"
            left.set(title=printable(study), xlabel="simulations")
            left.set_ylabel(f"best {quantity}\n(median and quartiles)")
            left.legend(title="searcher (searches)")
            right.set(xlabel="simulations", ylabel="share that met the goals", ylim=(-0.03, 1.03))
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, buffer.getvalue())
