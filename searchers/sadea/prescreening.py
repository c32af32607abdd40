"""Choosing the one child to simulate."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from antray.core import Array
from searchers.sadea.outputs import Outputs

_WINDOW = 10


@dataclass
class Prescreener:
    """The lower confidence bound, used always or self-adaptively (SB III-C)."""

    omega: float
    adaptive: bool
    distances: list[float] = field(default_factory=list)  #: the end of SB's vector S

    def choose(
        self, outputs: Outputs, children: Array, mean: Array, deviation: Array, parents: Array
    ) -> tuple[int, bool]:
        """The index of the most promising child, and whether the bound picked it."""
        if self.adaptive:
            predicted_best = outputs.best(children, mean)  # Step 1
            distance = np.linalg.norm(parents - children[predicted_best], axis=1).min()  # Step 2
            if not self._lacks_diversity(float(distance)):
                return predicted_best, False
        # Steps 4 and 5; SB (7), TR (8). The penalty applies to the bound of each output.
        return outputs.best(children, mean - self.omega * deviation), True

    def _lacks_diversity(self, distance: float) -> bool:
        """Step 3. Open: until there are ten distances, two or more serve."""
        recent, self.distances = self.distances, [*self.distances, distance][-_WINDOW:]
        return len(recent) > 1 and bool(distance < np.mean(recent) - 0.5 * np.std(recent, ddof=1))
