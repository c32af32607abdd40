"""Frequency sweeps: their order, and several of them on one grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Array, InputError, Response
from antray.core.response import FREQUENCY_TOLERANCE, gaps, merge_frequencies, wide_steps
from antray.core.units import HERTZ, format_band

HERTZ_PER = {name.lower(): size for name, size in HERTZ.items()}


def check_frequencies(frequency_hz: Array, values: Array) -> None:
    """Refuse impossible frequencies, and a sweep that comes back to a point with other values.

    ``values`` has a row per frequency. Adjoining segments of one sweep may share their end point.
    """
    if not np.all(np.isfinite(frequency_hz) & (frequency_hz >= 0)):
        raise InputError("a frequency is negative or not a number. Export the file again.")
    order = np.argsort(frequency_hz, kind="stable")
    again = (np.diff(frequency_hz[order]) == 0) & (np.diff(order) > 1)
    first, second = order[:-1][again], order[1:][again]
    if not np.allclose(values[first], values[second], rtol=1e-3, equal_nan=True):
        repeated = frequency_hz[first]
        raise InputError(
            f"{format_band(repeated[0], repeated[-1])} is swept twice, with different values. "
            "Write one sweep to the file."
        )


def on_one_grid(parts: Sequence[Response], extra_hz: Array | None = None) -> Response:
    """All curves at all the frequencies; each is NaN outside its own sweep and in its gaps."""
    grids = [part.frequency_hz for part in parts]
    grid = merge_frequencies(grids if extra_hz is None else [*grids, extra_hz])
    curves: dict[str, Array] = {}
    bridged: dict[str, list[tuple[float, float]]] = {}
    for part in parts:
        if len(part.frequency_hz) < len(grid) and (wide := wide_steps(part.frequency_hz)):
            bridged |= dict.fromkeys(part.curves, wide)
        unknown = np.zeros(len(grid), dtype=bool)
        for low, high in gaps(part.frequency_hz):
            slack = FREQUENCY_TOLERANCE * high
            unknown |= (grid > low + slack) & (grid < high - slack)
        for name, values in part.at(grid).curves.items():
            curves[name] = np.where(unknown, np.nan, values) if unknown.any() else values
    magnitudes = tuple(name for part in parts for name in part.magnitudes)
    return Response(grid, curves, magnitudes=magnitudes, bridged=bridged)
