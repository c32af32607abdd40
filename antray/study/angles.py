"""The keys ``theta``, ``phi`` and ``relative``, which put a goal over a sector of the pattern."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

from pydantic import PlainValidator

from antray.core import Measure
from antray.core.sector import Angles, Sector
from antray.core.settings import COMMA_HINT
from antray.core.units import DEGREES, parse_quantity
from antray.core.worst_direction import WorstDirection
from antray.errors import InputError

SECTOR_KEYS = ("theta", "phi", "relative")


def _ends(value: Any) -> Angles:
    ends = value if isinstance(value, list | tuple) else [value]
    if len(ends) not in (1, 2):
        raise ValueError(f"write one angle, or a range as [from, to]. {COMMA_HINT}")
    low, high = (parse_quantity(end, DEGREES) + 0.0 for end in (ends[0], ends[-1]))
    return low, high


def _theta(value: Any) -> Angles:
    low, high = _ends(value)
    if low > high:
        raise ValueError(f"theta [{low:g}, {high:g}] is reversed. Write [{high:g}, {low:g}].")
    if max(-low, high) > 180:
        raise ValueError("theta counts degrees from the z axis. Keep it from -180 to 180.")
    return low, high


def _phi(value: Any) -> Angles:
    low, high = _ends(value)
    if max(abs(low), abs(high)) > 720 or abs(high - low) > 360 or high + 360 == low:
        raise ValueError("phi counts degrees from the x axis. Write one turn at most, as [0, 360].")
    return low, high if high >= low else high + 360  # [300, 60] runs through 0


_Written = float | str | list[float | str]
Theta = Annotated[Angles, PlainValidator(_theta, json_schema_input_type=_Written)]
Phi = Annotated[Angles, PlainValidator(_phi, json_schema_input_type=_Written)]


def over_sector(
    measure: Measure, theta: Angles | None, phi: Angles | None, relative: bool | None
) -> Measure:
    """The measure's highest value in the sector. An angle that is left out takes every value."""
    curve = measure.curve
    if relative and not measure.quantity.polarised:
        raise InputError(
            f"'relative' does not apply to {curve.name}. Remove it.", key=("relative",)
        )
    if theta or phi:
        sector = Sector(theta or (0.0, 180.0), phi or (0.0, 360.0), bool(relative))
    elif not relative:
        return measure
    elif curve.polarisation:
        sector = Sector(relative=True)
    else:
        raise InputError(
            "the main beam relative to itself is always 0 dB. Add 'theta' and 'phi', or a "
            "'polarisation'.",
            key=("relative",),
        )
    return facing(replace(measure, curve=replace(curve, sector=sector)), 1)


def facing(measure: Measure, sign: int) -> Measure:
    """The measure that an upper limit (``sign`` 1) or a lower one (-1) applies to."""
    if measure.curve.sector is None or measure.summary:
        return measure
    curve = replace(measure.curve, sector=replace(measure.curve.sector, sign=sign))
    return replace(measure, curve=curve, derivation=WorstDirection(curve))


def check_one_direction(theta: Angles | None, phi: Angles | None) -> None:
    """Refuse a range of angles where nothing says whether its highest or lowest value is meant."""
    for key, ends in (("theta", theta), ("phi", phi)):
        if ends is None or ends[0] != ends[1]:
            raise InputError(
                f"a ripple or a formula reads one direction. Give one '{key}', or limit the "
                "response itself with 'min' and 'max'.",
                key=(key,) if ends else (),
            )
