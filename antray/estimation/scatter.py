"""Fabrication errors around a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from antray.core import (
    Array,
    Design,
    InputError,
    Space,
)
from antray.core.units import parse_quantity

Distribution = Literal["uniform", "normal"]
Errors = float | str | Mapping[str, float | str] | None
EVERY_VARIABLE = "*"
_SIGMAS = 3  # a normal error's tolerance, in standard deviations; it is cut off there


@dataclass(frozen=True)
class Scatter:
    """Independent errors of at most ``errors[name]`` to either side of ``centre``."""

    centre: Design
    errors: dict[str, float]
    distribution: Distribution
    seed: int

    def offsets(self, count: int, stream: int = 0) -> Array:
        """``(count, d)`` errors in tolerances. A longer sample begins with the shorter one."""
        uniform = np.random.default_rng([self.seed, stream]).random((count, len(self.errors)))
        if self.distribution == "uniform":
            return 2 * uniform - 1
        from scipy.stats import truncnorm  # it takes most of a second to load

        return np.asarray(truncnorm.ppf(uniform, -_SIGMAS, _SIGMAS) / _SIGMAS)

    def columns(self, offsets: Array) -> dict[str, Any]:
        """The designs at ``offsets (..., d)``, by variable."""
        moved = enumerate(self.errors.items())
        return self.centre | {k: self.centre[k] + e * offsets[..., i] for i, (k, e) in moved}

    def offset(self, design: Design) -> Array:
        """The inverse of ``columns``."""
        return np.array([(design[k] - self.centre[k]) / e for k, e in self.errors.items()])


@dataclass(frozen=True)
class Tolerance:
    """What a study asks of built copies: with these ``errors``, the ``target`` share must pass."""

    errors: Errors
    target: float
    distribution: Distribution = "uniform"

    @property
    def least(self) -> float:
        """An estimate is in doubt while its interval reaches under this: 85%, for 90%."""
        return self.target - min(max((1 - self.target) / 2, 0.005), 0.1)

    def around(self, design: Design, space: Space) -> Scatter | None:
        """The errors of one design; None if they are all percentages of zero."""
        try:
            return Scatter(design, resolve_errors(self.errors, space, design), self.distribution, 0)
        except InputError:
            return None


def resolve_errors(given: Errors, space: Space, centre: Design) -> dict[str, float]:
    """Each variable's tolerance in the model's units, without those that have none.

    Counts and choices have none. With nothing given, each variable has its ``default_error``.
    """
    if given is None:
        given = {v.name: v.default_error(centre[v.name]) for v in space.variables if not v.exact}
    named = dict(given) if isinstance(given, Mapping) else {EVERY_VARIABLE: given}
    if EVERY_VARIABLE in named:
        made = [v.name for v in space.variables if not v.exact]
        named = dict.fromkeys(made, named.pop(EVERY_VARIABLE)) | named
    errors = {}
    for name, text in named.items():
        if (variable := space.variable(name)).exact:
            raise InputError(f"'{name}' is a count or a choice, so it has no error. Remove it.")
        name = variable.name
        try:
            error = parse_quantity(text, {"%": abs(centre[name]) / 100})
        except ValueError as fault:
            raise InputError(f"error: {fault} It is in the model's own units.") from None
        if error < 0:
            raise InputError(f"the error {text} is negative. Give its size to either side.")
        if variable.log and error > variable.high and "%" not in str(text):
            raise InputError(
                f"an error of {text} is larger than any {name}. Give errors by name, or in percent."
            )
        if error > 0:
            errors[name] = error
    if not named:
        raise InputError("only counts and choices vary. Give a fixed dimension an error, by name.")
    if not errors:
        raise InputError("every error is zero. Give at least one variable a tolerance.")
    return {name: errors[name] for name in centre if name in errors}
