"""The designs of a sweep: a grid or a space-filling sample, from what the user typed."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from antray.core import Design, InputError, Space, Variable
from antray.core.space import DesignKey

MAX_DESIGNS = 100_000
_DRAWS_AT_A_TIME = 256
_FORMS = "Write NAME=LOW:HIGH:COUNT or NAME=A,B."

#: By variable: ``"LOW:HIGH:COUNT"``, ``"LOW:HIGH"``, ``"A,B"``, the values, or None for all.
Vary = Mapping[str, Any]


@dataclass(frozen=True)
class SweepPlan:
    """The designs in their order, and what the user should know about them."""

    designs: list[Design]
    varied: list[str]
    notices: list[str]


@dataclass(frozen=True)
class _Axis:
    variable: Variable  #: narrowed to what was asked for
    values: list[Any] | None = None  #: None for a range without a count
    asked: int = 0  #: the count of a range, before its values were moved to the steps


def plan_sweep(
    space: Space, vary: Vary, values: Mapping[str, Any], sample: int | None = None, seed: int = 0
) -> SweepPlan:
    """Every combination of ``vary``, or ``sample`` designs; ``InputError`` if there is none."""
    given = space.read(values)
    base = space.complete({}) | given
    for name, value in given.items():
        _check(space.by_name[name], value)
    if not vary and not sample:
        raise InputError("nothing is varied. Add --vary NAME=LOW:HIGH:COUNT, or --sample N.")
    axes: dict[str, _Axis] = {}
    for word, text in (vary or {name: None for name in space.names if name not in given}).items():
        variable = space.variable(word)
        if variable.name in axes or variable.name in given:
            raise InputError(f"'{variable.name}' is given twice. Keep one.")
        if variable.name in space.fixed:
            raise InputError(f"--vary {variable.name}: it is fixed. Give it a range in the study.")
        try:
            axes[variable.name] = _axis(variable, text)
        except ValueError as error:
            raise InputError(f"--vary {variable.name}: {error}") from None
    designs, notices = (
        _sample(space, base, axes, sample, seed) if sample else _grid(space, base, axes)
    )
    if rest := {name: base[name] for name in space.names if name not in axes}:
        notices.append(f"The other variables stay at {', '.join(space.show(rest))}.")
    return SweepPlan(designs, list(axes), notices)


def _check(variable: Variable, value: Any) -> None:
    if fault := variable.fault(value):
        raise InputError(f"{fault}. Change the value, or the variable in the study.")


def _axis(variable: Variable, given: Any) -> _Axis:
    if given is None:
        return _Axis(variable)
    if isinstance(given, str) and ":" in given and not variable.choices:
        return _range(variable, given.split(":"))
    if isinstance(given, str):
        given = [given] if given in variable.choices else given.split(";" if ";" in given else ",")
    listed = [variable.read(item) for item in (given if isinstance(given, Iterable) else [given])]
    values = list(dict.fromkeys(listed))
    if not values:
        raise ValueError(f"no value is given. {_FORMS}")
    if len(values) < len(listed):
        raise ValueError("a value is listed twice. With decimal commas, write 1,5;2,5.")
    for value in values:
        _check(variable, value)
    return _Axis(_narrowed(variable, values), values)


def _range(variable: Variable, parts: list[str]) -> _Axis:
    if len(parts) > 3:
        raise ValueError(f"there are too many colons. {_FORMS}")
    ends = [variable.read(part) for part in parts[:2]]
    low, high = sorted(ends)
    for end in ends:
        _check(Variable(variable.name, variable.low, variable.high), end)
    if variable.values:
        inside = [value for value in variable.values if low <= value <= high]
        narrow = _narrowed(variable, inside) if inside else None
    else:
        narrow = replace(variable, low=low, high=high, start=None)
    if narrow is None or narrow.multiples == range(0):
        raise ValueError(f"none of its values lies from {low:g} to {high:g}. Widen that.")
    if len(parts) == 2:
        return _Axis(narrow)
    count = int(parts[2]) if re.fullmatch(r"\s*[0-9]{1,9}\s*", parts[2]) else 0
    if not 1 + (low < high) <= count <= MAX_DESIGNS:
        raise ValueError(
            f"the last part is how many values to take, not a step. Give 2 to {MAX_DESIGNS}."
        )
    spaced = (np.geomspace if variable.log else np.linspace)(ends[0], ends[1], count)
    decimals = 12 - math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    tidy = [
        float(f"{x:.12g}") if variable.log else round(x, decimals) + 0.0 for x in spaced.tolist()
    ]
    return _Axis(narrow, list(dict.fromkeys(map(variable.typed, narrow.snap(tidy)))), count)


def _narrowed(variable: Variable, values: list[Any]) -> Variable:
    if variable.choices:
        return Variable.choice(variable.name, {name: variable.choices[name] for name in values})
    return Variable.listed(variable.name, values, variable.log, integer=variable.integer)


def _grid(space: Space, base: Design, axes: Mapping[str, _Axis]) -> tuple[list[Design], list[str]]:
    notices = []
    for name, axis in axes.items():
        if axis.values is None and math.isinf(axis.variable.count):
            raise InputError(f"--vary {name}: say how many values to take. {_FORMS}")
        if axis.values and len(axis.values) < axis.asked:
            notices.append(f"{name} has only {len(axis.values)} of the {axis.asked} values.")
    size = math.prod(len(a.values) if a.values else int(a.variable.count) for a in axes.values())
    if size > MAX_DESIGNS:
        raise InputError(
            f"this grid has {size:,} designs, and the limit is {MAX_DESIGNS:,}. "
            "Take fewer values, or a sample with --sample N."
        )
    rows = itertools.product(*(axis.values or axis.variable.options() for axis in axes.values()))
    grid = [base | dict(zip(axes, row, strict=True)) for row in rows]
    broken = [space.broken_rule(design) for design in grid]
    designs = [design for design, fault in zip(grid, broken, strict=True) if not fault]
    if not designs:
        raise InputError(f"no design is allowed: {broken[0]}. Change --vary or --set.")
    if example := next(filter(None, broken), None):
        notices.append(f"{size - len(designs)} of {size} designs are left out; in one, {example}.")
    return designs, notices


def _sample(
    space: Space, base: Design, axes: Mapping[str, _Axis], count: int, seed: int
) -> tuple[list[Design], list[str]]:
    """The first allowed points of a Sobol sequence, so a longer sample begins with a shorter."""
    variables = [
        axes[v.name].variable if v.name in axes else _narrowed(v, [base[v.name]])
        for v in space.all_variables
    ]
    part = Space(variables, space.rules)
    found: dict[DesignKey, Design] = {}
    if not part.dimension:
        raise InputError("nothing is left to vary. Give --vary a range, or set fewer variables.")
    for design in _candidates(part, count, seed):
        if not part.broken_rule(design):
            found.setdefault(part.key(design), space.typed(design))
        if len(found) == count:
            break
    if not found:
        raise InputError("no design was found that keeps the rules. Change --vary or --set.")
    notices = [f"Only {len(found)} different designs were found."] * (len(found) < count)
    if counted := [name for name, axis in axes.items() if axis.asked]:
        notices.append(
            f"A sample takes the whole range of {', '.join(counted)}, whatever its count."
        )
    return list(found.values()), notices


def _candidates(space: Space, count: int, seed: int) -> Iterator[Design]:
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    sobol = qmc.Sobol(space.dimension, rng=rng)
    # Rounding would give the two ends of a list only half the chance of its other values.
    lists = {
        index: (v.name, v.options())
        for index, v in enumerate(space.ordered)
        if v.values or (v.count <= _DRAWS_AT_A_TIME and not v.log)
    }
    for _ in range(16 + 8 * count // _DRAWS_AT_A_TIME):
        uniform = sobol.random(_DRAWS_AT_A_TIME)
        for row, point in zip(uniform, space.spread(uniform), strict=True):
            even = {name: own[int(row[i] * len(own))] for i, (name, own) in lists.items()}
            yield space.design(point) | even
    yield from map(space.design, space.sample(count, rng))  # the rules leave little room
    yield from space.grid(MAX_DESIGNS) or ()
