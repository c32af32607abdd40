"""Trust-region runs one after another, until one ends on a design that meets the goals."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from antray.core import Array, Design, Evaluation, Proposal
from searchers.numerics.curves import predicted_curves
from searchers.numerics.penalty import PenaltyMerit
from searchers.numerics.script import Script, ScriptedAlgorithm
from searchers.numerics.trust_region.region import TrustRegion

_CLOSING_ROUNDS = 4
_RESTART = 100  # sets these samples' random numbers apart from a subclass's own


class LocalSearch(ScriptedAlgorithm):
    """The part of a search that runs at high fidelity, from the best of some designs.

    ``kept["run"]`` describes the current run, so a resume replays no other.
    """

    #: Gives the last surrogate before the current run's, as plain arrays.
    earlier_snapshot: Callable[[], dict[str, Array]] | None = None
    _region: TrustRegion | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.same_within = min(self.settings.tolerance, self.settings.difference) / 20

    @abstractmethod
    def open_region(self, candidates: Sequence[Evaluation]) -> TrustRegion:
        """A run from the best of these scored designs."""

    def plan_run(self, designs: Sequence[Design] = (), sample: int = 0) -> None:
        """Fix the next run: it starts from the best of ``designs`` and ``sample`` random ones."""
        run = {"number": self.kept.get("run", {"number": 0})["number"] + 1, "sample": sample}
        run["designs"] = list(designs)
        if sample and not any(self._is_new(Proposal(d)) for d in self._starts(run)):
            run["designs"].append(self.random_proposal().design)  # or the grid is exhausted
        self.kept["run"] = run

    def planned_run(self, stage: str, allowance: float = math.inf) -> Script[TrustRegion | None]:
        """Do the run that was planned last; None if all its starts failed.

        After ``allowance`` simulations, meeting the goals comes before the objective.
        """
        run = self.kept["run"]
        candidates = yield [Proposal(design, stage) for design in self._starts(run)]
        scored = [candidate for candidate in candidates if not candidate.failed]
        if not scored:
            return None
        self._region = region = self.open_region(scored)
        yield from self._converge(region, allowance)
        if not region.converged:
            if not region.centre.goals_met:
                region.reopen(_stricter(region.merit))
            yield from self._converge(region)
        yield from self._close_in(region)
        if region.has_jacobian:
            self.earlier_snapshot = region.snapshot
        return region

    def snapshot(self) -> dict[str, Array] | None:
        if self._region and self._region.has_jacobian:
            return self._region.snapshot()
        return self.earlier_snapshot() if self.earlier_snapshot else None

    @classmethod
    def predict(cls, snapshot: Mapping[str, Array], points: Array) -> dict[str, Array]:
        return predicted_curves(snapshot, points - snapshot["centre"])

    def _starts(self, run: Mapping[str, Any]) -> list[Design]:
        """Open choice: the middle 60 % of each range, and the whole range every fourth time."""
        edge = 0.2 if run["number"] % 4 else 0.0
        rng = self.generator(_RESTART, run["number"])
        points = self.space.sample(run["sample"], rng, edge, 1 - edge)
        return [*run["designs"], *map(self.space.design, points)]

    def _converge(self, region: TrustRegion, allowance: float = math.inf) -> Script[None]:
        while not region.converged and region.simulations < allowance:
            yield from region.iterate()

    def _close_in(self, region: TrustRegion) -> Script[None]:
        """Departure: a run that ends just outside the goals goes on under a stricter merit, for
        as long as that pays."""
        for _ in range(_CLOSING_ROUNDS):
            violation, merit = region.centre.violation, region.merit
            hopeless = (
                not self.problem.objective and violation > merit.margins @ self.problem.weights
            )
            if violation == 0 or hopeless:
                return
            region.reopen(_stricter(merit))
            yield from self._converge(region)
            if region.centre.violation > 0.7 * violation:
                return


def _stricter(merit: PenaltyMerit) -> PenaltyMerit:
    """With an objective, a higher penalty; without, aims nearer the limits, which may be tight."""
    if merit.problem.objective:
        return replace(merit, beta=10 * merit.beta)
    return replace(merit, margin=merit.margin / 4)
