"""Figures of the search: convergence, the surrogate's accuracy, and conflicting goals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from antray.core import Goal, Measure
from antray.core.units import shown_unit
from antray.results import findings
from antray.results.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VECTOR_DOTS,
    add_key,
    fit_violations,
    new_axes,
    shortened,
)
from antray.store.stored import StoredSearch

_MOST_PANELS = 6
_FEWEST_PREDICTIONS = 3


def convergence(search: StoredSearch) -> Iterator[Any]:
    """Every design's violation with the best so far; likewise the objective, if there is one.

    The axes span the best so far and most other designs. The worst would leave them empty.
    """
    steps, total = findings.best_so_far(search), len(search.simulated)
    done = [(i, e.evaluation) for i, e in enumerate(search.simulated, 1) if not e.evaluation.failed]
    if not steps or len(done) < 2:
        return
    if any(violations := [e.violation for _, e in done]):
        axes = new_axes("Weighted sum of violations")
        _dots(axes, [(i, e.violation) for i, e in done], GREY, "each design")
        _staircase(axes, [(i, e.violation) for i, _, e in steps], total)
        most = min(np.quantile(violations, 0.8), 30 * steps[0][2].violation or np.inf)
        fit_violations(axes, [most, min(violations), *(e.violation for *_, e in steps)])
        yield axes
    gains = [(i, e.objective) for i, _, e in steps if e.goals_met and e.objective is not None]
    if (objective := search.problem.objective) and gains:
        axes = new_axes(objective.label)
        _dots(axes, [(i, e.objective) for i, e in done if not e.goals_met], GREY, "goals missed")
        _dots(axes, [(i, e.objective) for i, e in done if e.goals_met], GREEN, "goals met")
        _staircase(axes, gains, total)
        usual = np.quantile([e.objective or 0.0 for _, e in done], [0.15, 0.85])
        shown = np.r_[usual, [value for _, value in gains]]
        if room := 0.1 * np.ptp(shown):
            axes.set_ylim(shown.min() - room, shown.max() + room)
        axes.set_ylabel(getattr(objective.source, "unit", ""))
        yield axes


def accuracy(search: StoredSearch) -> Iterator[Any]:
    """What the surrogate predicted for each proposal, against its simulation."""
    pairs: dict[str, list[tuple[float, float]]] = {}
    for entry in search.simulated:
        for name, (predicted, simulated) in findings.predictions(search, entry).items():
            pairs.setdefault(name, []).append((simulated, predicted))
    units = {goal.name: goal.measure.unit for goal in search.problem.goals}
    for number, objective in enumerate(search.problem.objectives, 1):
        own = pairs.pop(f"objectives.{number}" if search.problem.seeks_front else "objective", [])
        if isinstance(measure := objective.source, Measure):  # a formula needs no surrogate
            name = f"{objective.over} {measure.name}"
            pairs[name], units[name] = own, measure.unit
    telling = [item for item in pairs.items() if len(item[1]) >= _FEWEST_PREDICTIONS]
    for name, found in telling[:_MOST_PANELS]:
        unit, size = shown_unit(np.abs(found).max(), units.get(name, ""))
        points = np.array(found) / size
        error = f"{np.median(np.abs(np.diff(points))):.2g} {unit.replace('dBi', 'dB')}"
        axes = new_axes(f"{shortened(name, 20)}: median error {error}".rstrip())
        _dots(axes, points.tolist(), BLUE)
        ends = [np.min(points), np.max(points)]
        axes.plot(ends, ends, color=GREY, linewidth=1, zorder=1)
        suffix = f" ({unit})" * bool(unit)
        axes.set(xlabel=f"simulated{suffix}", ylabel=f"predicted{suffix}")
        yield axes


def conflicts(search: StoredSearch, pairs: list[tuple[int, int]]) -> Iterator[Any]:
    """For goals that were never met together: every design, and the two limits."""
    values = np.array([entry.evaluation.values for entry in findings.candidates(search)])
    for pair in pairs[:_MOST_PANELS]:
        first, second = (search.problem.goals[index] for index in pair)
        axes = new_axes("No design lies inside both limits")
        _dots(axes, values[:, pair].tolist(), BLUE)
        axes.axvline(first.limit, color=INK, linestyle="--", linewidth=1)
        axes.axhline(second.limit, color=INK, linestyle="--", linewidth=1)
        across, up = axes.get_xlim(), axes.get_ylim()
        inside = ([first.limit, across[first.sign < 0]], second.limit, up[second.sign < 0])
        axes.fill_between(*inside, color=GREEN, alpha=0.15, linewidth=0, label="meets both")
        axes.set(xlabel=_axis_title(first), ylabel=_axis_title(second), xlim=across, ylim=up)
        add_key(axes)
        yield axes


def _axis_title(goal: Goal) -> str:
    unit = ", ".join(filter(None, [goal.measure.unit, "above the mask" * bool(goal.mask)]))
    return shortened(goal.measure.label, 32) + f" ({unit})" * bool(unit)


def _dots(axes: Any, points: list[Any], colour: str, label: str | None = None) -> None:
    if points:
        many = len(points) > VECTOR_DOTS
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
    add_key(axes)
