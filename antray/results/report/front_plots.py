"""Figures of a front: its trade-offs, its hypervolume, and how the variables move along it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from antray.core import Array
from antray.core.units import format_value
from antray.results.columns import objective_columns, objective_unit
from antray.results.findings import starting_design
from antray.results.hypervolume import hypervolume
from antray.results.report.drawing import (
    BLUE,
    GREY,
    INK,
    SERIES,
    VECTOR_DOTS,
    add_key,
    new_axes,
    shortened,
)
from antray.store.stored import StoredSearch

_MARGIN = 0.15  # of the front's extent: how much of the other designs is shown around it
_MOST_VARIABLES = 6
_LEAST_CHANGE = 0.02  # of its range, for a variable to be drawn
_LEAD = (7.4, 5.2)  # inches: the only trade-off of two objectives stands beside two other figures


def section(search: StoredSearch) -> tuple[dict[str, Any], list[Any]]:
    """What the page says of a search's front, and its figures."""
    growth, problem = hypervolume(search), search.problem
    corner = zip(problem.objectives, growth["reference"] or (), strict=False)
    facts = {
        "corner": [format_value(x, objective_unit(o, problem.space), ".4g") for o, x in corner],
        "volume": growth["hypervolume"][-1] if growth["hypervolume"] else None,
    }
    figures = [*trade_offs(search), *_growth(growth["hypervolume"]), *_variables(search)]
    return facts, figures


def trade_offs(search: StoredSearch) -> Iterator[Any]:
    """Each pair of objectives: the front with its knee, among the other designs."""
    columns = objective_columns(search.problem, [entry.evaluation for entry in search.front])
    front, sizes = np.transpose([c.values for c in columns]), [c.size for c in columns]
    titles = [shortened(column.title, 40) for column in columns]
    others, start = [entry.evaluation for entry in search.scored("high")], starting_design(search)
    assert search.best is not None
    knee: Array = np.divide(search.best.evaluation.objectives, sizes)
    for x, y in itertools.combinations(range(len(columns)), 2):
        axes = new_axes("The front", _LEAD) if len(columns) == 2 else new_axes("The front")
        for met, marker, label in ((False, "x", "goals missed"), (True, ".", "other designs")):
            if dots := [result.objectives for result in others if result.goals_met == met]:
                style = {"color": GREY, "ms": 4, "rasterized": len(dots) > VECTOR_DOTS}
                axes.plot(*np.divide(dots, sizes).T[[x, y]], marker, label=label, **style)
        if len(columns) == 2:
            axes.set_position((0.1, 0.1, 0.87, 0.84))
            axes.plot(*front.T, "o-", color=BLUE, linewidth=1, markersize=4, label="front")
        else:
            dots = axes.scatter(front[:, x], front[:, y], 14, front[:, 3 - x - y], zorder=3)
            axes.set_position((0.17, 0.16, 0.62, 0.73))
            bar = axes.figure.add_axes((0.81, 0.16, 0.025, 0.73))
            axes.figure.colorbar(dots, cax=bar, label=titles[3 - x - y])
        ring = {"mfc": "none", "mec": INK, "mew": 1.5, "ms": 10, "zorder": 4}
        axes.plot(knee[x], knee[y], "o", label="knee", **ring)
        for limit, values in ((axes.set_xlim, front[:, x]), (axes.set_ylim, front[:, y])):
            if room := _MARGIN * np.ptp(values):
                limit(values.min() - room, values.max() + room)
        if start and not start.evaluation.failed:
            place = np.divide(start.evaluation.objectives, sizes)[[x, y]]
            if axes.viewLim.contains(*place):
                axes.plot(*place, "D", color=SERIES[1], markersize=5, label="start")
        axes.set(xlabel=titles[x], ylabel=titles[y])
        add_key(axes, 5 if len(columns) == 2 else 4)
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
    first = objective_columns(search.problem, [entry.evaluation for entry in search.front])[0]
    most = np.argsort(-points.std(axis=0))[:_MOST_VARIABLES]
    moving = sorted({most[0], *most[np.ptp(points[:, most], axis=0) > _LEAST_CHANGE]})
    lines = axes.plot(first.values, points[:, moving], style, linewidth=1, markersize=3)
    for line, index in zip(lines, moving, strict=True):
        line.set_label(f" {shortened(space.ordered[index].name, 14)}")  # a leading _ would hide it
    add_key(axes)
    axes.set(xlabel=shortened(first.title, 40), ylabel="share of its range", ylim=(-0.03, 1.03))
    yield axes
