"""Whether a sweep can judge a band: what it leaves out, and where it is too coarse to tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from antray.core.goals import Goal, Measure, Span
from antray.core.response import (
    FIELD,
    FREQUENCY_TOLERANCE,
    WIDE_STEP,
    Response,
    gaps,
    is_s_parameter,
    wide_steps,
)
from antray.core.types import Array
from antray.core.units import format_band

#: An S-parameter that moves this far in one step can do anything in between.
_LARGEST_MOVE = 0.5
#: Interpolation is trusted to this share of the difference between its two samples.
_INTERPOLATION_ERROR = 0.25
#: A wide step is harmless if it is no more than this share of the band, as one from 0 Hz is.
_SHARE_OF_BAND = 0.1
#: A bandwidth is in doubt if more than this share of it lies beyond its outermost samples.
_SHARE_OF_WIDTH = 0.25


def spans(frequency_hz: Array, added: Array | Sequence[float] = ()) -> list[Span]:
    """The stretches that a sweep covers, between its gaps.

    A solver may have ``added`` some frequencies to its sweep. The short steps that those make do
    not turn its ordinary ones into gaps.
    """
    found = gaps(frequency_hz)
    if found and len(added):
        extra = np.isclose(frequency_hz[:, None], added, FREQUENCY_TOLERANCE, 0).any(axis=1)
        own = gaps(frequency_hz[~extra])
        found = [
            (low, high)
            for low, high in found
            if high - low > WIDE_STEP * high or any(a <= low and high <= b for a, b in own)
        ]
    edges = [frequency_hz[0], *np.ravel(found), frequency_hz[-1]]
    return list(zip(edges[::2], edges[1::2], strict=True))


def uncovered(band: Span, covered: Sequence[Span], whole: bool = True) -> str | None:
    """A sentence that says so, unless ``band`` lies in one of the spans; or, if it need not be
    ``whole``, each of its ends in some span."""
    slack = FREQUENCY_TOLERANCE * band[1]
    parts = [band] if whole else [(end, end) for end in band]
    if all(any(low - slack <= a and b <= high + slack for low, high in covered) for a, b in parts):
        return None
    simulated = ", ".join(format_band(*span) for span in covered[:8])
    return f"the band {format_band(*band)} reaches outside the simulated frequencies ({simulated})."


def interpolated(name: str, known_hz: Array, declared: Array | None) -> Iterator[str]:
    """A warning if one of the ``declared`` frequencies lies in a wide step of a curve's sweep."""
    if declared is None:
        return
    for low, high in wide_steps(known_hz):
        slack = FREQUENCY_TOLERANCE * high
        if np.any((low + slack < declared) & (declared < high - slack)):
            yield (
                f"The sweep is too coarse to tell: '{name}' is judged within "
                f"{format_band(low, high)}, where nothing was simulated. Add frequencies there."
            )
            return


def too_coarse(goal: Goal, value: float, response: Response) -> str | None:
    """A warning if the solver's own frequencies leave open whether ``goal`` is met."""
    margin, find = goal.margin(value), _open_edge if goal.measure.width else _open_step
    steps = (find(goal, part, margin, response) for part in goal.measure.parts)
    if (step := next(filter(None, steps), None)) is None:
        return None
    return (
        f"The sweep is too coarse to tell whether {goal.label} is met: nothing was simulated "
        f"within {format_band(*step)}. Add frequencies there."
    )


def _open_step(goal: Goal, measure: Measure, margin: float, response: Response) -> Span | None:
    """A step of the sweep in which the curve may do what its samples do not show."""
    frequency = response.frequency_hz
    if measure.band is None or len(frequency) < 2:
        return None
    inside = response.within(measure.band)
    own = frequency[inside]
    off = [
        not (len(own) and np.isclose(own[index], end, FREQUENCY_TOLERANCE, 0))
        for index, end in zip((0, -1), measure.band, strict=True)
    ]
    if margin < 0 and (measure.summary or not any(off)):
        return None
    around = slice(max(inside.start - off[0], 0), inside.stop + off[1])
    near = Response(frequency[around], {k: v[around] for k, v in response.curves.items()})
    unswept = _wide_step(measure, measure.band, response)
    if len(near.frequency_hz) < 2:
        return unswept
    if measure.summary:
        return unswept or (_jump(measure, near) if measure.summary == "ripple" else None)
    trace = measure.whole.trace(near)
    if len(trace) != len(near.frequency_hz):
        return unswept
    excess = goal.sign * (trace - goal.limits_at(near.frequency_hz))
    if np.any(excess[off[0] : off[0] + len(own)] > 0):
        return None  # a simulated frequency misses, whatever lies between
    for is_off, index in zip(off, (0, len(excess) - 2), strict=True):
        pair = excess[index : index + 2]
        if (
            is_off
            and pair.min() <= 0 < pair.max()
            and abs(margin) < _INTERPOLATION_ERROR * np.ptp(pair)
        ):
            return near.frequency_hz[index], near.frequency_hz[index + 1]
    return unswept or _jump(measure, near)


def _open_edge(goal: Goal, measure: Measure, margin: float, response: Response) -> Span | None:
    """The step that holds an edge of a bandwidth, if only interpolation makes that wide enough."""
    hertz = measure.frequencies(response)
    if measure.width is None or margin < 0 or goal.sign > 0 or len(hertz) < 2:
        return None
    low, high = map(float, measure.width.edges(hertz, measure.trace(response)))
    within = hertz[(low <= hertz) & (hertz <= high)]
    if high <= low or not len(within):
        return None
    below, above = within[0] - low, high - within[-1]
    guessed = (below + above) / (high - low)
    if guessed <= _SHARE_OF_WIDTH or (goal.limit + margin) * (1 - guessed) >= goal.limit:
        return _wide_step(measure, (low, high), response)
    after = int(hertz.searchsorted(low if below > above else high))
    return hertz[after - 1], hertz[after]


def _wide_step(measure: Measure, band: Span, response: Response) -> Span | None:
    """A wide step in the band, of the sweep or of the file that one of the curves came from."""
    slack, least = FREQUENCY_TOLERANCE * band[1], _SHARE_OF_BAND * (band[1] - band[0])
    steps = wide_steps(response.frequency_hz)
    for source in measure.sources(response.curves):
        steps += response.bridged.get(source.name, ())
    inside = ((a, b) for a, b in steps if a < band[1] - slack and band[0] + slack < b)
    return next(((low, high) for low, high in inside if high - low > least), None)


def _jump(measure: Measure, response: Response) -> Span | None:
    """The step over which an S-parameter of the measure moves farthest, if that is far."""
    for source in measure.sources(response.curves):
        if is_s_parameter(source.name) and not source.name.startswith(FIELD):
            moves = np.abs(np.diff(response.curves[source.name]))
            if moves.max() > _LARGEST_MOVE:
                low, high = response.frequency_hz[moves.argmax() :][:2]
                return low, high
    return None
