"""Curves that hold a port's mismatch, moved from their file's impedance to the study's."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from antray.core import Array, Response, s_name
from antray.core.quantities import accepted_power, quantity_of


def reflection_in(name: str) -> str | None:
    """The reflection on which a realized gain, a total efficiency or a VSWR depends."""
    if not quantity_of(name).derive:
        return None
    port = int(match[1]) if (match := re.search(r"\.port(\d+)", name)) else 1
    return s_name(port, port)


def without_mismatch(part: Response, name: str, reflection: Array) -> Response:
    """A file's curve as it would be if matched, from the reflection at the same frequencies."""
    values, power = part.curves[name], accepted_power(reflection)
    matched = values - 10 * np.log10(power) if quantity_of(name).decade else values / power
    return replace(part, curves={name: matched})


def with_mismatch(response: Response, name: str) -> Response:
    """The inverse of ``without_mismatch``, with the response's own reflection."""
    kind, curves = quantity_of(name), response.curves
    assert kind.derive
    matched = [curves[name]] if kind.matched else []
    curve = kind.derive(*matched, curves[reflection_in(name) or ""])
    return replace(response, curves={**curves, name: curve})
