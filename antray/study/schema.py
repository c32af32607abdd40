"""The keys of a study file. Simulators and searchers bring their own."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from antray.core import Band, Number, Settings, Variable
from antray.core.algorithm import DEFAULT_BUDGET
from antray.core.settings import Lowercase, pair
from antray.core.units import split_quantity
from antray.errors import Key

MAX_VARIABLES = 200
MAX_GOALS = 200
MAX_RULES = 200
MAX_BUDGET = 1_000_000


class Limit(NamedTuple):
    """A number and its unit as written. Only the response says whether the unit fits."""

    number: float
    unit: str


Level = Annotated[
    Limit,
    PlainValidator(lambda value: Limit(*split_quantity(value)), json_schema_input_type=float | str),
]
Range = Annotated[tuple[float, float], BeforeValidator(lambda value: pair(value))]


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,63}", name) or name in ("and", "or"):
        raise ValueError("name a variable with up to 64 letters, digits and _, a letter first.")
    return name


def _study_name(name: str) -> str:
    if not re.fullmatch(r"[^/\\\x00-\x1f]{1,100}", name) or not name.strip(". "):
        raise ValueError("the name is also a folder's. Use up to 100 characters, without slashes.")
    return name


class VariableEntry(Settings):
    """A dimension: `[low, high]`, a fixed number, or these keys."""

    range: Range
    """[low, high], in the model's own units."""
    start: Number | None = None
    """A value to try first."""
    step: Number | None = Field(None, gt=0)
    """The fabrication grid: only multiples of it are simulated."""
    unit: str | None = Field(None, min_length=1, max_length=20)
    """The model's unit, such as mm. A table of designs in another unit is converted to it."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return value
        return {"range": value if isinstance(value, list) else [value, value]}

    @model_validator(mode="after")
    def _consistent(self) -> VariableEntry:
        low, high = self.range
        if max(abs(low), abs(high)) > 1e100:
            raise ValueError("the range is too wide. Keep both ends within 1e100.")
        if self.start is not None and not low <= self.start <= high:
            raise ValueError(f"start {self.start:g} is outside [{low:g}, {high:g}]. Move it in.")
        if self.step and max(abs(low), abs(high)) / self.step > 1e12:
            raise ValueError(f"the step {self.step:g} is too fine to matter. Remove it.")
        if self.step and not self.variable("").multiples:
            raise ValueError(
                f"no multiple of the step {self.step:g} lies in [{low:g}, {high:g}]. "
                "Use a smaller step."
            )
        return self

    def variable(self, name: str) -> Variable:
        """This entry in the vocabulary's terms."""
        return Variable(name, *self.range, self.start, self.step)


class MeasureEntry(Settings):
    """The keys that say which curve is meant."""

    response: Annotated[str, Lowercase] | None = None
    """s11 or any sij, vswr, gain, realized_gain, front_to_back, beamwidth, sidelobe, efficiency,
    total_efficiency, axial_ratio, resonances, ripple, or a curve that the simulator names."""
    band: Band | None = None
    """[low, high] or one frequency. Without it: every simulated frequency."""
    port: int | None = Field(None, ge=1)
    """The driven port of a far-field response, vswr or resonances; the others are terminated."""
    polarisation: Annotated[Literal["theta", "phi", "rhcp", "lhcp"], Lowercase] | None = None
    plane: Annotated[Literal["azimuth", "elevation"], Lowercase] | None = None
    """The cut through boresight for beamwidth and sidelobe."""
    of: Annotated[str, Lowercase] | None = None
    """The curve whose ripple is meant, or the reflection whose resonances are."""
    depth: Level | None = None
    """resonances: a dip counts below this many dB (default -10)."""


class GoalEntry(MeasureEntry):
    """A limit on a response."""

    min: Level | None = None
    max: Level | None = None
    weight: Number = Field(1, gt=0)
    """What a unit of violation adds to the merit."""

    @model_validator(mode="after")
    def _has_limit(self) -> GoalEntry:
        if self.response is None:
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
        if self.expression is None and self.response is None:
            raise ValueError("give an 'expression' or a 'response'.")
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


class StudyEntry(Settings):
    """An antray study: what to vary, how to simulate it, and what to reach."""

    name: Annotated[str, AfterValidator(_study_name)] | None = None
    """The default output folder and MLflow experiment. Without it: the file's name."""
    variables: dict[Annotated[str, AfterValidator(_variable_name)], VariableEntry] = Field(
        min_length=1, max_length=MAX_VARIABLES
    )
    rules: tuple[str, ...] = Field((), max_length=MAX_RULES)
    """Comparisons of the variables. A design that breaks one is never simulated."""
    simulator: SimulatorEntry
    goals: tuple[GoalEntry, ...] = Field((), max_length=MAX_GOALS)
    minimize: Objectives = None
    """An objective, or a list. Two or three in all, with `maximize`, ask for their front."""
    maximize: Objectives = None
    searcher: SearcherEntry | None = None
    budget: int = Field(DEFAULT_BUDGET, ge=1, le=MAX_BUDGET)
    """The most simulations to run, across resumes."""
    licences: dict[str, Any] | str | None = None
    """Licence pools by name, or the path of a site file that holds them."""

    def objectives(self) -> Iterator[tuple[Key, ObjectiveEntry]]:
        """Each objective with its place in the file, the minimised ones first."""
        for word, given in (("minimize", self.minimize), ("maximize", self.maximize)):
            if isinstance(given, tuple):
                yield from (((word, index), entry) for index, entry in enumerate(given))
            elif given:
                yield (word,), given
