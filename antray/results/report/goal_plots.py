"""The best design's curves against its goals, beside those of the starting design."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from antray.core import Problem, Response
from antray.core.units import format_frequency, format_value
from antray.results.report.drawing import BLUE, GREEN, GREY, RED, add_key, new_axes
from antray.results.report.panel import Panel, Trace, overlaps, stretches

_MOST_PANELS = 24
_CLOSE = 0.1  # of their frequency: without a band, a goal holds between frequencies this close


def curves(
    problem: Problem,
    response: Response,
    scores: Sequence[float],
    survey: Response | None = None,
    start: Response | None = None,
    name: str = "best design",
) -> Iterator[Any]:
    """A panel for each curve that the study reads, and for each stretch of a split sweep.

    ``scores`` are the goals' values, as the search judged them.
    """
    panels = [
        (whole, span, reach)
        for whole in dict.fromkeys(measure.whole for measure in problem.measures)
        for span, reach in stretches(response.frequency_hz, problem.band_ends)
        if any(m.whole == whole and overlaps(m.band, span) for m in problem.measures)
    ]
    judged = [
        (goal, score, GREEN if goal.margin(score) >= 0 else RED)
        for goal, score in zip(problem.goals, scores, strict=True)
    ]
    for whole, span, reach in panels[:_MOST_PANELS]:
        best, wide, first = (
            Trace.of(whole, r).within(reach) if r else None for r in (response, survey, start)
        )
        if not best or not len(best.hertz):
            continue
        panel = Panel(axes := new_axes(whole.label), whole, [best])
        panel.draw(best, BLUE, wide, label=name if first else None, zorder=2.5)
        if first:
            panel.draw(first, GREY, label="start")
        panel.draw_limits([(goal, colour) for goal, _, colour in judged], best)
        for goal, score, colour in judged:
            if (
                goal.measure.summary
                and goal.measure.whole == whole
                and overlaps(goal.measure.band, span)
            ):
                panel.draw_summary(goal, score, colour, response)
        panel.frame([best, first] if first else [best])
        add_key(axes)
        yield axes


def missed_between(
    problem: Problem, response: Response, scores: Sequence[float], survey: Response
) -> Iterator[str]:
    """A sentence for each met goal that the ``survey`` misses between the judged frequencies."""
    own = response.frequency_hz
    for goal, score in zip(problem.goals, scores, strict=True):
        if goal.measure.summary or goal.margin(score) < 0:
            continue
        trace = Trace.of(goal.measure, survey)
        steps = [step for step in pairwise(own) if np.ptp(step) < _CLOSE * step[1]]
        inside = np.zeros(len(trace.hertz), dtype=bool)
        for low, high in [part.band for part in goal.measure.parts if part.band] or steps:
            inside |= (low < trace.hertz) & (trace.hertz < high)
        excess = np.nan_to_num(inside * goal.sign * (trace.values - goal.limits_at(trace.hertz)))
        if excess[worst := int(excess.argmax())] > 0:
            value = format_value(trace.values[worst], goal.measure.unit, ".4g")
            yield (
                f"Between the judged frequencies, '{goal.label}' is missed: the dense sweep has "
                f"{value} at {format_frequency(trace.hertz[worst])}. Give the simulator more "
                "frequencies."
            )
