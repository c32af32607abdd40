"""One quantity of many designs, in a unit and with digits that suit them all."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import Array, Evaluation, Expression, Goal, Objective, Problem, Space, Variable
from antray.core.units import shown_unit

_DIGITS = 4
_LITERAL = re.compile(r"(?<![\w.^])(?<!\*\*)[\d.]")  # a number that is no exponent
_POWERS = {1: "", 2: "²", 3: "³"}


@dataclass(frozen=True, eq=False)
class Column:
    """The ``values`` are in ``unit``, which is ``size`` times the study's own."""

    name: str
    unit: str
    size: float
    values: Array

    @classmethod
    def of(cls, name: str, unit: str, values: Sequence[float]) -> Column:
        """From values in the study's ``unit``."""
        shown, size = shown_unit(float(np.median(np.abs(values))), unit)
        return cls(name, shown, size, np.array(values) / size)

    @property
    def title(self) -> str:
        """``worst gain (dBi)``."""
        return self.name + f" ({self.unit})" * bool(self.unit)

    @property
    def cells(self) -> list[str]:
        """The values as text."""
        return aligned(self.values.tolist())


def aligned(values: Sequence[float]) -> list[str]:
    """With the same decimals: four digits of the largest, or two of their spread."""
    largest, spread = max(map(abs, values)), max(values) - min(values)
    if not 1e-3 <= largest < 1e6:
        return [f"{value:.{_DIGITS}g}" for value in values]
    decimals = _DIGITS - 1 - math.floor(math.log10(largest))
    if spread > 1e-6 * largest:
        decimals = max(decimals, 1 - math.floor(math.log10(spread)))
    return [f"{value:z.{max(decimals, 0)}f}" for value in values]


def variable_cells(variable: Variable, results: Sequence[Evaluation]) -> list[str]:
    """A variable's values as text, without their unit."""
    values: list[Any] = [result.design[variable.name] for result in results]
    if variable.kinds == {"range"}:
        return aligned(values)
    digits = _DIGITS if variable.log and not variable.values else 12
    return [f"{value:.{digits}g}" if isinstance(value, float) else str(value) for value in values]


def objective_columns(problem: Problem, results: Sequence[Evaluation]) -> list[Column]:
    """Each objective of these results."""
    return [
        Column.of(
            objective.label.partition(" ")[2],
            objective_unit(objective, problem.space),
            [result.objectives[index] for result in results],
        )
        for index, objective in enumerate(problem.objectives)
    ]


def goal_columns(problem: Problem, results: Sequence[Evaluation]) -> list[Column]:
    """Each goal's worst value in these results. Under a mask, it counts from the mask."""
    return [
        Column.of(
            goal_subject(goal) + " above the mask" * bool(goal.mask),
            goal.measure.unit.replace("dBi", "dB") if goal.mask else goal.measure.unit,
            [result.values[index] for result in results],
        )
        for index, goal in enumerate(problem.goals)
    ]


def goal_subject(goal: Goal) -> str:
    """What a goal's value is, whatever its limit: ``highest s11``."""
    extreme = "" if goal.measure.summary else "highest " if goal.sign > 0 else "lowest "
    return extreme + goal.measure.label


def objective_unit(objective: Objective, space: Space) -> str:
    """Its measure's. A formula has one if it is a length, area or volume of variables that share
    a unit, and holds no number, which might convert it."""
    if not isinstance(formula := objective.source, Expression):
        return formula.unit
    units = {space.units.get(name, "") for name in formula.names}
    if len(units) != 1 or not (unit := units.pop()) or _LITERAL.search(formula.text):
        return ""
    probe = {name: 1.3 + 0.7 * index**2 for index, name in enumerate(sorted(formula.names))}
    once, twice = (float(formula({k: x * v for k, v in probe.items()})) for x in (1, 2))
    powers = (mark for power, mark in _POWERS.items() if math.isclose(twice, once * 2**power))
    return next((unit + mark for mark in powers if once and (unit.isalpha() or not mark)), "")
