"""One trust-region run on linearised curves: [B] section 3, and with p = 0, [K] section 2.6."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from antray.core import Array, Evaluation, Fidelity, Number, Proposal, Space, SurrogateRecord
from antray.core.settings import Lowercase
from searchers.numerics.curves import forecast
from searchers.numerics.penalty import PenaltyMerit, PenaltySettings
from searchers.numerics.script import Script
from searchers.numerics.trust_region.jacobian import (
    LinearModel,
    alignment,
    alignment_threshold,
    neighbours,
    shrunk_threshold,
)
from searchers.numerics.trust_region.subproblem import best_point

# Open choice: both papers adjust the region by "the standard rules".
_GOOD_RATIO, _GROWTH = 0.75, 2.0
_POOR_RATIO, _SHRINKAGE = 0.25, 2.0
_POOR_STEPS = 2  # with an estimated Jacobian, before it is refreshed
_LEAST_PROGRESS, _PATIENCE = 0.1, 3  # of the merit, within as many full Jacobians
_LEAST_OBJECTIVE_PROGRESS = 1e-4
_LARGEST_REGION = 0.5
_SMALL_REGION = 0.1  # of the first region: delta_0 of [B] eq. 7
_BETA_SPAN = 100.0  # an adaptive penalty stays within this factor of its setting


class RegionSettings(PenaltySettings):
    """The settings of a trust-region run. Lengths are shares of each variable's range."""

    region: Number = Field(0.1, gt=0, le=_LARGEST_REGION)
    """How far the first region reaches to either side."""
    tolerance: Number = Field(1e-3, ge=1e-7, le=0.1)
    """A run ends once its step is shorter than this."""
    difference: Number = Field(0.02, ge=1e-7, le=0.25)
    """The step of a finite difference. Raise it for a solver whose mesh makes it noisy."""
    penalty: Annotated[Literal["fixed", "adaptive"], Lowercase] = "fixed"
    """Whether beta stays as set, or follows the violation."""


@dataclass(frozen=True)
class Variant:
    """What a run's proposals say of themselves, and how it departs from the reference algorithm."""

    stage: str
    fidelity: Fidelity = "high"
    percent: float = 0.0  #: p of [B] eq. 8
    refresh: bool = False  #: see ``TrustRegion._conclude``
    impatient: bool = False  #: see ``TrustRegion._crawls``
    #: [K] section 2.6 also ends a run whose region reaches less far than the tolerance; [B] not.
    ends_when_small: bool = False


class TrustRegion:
    """A local search from one scored design. Call ``iterate`` until it has ``converged``."""

    def __init__(
        self,
        space: Space,
        merit: PenaltyMerit,
        start: Evaluation,
        settings: RegionSettings,
        variant: Variant,
    ) -> None:
        self.space, self.merit, self.settings, self.variant = space, merit, settings, variant
        self.model = LinearModel(start)
        self.radius: float = settings.region
        self.converged = False
        self.has_jacobian = False
        self.simulations = 0  #: designs asked for, whether or not the history had them
        self._threshold = alignment_threshold(self.variant.percent, space.dimension)
        #: r of [B]: the columns that await a finite difference. At first, all.
        self._due = np.ones(space.dimension, dtype=bool)
        self._differenced_here = np.zeros(space.dimension, dtype=bool)
        self._poor_steps = 0
        self._measured_radius = self.radius
        self._bent = False  # by a rejected step, since the last differences
        self._left: set[Evaluation] = set()
        self._milestone = (0, start)

    @property
    def centre(self) -> Evaluation:
        """The best design of this run."""
        return self.model.centre

    def iterate(self) -> Script[None]:
        """Complete the Jacobian, try one step, and learn from it."""
        if (self.centre.goals_met and not self.merit.problem.objective) or self._crawls():
            self.converged = True
            return
        yield from self._take_differences()
        self.has_jacobian = True

        started, before = time.process_time(), self.merit.of(self.centre)
        point = best_point(self.space, self.merit, self.model, self._reach())  # eq. 4
        promised = before - float(self.merit(point, self.model(point)))
        if not promised > 1e-12 * abs(before) or self._is_centre(point):
            self._conclude(no_step=True)
            return
        (trial,) = yield from self._simulate([point], self._record(point, started))
        if self._is_centre(trial.point):
            self._conclude()
            return

        step = trial.point - self.centre.point
        ratio = (before - self.merit.of(trial)) / promised  # the gain ratio, rho
        if trial in self._left and self.settings.penalty == "adaptive":
            ratio = 0.0  # or a moving beta could go round in circles
        self._resize(ratio, step)
        if ratio > 0:
            self._accept(trial, step)
        elif not trial.failed:
            self.model.update_by_broyden(trial, alignment(step) >= self._threshold)
            self._bent = self.variant.percent > 0
        tolerance = self.settings.tolerance
        small = self.variant.ends_when_small and self.radius < tolerance
        if small or np.linalg.norm(step) < tolerance or self._poor_steps >= _POOR_STEPS:
            self._conclude()

    def reopen(self, merit: PenaltyMerit) -> None:
        """Go on from the centre under another merit, in a region that is not tiny."""
        self.merit, self.converged = merit, False
        self._milestone = (self.simulations, self.centre)
        self.radius = max(self.radius, _SMALL_REGION * self.settings.region)

    def snapshot(self) -> dict[str, Array]:
        """The linear model, whose features are the step from ``centre``."""
        return self.model.curves.arrays() | {"centre": self.centre.point.copy()}

    def _accept(self, trial: Evaluation, step: Array) -> None:
        diagonal = self.space.dimension**0.5  # a region's size is the norm of its half-widths
        size, small = diagonal * self.radius, diagonal * _SMALL_REGION * self.settings.region
        threshold = shrunk_threshold(self._threshold, size, small, self.settings.tolerance)
        aligned = alignment(step) >= threshold  # eqs. 6 and 7
        self.model.update_by_broyden(trial, aligned)  # eq. 5
        self._due = ~aligned
        self._differenced_here[:] = False
        if self.settings.penalty == "adaptive":
            self._adapt_penalty(trial)
        self._left.add(self.centre)
        self.model.move_to(trial)

    def _resize(self, ratio: float, step: Array) -> None:
        length = float(np.abs(step).max())
        if ratio > _GOOD_RATIO:
            self.radius = min(max(self.radius, _GROWTH * length), _LARGEST_REGION)
        elif ratio < _POOR_RATIO:
            self.radius /= _SHRINKAGE
        if not self._may_refresh:
            self._measured_radius = self.radius
        elif ratio < _POOR_RATIO:
            self._poor_steps += 1

    @property
    def _may_refresh(self) -> bool:
        return self.variant.refresh and not self._differenced_here.all()

    def _conclude(self, no_step: bool = False) -> None:
        """The steps lead nowhere: the run has converged, if the Jacobian can be believed.

        Departure, with ``refresh``: Broyden's errors shrink the region as an optimum does, and end
        runs early. So the estimated columns are measured, in the last region that a measured
        Jacobian left. If only rejected steps have bent it, and so far that it offers no step, the
        differences are taken from the history again.
        """
        self._poor_steps = 0
        if self._may_refresh:
            self._due = ~self._differenced_here
            self.radius = max(self.radius, self._measured_radius)
        elif self.variant.refresh and self._bent and no_step:
            self._due[:] = True
        else:
            self.converged = True

    def _crawls(self) -> bool:
        """Departure: a run can take steps above the tolerance for ever and gain next to nothing.

        With goals alone it is given up much sooner, as another start is the better use of
        simulations.
        """
        problem = self.merit.problem
        if not (self.variant.impatient and problem.goals):
            return False
        least = _LEAST_OBJECTIVE_PROGRESS if problem.objective else _LEAST_PROGRESS
        earlier = self.merit.of(self._milestone[1])
        if self.merit.of(self.centre) < earlier - least * abs(earlier):
            self._milestone = (self.simulations, self.centre)
        return self.simulations - self._milestone[0] > _PATIENCE * (self.space.dimension + 1)

    def _adapt_penalty(self, trial: Evaluation) -> None:
        """Our own rule, as [K] only cites one for its Algorithm II: halve beta at a design that
        meets the goals, and double it where a step did not remove half of the violation."""
        stuck = trial.violation > self.centre.violation / 2
        beta = self.merit.beta * (0.5 if trial.goals_met else 2 if stuck else 1)
        least, most = self.settings.beta / _BETA_SPAN, self.settings.beta * _BETA_SPAN
        self.merit = replace(self.merit, beta=min(max(beta, least), max(most, self.merit.beta)))

    def _take_differences(self) -> Script[None]:
        """One batch for all due columns, and another from the far side for those that failed.

        A column that cannot be measured keeps its last value.
        """
        point, distance = self.centre.point, self.settings.difference
        columns = np.flatnonzero(self._due).tolist()
        sides = {k: neighbours(self.space, point, k, distance) for k in columns}
        self._differenced_here |= self._due
        if self._differenced_here.all():
            self._poor_steps = 0
        if self._due.any():
            self._bent = False
        self._due = np.zeros_like(self._due)
        while tried := {k: p for k, side in sides.items() if (p := next(side, None)) is not None}:
            results = yield from self._simulate(list(tried.values()))
            for column, result in zip(tried, results, strict=True):
                if not result.failed and result.point[column] != point[column]:
                    self.model.set_difference(column, result)
                    del sides[column]

    def _reach(self) -> Array:
        """The region's half-widths. A variable with a coarse step may move by one step, until
        the region has shrunk well below it; then it stays, and the others are tuned."""
        steps = self.space.steps_at(self.centre.point)
        movable = self.radius >= np.minimum(steps, self.settings.region) / 4
        return np.asarray(np.maximum(self.radius, steps) * movable)

    def _is_centre(self, point: Array) -> bool:
        return bool(np.abs(point - self.centre.point).max() < 1e-10)

    def _simulate(
        self, points: list[Array], record: SurrogateRecord | None = None
    ) -> Script[list[Evaluation]]:
        self.simulations += len(points)
        stage = f"{self.variant.stage}: {'step' if record else 'differences'}"
        designs = map(self.space.design, points)
        return (
            yield [Proposal(design, stage, self.variant.fidelity, record) for design in designs]
        )

    def _record(self, point: Array, started: float) -> SurrogateRecord:
        columns = (self.merit.columns or self.space.columns)(point)
        values, objective = forecast(self.merit.problem, columns, self.model(point))
        return SurrogateRecord(
            kind="linear",
            models=1,
            training_designs=self.simulations + 1,
            seconds=time.process_time() - started,
            hyperparameters={
                "region": self.radius,
                "beta": self.merit.beta,
                "differenced_columns": int(self._differenced_here.sum()),
            },
            predicted=values,
            predicted_objective=objective,
        )
