"""A Tune ``param_space`` as antray's variables, and designs as Tune's configs."""

from __future__ import annotations

import ast
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ray.tune.search import sample

from antray.core import Design, InputError, Space, Variable

_ALLOWED = "Use uniform, loguniform, quniform, randint or choice"
Path = tuple[str, ...]


@dataclass(frozen=True)
class TuneSpace:
    """The sampled entries of a nested ``param_space``. Tune itself adds the constants."""

    variables: tuple[Variable, ...]
    paths: tuple[Path, ...]
    #: For each ``tune.choice`` that is no list of numbers: its categories, by option.
    categories: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, param_space: Mapping[str, Any]) -> TuneSpace:
        """Convert; ``InputError`` for an entry that has no bounds."""
        found = {p: v for p, v in _leaves(param_space) if isinstance(v, sample.Domain)}
        variables, categories = [], {}
        for path, domain in found.items():
            name = "/".join(path)
            if not isinstance(domain, sample.Categorical):
                variables.append(_variable(name, domain))
                continue
            named = _named(name, domain)
            if all(type(category) in (int, float) for category in named.values()):
                variables.append(Variable.listed(name, named.values()))
            else:
                variables.append(Variable.choice(name, list(named)))
                categories[name] = named
        if not any(variable.low < variable.high for variable in variables):
            raise InputError(f"the search space has nothing to vary. {_ALLOWED}.")
        return cls(tuple(variables), tuple(found), categories)

    def space(self) -> Space:
        """The variables as a space."""
        return Space(self.variables)

    def config(self, design: Design) -> dict[str, Any]:
        """A design as a nested config."""
        config: dict[str, Any] = {}
        for variable, path in zip(self.variables, self.paths, strict=True):
            branch, value = config, variable.typed(design[variable.name])
            for key in path[:-1]:
                branch = branch.setdefault(key, {})
            branch[path[-1]] = self.categories[variable.name][value] if variable.choices else value
        return config

    def design(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """The variables' values in a config, nested or with ``/`` in its keys."""
        names = {variable.name for variable in self.variables}
        flat = {"/".join(path): value for path, value in _leaves(config, whole=names)}
        return {k: repr(v) if k in self.categories else v for k, v in flat.items() if k in names}

    def to_json(self) -> dict[str, Any]:
        """The form that a checkpoint holds."""
        return {"variables": [v.to_json() for v in self.variables], "paths": self.paths}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> TuneSpace:
        """The inverse of ``to_json``. An earlier release listed the integers apart."""
        marks = data.get("integers") or [False] * len(data["variables"])
        variables = tuple(
            Variable(**{"integer": mark} | fields)
            for fields, mark in zip(data["variables"], marks, strict=True)
        )
        categories = {v.name: {k: ast.literal_eval(k) for k in v.choices} for v in variables}
        named = {name: options for name, options in categories.items() if options}
        return cls(variables, tuple(map(tuple, data["paths"])), named)


def _named(name: str, domain: Any) -> dict[str, Any]:
    """The categories of a ``tune.choice``, by the literal that a checkpoint keeps them as."""
    plain = (c.item() if isinstance(c, np.generic) else c for c in domain.categories)
    named = {repr(category): category for category in plain}
    try:
        if named and all(ast.literal_eval(text) == value for text, value in named.items()):
            return named
    except (ValueError, SyntaxError):
        pass
    raise InputError(
        f"'{name}' is a tune.choice of nothing, or of objects that a checkpoint cannot hold. "
        "Choose among numbers or names, and look the objects up in the trainable."
    )


def _leaves(
    tree: Mapping[str, Any], above: Path = (), whole: Collection[str] = ()
) -> Iterator[tuple[Path, Any]]:
    for key, value in tree.items():
        listed = isinstance(value, list | tuple) and any(
            isinstance(v, sample.Domain) for v in value
        )
        if key == "grid_search" or listed:
            what = "a list of distributions" if listed else "grid_search"
            raise InputError(f"'{'/'.join(above or (key,))}' is {what}. {_ALLOWED}, a key each.")
        if isinstance(value, Mapping) and "/".join((*above, key)) not in whole:
            yield from _leaves(value, (*above, key), whole)
        else:
            yield (*above, key), value


def _variable(name: str, domain: Any) -> Variable:
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    bounded = isinstance(domain, sample.Float | sample.Integer) and math.isfinite(
        domain.upper - domain.lower
    )
    if not bounded:
        raise InputError(f"'{name}' has no bounds. {_ALLOWED}.")
    high = domain.upper
    if isinstance(domain, sample.Integer) and step in (None, 1):
        high, step = high - 1, 1  # randint leaves its upper end out
    if high < domain.lower:
        raise InputError(f"'{name}' has a reversed or empty range. Give (low, high).")
    log, integer = isinstance(sampler, sample.LogUniform), isinstance(domain, sample.Integer)
    return Variable(name, domain.lower, high, step=step, log=log, integer=integer)
