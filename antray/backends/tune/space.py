"""A Tune ``param_space`` as antray's variables, and designs as Tune's configs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ray.tune.search import sample

from antray.core import Design, InputError, Space, Variable

_ALLOWED = "Use uniform, loguniform, quniform or randint"
Path = tuple[str, ...]


@dataclass(frozen=True)
class TuneSpace:
    """The sampled entries of a nested ``param_space``. Tune itself adds the constants."""

    variables: tuple[Variable, ...]
    paths: tuple[Path, ...]
    integers: tuple[bool, ...]

    @classmethod
    def of(cls, param_space: Mapping[str, Any]) -> TuneSpace:
        """Convert; ``InputError`` for an entry that has no order or no bounds."""
        found = [(p, v) for p, v in _leaves(param_space) if isinstance(v, sample.Domain)]
        variables = tuple(_variable("/".join(path), domain) for path, domain in found)
        if not any(variable.low < variable.high for variable in variables):
            raise InputError(f"the search space has nothing to vary. {_ALLOWED}.")
        integers = tuple(isinstance(domain, sample.Integer) for _, domain in found)
        return cls(variables, tuple(path for path, _ in found), integers)

    def space(self) -> Space:
        """The variables as a space."""
        return Space(self.variables)

    def config(self, design: Design) -> dict[str, Any]:
        """A design as a nested config, with integers as ``int``."""
        config: dict[str, Any] = {}
        for variable, path, integer in zip(self.variables, self.paths, self.integers, strict=True):
            branch = config
            for key in path[:-1]:
                branch = branch.setdefault(key, {})
            branch[path[-1]] = round(design[variable.name]) if integer else design[variable.name]
        return config

    def design(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """The variables' values in a config, nested or with ``/`` in its keys."""
        names = {variable.name for variable in self.variables}
        flat = {"/".join(path): value for path, value in _leaves(config)}
        return {name: value for name, value in flat.items() if name in names}

    def to_json(self) -> dict[str, Any]:
        """The form that a checkpoint holds."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> TuneSpace:
        """The inverse of ``to_json``."""
        variables = tuple(Variable(**variable) for variable in data["variables"])
        return cls(variables, tuple(map(tuple, data["paths"])), tuple(data["integers"]))


def _leaves(tree: Mapping[str, Any], above: Path = ()) -> Iterator[tuple[Path, Any]]:
    for key, value in tree.items():
        listed = isinstance(value, list | tuple) and any(
            isinstance(v, sample.Domain) for v in value
        )
        if key == "grid_search" or listed:
            what = "a list of distributions" if listed else "grid_search"
            raise InputError(f"'{'/'.join(above or (key,))}' is {what}. {_ALLOWED}, a key each.")
        if isinstance(value, Mapping):
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _variable(name: str, domain: Any) -> Variable:
    if isinstance(domain, sample.Categorical):
        raise InputError(
            f"'{name}' is a tune.choice, and antray's searchers need ordered numbers. "
            f"{_ALLOWED}; or run one search for each choice."
        )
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
    return Variable(name, domain.lower, high, step=step, log=isinstance(sampler, sample.LogUniform))
