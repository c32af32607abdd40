"""The width of the stretch in which a curve keeps to a level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core.response import gaps
from antray.core.types import Array
from antray.core.units import format_frequency, format_value

#: The share of the frequency that a decibel of missing depth counts as.
_SLOPE = 0.01


@dataclass(frozen=True)
class Bandwidth:
    """The unbroken stretch that holds ``around``, or without that the widest one."""

    level: float
    side: int = 1  #: 1 if the curve must be below the level, -1 if above
    around: float | None = None
    relative: bool = False  #: whether it is a share of its middle frequency, and not in hertz

    def detail(self, unit: str) -> str:
        """``below -10 dB around 2.45 GHz``."""
        where = f" around {format_frequency(self.around)}" if self.around else ""
        return f"{'below' if self.side > 0 else 'above'} {format_value(self.level, unit)}{where}"

    def __call__(self, frequency_hz: Array, trace: Array) -> Array:
        """``(...,)``. In place of zero it is negative, by how far the curve is from its level, so
        that a search has a slope to follow."""
        beyond = self.side * (trace - self.level)
        low, high = self.edges(frequency_hz, trace)
        if self.around is None:
            miss = beyond.min(axis=-1)
        else:
            place = np.interp(self.around, frequency_hz, np.arange(len(frequency_hz)))
            left, right, share = int(place), int(np.ceil(place)), place % 1
            miss = (1 - share) * beyond[..., left] + share * beyond[..., right]
        middle = np.where(high > low, (high + low) / 2, self.around or frequency_hz.mean())
        width = np.where(high > low, high - low, -_SLOPE * middle * np.maximum(miss, 0))
        return width / middle if self.relative else width

    def edges(self, frequency_hz: Array, trace: Array) -> tuple[Array, Array]:
        """The stretch's two ends, each ``(...,)``; both zero if there is none."""
        beyond = self.side * (trace - self.level)
        unknown = np.isin(frequency_hz[:-1], [low for low, _ in gaps(frequency_hz)])
        low = _starts(frequency_hz, beyond, unknown)
        high = -_starts(-frequency_hz[::-1], beyond[..., ::-1], unknown[::-1])[..., ::-1]
        counts = beyond <= 0
        if self.around is not None:
            counts &= (low <= self.around) & (self.around <= high)
        low, high = np.where(counts, low, 0), np.where(counts, high, 0)
        widest = (high - low).argmax(axis=-1, keepdims=True)
        low, high = (np.take_along_axis(end, widest, -1)[..., 0] for end in (low, high))
        return low, high


def _starts(frequency_hz: Array, beyond: Array, unknown: Array) -> Array:
    """For each sample within the level, where its stretch begins. None spans an unknown step."""
    before, after = beyond[..., :-1], beyond[..., 1:]
    enters = (before > 0) & (after <= 0)
    share = np.divide(after, after - before, where=enters & ~unknown, out=np.zeros(after.shape))
    crossing = np.where(enters | unknown, frequency_hz[1:] - share * np.diff(frequency_hz), -np.inf)
    first = np.full((*beyond.shape[:-1], 1), frequency_hz[0])
    return np.maximum.accumulate(np.concatenate([first, crossing], axis=-1), axis=-1)
