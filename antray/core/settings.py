"""The base of every block of settings, and field types that accept units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, Field

from antray.core.units import (
    BYTES,
    HERTZ,
    SECONDS,
    format_frequency,
    parse_quantity,
)
from antray.errors import InputError, Key, suggest

COMMA_HINT = "If a comma is a decimal mark here, write a point instead."


def quantity(units: Mapping[str, float] | None = None) -> BeforeValidator:
    """Field metadata: read the value with ``parse_quantity``."""
    return BeforeValidator(
        lambda value: parse_quantity(value, units), json_schema_input_type=float | str
    )


def listed(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def pair(value: object, units: Mapping[str, float] | None = None) -> tuple[float, float]:
    """The two numbers of ``[low, high]``."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        hint = f" {COMMA_HINT}" if isinstance(value, list) and len(value) > 2 else ""
        raise ValueError(f"write two values, as [low, high].{hint}")
    low, high = (parse_quantity(end, units) for end in value)
    if low > high:
        raise ValueError(f"[{value[0]}, {value[1]}] is reversed. Write [{value[1]}, {value[0]}].")
    return low, high


def parse_band(value: object) -> tuple[float, float]:
    """``[low, high]`` or one frequency, in hertz."""
    low, high = pair(value if isinstance(value, list | tuple) else [value, value], HERTZ)
    if low < 0:
        raise ValueError("a frequency cannot be negative. Remove the sign.")
    if 0 < low < 1e3 and high >= 1e6:
        raise ValueError(
            f"the band starts at {format_frequency(low)}. Give each end its unit. {COMMA_HINT}"
        )
    return low, high


Number = Annotated[float, quantity()]
Frequency = Annotated[float, Field(gt=0), quantity(HERTZ)]
Duration = Annotated[float, Field(gt=0), quantity(SECONDS)]
Memory = Annotated[float, Field(gt=0), quantity(BYTES)]
Band = Annotated[
    tuple[float, float],
    BeforeValidator(
        parse_band, json_schema_input_type=tuple[float | str, float | str] | float | str
    ),
]
Lowercase = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)


class Settings(pydantic.BaseModel):
    """Frozen, validated settings. Keys match in any letter case; unknown keys are errors.

    A string under a field is its description in the JSON Schema. A validator raises
    ``ValueError`` with a message that ends in the fix, or ``InputError`` to name a deeper ``key``.
    """

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Turn a short form, such as a bare name, into the mapping that it stands for."""
        return value

    @pydantic.model_validator(mode="before")
    @classmethod
    def _match_keys(cls, value: Any) -> Any:
        value = cls.expand(value)
        if not isinstance(value, Mapping):
            return value
        known = {field.alias or name for name, field in cls.model_fields.items()}
        matched: dict[str, Any] = {}
        for key, item in value.items():
            name = str(key).strip().lower()
            if name in matched:
                raise InputError(f"'{key}' is given twice. Keep one.", key=(key,))
            if name in known or name in cls.model_fields:
                matched[name] = item
            elif cls.model_config.get("extra") == "allow":
                matched[key] = item
            else:
                fix = COMMA_HINT if name[:1].isdigit() else suggest(name, known)
                raise InputError(f"unknown key '{key}'. {fix}", key=(key,))
        return matched

    @classmethod
    def parse(cls, value: Any) -> Self:
        """Validate ``value``; the first fault becomes an ``InputError`` with its ``key``."""
        try:
            return cls.model_validate(value)
        except pydantic.ValidationError as invalid:
            raise _first_fault(invalid) from None


def _first_fault(invalid: pydantic.ValidationError) -> InputError:
    fault = invalid.errors()[0]
    key: Key = tuple(part for part in fault["loc"] if part != "[key]")
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.message, cause.file, cause.line, key + cause.key)
    if fault["type"] == "missing":
        return InputError(f"the key '{key[-1]}' is missing. Add it.", key=key[:-1])
    if cause is not None:
        text = str(cause)
    elif fault["type"] in ("model_type", "dict_type"):
        text = "write keys with values here, as {key: value}."
    elif fault["type"] in ("list_type", "tuple_type"):
        text = "write a list here, as [first, second]."
    elif fault["type"] in ("too_long", "too_short"):
        text = f"{fault['msg'].replace('Tuple', 'the list').replace(' after validation', '')}."
    else:
        text = f"{fault['msg'].replace('Input', 'the value')}, not '{str(fault['input'])[:40]}'."
    name = next((part for part in reversed(key) if isinstance(part, str)), None)
    return InputError(f"{name}: {text}" if name else text, key=key)
