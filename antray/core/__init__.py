"""The vocabulary that searchers, simulators and the engine share. It is quick to import.

Shapes: ``d`` variables, ``F`` frequencies, ``G`` goals; ``...`` is any batch shape. A *design* is
``{name: value}`` in the model's own units; a *point* is the same design in the unit cube, ``(d,)``.
"""

from antray.core.abilities import Abilities
from antray.core.algorithm import Algorithm, History, SearchExhausted
from antray.core.evaluation import Evaluation, Fidelity, Proposal, SurrogateRecord
from antray.core.expression import Expression
from antray.core.goals import Goal, Measure, Objective
from antray.core.layout import Layout
from antray.core.problem import Problem
from antray.core.response import Curve, Response, decibels, is_s_parameter, s_name, s_ports
from antray.core.settings import Band, Duration, Frequency, Number, Settings
from antray.core.simulator import (
    Inspection,
    Picture,
    Refinement,
    Setup,
    Simulator,
    SimulatorSettings,
)
from antray.core.space import Space, Variable
from antray.core.text import read_text
from antray.core.types import Array, Design
from antray.errors import InputError, SimulationError

__all__ = [
    "Abilities",
    "Algorithm", "Array", "Band", "Curve", "Design", "Duration", "Evaluation", "Expression",
    "Fidelity", "Frequency", "Goal", "History", "InputError", "Inspection", "Layout", "Measure",
    "Number", "Objective", "Picture", "Problem", "Proposal", "Refinement", "Response",
    "SearchExhausted", "Settings", "Setup", "SimulationError", "Simulator", "SimulatorSettings",
    "Space", "SurrogateRecord", "Variable", "decibels", "is_s_parameter", "read_text", "s_name",
    "s_ports",
]  # fmt: skip
