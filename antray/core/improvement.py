"""What counts as an improvement in a search, and how long ``patience: auto`` waits for one."""

from __future__ import annotations

import math
from collections.abc import Sequence

#: The least improvements: shares of the violation and of an objective's size.
_OF_VIOLATION, _OF_OBJECTIVE = 0.01, 0.001


def auto_limit(improved_at: float, dimension: int, planned: int = 0) -> float:
    """The count of simulations at which ``auto`` gives up. ``planned`` is the searcher's."""
    return max(max(improved_at, planned) + 10 * dimension + 20, improved_at + improved_at // 2)


class Improvements:
    """Tells an improvement from a trifle. Trifles add up, as they do not raise the bar."""

    def __init__(self) -> None:
        self._violation = math.inf
        self._bars: list[Sequence[float]] = []

    def take(self, violation: float, objectives: Sequence[float] = ()) -> bool:
        """Whether this result is an improvement. ``objectives`` count once the goals are met."""
        if violation > 0:
            better = violation < (1 - _OF_VIOLATION) * self._violation
        else:
            less = [value + _OF_OBJECTIVE * abs(value) for value in objectives]
            better = all(any(a < b for a, b in zip(less, bar, strict=True)) for bar in self._bars)
            self._bars += [objectives] * better
        if better:
            self._violation = violation
        return better
