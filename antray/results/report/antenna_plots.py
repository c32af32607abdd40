"""Figures of the best design as an antenna: its Smith chart, pattern and geometry."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from antray.core import Array, Problem, Response, bands, s_ports
from antray.core.ports import Reference, format_reference
from antray.core.units import format_frequency
from antray.results.report.drawing import BLUE, GREY, INK, RED, SERIES, add_key, new_axes
from antray.results.report.panel import Trace

_PATTERN_RANGE_DB = 40
_END_MARKS = "os^D"


def smith_chart(
    problem: Problem, response: Response, survey: Response | None, impedance: Reference
) -> Iterator[Any]:
    """The ports' reflections, unless only their magnitudes are known; bold in the goals' bands."""
    reflections = [
        name
        for name, curve in response.curves.items()
        if (ports := s_ports(name)) and ports[0] == ports[1] and np.nan_to_num(curve.imag).any()
    ]
    if not reflections:
        return
    axes = _smith_grid(f"Smith chart, {format_reference(impedance)}")
    hertz, asked = response.frequency_hz, {measure.band for measure in problem.measures}
    spans = sorted(filter(None, asked))
    if None in asked or not 0 < len(spans) <= 2:
        spans = bands.spans(hertz, problem.band_ends)
    ends = np.unique(spans if len(spans) <= 2 else hertz[[0, -1]])
    marked = response.at(ends)
    for name, colour in zip(reflections, SERIES, strict=False):
        locus = Trace(hertz, response.curves[name])
        if survey and name in survey.curves:
            locus = locus.joined(Trace(survey.frequency_hz, survey.curves[name]).broken())
        else:
            locus = locus.broken()
        label = name if len(reflections) > 1 else None
        axes.plot(*_parts(locus.values), color=colour, linewidth=0.7, label=label)
        for span in spans:
            axes.plot(*_parts(locus.within(span).values), color=colour, linewidth=2.2)
        for end, place, mark in zip(ends, marked.curves[name], _END_MARKS, strict=False):
            label = format_frequency(end) if name == reflections[0] else None
            axes.plot(*_parts(place), mark, mfc="white", mec=INK, ms=4.5, label=label, zorder=3)
    add_key(axes, 2 if len(ends) == 4 else 3)
    yield axes


def _smith_grid(title: str) -> Any:
    axes = new_axes(title, (3.3, 3.1), aspect="equal")
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), position=(0.02, 0.01, 0.96, 0.9))
    axes.axis("off")
    sweep = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False))
    for value in (0, 0.2, 0.5, 1, 2, 5):
        for line in (value + 1j * sweep, sweep + 1j * value):
            for z in (line, line.conj()):
                axes.plot(*_parts((z - 1) / (z + 1)), color=GREY, linewidth=0.5)
        axes.text((value - 1) / (value + 1), 0.02, f"{value:g}", color="#667", fontsize=7)
    return axes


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
        axes.tick_params(axis="x", labelsize=8, pad=1)
        axes.tick_params(axis="y", labelsize=7, labelcolor="#667")
        axes.set_rlabel_position(157.5)
        axes.spines["polar"].set_color(GREY)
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


def _parts(values: Array) -> tuple[Array, Array]:
    return values.real, values.imag
