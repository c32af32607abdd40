"""Figures of the best design: curves against goals, Smith chart, pattern and geometry."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from antray.core import Array, Goal, Problem, Response, bands, s_ports
from antray.core.goals import Span
from antray.core.ports import Reference, format_reference
from antray.core.response import gaps
from antray.core.units import format_band, format_value, frequency_unit, shown_unit
from antray.results.report.drawing import BLUE, GREEN, GREY, RED, new_axes, printable

_MOST_PANELS = 24
_PATTERN_RANGE_DB = 40


def curves(problem: Problem, response: Response, scores: Sequence[float]) -> Iterator[Any]:
    """A panel for each curve that the study reads, and for each stretch of a split sweep.

    ``scores`` are the goals' values, as the search judged them.
    """
    spans = bands.spans(response.frequency_hz, problem.band_ends)
    if len(spans) > 4:
        spans = [(spans[0][0], spans[-1][1])]
    panels = [
        (whole, span)
        for whole in dict.fromkeys(measure.whole for measure in problem.measures)
        for span in spans
        if any(m.whole == whole and _overlaps(m.band, span) for m in problem.measures)
    ]
    for whole, span in panels[:_MOST_PANELS]:
        shown = replace(whole, band=span)
        frequency, values = shown.frequencies(response), shown.trace(response)
        unit, size = frequency_unit(frequency[-1])
        value_unit, scale = shown_unit(np.fmax.reduce(np.abs(values)), shown.unit)
        axes = new_axes(textwrap.shorten(whole.label, 70, placeholder=" ..."))
        marker = "o" if len(frequency) <= 40 else ""
        axes.plot(frequency / size, values / scale, color=BLUE, marker=marker, markersize=3)
        for goal, score in zip(problem.goals, scores, strict=True):
            if goal.measure.whole == whole:
                _draw_goal(axes, goal, score, response, span, (size, scale))
        axes.set(xlabel=f"frequency ({unit})", ylabel=value_unit)
        axes.locator_params(axis="x", nbins=6)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
        yield axes


def smith_chart(response: Response, impedance: Reference) -> Iterator[Any]:
    """The ports' reflections, unless only their magnitudes are known."""
    reflections = {
        name: curve
        for name, curve in response.curves.items()
        if (ports := s_ports(name)) and ports[0] == ports[1] and np.nan_to_num(curve.imag).any()
    }
    if not reflections:
        return
    axes = new_axes(f"Smith chart, {format_reference(impedance)}", (3.3, 3.3), aspect="equal")
    axes.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), position=(0.02, 0.08, 0.96, 0.84))
    axes.axis("off")
    sweep = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False))
    for value in (0, 0.2, 0.5, 1, 2, 5):
        for line in (value + 1j * sweep, sweep + 1j * value):
            for z in (line, line.conj()):
                axes.plot(*_parts((z - 1) / (z + 1)), color=GREY, linewidth=0.5)
        axes.text((value - 1) / (value + 1), 0.02, f"{value:g}", color="#667", fontsize=7)
    frequency = response.frequency_hz
    breaks = frequency.searchsorted([high for _, high in gaps(frequency)])
    for name, curve in list(reflections.items())[:8]:
        (line,) = axes.plot(*_parts(np.insert(curve, breaks, np.nan)), label=name, linewidth=2)
        axes.plot(*_parts(curve[:1]), "o", color=line.get_color())
    axes.legend(loc="upper left")
    note = f"{format_band(frequency[0], frequency[-1])}; the dot is the lowest"
    axes.figure.text(0.5, 0.03, note, ha="center", fontsize=8)
    yield axes


def pattern_cuts(response: Response) -> Iterator[Any]:
    """The cuts of a pattern that came with the design's curves."""
    for title, cut in response.cuts.items():
        closed = {"angle_deg": np.linspace(0, 360, len(cut) + 1), "gain_dbi": np.r_[cut, cut[0]]}
        yield from picture({"patterns": [{"title": title, **closed}]})


def picture(drawn: Mapping[str, Any] | None) -> Iterator[Any]:
    """The simulator's pattern cuts and geometry."""
    for cut in (drawn or {}).get("patterns", [])[:6]:
        gain = np.array(cut["gain_dbi"], dtype=float)
        top = 5 * np.ceil(np.nanmax(gain) / 5)
        axes = new_axes(f"{cut['title']} (dBi)", (3.3, 3.3), projection="polar")
        floor = top - _PATTERN_RANGE_DB
        axes.plot(np.radians(cut["angle_deg"]), np.maximum(gain, floor), color=BLUE)
        axes.set(ylim=(floor, top), yticks=np.arange(floor + 10, top + 1, 10))
        if "elevation" in cut["title"].lower():  # its angle is theta, from the zenith
            axes.set_theta_zero_location("N")
            axes.set_theta_direction(-1)
        yield axes
    if drawn and drawn.get("lines"):
        yield _geometry(np.array(drawn["lines"]).reshape(-1, 2, 3), np.array(drawn["feeds"]))


def _geometry(lines: Array, feeds: Array) -> Any:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    extent = np.ptp(lines.reshape(-1, 3), axis=0)
    unit, scale = ("mm", 1e3) if extent.max() < 0.5 else ("m", 1.0)
    axes = new_axes(f"Geometry ({unit}); feeds in red", (3.3, 3.3), projection="3d")
    axes.add_collection3d(Line3DCollection(lines * scale, colors=BLUE, linewidths=1.5))
    if len(feeds):
        axes.scatter(*(feeds * scale).T, color=RED, depthshade=False)
    sides = np.maximum(extent, 0.35 * extent.max()) * scale
    middle = (lines.min(axis=(0, 1)) + lines.max(axis=(0, 1))) / 2 * scale
    for name, centre, side in zip("xyz", middle, sides, strict=True):
        axes.set(**{f"{name}lim": (centre - side / 2, centre + side / 2), f"{name}label": name})
    axes.set_box_aspect(sides, zoom=0.92)
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=7, pad=0)
    return axes


def _draw_goal(
    axes: Any, goal: Goal, score: float, response: Response, span: Span, units: tuple[float, float]
) -> None:
    """A goal's limit within ``span``, with frequencies and levels divided by their ``units``."""
    colour, measure = GREEN if goal.margin(score) >= 0 else RED, goal.measure
    parts = [part for part in measure.parts if _overlaps(part.band, span)]
    if parts and measure.width:
        edges = np.clip(
            measure.width.edges(measure.frequencies(response), measure.trace(response)), *span
        )
        axes.axhline(measure.width.level / units[1], color=colour, linestyle=":")
        width = f"bandwidth {format_value(score, measure.unit, '.3g')}"
        axes.axvspan(*edges / units[0], color=colour, alpha=0.15, label=width)
    elif parts and measure.summary:  # it limits a number, not the curve: only name it
        axes.plot([], [], " ", label=printable(goal.label))
    else:
        words = f"{'at most' if goal.sign > 0 else 'at least'} {goal.limit_text}"
        style = {"color": colour, "marker": "v" if goal.sign > 0 else "^"}
        for part in parts:
            hertz = np.clip(sorted(part.ends or span), *span)
            label = words if part is parts[0] else None
            axes.plot(
                hertz / units[0], goal.limits_at(hertz) / units[1], "--", label=label, **style
            )


def _overlaps(band: tuple[float, float] | None, span: tuple[float, float]) -> bool:
    return band is None or (band[0] <= span[1] and band[1] >= span[0])


def _parts(values: Array) -> tuple[Array, Array]:
    return values.real, values.imag
