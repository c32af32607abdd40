"""Figures of a sweep: its curves overlaid by value, and its goals against each variable."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np

from antray.core import Expression, Goal, Measure, Problem, Response, Variable
from antray.results.columns import Column, goal_columns, objective_columns
from antray.results.findings import candidates, curves_of
from antray.results.report.drawing import BLUE, INK, SERIES, add_key, new_axes, printable
from antray.results.report.panel import Panel, Trace
from antray.store.stored import Entry, StoredSearch

_MOST_VARIABLES = 8
_MOST_PANELS = 6  # of curves, and of goals, for each variable
_MOST_CURVES = 30
_MOST_KEYS = 10  # a legend names so many values; more get a colour bar


@dataclass(frozen=True)
class Series:
    """The designs that show what one variable does, in its order."""

    variable: Variable
    entries: list[Entry]
    #: Whether they differ in nothing else, as along a line of a grid.
    alone: bool

    @property
    def values(self) -> list[Any]:
        """The variable's value in each."""
        return [entry.evaluation.design[self.variable.name] for entry in self.entries]


def series(search: StoredSearch) -> list[Series]:
    """For each swept variable: the longest line of the grid with the best design, or the sample."""
    entries, space = candidates(search), search.problem.space
    sample = [entry for entry in entries if entry.ticket.proposal.stage == "sample"]
    own = [entry for entry in entries if entry.ticket.proposal.stage == "grid"]
    found = []
    for v in space.variables:
        lines: dict[tuple[Any, ...], list[Entry]] = defaultdict(list)
        for entry in entries:
            lines[_others(entry, v)].append(entry)
        crossed = dict.fromkeys(_others(entry, v) for entry in own or (() if sample else entries))
        line = min(
            (lines[key] for key in crossed),
            key=lambda line: (-len(line), min(entry.evaluation.rank for entry in line)),
            default=[],
        )
        chosen = line if len(line) > 1 else sample
        if len({entry.evaluation.design[v.name] for entry in chosen}) > 1:
            rising = sorted(chosen, key=partial(_place, v))
            found.append(Series(v, rising, len({_others(entry, v) for entry in chosen}) == 1))
    return found


def sections(search: StoredSearch, swept: Sequence[Series]) -> Iterator[tuple[str, str, list[Any]]]:
    """A title, a note, and figures of the curves and goals, for each of the first variables."""
    problem = search.problem
    for one in swept[:_MOST_VARIABLES]:
        spread = np.unique(np.linspace(0, len(one.entries) - 1, _MOST_CURVES).round().astype(int))
        drawn = replace(one, entries=[one.entries[index] for index in spread])
        responses = [curves_of(search, entry) for entry in drawn.entries]
        measures = list(dict.fromkeys(m.whole for m in problem.measures))[:_MOST_PANELS]
        figures = [_overlay(problem, measure, drawn, responses) for measure in measures]
        design = one.entries[0].evaluation.design
        rest = {s.variable.name: design[s.variable.name] for s in swept if s is not one}
        note = f"{len(one.entries)} designs"
        if not one.alone:
            note += ", in which the other swept variables change too"
        elif rest:
            note += f", at {', '.join(problem.space.show(rest))}"
        if len(drawn.entries) < len(one.entries):
            note += f". The curves are those of {len(drawn.entries)} of them"
        yield one.variable.label, f"{note}.", [*figures, *_trends(problem, one)]


def _place(variable: Variable, entry: Entry) -> Any:
    value = entry.evaluation.design[variable.name]
    return list(variable.choices).index(value) if variable.choices else value


def _others(entry: Entry, variable: Variable) -> tuple[Any, ...]:
    return tuple(v for name, v in entry.evaluation.design.items() if name != variable.name)


def _overlay(problem: Problem, measure: Measure, one: Series, responses: Sequence[Response]) -> Any:
    variable, values = one.variable, one.values
    axes = new_axes(f"{measure.name} by {variable.name}")
    traces = [Trace.of(measure, response) for response in responses]
    panel = Panel(axes, measure, traces)
    distinct = list(dict.fromkeys(values))
    keyed = len(distinct) <= _MOST_KEYS or bool(variable.choices)
    if variable.choices:
        colours: list[Any] = [SERIES[distinct.index(value) % len(SERIES)] for value in values]
    elif keyed:
        shares = np.linspace(0, 0.9, len(distinct))
        colours = [mpl.colormaps["viridis"](shares[distinct.index(value)]) for value in values]
    else:
        norm = (mpl.colors.LogNorm if variable.log else mpl.colors.Normalize)(values[0], values[-1])
        scale = mpl.cm.ScalarMappable(norm, "viridis")
        colours = [scale.to_rgba(value) for value in values]
        axes.set_position((0.17, 0.16, 0.62, 0.73))
        bar = axes.figure.add_axes((0.81, 0.16, 0.025, 0.73))
        axes.figure.colorbar(scale, cax=bar, label=printable(variable.label))
    keys = {}
    for value, colour, trace in zip(values, colours, traces, strict=True):
        keys[value] = panel.draw(trace, colour, linewidth=1.2)
    panel.draw_limits([(goal, INK) for goal in problem.goals], traces[0])
    panel.frame(traces)
    if keyed:
        labels = [printable(variable.show(value, 5))[:16] for value in keys][:12]
        for line, label in zip(keys.values(), labels, strict=False):
            line.set_label(f" {label}")  # a leading _ would hide it
        add_key(axes, max(2, min(5, 66 // (7 + max(map(len, labels))))))
    return axes


def _trends(problem: Problem, one: Series) -> Iterator[Any]:
    results, variable = [entry.evaluation for entry in one.entries], one.variable
    aims = zip(objective_columns(problem, results), problem.objectives, strict=True)
    panels: list[tuple[Column, Goal | None]] = [
        (column, None)
        for column, aim in aims
        if not isinstance(aim.source, Expression) or aim.source.names & set(variable.inputs)
    ]
    panels += zip(goal_columns(problem, results), problem.goals, strict=True)
    places = [printable(value) for value in one.values] if variable.choices else one.values
    for column, goal in panels[:_MOST_PANELS]:
        axes, many = new_axes(column.name), len(results) > 1000
        style = "o-" if one.alone and not variable.choices else "o"
        axes.plot(places, column.values, style, color=BLUE, markersize=3, rasterized=many)
        if goal:
            axes.axhline(limit := goal.limit / column.size, linestyle="--", color=INK, linewidth=1)
            ends = axes.get_ylim()
            axes.axhspan(limit, ends[goal.sign > 0], color=INK, alpha=0.07, linewidth=0)
            axes.set_ylim(ends)
        if variable.log:
            axes.set_xscale("log")
        axes.set(xlabel=printable(variable.label), ylabel=column.unit)
        yield axes
