"""The entries under ``variables`` in a study file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from antray.core import Expression, InputError, Number, Settings, Variable
from antray.core.settings import COMMA_HINT, pair
from antray.core.units import parse_quantity

MAX_VARIABLES = 200
MAX_VALUES = 2000
MAX_CHOICES = 50
_Scalar = float | str | bool
_Options = dict[str, dict[str, _Scalar] | _Scalar | None] | list[_Scalar]


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,63}", name) or name in ("and", "or"):
        raise ValueError("name a variable with up to 64 letters, digits and _, a letter first.")
    return name


def _number(value: Any) -> float:
    """A whole number stays an ``int``."""
    number = parse_quantity(value)
    if abs(number) > 1e100:
        raise ValueError(f"{number:g} is too large. Keep it within 1e100.")
    return value if isinstance(value, int) and abs(value) < 2**53 else number


def _values(given: Any) -> tuple[float, ...]:
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_VALUES:
        raise ValueError(f"write a list of 1 to {MAX_VALUES} numbers, as [1, 1.2, 1.5].")
    try:
        values = tuple(map(_number, given))
    except ValueError as error:
        raise ValueError(f"{error} Names go under 'choices'.") from None
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{value:g} is listed twice. Keep one. {COMMA_HINT}")
    return values


def _input(value: Any) -> float | str:
    """What the model gets of an option: a number, or a line of text."""
    if isinstance(value, str) and not re.fullmatch(r"[-+]?\d+,\d+", value):
        if not value.isprintable() or len(value) > 1000:
            raise ValueError("write a text on one line of up to 1000 characters.")
        return value
    return _number(int(value) if isinstance(value, bool) else value)


def _options(given: Any) -> dict[str, Any]:
    """By name, the values that the model gets, or the one that it gets as the variable itself."""
    if not isinstance(given, Mapping | list | tuple) or not 0 < len(given) <= MAX_CHOICES:
        raise ValueError(
            f"write 1 to {MAX_CHOICES} options, as {{fr4: {{er: 4.4}}, ptfe: {{er: 2.1}}}}."
        )
    named = given.items() if isinstance(given, Mapping) else ((item, item) for item in given)
    options: dict[str, Any] = {}
    for key, option in named:
        name = " ".join((str(key).lower() if isinstance(key, bool) else str(key)).split())
        if not isinstance(key, str | int | float) or not (
            name.isprintable() and 0 < len(name) < 65
        ):
            raise ValueError("name each option with up to 64 characters, as {fr4: {er: 4.4}}.")
        if name in options:
            raise ValueError(f"'{name}' is listed twice. Keep one.")
        try:
            options[name] = _option(name if option is None else option)
        except ValueError as error:
            raise InputError(f"the option '{name}': {error}", key=(name,)) from None
    return options


def _option(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return _input(given)
    if not 0 < len(given) <= MAX_VARIABLES:
        raise ValueError(f"give it 1 to {MAX_VARIABLES} values, as {{er: 4.4}}.")
    if any(str(key)[:1].isdigit() and value is None for key, value in given.items()):
        raise ValueError(f"a value has no name. {COMMA_HINT}")
    return {_variable_name(str(key)): _input(value) for key, value in given.items()}


def _table(name: str, options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Options with the same keys, each key with one type, and no two alike."""
    rows = {k: dict(row) if isinstance(row, Mapping) else {name: row} for k, row in options.items()}
    for key in dict.fromkeys(key for row in rows.values() for key in row):
        if lacking := [option for option, row in rows.items() if key not in row]:
            raise ValueError(
                f"the option '{lacking[0]}' gives no '{key or 'single value'}'. "
                "Give every option the same keys."
            )
        types = {type(row[key]) for row in rows.values()}
        for row in rows.values():
            if key and len(types) > 1 and key != name and isinstance(row[key], str):
                raise ValueError(
                    f"{key} is the text '{row[key][:40]}' in one option and a number in another. "
                    "Write plain numbers, or put all in quotes."
                )
            if len(types) > 1:
                row[key] = str(row[key]) if str in types else float(row[key])
    first: dict[Any, str] = {}
    for option, row in rows.items():
        if (other := first.setdefault(frozenset(row.items()), option)) != option:
            raise ValueError(f"'{other}' and '{option}' give the model the same. Keep one.")
    return rows


class VariableEntry(Settings):
    """A dimension: `[low, high]`, a fixed number, or one of `range`, `values` and `choices`."""

    range: Annotated[tuple[float, float], BeforeValidator(lambda value: pair(value))] | None = None
    """[low, high], in the model's own units."""
    values: (
        Annotated[
            tuple[float, ...], PlainValidator(_values, json_schema_input_type=list[float | str])
        ]
        | None
    ) = None
    """The only numbers allowed, such as a series of components or of stock sizes."""
    choices: (
        Annotated[dict[str, Any], PlainValidator(_options, json_schema_input_type=_Options)] | None
    ) = None
    """Options without an order, each with the values that the model gets; or a list of names."""
    start: Annotated[Any, PlainValidator(lambda v: v, json_schema_input_type=_Scalar)] = None
    """A value, or the name of an option, to try first."""
    step: Number | None = Field(None, gt=0)
    """The fabrication grid: only multiples of it are simulated."""
    log: bool | None = None
    """Search in the logarithm: for a range over decades."""
    integer: bool = False
    """A count: the model gets a whole number, and fabrication errors leave it alone."""
    unit: str | None = Field(None, min_length=1, max_length=20)
    """The model's unit, such as mm. It is shown with each value; the model gets the bare number."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return value
        return {"range": value if isinstance(value, list) else [value, value]}

    @model_validator(mode="after")
    def _consistent(self) -> VariableEntry:
        forms = [key for key in ("range", "values", "choices") if getattr(self, key)]
        if not forms:
            raise ValueError("the key 'range' is missing. Add it, or 'values' or 'choices'.")
        idle = {"range": (), "values": ("step",), "choices": ("step", "log", "integer")}[forms[0]]
        if extra := [*forms[1:], *(key for key in idle if getattr(self, key))]:
            raise ValueError(f"'{extra[0]}' does not go with '{forms[0]}'. Remove one.")
        if self.log and min(self.range or self.values or ()) <= 0:
            raise ValueError("'log' needs values above zero. Raise the lowest, or remove 'log'.")
        whole = [*(self.values or ()), self.step or 1] if self.integer else []
        if broken := [value for value in whole if value != round(value)]:
            raise ValueError(f"{broken[0]:g} is not a whole number. Round it, or remove 'integer'.")
        if self.range:
            self._check_range(*self.range)
        variable = self.variable("")
        if variable.start is not None and not variable.holds(variable.start):
            ends = f"[{variable.low:g}, {variable.high:g}]"
            raise ValueError(f"start {variable.start:g} is outside {ends}. Move it in.")
        if variable.start is not None and self.values and variable.fault(variable.start):
            raise ValueError(f"start {variable.start:g} is not among the values. Pick one of them.")
        return self

    def _check_range(self, low: float, high: float) -> None:
        step = self.step or float(self.integer)
        if max(abs(low), abs(high)) > 1e100:
            raise ValueError("the range is too wide. Keep both ends within 1e100.")
        if step and max(abs(low), abs(high)) / step > 1e12:
            key = f"the step {step:g}" if self.step else "'integer'"
            raise ValueError(f"{key} is too fine to matter. Remove it.")
        if step and not Variable("", low, high, step=step).multiples:
            if not self.step:
                raise ValueError(f"no whole number lies in [{low:g}, {high:g}]. Widen the range.")
            raise ValueError(
                f"no multiple of the step {step:g} lies in [{low:g}, {high:g}]. Use a smaller step."
            )

    def variable(self, name: str) -> Variable:
        """This entry in the vocabulary's terms."""
        more: dict[str, Any] = {"unit": self.unit, "integer": self.integer}
        if self.choices:
            variable = Variable.choice(name, _table(name, self.choices), **more)
        elif self.values:
            variable = Variable.listed(name, self.values, self.log, **more)
        else:
            assert self.range is not None
            variable = Variable(name, *self.range, None, self.step, bool(self.log), **more)
        try:
            return variable if self.start is None else variable.starting_at(self.start)
        except ValueError as error:
            raise InputError(f"start: {error}", key=("start",)) from None


def _numeric_bounds(entries: Any) -> Any:
    """Show the rule that a bound such as ``width / 2`` stands for."""
    if not isinstance(entries, Mapping) or len(entries) > MAX_VARIABLES:
        return entries
    for name, entry in entries.items():
        keys = VariableEntry.expand(entry).items()
        ends = next((value for key, value in keys if str(key).lower() == "range"), None)
        if not isinstance(ends, list) or len(ends) != 2:
            continue
        others = [str(other) for other in entries if other != name]
        rules = [
            f'"{name} {relation} {end}"'
            for relation, end in zip((">=", "<="), ends, strict=True)
            if _names_one(end, others)
        ]
        if rules and ends[0] == ends[1]:
            problem = "it names another variable. Remove it, and work it out in the model."
        elif rules:
            problem = (
                "a bound cannot name another variable. Give the widest range in numbers, and add: "
                f"rules: [{', '.join(rules)}]"
            )
        if rules:
            raise InputError(f"{name}: {problem}", key=(name,))
    return entries


def _names_one(end: Any, variables: list[str]) -> bool:
    try:
        return isinstance(end, str) and bool(Expression(end, variables).names)
    except InputError:
        return False


def _distinct_inputs(entries: dict[str, VariableEntry]) -> dict[str, VariableEntry]:
    owners = {name: name for name in entries}
    for name, entry in entries.items():
        for given in entry.variable(name).inputs if entry.choices else ():
            if (owner := owners.setdefault(given, name)) != name:
                raise InputError(
                    f"the model would get '{given}' from both '{owner}' and '{name}'. Rename one.",
                    key=(name,),
                )
    return entries


Variables = Annotated[
    dict[Annotated[str, AfterValidator(_variable_name)], VariableEntry],
    Field(min_length=1, max_length=MAX_VARIABLES),
    BeforeValidator(_numeric_bounds),
    AfterValidator(_distinct_inputs),
]
