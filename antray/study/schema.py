"""The keys of a study file. Simulators and searchers bring their own."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from antray.core import Frequency, Number, Settings, Space
from antray.core.algorithm import DEFAULT_BUDGET
from antray.core.settings import Lowercase
from antray.errors import Key
from antray.study.angles import Phi, Theta
from antray.study.demands import CheckEntry, ToleranceEntry
from antray.study.goal_keys import Bands, Bound, Excitations, Level, Pairs, TwoPorts
from antray.study.variables import Variables

MAX_GOALS = 200
MAX_RULES = 200
MAX_BUDGET = 1_000_000


def _study_name(name: str) -> str:
    if not re.fullmatch(r"[^/\\\x00-\x1f]{1,100}", name) or not name.strip(". "):
        raise ValueError("the name is also a folder's. Use up to 100 characters, without slashes.")
    return name


class MeasureEntry(Settings):
    """The keys that say which curve is meant."""

    response: Annotated[str, Lowercase] | None = None
    """s11 or any sij, a mixed-mode term such as sdd11, vswr, resistance, reactance, phase,
    group_delay, active_reflection, active_vswr, ecc, gain, realized_gain, directivity,
    front_to_back, beamwidth, sidelobe, efficiency, total_efficiency, axial_ratio, resonances,
    ripple, bandwidth, or a curve that the simulator names."""
    formula: str | None = None
    """In place of a response: a formula of responses and variables, such as db(s11 - s21)."""
    name: str | None = Field(None, min_length=1, max_length=60)
    """What to call it in tables and in MLflow."""
    band: Bands | None = None
    """[low, high], one frequency, or a list of bands. Without it: every simulated frequency."""
    port: int | None = Field(None, ge=1)
    """The port that is meant. For a far-field response it is driven, and the others terminated."""
    ports: TwoPorts | None = None
    """ecc: the two ports (default [1, 2])."""
    pairs: Pairs | None = None
    """A mixed-mode term: the ports that make each of its ports, such as [[1, 2], [3, 4]]."""
    excitations: Excitations | None = None
    """An active match: lists of incident waves, one for each port, such as [[1, 1], [1, 1@90]]."""
    polarisation: Annotated[Literal["theta", "phi", "rhcp", "lhcp"], Lowercase] | None = None
    theta: Theta | None = None
    """Degrees from the z axis, one or [from, to]: the worst direction of this sector counts."""
    phi: Phi | None = None
    """Degrees from the x axis towards the y axis, one or [from, to]."""
    relative: bool | None = None
    """Whether a gain counts from the total gain at boresight, or else at the peak."""
    plane: Annotated[Literal["azimuth", "elevation"], Lowercase] | None = None
    """The cut through boresight for beamwidth and sidelobe."""
    of: Annotated[str, Lowercase] | None = None
    """The curve whose ripple, resonances, bandwidth, phase or group delay is meant."""
    below: Level | None = None
    """bandwidth: the level that the curve must stay below."""
    above: Level | None = None
    """bandwidth: the level that the curve must stay above."""
    around: Frequency | None = None
    """bandwidth: a frequency that it must hold. Without it: the widest stretch."""
    depth: Level | None = None
    """resonances: a dip counts below this many dB (default -10)."""

    @model_validator(mode="after")
    def _response_or_formula(self) -> MeasureEntry:
        if self.response is not None and self.formula is not None:
            raise ValueError("'formula' does not go with 'response'. Remove one.")
        return self


class GoalEntry(MeasureEntry):
    """A limit on a response."""

    min: Bound | None = None
    """A level, or a mask such as {2 GHz: -1, 3 GHz: -3}."""
    max: Bound | None = None
    """A level, or a mask such as {2 GHz: -10, 3 GHz: -30}."""
    weight: Number = Field(1, gt=0)
    """What a unit of violation adds to the merit."""

    @model_validator(mode="after")
    def _has_limit(self) -> GoalEntry:
        if self.response is None and self.formula is None:
            raise ValueError("a goal needs a response. Add one, such as 'response: s11'.")
        if self.min is None and self.max is None:
            raise ValueError("a goal needs a limit. Add 'min' or 'max'.")
        return self


class ObjectiveEntry(MeasureEntry):
    """A formula of the variables, or a response."""

    expression: str | None = None
    over: Annotated[Literal["worst", "mean"], Lowercase] = "worst"
    """How a response's band becomes one number."""
    reference: Number | None = None
    """Among several objectives: the worst value of interest, from which hypervolume counts."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"expression": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_source(self) -> ObjectiveEntry:
        if self.expression is None and self.response is None and self.formula is None:
            raise ValueError("give an 'expression', a 'response' or a 'formula'.")
        others = self.model_fields_set - {"expression", "reference"}
        if self.expression is not None and others:
            raise ValueError(f"'{min(others)}' does not go with 'expression'. Remove one.")
        return self


def _objectives(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return TypeAdapter(tuple[ObjectiveEntry, ...]).validate_python(value)
    return None if value is None else ObjectiveEntry.model_validate(value)


_OneOrSeveral = ObjectiveEntry | tuple[ObjectiveEntry, ...] | None
Objectives = Annotated[
    _OneOrSeveral, PlainValidator(_objectives, json_schema_input_type=_OneOrSeveral)
]


def _patience(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    is_count = type(value) in (int, float) and 1 <= value <= MAX_BUDGET and not value % 1
    if is_count or value is None:
        return value and int(value)
    raise ValueError(
        f"write auto, or a whole number of simulations from 1 to {MAX_BUDGET}. Without this key, "
        "a search goes on until its budget is spent."
    )


_Patience = Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_BUDGET)] | None


class SearcherEntry(Settings):
    """A searcher's name, alone or with its settings."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, Lowercase]

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class LowFidelityEntry(Settings):
    """A cheaper variant of the simulator: its cost, and the keys that differ."""

    model_config = ConfigDict(extra="allow")
    cost: Number = Field(gt=0, le=1)
    """One such simulation as a share of a high-fidelity one."""


class SimulatorEntry(Settings):
    """The kind of simulator, beside that kind's own keys."""

    model_config = ConfigDict(extra="allow")
    kind: Annotated[str, Lowercase]
    low_fidelity: LowFidelityEntry | None = None
    check: CheckEntry | None = None

    @property
    def source(self) -> str:
        """The kind; or ``pattern`` where the keys of a program or a function show it gives one."""
        keys = {name.lower(): value for name, value in (self.model_extra or {}).items()}
        shown = keys.get("boresight") or re.search(r"(?i)\.ff[eds]\b", str(keys.get("read")))
        return "pattern" if shown and self.kind in ("command", "python") else self.kind


class StudyEntry(Settings):
    """An antray study: what to vary, how to simulate it, and what to reach."""

    name: Annotated[str, AfterValidator(_study_name)] | None = None
    """The default output folder and MLflow experiment. Without it: the file's name."""
    variables: Variables
    rules: tuple[str, ...] = Field((), max_length=MAX_RULES)
    """Comparisons of the variables. A design that breaks one is never simulated."""
    simulator: SimulatorEntry
    goals: tuple[GoalEntry, ...] = Field((), max_length=MAX_GOALS)
    minimize: Objectives = None
    """An objective, or a list. Two or three in all, with `maximize`, ask for their front."""
    maximize: Objectives = None
    tolerance: ToleranceEntry | None = None
    searcher: SearcherEntry | None = None
    budget: int = Field(DEFAULT_BUDGET, ge=1, le=MAX_BUDGET)
    """The most simulations to run, across resumes."""
    patience: Annotated[_Patience, PlainValidator(_patience, json_schema_input_type=_Patience)] = (
        None
    )
    """Stop after this many simulations without improvement; auto chooses the number."""
    licences: dict[str, Any] | str | None = None
    """Licence pools by name, or the path of a site file that holds them."""

    @functools.cached_property
    def space(self) -> Space:
        """The variables, without the rules."""
        return Space([entry.variable(name) for name, entry in self.variables.items()])

    def objectives(self) -> Iterator[tuple[Key, ObjectiveEntry]]:
        """Each objective with its place in the file, the minimised ones first."""
        for word, given in (("minimize", self.minimize), ("maximize", self.maximize)):
            if isinstance(given, tuple):
                yield from (((word, index), entry) for index, entry in enumerate(given))
            elif given:
                yield (word,), given
