"""The beamwidth and the sidelobes of a cut through a pattern."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from antray.core import Array

#: The axial ratio of linear polarisation and the level of a lobe that does not exist, in dB.
CEILING_DB = 60.0


class Cut(NamedTuple):
    """Total gain in dBi at even steps round a full circle, and the sample nearest boresight.

    A sample is NaN where it is not known, and so is a result that would need it.
    """

    gain_dbi: Array
    start: int

    @property
    def step(self) -> float:
        """Degrees between samples."""
        return 360 / len(self.gain_dbi)

    def beamwidth(self) -> float:
        """The width of the main lobe 3 dB below its top; 360 if it never falls that far."""
        gain = self._from_main_lobe()
        power = 10 ** ((gain - _lobe_top(gain, 0) + 3) / 10)  # nearly straight where it passes 1
        if not np.any(power < 1):
            return math.nan if np.isnan(power).any() else 360.0
        width = 0.0
        for side in (power, np.roll(power[::-1], 1)):
            last = int(np.argmax(side < 1)) - 1
            if np.isnan(side[: last + 1]).any():
                return math.nan
            at_horizon = side[last + 1] < 1e-6
            width += last + (0 if at_horizon else (side[last] - 1) / (side[last] - side[last + 1]))
        return float(width * self.step)

    def sidelobe(self) -> float:
        """How many dB the highest other lobe, the back lobe included, lies below the main one."""
        gain = self._from_main_lobe()
        if np.isnan(gain).any():
            return math.nan
        if np.ptp(gain) < 1e-6:
            return CEILING_DB
        lobes = np.flatnonzero((gain > np.roll(gain, 1)) & (gain >= np.roll(gain, -1)))
        others = [_lobe_top(gain, i) for i in lobes.tolist() if 1 < i < len(gain) - 1]
        return min(CEILING_DB, _lobe_top(gain, 0) - max(others, default=-math.inf))

    def _from_main_lobe(self) -> Array:
        """The gain, rotated to begin at the top of the lobe that boresight lies in."""
        gain, top = np.nan_to_num(self.gain_dbi, nan=-np.inf), self.start
        while True:
            higher = max((top - 1) % len(gain), (top + 1) % len(gain), key=gain.__getitem__)
            if gain[higher] <= gain[top]:
                return np.roll(self.gain_dbi, -top)
            top = higher


def _lobe_top(gain: Array, index: int) -> float:
    """The top of the parabola through a local maximum and its neighbours."""
    before, top, after = gain[index - 1], gain[index], gain[(index + 1) % len(gain)]
    bend = 2 * top - before - after
    smooth = 0 < bend < 6  # not so at the horizon, where the pattern ends
    return float(top + (after - before) ** 2 / (8 * bend) if smooth else top)
