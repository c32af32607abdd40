"""Figures of a front: its trade-offs, its hypervolume, and how the variables move along it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from antray.core import Array, Expression, Objective
from antray.results.hypervolume import hypervolume
from antray.results.report.drawing import BLUE, GREY, INK, VECTOR_DOTS, add_key, new_axes, shortened
from antray.store.stored import StoredSearch

_MARGIN = 0.25  # of the front's extent: how much of the other designs is shown around it
_MOST_VARIABLES = 6


def section(search: StoredSearch) -> tuple[dict[str, Any], list[Any]]:
    """What the page says of a search's front, and its figures."""
    growth = hypervolume(search)
    facts = {
        "titles": [title(objective) for objective in search.problem.objectives],
        "variables": search.problem.space.variables,
        "reference": growth["reference"],
        "volume": growth["hypervolume"][-1] if growth["hypervolume"] else None,
    }
    figures = [*trade_offs(search), *_growth(growth["hypervolume"]), *_variables(search)]
    return facts, figures


def title(objective: Objective) -> str:
    """What an objective measures, with its unit."""
    unit = "" if isinstance(objective.source, Expression) else objective.source.unit
    return objective.label.partition(" ")[2] + f" ({unit})" * bool(unit)


def trade_offs(search: StoredSearch) -> Iterator[Any]:
    """Each pair of objectives: the front with its knee, among the other designs."""
    objectives, front = search.problem.objectives, _values(search)
    others = [entry.evaluation for entry in search.scored("high")]
    assert search.best is not None
    for pair in itertools.combinations(range(len(objectives)), 2):
        axes, (x, y) = new_axes("The front"), pair
        for met, marker, label in ((False, "x", "goals missed"), (True, ".", "other designs")):
            if dots := [result.objectives for result in others if result.goals_met == met]:
                style = {"color": GREY, "ms": 3, "rasterized": len(dots) > VECTOR_DOTS}
                axes.plot(*np.array(dots)[:, pair].T, marker, label=label, **style)
        if len(objectives) == 2:
            axes.plot(*front.T, ".-", color=BLUE, linewidth=1, label="front")
        else:
            third = 3 - x - y
            dots = axes.scatter(front[:, x], front[:, y], 14, front[:, third], zorder=3)
            axes.set_position((0.17, 0.16, 0.62, 0.73))
            bar = axes.figure.add_axes((0.81, 0.16, 0.025, 0.73))
            axes.figure.colorbar(dots, cax=bar, label=_short(objectives[third]))
        knee = search.best.evaluation.objectives
        ring = {"mfc": "none", "mec": INK, "mew": 1.5, "ms": 10, "zorder": 4}
        axes.plot(knee[x], knee[y], "o", label="knee", **ring)
        for limit, values in ((axes.set_xlim, front[:, x]), (axes.set_ylim, front[:, y])):
            if room := _MARGIN * np.ptp(values):
                limit(values.min() - room, values.max() + room)
        axes.set(xlabel=_short(objectives[x]), ylabel=_short(objectives[y]))
        add_key(axes, 4)
        yield axes


def _growth(volumes: list[float]) -> Iterator[Any]:
    if any(volumes):
        axes = new_axes("Hypervolume")
        axes.step(range(1, len(volumes) + 1), volumes, where="post", color=BLUE, linewidth=2)
        axes.set(xlabel="simulations", ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)
        yield axes


def _variables(search: StoredSearch) -> Iterator[Any]:
    """Those that change most along the front, against the first objective."""
    space, objectives = search.problem.space, search.problem.objectives
    if len(search.front) < 3 or not space.ordered:
        return
    points = np.array([entry.evaluation.point[: len(space.ordered)] for entry in search.front])
    axes = new_axes("The variables that change most along it")
    style = ".-" if len(objectives) == 2 else "."
    moving = sorted(np.argsort(-points.std(axis=0))[:_MOST_VARIABLES])
    lines = axes.plot(_values(search)[:, 0], points[:, moving], style, linewidth=1, markersize=3)
    for line, index in zip(lines, moving, strict=True):
        line.set_label(f" {shortened(space.ordered[index].name, 14)}")  # a leading _ would hide it
    add_key(axes)
    axes.set(xlabel=_short(objectives[0]), ylabel="share of its range", ylim=(-0.03, 1.03))
    yield axes


def _values(search: StoredSearch) -> Array:
    return np.array([entry.evaluation.objectives for entry in search.front])


def _short(objective: Objective) -> str:
    return shortened(title(objective), 40)
