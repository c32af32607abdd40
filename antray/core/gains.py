"""What counts as a gain in a search, and how long ``patience: auto`` waits for one."""

from __future__ import annotations

import math
from collections.abc import Sequence

#: The least gains: shares of the violation and of an objective's size.
_OF_VIOLATION, _OF_OBJECTIVE = 0.01, 0.001


def auto_limit(last_gain: float, dimension: int, planned: int = 0) -> float:
    """The count of simulations at which ``auto`` gives up. ``planned`` is the searcher's."""
    return max(max(last_gain, planned) + 10 * dimension + 20, last_gain + last_gain // 2)


class Gains:
    """Tells a gain from a trifle. Trifles add up, as only a gain raises the bar."""

    def __init__(self) -> None:
        self._violation = math.inf
        self._bars: list[Sequence[float]] = []

    def take(self, violation: float, objectives: Sequence[float] = ()) -> bool:
        """Whether this result is a gain. Smaller ``objectives`` count once the goals are met."""
        if violation > 0:
            gain = violation < (1 - _OF_VIOLATION) * self._violation
        else:
            less = [value + _OF_OBJECTIVE * abs(value) for value in objectives]
            gain = all(any(a < b for a, b in zip(less, bar, strict=True)) for bar in self._bars)
            self._bars += [objectives] * gain
        if gain:
            self._violation = violation
        return gain
