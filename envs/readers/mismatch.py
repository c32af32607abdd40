"""Curves that hold a port's mismatch, moved from their file's impedance to the study's."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from antray.core import Array, Response, s_name
from antray.core.goals import accepted_power, vswr
from antray.core.quantities import quantity_of


def reflection_in(name: str) -> str | None:
    """The reflection on which a realized gain, a total efficiency or a VSWR depends."""
    if not quantity_of(name).matched and name.partition(".")[0] != "vswr":
        return None
    port = int(match[1]) if (match := re.search(r"\.port(\d+)", name)) else 1
    return s_name(port, port)


def without_mismatch(part: Response, name: str, reflection: Array) -> Response:
    """A file's curve as it would be if matched, from the reflection at the same frequencies."""
    return replace(part, curves={name: _scaled(name, part, 1 / accepted_power(reflection))})


def with_mismatch(response: Response, name: str) -> Response:
    """The inverse of ``without_mismatch``, with the response's own reflection."""
    reflection = response.curves[reflection_in(name) or ""]
    if quantity_of(name).matched:
        curve = _scaled(name, response, accepted_power(reflection))
    else:
        curve = vswr(reflection)
    return replace(response, curves={**response.curves, name: curve})


def _scaled(name: str, response: Response, power: Array) -> Array:
    values = response.curves[name]
    return np.asarray(values + 10 * np.log10(power) if quantity_of(name).decade else values * power)
