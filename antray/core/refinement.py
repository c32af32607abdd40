"""What the finer models of all simulators share: more frequencies, and more time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from antray.core.response import Response, merge_frequencies
from antray.core.simulator import MAX_FREQUENCIES, SimulatorSettings, Sweep, swept

STEPS = 4  #: frequency steps for each of the study's
_MOST_SWEEPS = 1000


def finer_sweeps(
    sweeps: Sequence[Sweep], bands: Sequence[tuple[float, float]], most: int = MAX_FREQUENCIES
) -> list[dict[str, Any]]:
    """The sweeps with four steps for each, or fewer if that makes over ``most`` frequencies.

    The steps between separate sweeps are divided only where a goal's band spans them.
    """
    grid = swept(sweeps)
    given = [(*sweep.band, sweep.points - 1) for sweep in sweeps]
    between = set()
    for band in bands:
        inside = grid[Response(grid, {}).within(band)]
        ends = np.clip(band, grid[0], grid[-1])
        for low, high in pairwise(merge_frequencies([inside, ends]).tolist()):
            if not any(start < (low + high) / 2 < stop for start, stop, _ in given):
                between.add((low, high, 1))
    for factor in range(STEPS, 0, -1):
        parts = given + sorted(between)[: (_MOST_SWEEPS - len(given)) * (factor > 1)]
        if sum(factor * steps + 1 for *_, steps in parts) <= most:
            break
    return [{"band": [low, high], "points": factor * steps + 1} for low, high, steps in parts]


def longer(settings: SimulatorSettings, factor: float) -> dict[str, float]:
    """The ``timeout`` of a model that takes ``factor`` times as long, if there is one."""
    return {} if settings.timeout is None else {"timeout": settings.timeout * factor}
