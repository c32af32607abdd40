"""When the RBF-assisted local search runs: at its own success rate (TR III-C)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core import Design, History

_FIRST_RATE = 0.5


@dataclass
class LocalSchedule:
    """The counts S_rbf and F_rbf, and the local step whose result is awaited. Plain JSON."""

    successes: int = 0
    failures: int = 0
    awaited: Design | None = None
    rank_to_beat: tuple[float, float] = (0.0, 0.0)
    judged_iteration: int = -1  #: an iteration has at most one local step, before its child

    def rate(self, iteration: int, learning_period: int) -> float:
        """The chance of a local step in this iteration."""
        runs = self.successes + self.failures
        return self.successes / runs if runs and iteration >= learning_period else _FIRST_RATE

    def is_due(self, iteration: int, learning_period: int, rng: np.random.Generator) -> bool:
        """TR Step 3. Open: with several workers, one local step is under way at a time."""
        if self.awaited is not None or self.judged_iteration == iteration:
            return False
        self.judged_iteration = iteration
        return bool(rng.random() < self.rate(iteration, learning_period))

    def settle(self, history: History) -> None:
        """Count the awaited step, once its result is in (TR III-C, Step 5)."""
        if self.awaited is None:
            return
        if result := history.find(self.awaited):
            better = result.rank < tuple(self.rank_to_beat)
            self.successes += better
            self.failures += not better
        if result or history.is_new(self.awaited):
            self.awaited = None
