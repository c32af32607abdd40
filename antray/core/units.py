"""Numbers and quantities as people type them. Inside antray: hertz, seconds and bytes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal

HERTZ = {"Hz": 1, "kHz": 10**3, "MHz": 10**6, "GHz": 10**9, "THz": 10**12}
SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
DELAYS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1)
OHMS = {"ohm": 1, "ohms": 1, "Ω": 1}
BYTES = {
    "B": 1,
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("kMGT", 1)},
    **{f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGT", 1)},
}

#: Units of a design's variables, by what they measure. The first of each is the SI unit.
DIMENSIONS: tuple[Mapping[str, float], ...] = (
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "nm": 1e-9}
    | {"mil": 254e-7, "mils": 254e-7, "in": 0.0254, "inch": 0.0254, "ft": 0.3048},
    {"rad": 1} | dict.fromkeys(DEGREES, math.pi / 180),
    {"F": 1, "uF": 1e-6, "µF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15},
    {"H": 1, "mH": 1e-3, "uH": 1e-6, "µH": 1e-6, "nH": 1e-9, "pH": 1e-12},
    {"ohm": 1, "ohms": 1, "Ω": 1, "kohm": 1e3, "kΩ": 1e3},
    HERTZ,
)

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,]*)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse_quantity(value: object, units: Mapping[str, float] | None = None) -> float:
    """A finite number from ``2.4e9``, ``"2400 MHz"`` or ``"2,4ghz"``; else ``ValueError``."""
    example = f"a number, with one of {', '.join(units)} or no unit" if units else "a plain number"
    text = str(value).strip()
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if isinstance(value, bool) or match is None:
        shown = "an empty value" if value is None else f"'{text[:40]}'"
        raise ValueError(f"{shown} is not a number. Write {example}.")
    digits, unit = match.groups()
    if _MAYBE_THOUSANDS.fullmatch(digits):
        raise ValueError(
            f"the comma in '{text}' can be read two ways. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
        )
    factors = {"": 1.0} | {name.lower(): factor for name, factor in (units or {}).items()}
    if unit.lower() not in factors:
        raise ValueError(f"the unit of '{text}' does not fit here. Write {example}.")
    # Decimal keeps 2.4 GHz and 2400 MHz the very same float.
    number = float(Decimal(digits.replace(",", ".")) * Decimal(str(factors[unit.lower()])))
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is too large. Write a finite number.")
    return number


def split_quantity(value: object) -> tuple[float, str]:
    """The number and the unit of ``"8 dBd"``, whatever the unit is; else ``ValueError``."""
    match = _QUANTITY.fullmatch(str(value).strip()[:100])
    unit = match[2] if match else ""
    return parse_quantity(value, {unit: 1} if unit else None), unit


def scaled(number: float, factor: float, offset: float = 0.0) -> float:
    """``number * factor + offset`` in decimal, so that 2.85 cm is the very float of 28.5 mm."""
    return float(Decimal(repr(number)) * Decimal(repr(factor)) + Decimal(repr(offset)))


def conversions(unit: str) -> dict[str, float]:
    """The factors from ``unit`` to each unit of its kind, by lower-case name."""
    for sizes in DIMENSIONS:
        lowered = {name.lower(): size for name, size in sizes.items()}
        if own := lowered.get(unit.lower()):
            return {name: float(f"{own / size:.15g}") for name, size in lowered.items()}
    return {unit.lower(): 1.0}


def frequency_unit(hertz: float) -> tuple[str, int]:
    """The unit in which to show a frequency, and its size in hertz."""
    return next(((n, size) for n, size in reversed(HERTZ.items()) if hertz >= size), ("Hz", 1))


def format_frequency(hertz: float) -> str:
    """``146 MHz``."""
    return format_value(hertz, "Hz", ".7g")


def format_band(low: float, high: float) -> str:
    """``144-148 MHz``, or ``146 MHz`` for a single frequency."""
    if low == high:
        return format_frequency(low)
    name, size = frequency_unit(high)
    return f"{low / size:.7g}-{high / size:.7g} {name}"


def shown_unit(size: float, unit: str) -> tuple[str, float]:
    """The unit in which to show values of this size, and its own size: ns for seconds, say."""
    if unit == "s":
        return next(((n, f) for n, f in DELAYS.items() if abs(size) >= 0.5 * f), ("ps", 1e-12))
    return frequency_unit(abs(size)) if unit == "Hz" else (unit, 1)


def format_value(value: float, unit: str, spec: str = "g") -> str:
    """``-10 dB``, ``2 ns``, ``100 MHz``."""
    name, size = shown_unit(value, unit)
    return f"{value / size:{spec}} {name}".rstrip()


def format_score(value: float, unit: str, spec: str) -> str:
    """A goal's value or margin beside its label: with a unit only where that takes a prefix."""
    return format_value(value, unit, spec) if unit in ("s", "Hz") else f"{value:{spec}}"


def format_duration(seconds: float) -> str:
    """A rounded duration, such as ``12 s`` or ``3.5 h``."""
    for name, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {name}".replace(".0 ", " ")
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
