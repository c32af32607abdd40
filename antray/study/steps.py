"""What simulators do to a variable's values: the steps that they impose, and what they refuse."""

from __future__ import annotations

from collections.abc import Iterable

from antray.core import InputError, Simulator, Space, Variable
from antray.errors import under_key


def imposed_steps(space: Space, simulators: Iterable[Simulator]) -> dict[str, float]:
    """The coarsest step of each range that some simulator rounds."""
    steps: dict[str, float] = {}
    for simulator in simulators:
        for variable in space.all_variables:
            if variable.values or variable.choices:
                with under_key("variables", variable.name):
                    _check_listed(variable, simulator)
            elif step := _step(simulator, variable):
                steps[variable.name] = max(step, steps.get(variable.name, 0))
    return steps


def _step(simulator: Simulator, variable: Variable) -> float | None:
    """A plugin may keep a number of its own as ``step``, such as that of its mesh."""
    return simulator.step(variable) if callable(simulator.step) else None


def _check_listed(variable: Variable, simulator: Simulator) -> None:
    """A list has no step to widen, so each of its values must reach the solver as it is."""
    for option in variable.options():
        for name, value in variable.inputs_at(option).items():
            if isinstance(value, str):
                if not simulator.takes_text:
                    raise InputError(
                        f"this {simulator.settings.kind} simulator takes numbers only, and {name} "
                        f"would be '{value[:40]}'. Give each option its numbers, as "
                        "{thin: {radius: 0.003}, thick: {radius: 0.005}}."
                    )
            else:
                step = _step(simulator, Variable(name, value, value))
                if step and not Variable(name, value, value, step=step).multiples:
                    raise InputError(
                        f"the model rounds {name} to multiples of {step:g}, and so cannot take "
                        f"{value:g}. Change or remove that value."
                    )
