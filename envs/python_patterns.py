"""The patterns that a Python function returns, as arrays."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from antray.core import Array, InputError, Response, SimulationError, s_name
from antray.core.response import curve_name
from antray.errors import suggest
from envs.far_field.pattern import LEVELS
from envs.far_field.responses import (
    POLARISED,
    FarField,
    PortPatterns,
    Wanted,
    check_size,
    pattern_responses,
    with_level,
    with_notes,
)
from envs.readers.sweep import on_one_grid

_NAME = re.compile(r"pattern(?:\.port([1-9]\d*))?")
_COMPONENTS = ("e_theta", "e_phi")
_KEYS = ("theta", "phi", *LEVELS, *_COMPONENTS, "frequency_hz", "ground")


def response_with_patterns(
    frequency_hz: Any, curves: Mapping[str, Any], wanted: Wanted
) -> Response:
    """A function's curves, with each ``pattern`` among them turned into what the goals read."""
    named = {
        k: m for k, v in curves.items() if isinstance(v, Mapping) and (m := _NAME.fullmatch(k))
    }
    given = Response.of(frequency_hz, {k: v for k, v in curves.items() if k not in named})
    ports = {}
    for name, match in named.items():
        port = int(match[1] or 1)
        keys = {curve_name(str(key).lower()): value for key, value in curves[name].items()}
        try:
            fields = _fields(keys, frequency_hz)
        except InputError as error:
            raise InputError(f"'{name}': {error.message}") from None
        except SimulationError as error:
            raise SimulationError(f"'{name}': {error}") from None
        reflection = given if s_name(port, port) in given.curves else None
        ports[port] = PortPatterns(
            f"'{name}'", port, fields, wanted.boresight, given, lambda found=reflection: found,  # type: ignore[misc]
            bool(keys.get("ground")),
        )  # fmt: skip
    parts = pattern_responses(ports, wanted.curves)
    return with_notes(on_one_grid([*parts, given]), parts) if parts else given


def _fields(keys: Mapping[str, Any], frequency_hz: Any) -> list[FarField]:
    if unknown := keys.keys() - set(_KEYS):
        raise InputError(f"unknown key '{min(unknown)}'. {suggest(min(unknown), _KEYS)}")
    levels, components = ([key for key in group if key in keys] for group in (LEVELS, _COMPONENTS))
    if not {"theta", "phi"} <= keys.keys() or len(levels) > 1 or not levels + components:
        raise InputError(
            "give 'theta' and 'phi' in degrees, and 'gain' in dBi, or 'e_theta' and 'e_phi', or "
            "all three."
        )
    hertz = _axis("frequency_hz", keys.get("frequency_hz", frequency_hz))
    theta, phi = _axis("theta", keys["theta"]), _axis("phi", keys["phi"])
    shape = len(hertz), len(theta), len(phi)
    check_size(np.prod(shape, dtype=float))
    field = np.array([_grid(key, keys.get(key), shape, complex) for key in _COMPONENTS])
    if levels:
        field = with_level(field, 10 ** (_grid(levels[0], keys[levels[0]], shape, float) / 20))
    if not (np.isfinite(field).all() and field.any(axis=(0, 2, 3)).all()):
        raise SimulationError("it is NaN or infinite somewhere, or zero in every direction")
    rows, columns = np.argsort(theta), np.argsort(phi)
    field = field[:, :, rows][..., columns]
    quantity, tells = (*levels, "field")[0], POLARISED if components else frozenset()
    found = (
        FarField(theta[rows], phi[columns], f, quantity, tells=tells) for f in field.swapaxes(0, 1)
    )
    return [
        replace(one.normalised(bool(keys.get("ground"))), frequency_hz=float(at))
        for one, at in zip(found, hertz, strict=True)
    ]


def _axis(name: str, values: Any) -> Array:
    axis = np.atleast_1d(_array(name, values, float))
    if axis.ndim != 1 or not np.isfinite(axis).all() or not 0 < len(np.unique(axis)) == len(axis):
        raise InputError(f"give '{name}' as one list of different numbers.")
    return axis


def _grid(name: str, values: Any, shape: tuple[int, int, int], kind: type) -> Array:
    array = _array(name, 0 if values is None else values, kind)
    if array.shape == tuple(size for size in shape if size > 1):
        return array.reshape(shape)
    try:
        if array.ndim != 1:  # nothing would say along which axis a list runs
            return np.broadcast_to(array, shape)
    except ValueError:
        pass
    raise InputError(
        f"'{name}' has shape {array.shape}. Give it as {shape}: frequency, theta, phi."
    )


def _array(name: str, values: Any, kind: type) -> Array:
    try:
        if kind is complex or not np.iscomplexobj(values):
            return np.asarray(values, dtype=kind)
    except (TypeError, ValueError):
        pass
    raise InputError(f"give '{name}' as an array of {'real ' * (kind is float)}numbers.")
