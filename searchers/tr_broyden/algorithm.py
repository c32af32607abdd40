"""Where each run starts. The paper's section 3 is ``numerics/trust_region/region.py``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from antray.core import Design, Evaluation, InputError, Number
from antray.core.abilities import ORDERED_KINDS, Abilities
from antray.core.settings import Lowercase
from searchers.numerics.penalty import PenaltyMerit, typical_size
from searchers.numerics.script import Script
from searchers.numerics.trust_region.local import LocalSearch
from searchers.numerics.trust_region.region import RegionSettings, TrustRegion, Variant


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
    abilities = Abilities(ORDERED_KINDS, surrogate=True)
    settings_type = TRBroydenSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.budget < (least := self.space.dimension + 2):
            raise InputError(
                f"tr-broyden needs {least} simulations for its first step, and the budget is "
                f"{self.budget}. Raise the budget, or use the searcher 'response'."
            )

    def search(self) -> Script[str]:
        if "run" not in self.kept:
            given = self._given_starts()
            self.plan_run(given, sample=0 if given else self.settings.sample)
        while True:
            first = self.kept["run"]["number"] == 1
            region = yield from self.planned_run("start" if first else "restart")
            if region and self._is_finished():
                return "converged"
            self.plan_run(sample=self.settings.sample)

    def open_region(self, candidates: Sequence[Evaluation]) -> TrustRegion:
        settings, size = self.settings, typical_size(self.problem, candidates)
        merit = PenaltyMerit(self.problem, size, settings.beta, settings.margin)
        stage, impatient = f"run {self.kept['run']['number']}", settings.restarts != "never"
        variant = Variant(stage, "high", settings.p, settings.refresh, impatient)
        return TrustRegion(self.space, merit, min(candidates, key=merit.of), settings, variant)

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
