"""A design on its way to the simulator, and what came back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from antray.core.response import Response
from antray.core.types import Array, Design

#: The study's own model and its cheap variant; then the check, and a model finer still.
Fidelity = Literal["high", "low", "check", "finest"]


@dataclass(frozen=True)
class SurrogateRecord:
    """The surrogates behind one proposal, for the journal and MLflow. Values are plain JSON."""

    kind: str
    models: int  #: how many were trained for this proposal
    training_designs: int  #: per model
    seconds: float
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    predicted: list[float] | None = None  #: each goal's value, as predicted for the proposal
    predicted_objective: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)  #: logged as ``surrogate/NAME``
    predicted_objectives: list[float] | None = None  #: if there are several


@dataclass(frozen=True)
class Proposal:
    """A design that an algorithm wants simulated."""

    design: Design
    stage: str = "search"  #: a few words, shown in the progress line and in MLflow
    fidelity: Fidelity = "high"
    surrogate: SurrogateRecord | None = None
    repeats: int | None = None  #: the number of the design whose noise the engine measures with it


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A finished design: scored, or failed with an ``error``."""

    proposal: Proposal
    point: Array
    response: Response | None = None  #: the curves that the goals read, on the search's one grid
    values: tuple[float, ...] = ()  #: each goal's worst value
    violation: float = math.inf  #: the weighted sum of the goals' violations
    objective: float | None = None  #: without sign or penalty; None also if there are several
    #: Smaller is better: designs that meet the goals by their objective, then the others by their
    #: violation, then failures. Several objectives play no part in it.
    rank: tuple[float, float] = (math.inf, math.inf)
    error: str | None = None
    warnings: tuple[str, ...] = ()  #: the response's, and the scorer's own doubts
    objectives: tuple[float, ...] = ()  #: the value of each of the problem's, without sign
    #: For each goal, its mask's level where it is worst, which its value is relative to; else 0.
    levels: tuple[float, ...] = ()

    @property
    def design(self) -> Design:
        """The variables' values."""
        return self.proposal.design

    @property
    def fidelity(self) -> Fidelity:
        """Which variant of the simulator ran."""
        return self.proposal.fidelity

    @property
    def failed(self) -> bool:
        """Whether there is no score."""
        return self.error is not None

    @property
    def goals_met(self) -> bool:
        """Whether every goal is met, at this evaluation's own fidelity."""
        return self.violation == 0
