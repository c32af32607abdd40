"""The ports' reference impedances. Against a complex one, S-parameters are of power waves."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from antray.core.response import MIXED, Curve, Response
from antray.core.types import Array
from antray.core.units import OHMS, parse_quantity
from antray.errors import InputError

MAX_PORTS = 256
#: One for all ports, one for each, or "port" for each file's own.
Reference = complex | tuple[complex, ...] | Literal["port"]
#: Where a file's own references are kept, a response also holds them and the input impedances.
OWN_CURVES = ("port_resistance", "port_reactance", "input_resistance", "input_reactance")

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?"


def parse_complex(value: object) -> complex:
    """A finite number from ``16-150j``, ``16-j150`` or ``1@90`` (degrees); else ``ValueError``."""
    text = re.sub(r"[\s()]", "", str(value)[:100].lower()).replace("\N{MINUS SIGN}", "-")
    text = re.sub(rf"[ij]\*?({_NUMBER})", r"\1j", text.replace("*j", "j")).replace("i", "j")
    polar = re.fullmatch(r"(.+)[@∠](.+?)(?:deg|°)?", text)
    try:
        number = (
            cmath.rect(float(polar[1]), np.radians(float(polar[2]))) if polar else complex(text)
        )
    except ValueError:
        number = cmath.nan
    if not cmath.isfinite(number):
        raise ValueError(f"'{str(value)[:40]}' is not a number. Write it like 1, 16-150j or 1@90.")
    return number


def parse_ohms(value: object) -> complex:
    """One impedance: a float unless it has a reactance."""
    text = re.sub(r"(?i)(ohms?|Ω)$", "", str(value)[:100].strip())
    ohms = parse_complex(text) if re.search("[ijJ@∠]", text) else parse_quantity(value, OHMS)
    if ohms.real <= 0:
        raise ValueError("its resistance must be greater than 0. Write it like 50 or 16-150j.")
    return ohms if ohms.imag else ohms.real


def parse_reference(value: object) -> Reference:
    """The study's ``impedance``."""
    if str(value).strip().lower() == "port":
        return "port"
    if isinstance(value, str) and value.strip().isalpha():
        raise ValueError(
            f"'{value[:40]}' is no impedance. Write ohms, like 50 or 16-150j, or 'port' for each "
            "file's own."
        )
    if not isinstance(value, list | tuple):
        return parse_ohms(value)
    if not 1 <= len(value) <= MAX_PORTS:
        raise ValueError(f"write one impedance for each port, from 1 to {MAX_PORTS} of them.")
    return tuple(map(parse_ohms, value))


def reference_json(reference: Reference) -> Any:
    """The form that ``parse_reference`` reads back exactly."""
    if isinstance(reference, tuple):
        return [reference_json(ohms) for ohms in reference]
    return str(reference).strip("()") if isinstance(reference, complex) else reference


def format_reference(reference: Reference) -> str:
    """``50 ohm``, ``50, 16-150j ohm`` or ``the ports' own impedances``."""
    if isinstance(reference, str):
        return "the ports' own impedances"
    listed = reference if isinstance(reference, tuple) else (reference,)
    return ", ".join(f"{z if z.imag else z.real:.4g}" for z in listed[:8]) + " ohm"


def references(reference: Reference, ports: int | Iterable[int]) -> Array:
    """``(n,)``, complex: the references of these ports, or of so many, counted from 1."""
    numbers = list(range(1, ports + 1) if isinstance(ports, int) else ports)
    if isinstance(reference, str):
        raise InputError(
            "'port' stands for a result file's own impedance, and here there is none. "
            "Write the impedance in ohms.",
            key=("impedance",),
        )
    if not isinstance(reference, tuple):
        return np.full(len(numbers), reference, dtype=complex)
    if max(numbers) > len(reference):
        raise InputError(
            f"'impedance' lists {len(reference)}, and there is a port {max(numbers)}. "
            "Give one for each port, or one number for all.",
            key=("impedance",),
        )
    return np.array([reference[number - 1] for number in numbers], dtype=complex)


def surplus(reference: Reference, ports: int) -> str | None:
    """A sentence if there are more references than ports, as when a list is meant as one."""
    if not isinstance(reference, tuple) or len(reference) <= ports:
        return None
    return (
        f"'impedance' lists {len(reference)}, and the last port is {ports}. Give one for each "
        "port, and write a complex one like 16-150j."
    )


def own_curve(name: str, port: int) -> str:
    """The name of one of a port's ``OWN_CURVES``."""
    return Curve(name, port).name


def references_of(response: Response, reference: Reference, ports: list[int]) -> Array | None:
    """``(F, n)``: what one design's S-parameters refer to; None if nothing states it."""
    if reference != "port" and not _keeps_modes(response):
        return np.tile(references(reference, ports), (len(response.frequency_hz), 1))
    names = [[own_curve(f"port_{x}", port) for port in ports] for x in ("resistance", "reactance")]
    if not {*names[0], *names[1]} <= response.curves.keys():
        return None
    real, imaginary = (np.array([response.curves[name] for name in row]).T for row in names)
    return np.asarray(real + 1j * imaginary)


def _keeps_modes(response: Response) -> bool:
    """Whether its plain names hold a mixed-mode file's modes, against the file's references."""
    names = response.curves
    return "port_resistance" in names and any(name.startswith(MIXED) for name in names)


def mode_shares(mode: str, ports: tuple[int, ...]) -> dict[int, float]:
    """Each port's share in a differential (d), common (c) or single-ended (s) wave."""
    half = 0.5**0.5
    return dict(zip(ports, {"d": (half, -half), "c": (half, half), "s": (1.0,)}[mode], strict=True))


def power_waves(voltage: Array, current: Array, ohms: Array) -> tuple[Array, Array]:
    """The incident and the reflected wave (Kurokawa, 1965), in roots of watts at their peak."""
    scale = 2 * np.sqrt(ohms.real)
    return (voltage + ohms * current) / scale, (voltage - ohms.conj() * current) / scale


def renormalised(matrix: Array, old: Array, new: Array) -> Array:
    """``matrix (..., n, n)`` against the references ``new (n,)`` in place of ``old (n,)``.

    Unlike scikit-rf's, it takes a batch of predictions, with NaN where no goal reads.
    """
    incident, ohms = np.eye(len(old)), old[:, None]
    voltage, current = ohms.conj() * incident + ohms * matrix, incident - matrix
    root = np.sqrt(ohms.real)
    entering, leaving = power_waves(voltage / root, current / root, new[:, None])
    return np.asarray(leaving @ np.linalg.inv(entering))


def input_impedance(reflection: Array, ohms: Array | complex) -> Array:
    """The impedance that has this reflection against ``ohms``; huge for an open end."""
    rest = 1 - reflection
    return np.asarray((np.conj(ohms) + ohms * reflection) / np.where(rest == 0, 1e-15, rest))


_AS_JSON = PlainSerializer(reference_json, when_used="json")
Ohms = Annotated[Any, PlainValidator(parse_ohms, json_schema_input_type=float | str), _AS_JSON]
PortImpedances = Annotated[
    Any,
    PlainValidator(parse_reference, json_schema_input_type=float | str | list[float | str]),
    _AS_JSON,
]
