"""The winning design on a dense sweep that reaches beyond the study's bands."""

from __future__ import annotations

import time

import numpy as np

from antray.core import Array, Response, bands
from antray.core.response import merge_frequencies
from envs.nec.model import Antenna
from envs.nec.responses import Request, solve

SECONDS = 3.0  #: of processor time, at the most
_MOST_POINTS, _FEWEST_POINTS = 121, 21
_LEAST_REACH, _MOST_REACH = 0.03, 0.2  # beyond a band's end, as a share of that frequency


def survey(model: Antenna, request: Request, own_hz: Array, seconds: float) -> Response | None:
    """The curves at as many frequencies as ``seconds`` allow; None if those are too few."""
    started = time.process_time()
    solve(model, request, own_hz[:1])
    each = max(time.process_time() - started, 1e-6)
    count = min(_MOST_POINTS, int(seconds / each) - 1)
    return solve(model, request, widened(own_hz, count)) if count >= _FEWEST_POINTS else None


def widened(own_hz: Array, count: int) -> Array:
    """About ``count`` frequencies over each stretch of a sweep, and its width to either side."""
    stretches: list[list[float]] = []
    for low, high in bands.spans(own_hz):
        below, above = (
            float(np.clip(high - low, _LEAST_REACH * end, _MOST_REACH * end)) for end in (low, high)
        )
        if stretches and low - below <= stretches[-1][1]:
            stretches[-1][1] = high + above
        else:
            stretches.append([low - below, high + above])
    each = count // len(stretches) + 1
    return merge_frequencies(np.linspace(low, high, each) for low, high in stretches)
