"""One variable of a study: a range, perhaps with steps; a list of values; or named choices."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from antray.core.types import Array, Design
from antray.core.units import conversions, scaled, split_quantity
from antray.errors import suggest

Kind = Literal["range", "step", "log", "integer", "values", "choices"]
Choices = Mapping[str, Mapping[str, Any]]
DEFAULT_ERROR = 0.005  #: of the range; of the value on a logarithmic scale or in a list
_FIRST_FIELDS = ("name", "low", "high", "start", "step", "log")


@dataclass(frozen=True)
class Variable:
    """One dimension. With a ``step``, its values are the multiples of it inside the range.

    Make one with ``values`` by ``listed``, and one with ``choices`` by ``choice``.
    """

    name: str
    low: float
    high: float
    start: Any = None
    step: float | None = None
    log: bool = False
    integer: bool = False  #: a count: an ``int`` in every design, and without fabrication errors
    values: tuple[float, ...] = ()  #: the only ones allowed, rising
    #: By the name that a design holds, what the model gets. ``low`` and ``high`` count them.
    choices: Choices = field(default_factory=dict, hash=False)
    unit: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(self.values))
        if self.integer and not (self.step or self.values):
            object.__setattr__(self, "step", 1.0)

    @classmethod
    def listed(cls, name: str, values: Iterable[float], log: Any = None, **more: Any) -> Variable:
        """One of ``values``. Unless ``log`` is given, its scale is the one that evens them out."""
        rising = sorted(set(values))
        if not all(isinstance(value, int) for value in rising):
            rising = [float(value) for value in rising]
        log = is_geometric(rising) if log is None else log
        return cls(name, rising[0], rising[-1], log=log, values=tuple(rising), **more)

    @classmethod
    def choice(cls, name: str, choices: Choices | Sequence[str], **more: Any) -> Variable:
        """One of ``choices``. Of bare names, the model gets the name."""
        if not isinstance(choices, Mapping):
            choices = {option: {name: option} for option in choices}
        return cls(name, 0, len(choices) - 1, choices=choices, **more)

    def starting_at(self, given: Any) -> Variable:
        """The same with a ``start``, as a user typed it; else ``ValueError``."""
        return replace(self, start=self.read(given))

    @property
    def kinds(self) -> set[Kind]:
        """What an algorithm must be able to handle to search it."""
        if self.choices or self.values:
            return {"choices" if self.choices else "values"}
        kind: Kind = "integer" if self.integer else "step" if self.step else "range"
        return {kind, "log"} if self.log else {kind}

    @property
    def exact(self) -> bool:
        """Whether it is a count or a choice, which is built without error."""
        return self.integer or bool(self.choices)

    def default_error(self, value: float) -> float:
        """The fabrication error around ``value`` where the user states none."""
        if self.exact:
            return 0.0
        if self.step:
            return self.step / 2
        return DEFAULT_ERROR * (abs(value) if self.log or self.values else self.high - self.low)

    def pinned(self, value: Any) -> dict[str, Any]:
        """The entry of a study file that fixes it at ``value``."""
        if self.choices:
            return {"choices": {value: dict(self.choices[value])}}
        if self.values and isinstance(value, int):
            return {"values": [value], "integer": self.integer, "unit": self.unit}
        return {"range": [value, value], "integer": self.integer, "unit": self.unit}

    @functools.cached_property
    def multiples(self) -> range | None:
        """Which multiples of ``step`` lie in the range, in decimal; None without a step."""
        if self.step is None:
            return None
        low, high, step = (Fraction(str(float(x))) for x in (self.low, self.high, self.step))
        return range(math.ceil(low / step), math.floor(high / step) + 1)

    @property
    def count(self) -> float:
        """How many values it can take; infinite for a plain range."""
        return len(self.choices or self.values or self.multiples or ()) or math.inf

    def options(self) -> list[Any]:
        """All its values, as designs hold them. Only for a finite ``count``."""
        if self.step is None:
            return list(self.choices or self.values)
        return [self.typed(x) for x in self.snap(np.array(self.multiples) * self.step)]

    def snap(self, value: Any) -> Array:
        """The nearest allowed values. Not for a choice."""
        if self.values:
            listed = np.array(self.values, dtype=float)
            below, above = listed[:-1], listed[1:]
            borders = np.sqrt(below * above) if self.log else (below + above) / 2
            return np.asarray(listed[np.searchsorted(borders, value)])
        if self.step is not None and (multiples := self.multiples):
            count = np.clip(np.rint(np.asarray(value) / self.step), multiples[0], multiples[-1])
            decimals = -int(Decimal(str(float(self.step))).as_tuple().exponent)
            value = np.round(count * self.step, decimals) + 0.0
        return np.asarray(np.clip(value, self.low, self.high))

    def typed(self, value: Any) -> Any:
        """``value`` as a design holds it: a float, an int, or a choice's name."""
        if self.choices:
            return value
        whole = self.integer or (self.values and isinstance(self.values[0], int))
        if self.log and not self.values and self.holds(short := float(f"{float(value):.9g}")):
            # 1e-08, where exp gives 9.999999999999982e-09
            value = short if math.isclose(short, float(value), rel_tol=1e-14) else value
        return int(value) if whole and float(value).is_integer() else float(value)

    def read(self, given: Any) -> Any:
        """What a user typed, in any unit that converts; else ``ValueError``. It may be outside."""
        if self.choices:
            text = str(given)
            if text not in self.choices:  # designs.csv guards a leading sign with an apostrophe
                text = " ".join(text.split()).removeprefix("'")
            alike = [name for name in self.choices if name.casefold() == text.casefold()]
            if text not in self.choices and len(alike) != 1:
                fix = suggest(text, self.choices)
                raise ValueError(f"'{text[:40]}' is not one of its choices. {fix}")
            return text if text in self.choices else alike[0]
        number, unit = split_quantity(given)
        if unit:
            if (factor := conversions(unit).get((self.unit or "").lower())) is None:
                fix = f"a number in {self.unit}" if self.unit else "a plain number"
                raise ValueError(f"the unit of '{given}' does not fit here. Write {fix}.")
            number = scaled(number, factor)
        if self.integer and not number.is_integer():
            raise ValueError(f"{number:g} is not a whole number. Round it.")
        if self.values and math.isclose(near := float(self.snap(number)), number, rel_tol=1e-9):
            number = near
        return self.typed(number)

    def holds(self, value: Any) -> bool:
        """Whether ``value`` is within its range, or one of its choices."""
        return value in self.choices if self.choices else bool(self.low <= value <= self.high)

    def fault(self, value: Any) -> str | None:
        """Why ``value`` is not one of its values; None if it is."""
        if self.choices:
            fine, why = self.holds(value), f"is not one of its choices ({self.extent})"
        elif self.values:
            fine, why = value in self.values, f"is not one of its values ({self.extent})"
        elif not self.holds(value):
            fine, why = False, f"is outside its range [{self.low:g}, {self.high:g}]"
        else:
            fine = not self.step or abs(float(self.snap(value)) - value) <= 1e-6 * self.step
            why = f"is not a multiple of its step {self.step or 0:g}"
        return None if fine else f"{self.name} = {shown(value)} {why}"

    def show(self, value: Any, digits: int = 6) -> str:
        """``28.5 mm``, ``7`` or ``fr4``."""
        return shown(value, None if self.choices else self.unit, digits)

    @property
    def label(self) -> str:
        """``length (mm)``: for an axis or a column."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def extent(self) -> str:
        """Its range or its list, for people."""
        if self.choices:
            return ", ".join(self.choices)
        if 0 < len(self.values) <= 8:
            return " ".join(filter(None, [", ".join(map(shown, self.values)), self.unit]))
        manner = "whole" if self.integer else "logarithmic" * self.log
        manner = f"{len(self.values)} values" if self.values else manner
        return f"{self.low:.6g} to {self.show(self.high)}" + f", {manner}" * bool(manner)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names under which the model gets it."""
        return tuple(next(iter(self.choices.values()))) if self.choices else (self.name,)

    @property
    def numbers(self) -> tuple[str, ...]:
        """Those of its ``inputs`` that are numbers, and not text."""
        option = next(iter(self.choices.values()), {self.name: 0})
        return tuple(name for name, value in option.items() if not isinstance(value, str))

    def inputs_at(self, value: Any) -> Design:
        """What the model gets for ``value``."""
        if self.choices and isinstance(value, str):
            return dict(self.choices[value])
        return {self.name: self.typed(value)}

    def value_for(self, inputs: Mapping[str, Any]) -> Any:
        """The inverse of ``inputs_at``; None if no value gives the model these."""
        if not self.choices:
            return None if isinstance(value := inputs[self.name], str) else self.typed(value)
        given = {name: inputs[name] for name in self.inputs}
        return next((name for name, option in self.choices.items() if option == given), None)

    def to_json(self) -> dict[str, Any]:
        """The arguments that make it again. An earlier release's variable reads as it did."""
        fields = asdict(self) | {"values": list(self.values)}
        return {key: value for key, value in fields.items() if value or key in _FIRST_FIELDS}


def is_geometric(rising: Sequence[float]) -> bool:
    """Whether values lie more evenly in their logarithms, as a series of components does."""
    if len(rising) < 3 or rising[0] <= 0:
        return False
    linear, log = (np.diff(x).max() / np.ptp(x) for x in (np.array(rising), np.log(rising)))
    return bool(log < linear)


def shown(value: Any, unit: str | None = None, digits: int = 6) -> str:
    """Any value of a design as text."""
    text = str(value) if isinstance(value, str | int) else f"{value:.{digits}g}"
    if isinstance(value, float) and digits > 12:  # 1.2, not 1.2000000000000002
        short = f"{value:.12g}"
        close = math.isclose(float(short), value, rel_tol=1e-15)
        text = short if close else min(text, repr(float(value)), key=len)
    return f"{text} {unit}" if unit else text


def model_inputs(variables: Iterable[Variable], design: Mapping[str, Any]) -> Design:
    """What the model gets of ``design``: each choice's values in place of its name."""
    known = {variable.name: variable for variable in variables}
    inputs: Design = {}
    for name, value in design.items():
        inputs |= known[name].inputs_at(value) if name in known else {name: value}
    return inputs
