"""One curve of any designs over frequency, with the limits of the goals that read it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import Array, Goal, Measure, Response, bands, is_s_parameter
from antray.core.goals import Span
from antray.core.response import gaps
from antray.core.units import format_value, frequency_unit, shown_unit
from antray.results.report.drawing import GREEN, INK, RED, printable

_MOST_POINTS = 500
_MOST_MARKERS = 40
_CONTEXT = 1.5  # times the height of what must be seen: how much of other curves is shown beyond it
_CONTEXT_DB, _CONTEXT_S_DB = 2.0, 25.0  # at the least; an S-parameter's dips are deep


@dataclass(frozen=True, eq=False)
class Trace:
    """A curve's values at rising frequencies."""

    hertz: Array
    values: Array

    @classmethod
    def of(cls, measure: Measure, response: Response) -> Trace:
        """The whole of a measure's curve, in the study's units."""
        with np.errstate(all="ignore"):  # outside the goals' bands, it need not be finite
            values = measure.whole.trace(response)
        return cls(measure.whole.frequencies(response), np.where(np.isinf(values), np.nan, values))

    def within(self, span: Span) -> Trace:
        """A part of it."""
        inside = Response(self.hertz, {}).within(span)
        return Trace(self.hertz[inside], self.values[inside])

    def joined(self, other: Trace) -> Trace:
        """With the samples of the same curve at other frequencies."""
        hertz, first = np.unique(np.r_[self.hertz, other.hertz], return_index=True)
        return Trace(hertz, np.r_[self.values, other.values][first])

    def broken(self) -> Trace:
        """With NaN in the sweep's gaps, so that no line crosses them."""
        middles = np.array([(low + high) / 2 for low, high in gaps(self.hertz)])
        return self.joined(Trace(middles, np.full(len(middles), np.nan)))

    def thinned(self) -> Trace:
        """At most a few hundred points, with every peak, dip and break."""
        if (count := len(self.hertz)) <= _MOST_POINTS:
            return self
        parts = np.array_split(np.arange(count), _MOST_POINTS // 2)
        ends = [part[pick(self.values[part])] for part in parts for pick in (np.argmin, np.argmax)]
        kept = np.unique([0, *ends, count - 1])
        return Trace(self.hertz[kept], self.values[kept])


def stretches(frequency_hz: Array, band_ends: Array) -> list[tuple[Span, Span]]:
    """The parts of a split sweep that get a panel each: their ends, and how far a wider sweep
    belongs to them."""
    spans = bands.spans(frequency_hz, band_ends)
    if len(spans) > 4:
        spans = [(spans[0][0], spans[-1][1])]
    borders = [0.0, *np.reshape(np.ravel(spans)[1:-1], (-1, 2)).mean(axis=1), np.inf]
    return [(span, (borders[i], borders[i + 1])) for i, span in enumerate(spans)]


def overlaps(band: Span | None, span: Span) -> bool:
    """Whether a goal's band, which None means to be all, reaches into ``span``."""
    return band is None or (band[0] <= span[1] and band[1] >= span[0])


class Panel:
    """Draws on ``axes``, in units that suit the ``traces``. ``frame`` comes last."""

    def __init__(self, axes: Any, measure: Measure, traces: Sequence[Trace]) -> None:
        self._axes, self._measure = axes, measure.whole
        unit, self._hertz = frequency_unit(max(trace.hertz[-1] for trace in traces))
        largest = max(np.nan_to_num(np.abs(trace.values)).max() for trace in traces)
        self._unit, self._scale = shown_unit(largest, self._measure.unit)
        self._limits: list[tuple[Array, Array, int, str, str]] = []
        axes.set(xlabel=f"frequency ({unit})", ylabel=self._unit)
        axes.locator_params(axis="x", nbins=6)

    def draw(self, trace: Trace, colour: Any, survey: Trace | None = None, **style: Any) -> Any:
        """A line with a dot at each frequency, if they are few. With a ``survey`` of the same
        design, the line follows that."""
        dots: dict[str, Any] = {
            "marker": "o" if len(trace.hertz) <= _MOST_MARKERS else "",
            "markersize": 3,
        }
        line = (trace.joined(survey.broken()) if survey else trace.broken()).thinned()
        if survey:
            dots["markevery"] = np.flatnonzero(np.isin(line.hertz, trace.hertz)).tolist()
        place = (line.hertz / self._hertz, line.values / self._scale)
        return self._axes.plot(*place, color=colour, **dots, **style)[0]

    def draw_limits(self, goals: Iterable[tuple[Goal, str]], judged: Trace) -> None:
        """Each goal on this curve in its colour, within the frequencies that were ``judged``."""
        span = (judged.hertz[0], judged.hertz[-1])
        for goal, colour in goals:
            measure = goal.measure
            parts = [part for part in measure.parts if overlaps(part.band, span)]
            if measure.whole != self._measure or measure.summary:
                continue
            for part in parts:
                hertz = np.clip(sorted(part.ends or span), *span)
                x, y = hertz / self._hertz, goal.limits_at(hertz) / self._scale
                spot = ("v" if goal.sign > 0 else "^") * bool(x[0] == x[-1])
                self._axes.plot(x, y, "--", color=colour, marker=spot, linewidth=1.3, zorder=3)
                side = "at most" if goal.sign > 0 else "at least"
                words = f"{side} {'the mask' if goal.mask else goal.limit_text}"
                self._limits.append((x, y, goal.sign, colour, words * (part is parts[0])))

    def draw_summary(self, goal: Goal, value: float, colour: str, response: Response) -> None:
        """A goal that limits one number of the curve: a bandwidth's extent, or just the number."""
        measure = goal.measure
        words = f"{measure.summary} {format_value(value, measure.unit, '.3g')}"
        if measure.width:
            edges = measure.width.edges(measure.frequencies(response), measure.trace(response))
            x, y = np.asarray(edges) / self._hertz, [measure.width.level / self._scale] * 2
            self._axes.plot(x, y, "|-", color=colour, linewidth=2.5, label=words, scalex=False)
        else:
            self._axes.plot([], [], " ", label=words)

    def frame(self, whole: Sequence[Trace]) -> None:
        """Show the limits and these traces ``whole``, and of the rest what lies near. Then shade
        the side of each limit that misses."""
        axes = self._axes
        seen = np.concatenate(
            [*(t.values / self._scale for t in whole), *(y for _, y, *_ in self._limits)]
        )
        seen = seen[np.isfinite(seen)]
        low, high = axes.get_ylim()
        if len(seen):
            least = _CONTEXT_S_DB if is_s_parameter(self._measure.curve.name) else _CONTEXT_DB
            room = max(_CONTEXT * np.ptp(seen), least * self._unit.startswith("dB"))
            if room:
                low, high = max(low, seen.min() - room), min(high, seen.max() + room)
        height = high - low
        for _, y, sign, *_ in self._limits:  # room for its words
            high = max(high, y.max() + 0.13 * height) if sign > 0 else high
            low = min(low, y.min() - 0.13 * height) if sign < 0 else low
        for x, y, sign, colour, words in self._limits:
            edge = high if sign > 0 else low
            if colour in (RED, GREEN, INK):  # any other is the limit of one design among several
                tint = RED if colour == RED else INK
                axes.fill_between(x, y, edge, color=tint, alpha=0.07, linewidth=0)
            self._write(words, x, y.max() if sign > 0 else y.min(), sign, colour)
        axes.set_ylim(low, high)

    def _write(self, words: str, x: Array, level: float, sign: int, colour: str) -> None:
        """Beside a limit, on the side that misses; towards the middle if it is near an edge."""
        middle = (x[0] + x[-1]) / 2
        left, right = self._axes.get_xlim()
        where = int(np.digitize((middle - left) / (right - left), (0.2, 0.8)))
        self._axes.annotate(
            printable(words),
            ((x[0], middle, x[-1])[where], level),
            (0, 5 * sign),
            textcoords="offset points",
            ha=("left", "center", "right")[where],
            va="bottom" if sign > 0 else "top",
            color=colour,
            size=8,
            zorder=1.8,  # it hides the grid, but no curve
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )
