"""Columns as they are written, turned into the units of a ``Response``.

A column whose form is not known raises ``InputError``. Values never decide a form: they differ
from design to design, and a search must not change its reading halfway.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Array, InputError, s_ports
from antray.core.checks import FAR_ABOVE_ONE
from antray.core.quantities import quantity_of
from envs.readers.labels import bare_name
from envs.readers.table import Column

_PAIRS = {"ri": ("re", "im"), "ma": ("linear", "degrees"), "db": ("db", "degrees")}


def is_network(name: str | None) -> bool:
    """Whether this names an S-, Z- or Y-parameter."""
    return bool(name and name[0] in "szy" and s_ports(f"s{name[1:]}"))


def complex_values(columns: Sequence[Column], name: str, written: str | None) -> Array:
    """A network parameter; the array is real if only the magnitude is known."""
    first = columns[0]
    if np.iscomplexobj(first.values):
        return first.values * first.label.scale
    if any(len(column.values) != len(first.values) for column in columns):
        raise InputError(f"the parts of '{first.name}' differ in length. Set 'column' to a pair.")
    parts = _by_form(columns, written)
    if "re" in parts and "im" in parts:
        return np.asarray(parts["re"] + 1j * parts["im"])
    magnitude = _magnitude(first, parts, name)
    if "degrees" in parts or "radians" in parts:
        angle = parts["radians"] if "radians" in parts else np.radians(parts["degrees"])
        return np.asarray(magnitude * np.exp(1j * angle))
    if len(columns) == 2 and None in parts:
        raise InputError(f"the form of '{columns[1].name}' is unknown. Set 'format': ri, ma or db.")
    return magnitude


def real_values(
    columns: Sequence[Column], name: str, written: str | None, own_names: bool
) -> Array:
    """Any other curve. One that antray does not know keeps the unit that it is written in."""
    column = columns[0]
    if len(columns) > 1 or np.iscomplexobj(column.values) or written in ("ri", "ma"):
        raise InputError(
            f"'{column.name}' is complex, which '{name}' cannot be. Set 'as' to an S-parameter, "
            "or 'column' to one real column and 'format' to db or linear."
        )
    values, form, response = column.values, written or column.label.form, name.partition(".")[0]
    quantity = quantity_of(name)
    if form == "dbd" or (form == "db" and column.label.dipole):
        dipole = quantity.limit_unit("dBd")
        if dipole:
            return np.asarray(values + dipole.offset)
        form = "db"
    if form is None and own_names and bare_name(column.name) == bare_name(name):
        return values
    if quantity.decade:
        if form not in ("db", "linear") or (form == "linear" and np.any(values < 0)):
            raise _unknown_form(column, "db or linear")
        return values if form == "db" else quantity.decade * np.log10(np.maximum(values, 1e-30))
    if quantity.fraction:
        if form == "db":
            return np.asarray(10 ** (values / 10))
        values = values / 100 if form == "percent" else values
        if not written and np.all((values < 0) | (values > FAR_ABOVE_ONE)):
            raise _unknown_form(column, "db, linear or percent")
    if response == "vswr" and form == "db":
        return np.asarray(10 ** (values / 20))
    return values


def _by_form(columns: Sequence[Column], written: str | None) -> dict[str | None, Array]:
    forms = [column.label.form for column in columns]
    if written and len(columns) == 1:
        forms = [written]
    elif written in _PAIRS and len(columns) == 2:
        named = {"magnitude": "linear", "radians": "degrees"}
        if {named.get(form or "", form) for form in forms} != set(_PAIRS[written]):
            forms = list(_PAIRS[written])
    return {f: c.values * c.label.scale for f, c in zip(forms, columns, strict=True)}


def _magnitude(column: Column, parts: dict[str | None, Array], name: str) -> Array:
    quantity = column.label.quantity or ""
    if quantity.startswith("vswr"):
        return np.asarray((column.values - 1) / (column.values + 1))
    if quantity == "return_loss":  # in dB, and written with either sign
        return np.asarray(10 ** (-np.abs(column.values) / 20))
    if "db" in parts:
        return np.asarray(10 ** (parts["db"] / 20))
    linear = parts.get("linear", parts.get("magnitude"))
    if linear is not None and not np.any(linear < 0):
        return linear
    if linear is None and parts.keys() & {"re", "im", "degrees", "radians", "ri", "ma"}:
        raise InputError(
            f"'{column.name}' is only one part of '{name}'. Export both parts and set 'column' "
            "to the two, or set 'format' to db or linear if it is a magnitude."
        )
    raise _unknown_form(column, "db or linear" if len(parts) == 1 else "ri, ma or db")


def _unknown_form(column: Column, choices: str) -> InputError:
    hint = " It has negative values, as dB would." if np.any(column.values < 0) else ""
    return InputError(f"the unit of '{column.name}' is unclear.{hint} Set 'format' to {choices}.")
