"""The steps that simulators impose on variables by rounding their values."""

from __future__ import annotations

from collections.abc import Iterable

from antray.core import Simulator, Space


def imposed_steps(space: Space, simulators: Iterable[Simulator]) -> dict[str, float]:
    """The coarsest step of each variable that some simulator rounds."""
    steps: dict[str, float] = {}
    for simulator in simulators:
        for variable in space.all_variables:
            if step := simulator.step(variable):
                steps[variable.name] = max(step, steps.get(variable.name, 0))
    return steps
