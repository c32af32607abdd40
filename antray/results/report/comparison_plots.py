"""The figure of ``antray compare``: the winners' curves and dimensions, then the convergence."""

from __future__ import annotations

import io
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from antray.core import Array, Measure
from antray.core.goals import Span
from antray.core.statistics import quantile
from antray.results.columns import objective_columns
from antray.results.contest import Facts, Rival, Winner, same_aims, table
from antray.results.report.drawing import INK, SERIES, fit_violations, shortened, style
from antray.results.report.panel import Panel, Trace, overlaps, stretches

_WIDTH, _PANEL_HEIGHT, _LINE_HEIGHT = 11.0, 3.0, 0.19  # inches
_MOST_PANELS, _PANELS_ABREAST = 9, 3
_COST = "cost, in simulations"
Methods = Mapping[str, Sequence[Rival]]


def draw(
    studies: Mapping[str, Methods],
    signs: Mapping[str, int | None],
    lineups: Sequence[Sequence[Facts]],
    kind: str,
) -> bytes:
    """The content of a file of this ``kind``, such as ``png``."""
    rivals = (rival for methods in studies.values() for row in methods.values() for rival in row)
    winners = {rival.winner.facts["search"]: rival.winner for rival in rivals if rival.winner}
    parts: list[tuple[float, Any, Any]] = []
    for lineup in lineups:
        shown = [winners[facts["search"]] for facts in lineup]
        if panels := _panels(shown):
            height = _PANEL_HEIGHT * math.ceil(len(panels) / _PANELS_ABREAST) + 0.4
            parts.append((height, _overlays, (shown, panels)))
        parts += [(_PANEL_HEIGHT + 0.6, _fronts, (shown, group)) for group in same_aims(shown)]
        header, rows = table(lineup)
        parts.append((_LINE_HEIGHT * (len(rows) + 3), _dimensions, (header, rows)))
    lone = [(s, m, signs[s]) for s, m in studies.items() if sum(map(len, m.values())) == 1]
    for first in range(0, len(lone), _PANELS_ABREAST):
        parts.append((_PANEL_HEIGHT - 0.5, _lone_searches, lone[first : first + _PANELS_ABREAST]))
    for study, methods in studies.items():
        if sum(map(len, methods.values())) > 1:
            parts.append((_PANEL_HEIGHT + 0.4, _rivals, (study, methods, signs[study])))
    with style():
        heights = [height for height, *_ in parts]
        figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        places = figure.subfigures(len(parts), 1, squeeze=False, height_ratios=heights)
        for place, (_, fill, arguments) in zip(places.flat, parts, strict=True):
            fill(place, *arguments)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=min(110, 60_000 / sum(heights)))
    return buffer.getvalue()


def _panels(winners: Sequence[Winner]) -> list[tuple[Measure, Span]]:
    """Each curve that any of them was judged on, in each stretch of a split sweep."""
    measures = [measure for winner in winners for measure in winner.problem.measures]
    splits = (stretches(w.response.frequency_hz, w.problem.band_ends) for w in winners)
    split = min(splits, key=len)
    return [
        (whole, reach)
        for whole in dict.fromkeys(measure.whole for measure in measures)
        for _, reach in split
        if any(m.whole == whole and overlaps(m.band, reach) for m in measures)
    ][:_MOST_PANELS]


def _overlays(place: Any, winners: Sequence[Winner], panels: list[tuple[Measure, Span]]) -> None:
    abreast = min(max(len(panels), 2), _PANELS_ABREAST)
    grid = place.add_gridspec(math.ceil(len(panels) / abreast), abreast)
    for index, (whole, reach) in enumerate(panels):
        drawn = [
            (winner, colour, trace)
            for winner, colour in zip(winners, SERIES, strict=False)
            if any(measure.whole == whole for measure in winner.problem.measures)
            and len((trace := Trace.of(whole, winner.response).within(reach)).hertz)
        ]
        if not drawn:
            continue
        axes = place.add_subplot(grid[index], title=shortened(whole.label, 44))
        traces = [trace for *_, trace in drawn]
        panel = Panel(axes, whole, traces)
        for winner, colour, trace in drawn:
            survey = Trace.of(whole, winner.survey).within(reach) if winner.survey else None
            panel.draw(trace, colour, survey, linewidth=1.3)
        goals = {g.label: (g, trace) for winner, _, trace in drawn for g in winner.problem.goals}
        for label, (goal, trace) in goals.items():
            owners = [c for w, c, _ in drawn if any(g.label == label for g in w.problem.goals)]
            panel.draw_limits([(goal, owners[0] if len(owners) == 1 < len(drawn) else INK)], trace)
        panel.frame(traces)
    keys = [Line2D([], [], color=colour) for colour in SERIES[: len(winners)]]
    names = [shortened(winner.facts["search"], 36) for winner in winners]
    place.legend(keys, names, loc="outside lower center", ncols=4)


def _fronts(place: Any, lineup: Sequence[Winner], group: Sequence[Winner]) -> None:
    """The fronts of one set of objectives, in their searches' colours, with a ring at each knee."""
    results = [result for winner in group for result in winner.front]
    columns = objective_columns(group[0].problem, results)
    colours = {w.facts["search"]: colour for w, colour in zip(lineup, SERIES, strict=False)}
    pairs, sizes = list(itertools.combinations(range(len(columns)), 2)), [c.size for c in columns]
    for index, (x, y) in enumerate(pairs, 1):
        axes = place.add_subplot(1, len(pairs), index, title="fronts, with their knees")
        for winner in group:
            colour, knee = colours[winner.facts["search"]], winner.facts["objectives"]
            values = np.divide([result.objectives for result in winner.front], sizes).T
            axes.plot(*values[[x, y]], ".-" if len(pairs) == 1 else ".", color=colour, linewidth=1)
            axes.plot(*np.divide(knee, sizes)[[x, y]], "o", mfc="none", mec=colour, markersize=10)
        axes.set(xlabel=shortened(columns[x].title, 40), ylabel=shortened(columns[y].title, 40))


def _dimensions(place: Any, header: list[str], rows: list[list[str]]) -> None:
    axes = place.add_subplot()
    axes.axis("off")
    first, count = 0.28, len(header) - 1
    width = min((1 - first) / count, 0.18)
    for line, cells in enumerate([header, *rows]):
        y = 1 - (line + 0.5) / (len(rows) + 1)
        axes.axhline(
            1 - (line + 1) / (len(rows) + 1), 0, first + count * width, c="#dde3ea", lw=0.6
        )
        axes.text(0, y, shortened(cells[0], 50), va="center", size=8)
        for column, (cell, colour) in enumerate(zip(cells[1:], SERIES, strict=False), 1):
            look = {"size": 8, "color": INK if line else colour, "ha": "right", "va": "center"}
            size = min(8, 1200 * width / max(len(cell), 1)) if line else 8  # no digit is cut off
            text = shortened(cell, 40 if line else int(160 * width))
            axes.text(first + column * width, y, text, **look | {"size": size})
    axes.set(xlim=(0, 1), ylim=(0, 1))


def _lone_searches(place: Any, *studies: tuple[str, Methods, int | None]) -> None:
    for index, (study, methods, sign) in enumerate(studies, 1):
        axes = place.add_subplot(1, _PANELS_ABREAST, index)
        _convergence(axes, f"{study}, by {next(iter(methods))}", methods, sign)


def _rivals(place: Any, study: str, methods: Methods, sign: int | None) -> None:
    left, right = place.subplots(1, 2)
    axis = _convergence(left, study, methods, sign)
    left.set_ylabel(f"{left.get_ylabel()}\n(median and quartiles)")
    for rivals in methods.values():
        right.plot(axis, [np.mean([c.cost_to_goals <= cost for c in rivals]) for cost in axis])
    right.set(xlabel=_COST, ylabel="share that met the goals", ylim=(-0.03, 1.03))
    place.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _convergence(axes: Any, title: str, methods: Methods, sign: int | None) -> Array:
    """Each method's best so far; returns the costs at which it is drawn."""
    end = max(rival.cost for rivals in methods.values() for rival in rivals)
    axis, seen = np.linspace(0, max(end, 1), 400), []
    for method, rivals in methods.items():
        values = [[rival.at(cost, sign) for rival in rivals] for cost in axis]
        low, middle, high = (
            (sign or 1) * np.array([quantile(row, share) for row in values])
            for share in (0.25, 0.5, 0.75)
        )
        axes.plot(axis, middle, label=f" {shortened(method, 40)} ({len(rivals)})")
        axes.fill_between(axis, low, high, alpha=0.15)
        seen += [*low, *high]
    if not sign:
        fit_violations(axes, [value for value in seen if math.isfinite(value)])
    title = shortened(title, 40) + ": no valid design" * (not np.isfinite(seen).any() and not sign)
    axes.set(title=title, xlabel=_COST)
    axes.set_ylabel(f"best {'objective, goals met' if sign else 'violation'}")
    return axis
