"""Whether a sweep can judge a band: what it leaves out, and where it is too coarse to tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core.goals import Goal, Measure, Span
from antray.core.response import FIELD, FREQUENCY_TOLERANCE, Response, gaps, is_s_parameter
from antray.core.types import Array
from antray.core.units import format_band

#: An S-parameter that moves this far in one step can do anything in between.
_LARGEST_MOVE = 0.5
#: Interpolation is trusted to this share of the difference between its two samples.
_INTERPOLATION_ERROR = 0.25
#: A step this wide, against its frequency, is a gap however the sweep came about.
_WIDE = 0.2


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
            if high - low > _WIDE * high or any(a <= low and high <= b for a, b in own)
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


def too_coarse(goal: Goal, value: float, response: Response) -> str | None:
    """A warning if the solver's own frequencies leave open whether ``goal`` is met."""
    found = (_too_coarse(goal, part, value, response) for part in goal.measure.parts)
    return next(filter(None, found), None)


def _too_coarse(goal: Goal, measure: Measure, value: float, response: Response) -> str | None:
    frequency = response.frequency_hz
    if measure.band is None or len(frequency) < 2:
        return None
    inside = response.within(measure.band)
    own = frequency[inside]
    off = [
        not (len(own) and np.isclose(own[index], end, FREQUENCY_TOLERANCE, 0))
        for index, end in zip((0, -1), measure.band, strict=True)
    ]
    around = slice(max(inside.start - off[0], 0), inside.stop + off[1])
    margin = goal.margin(value)
    if margin < 0 and not any(off):
        return None
    near = Response(frequency[around], {k: v[around] for k, v in response.curves.items()})
    if len(near.frequency_hz) < 2 or measure.summary:
        return None
    trace = measure.whole.trace(near)
    if len(trace) != len(near.frequency_hz):
        return None
    excess = goal.sign * (trace - goal.limits_at(near.frequency_hz))
    if np.any(excess[off[0] : off[0] + len(own)] > 0):
        return None  # a simulated frequency misses, whatever lies between
    step = _jump(measure, near)
    for is_off, index in zip(off, (0, len(excess) - 2), strict=True):
        pair = excess[index : index + 2]
        if (
            is_off
            and pair.min() <= 0 < pair.max()
            and abs(margin) < _INTERPOLATION_ERROR * np.ptp(pair)
        ):
            step = index
    if step is None:
        return None
    return (
        f"The sweep is too coarse to tell whether {goal.label} is met: nothing was simulated "
        f"within {format_band(*near.frequency_hz[step : step + 2])}. Add frequencies there."
    )


def _jump(measure: Measure, response: Response) -> int | None:
    """The step over which an S-parameter of the measure moves farthest, if that is far."""
    for source in measure.sources(response.curves):
        if is_s_parameter(source.name) and not source.name.startswith(FIELD):
            moves = np.abs(np.diff(response.curves[source.name]))
            if moves.max() > _LARGEST_MOVE:
                return int(moves.argmax())
    return None
