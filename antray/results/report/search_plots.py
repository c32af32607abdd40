"""Figures of the search: convergence, the surrogate's accuracy, and conflicting goals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from antray.results import findings
from antray.results.report.drawing import BLUE, GREEN, GREY, RED, new_axes
from antray.store.stored import StoredSearch

_MOST_PANELS = 6
_VECTOR_DOTS = 400  # more dots than this are drawn as a bitmap, to keep the page small


def convergence(search: StoredSearch) -> Iterator[Any]:
    """Every design's violation with the best so far; likewise the objective, if there is one."""
    steps, total = findings.best_so_far(search), len(search.simulated)
    done = [(i, e.evaluation) for i, e in enumerate(search.simulated, 1) if not e.evaluation.failed]
    if not steps:
        return
    if search.problem.goals:
        axes = new_axes("Weighted sum of violations")
        _dots(axes, [(i, e.violation) for i, e in done], GREY, "each design")
        _staircase(axes, [(i, e.violation) for i, _, e in steps], total)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(bottom=-0.01)
        yield axes
    if objective := search.problem.objective:
        axes = new_axes(objective.label[:60])
        _dots(axes, [(i, e.objective) for i, e in done if not e.goals_met], GREY, "goals missed")
        _dots(axes, [(i, e.objective) for i, e in done if e.goals_met], GREEN, "goals met")
        _staircase(axes, [(i, e.objective) for i, _, e in steps if e.goals_met], total)
        yield axes


def accuracy(search: StoredSearch) -> Iterator[Any]:
    """What the surrogate predicted for each proposal, against its simulation."""
    pairs: dict[str, list[tuple[float, float]]] = {}
    for entry in search.simulated:
        for name, (predicted, simulated) in findings.predictions(search, entry).items():
            pairs.setdefault(name, []).append((simulated, predicted))
    for name, points in list(pairs.items())[:_MOST_PANELS]:
        error = np.median(np.abs(np.diff(points)))
        axes = new_axes(f"{name}: median error {error:.2g}", (3.4, 3.0))
        axes.set_position((0.2, 0.16, 0.75, 0.73))
        _dots(axes, points, BLUE)
        ends = [np.min(points), np.max(points)]
        axes.plot(ends, ends, color=GREY, linewidth=1, zorder=1)
        axes.set(xlabel="simulated", ylabel="predicted")
        yield axes


def conflicts(search: StoredSearch, pairs: list[tuple[int, int]]) -> Iterator[Any]:
    """For goals that were never met together: every design, and the two limits."""
    values = np.array([entry.evaluation.values for entry in findings.scored(search)])
    for pair in pairs[:_MOST_PANELS]:
        first, second = (search.problem.goals[index] for index in pair)
        axes = new_axes("No design lies inside both limits")
        _dots(axes, values[:, pair].tolist(), BLUE)
        axes.axvline(first.limit, color=RED, linestyle="--")
        axes.axhline(second.limit, color=RED, linestyle="--")
        axes.set(xlabel=first.name, ylabel=second.name)
        yield axes


def _dots(axes: Any, points: list[Any], colour: str, label: str | None = None) -> None:
    if points:
        many = len(points) > _VECTOR_DOTS
        x, y = zip(*points, strict=True)
        axes.plot(
            x, y, ".", color=colour, label=label, markersize=2 if many else 5, rasterized=many
        )


def _staircase(axes: Any, points: list[Any], total: int) -> None:
    if points:
        x, y = zip(*points, (total, points[-1][1]), strict=True)
        axes.step(x, y, where="post", color=BLUE, linewidth=2, label="best so far")
    axes.set_xlabel("simulations")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()
