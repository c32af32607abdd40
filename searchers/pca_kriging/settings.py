"""The settings of ``pca-kriging``, and the sizes of its stages within a budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pydantic import Field, model_validator

from antray.core import Expression, InputError, Number, Problem
from searchers.numerics.trust_region.region import RegionSettings

_MOST_GRID_POINTS = 250_000
# Open choice: the most that stages 1 and 4 take of a budget.
_OBSERVABLE_SHARE = 0.1
_TRAINING_SHARE = 0.15
_ITERATIONS_PER_START = 8  # fewer starts, rather than runs too short to reach the boundary
_LEAST_ITERATIONS = 15  # all stages together, in full Jacobians


class PCAKrigingSettings(RegionSettings):
    """The settings of ``pca-kriging``. The defaults, but for one, are those of [K] section 2."""

    observables: int | None = Field(None, ge=2, le=10_000)
    """N1, the random designs of stage 1. By default 50 to 100, with the number of variables."""
    # [K] section 2.3 swaps the names of the least and the most size.
    min_size: Number | None = None
    """Stage 1 simulates no design whose objective is below this."""
    max_size: Number | None = None
    """Stage 1 simulates no design whose objective is above this."""
    starts: int = Field(20, ge=2, le=1000)
    """N2, the designs that stage 2 miniaturises."""
    share: Number = Field(0.6, gt=0, le=0.7)
    """The most that stage 2 takes of the budget."""
    coarse_tolerance: Number = Field(1e-2, ge=1e-7, le=0.1)
    """The tolerance of stage 2."""
    drop_above: Number = Field(0.5, ge=0)
    """Stage 2 drops a design that misses a goal by more, in dB; in other units, by as many tenths
    of the limit. If too few remain, those within the paper's 2 stay."""
    directions: int = Field(3, ge=1, le=8)
    """p, the principal directions that span the domain."""
    samples: int = Field(200, ge=4, le=1000)
    """N4, the high-fidelity designs that the kriging model is trained on."""
    grid: int = Field(20, ge=1)
    """K, the intervals per direction of the search grid."""
    safeguard: bool = True
    """Let the best design of stages 2 and 4 compete with the surrogate's optimum as the start of
    the final tuning."""

    @model_validator(mode="after")
    def _fit_together(self) -> PCAKrigingSettings:
        if (self.grid + 1) ** self.directions > _MOST_GRID_POINTS:
            most = math.floor(_MOST_GRID_POINTS ** (1 / self.directions)) - 1
            raise InputError(
                f"the search grid has over {_MOST_GRID_POINTS} points. "
                f"With {self.directions} directions, write 'grid: {most}' or less.",
                key=("directions",),
            )
        if (
            self.min_size is not None
            and self.max_size is not None
            and self.min_size >= self.max_size
        ):
            raise InputError("min_size is not below max_size. Swap them.", key=("min_size",))
        return self


@dataclass(frozen=True)
class StageSizes:
    """How many simulations each stage may take. Stage 5 has the rest."""

    observables: int
    starts: int
    miniaturisation: int
    samples: int

    @classmethod
    def within(cls, budget: int, dimension: int, settings: PCAKrigingSettings) -> StageSizes:
        """The settings' sizes, scaled down where the budget is too small for them."""
        wanted = settings.observables or min(max(7 * dimension, 50), 100)
        observables = min(wanted, max(int(_OBSERVABLE_SHARE * budget), 2))
        miniaturisation = int(settings.share * budget)
        affordable = miniaturisation // (_ITERATIONS_PER_START * (dimension + 1))
        starts = min(settings.starts, observables, max(affordable, 2))
        samples = min(settings.samples, int(_TRAINING_SHARE * budget))
        return cls(observables, starts, miniaturisation, samples)


def check_suitable(problem: Problem, settings: PCAKrigingSettings, budget: int) -> None:
    """Refuse a problem or a budget on which the five stages make no sense."""
    if problem.objective is None:
        raise InputError(
            "pca-kriging makes an antenna small, and this study has nothing to minimise. "
            "Add 'minimize', or use the searcher 'response'."
        )
    if not problem.goals:
        raise InputError(
            "pca-kriging searches along the limits of a study's goals, and there are none. "
            "Give it a study with goals and 'minimize', or use the searcher 'response'."
        )
    limited = settings.min_size is not None or settings.max_size is not None
    if limited and not isinstance(problem.objective.source, Expression):
        raise InputError(
            "min_size and max_size need an objective that is an expression. Remove them."
        )
    dimension = problem.space.dimension
    if budget < (least := _LEAST_ITERATIONS * (dimension + 1)):
        raise InputError(
            f"pca-kriging needs {least} simulations or more for its five stages on {dimension} "
            f"variables, and the budget is {budget}. Raise it, or use the searcher 'response'."
        )
