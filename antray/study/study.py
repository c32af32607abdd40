"""A checked study: the problem, and the model that simulates its designs."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from antray.core import Fidelity, Goal, Measure, Objective, Problem, Simulator, Space
from antray.errors import InputError, Key
from antray.estimation.scatter import Tolerance
from antray.study.document import Document
from antray.study.model import Recipe
from antray.study.pools import Pools

SIMULATOR_KEYS: dict[Fidelity, Key] = {
    "high": ("simulator",),
    "low": ("simulator", "low_fidelity"),
    "check": ("simulator", "check"),
    "finest": ("simulator", "check"),
}


@dataclass(frozen=True, eq=False)
class Study:
    """What ``load_study`` returns."""

    name: str
    document: Document
    space: Space
    goals: tuple[Goal, ...]
    objective: Objective | None  #: the only one; None also if there are several
    simulators: dict[Fidelity, Simulator]
    recipes: dict[Fidelity, Recipe]
    low_fidelity_cost: float | None
    searcher: str | None
    searcher_settings: dict[str, Any]
    budget: int
    pools: Pools  #: the licence pools that its simulators need
    measure_keys: dict[Measure, Key]  #: where in the file each measure was asked for
    #: The steps that the simulators impose by rounding. ``space`` has them already.
    steps: dict[str, float] = field(default_factory=dict)
    objectives: tuple[Objective, ...] = ()  #: all of them, the minimised ones first
    #: Of the check and the finest model, if there are such: one simulation in high-fidelity ones.
    finer_costs: dict[Fidelity, float] = field(default_factory=dict)
    tolerance: Tolerance | None = None
    patience: int | str | None = None  #: simulations without a gain, or ``auto``

    @property
    def path(self) -> Path:
        """The study file."""
        return self.document.path

    @property
    def simulator(self) -> Simulator:
        """The high-fidelity simulator."""
        return self.simulators["high"]

    def problem(self, fidelity: Fidelity = "high") -> Problem:
        """A fresh problem, for one search. A finer model is judged at its own frequencies."""
        grid = self.simulators[
            fidelity if fidelity in self.finer_costs else "high"
        ].settings.frequency_hz
        objectives = self.objectives if len(self.objectives) > 1 else self.objective
        problem = Problem(self.space, self.goals, objectives, grid, self.low_fidelity_cost)
        problem.finer_costs = self.finer_costs
        return problem

    def blame(self, measure: Measure, message: str) -> InputError:
        """An error at the line of the goal or objective that reads ``measure``."""
        return self.document.locate(InputError(message, key=self.measure_keys[measure]))
