"""The keys that ask for a design that holds: ``simulator.check`` and ``tolerance``."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, PlainValidator

from antray.core import (
    Fidelity,
    InputError,
    Measure,
    Number,
    Refinement,
    Settings,
    Simulator,
    Space,
)
from antray.core.settings import Lowercase
from antray.core.units import parse_quantity
from antray.errors import under_key
from antray.estimation.scatter import Distribution, Tolerance, resolve_errors


class CheckEntry(Settings):
    """The finer model that has the last word: `auto`, or its cost and the keys that differ."""

    model_config = ConfigDict(extra="allow")
    cost: Number | None = Field(None, gt=0, le=1e9)
    """One such simulation, in simulations of the study's own model."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "auto":
            return {}
        if not isinstance(value, Mapping) or not value.keys() - {"cost"}:
            raise ValueError(
                "write 'auto', or the simulator's keys that differ for the finer model and its "
                "cost in simulations, as in {cost: 8, deck: fine.nec}."
            )
        return value


def _share(value: object) -> float:
    share = parse_quantity(value, {"%": 0.01})
    if not 0 < share <= 1:
        raise ValueError(f"{value} is no share of the built copies. Write a percentage, as 90%.")
    return share


def _errors(value: object) -> Any:
    if isinstance(value, Mapping):
        return {str(name): size for name, size in value.items()}
    if isinstance(value, list | tuple):
        raise ValueError("write one size, a percentage, or {name: either} for each variable.")
    return str(value) if value is None else value


class ToleranceEntry(Settings):
    """How well the antenna can be built, and how many built copies must meet the goals."""

    error: Annotated[
        Any, PlainValidator(_errors, json_schema_input_type=float | str | dict[str, float | str])
    ]
    """The largest error to either side: a size in the model's units, a percentage of each value,
    or {name: either}, with "*" for all other variables."""
    share: Annotated[float, PlainValidator(_share, json_schema_input_type=float | str)] = Field(
        0.9, alias="yield"
    )
    """The share of built copies that must meet all goals, such as 90%."""
    distribution: Annotated[Distribution, Lowercase] = "uniform"
    """With normal, the error is three standard deviations."""


def build_tolerance(
    entry: ToleranceEntry | None, space: Space, has_goals: bool
) -> Tolerance | None:
    """The study's tolerance, checked against its variables."""
    if entry is None:
        return None
    if not has_goals:
        raise InputError("a yield is the share of built copies that meet the goals. Add a goal.")
    centre = space.design(np.full(space.dimension, 0.618))  # no percentage of it is zero
    with under_key("error"):
        resolve_errors(entry.error, space, centre)
    return Tolerance(entry.error, entry.share, entry.distribution)


def refinements(
    entry: CheckEntry, simulator: Simulator, measures: Iterable[Measure]
) -> dict[Fidelity, Refinement]:
    """The check; and with ``auto`` the model that is finer still, if there is one."""
    if entry.model_extra:
        if entry.cost is None:
            raise InputError("the key 'cost' is missing. Add it, in simulations: 'cost: 8', say.")
        return {"check": Refinement(dict(entry.model_extra), entry.cost)}
    bands = sorted({part.band for measure in measures for part in measure.parts if part.band})
    levels: dict[Fidelity, int] = {"check": 1, "finest": 2}
    found = {fidelity: simulator.refined(level, bands) for fidelity, level in levels.items()}
    return {fidelity: refinement for fidelity, refinement in found.items() if refinement}
