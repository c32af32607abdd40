"""Where each run starts. The paper's section 3 is ``numerics/trust_region/region.py``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from antray.core import Design, Evaluation, InputError, Number, Problem
from antray.core.algorithm import DEFAULT_BUDGET
from antray.core.settings import Lowercase
from searchers.numerics.penalty import PenaltyMerit, typical_size
from searchers.numerics.script import Script
from searchers.numerics.trust_region.local import LocalSearch
from searchers.numerics.trust_region.region import RegionSettings, RunLabel, TrustRegion, Variant


class TRBroydenSettings(RegionSettings):
    """The settings of ``tr-broyden``."""

    p: Number = Field(90, ge=0, le=100)
    """The expected percentage of Jacobian columns that take the Broyden update: 0 is the
    reference trust region, 100 pure Broyden."""
    refresh: bool = True
    """Measure the whole Jacobian again when Broyden's estimate stops giving progress."""
    sample: int = Field(8, ge=1, le=1000)
    """How many random designs a start is chosen from."""
    restarts: Annotated[Literal["until-met", "always", "never"], Lowercase] = "until-met"
    """When to start again elsewhere. Without goals, until-met is always."""


class TRBroyden(LocalSearch):
    """A local search that needs few finite differences, restarted while the goals are unmet."""

    name = "tr-broyden"
    settings_type = TRBroydenSettings

    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        super().__init__(problem, settings, seed, budget)
        if budget < (least := self.space.dimension + 2):
            raise InputError(
                f"tr-broyden needs {least} simulations for its first step, and the budget is "
                f"{budget}. Raise the budget, or use the searcher 'response'."
            )

    def search(self) -> Script[str]:
        if "run" not in self.kept:
            given = self._given_starts()
            self.plan_run(given, sample=0 if given else self.settings.sample)
        while True:
            region = yield from self.planned_run("start" if self._is_first else "restart")
            if region and self._is_finished():
                return "converged"
            self.plan_run(sample=self.settings.sample)

    def open_region(self, candidates: Sequence[Evaluation]) -> TrustRegion:
        settings, size = self.settings, typical_size(self.problem, candidates)
        merit = PenaltyMerit(self.problem, size, settings.beta, settings.margin)
        label = RunLabel(f"run {self.kept['run']['number']}")
        variant = Variant(settings.p, settings.refresh, impatient=settings.restarts != "never")
        return TrustRegion(
            self.space, merit, min(candidates, key=merit.of), settings, label, variant
        )

    @property
    def _is_first(self) -> bool:
        return bool(self.kept["run"]["number"] == 1)

    def _given_starts(self) -> list[Design]:
        """The best design of an earlier search, else the study's start values.

        If the very best lies outside this study's space, the nearest design inside competes.
        """
        scored, inside = self.history.scored(), self.history.best()
        starts = [inside.design] if inside else []
        if scored and (best := min(scored, key=lambda e: e.rank)) is not inside:
            nearest = self.space.design(np.nan_to_num(best.point))
            starts += [] if self.space.fault(nearest) else [nearest]
        return starts or list(filter(None, [self.space.start_design()]))

    def _is_finished(self) -> bool:
        if self.settings.restarts != "until-met":
            return bool(self.settings.restarts == "never")
        best = self.history.best()
        return bool(self.problem.goals and best and best.goals_met)
