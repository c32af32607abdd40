"""The designs that may be simulated: ranges, fabrication steps and rules."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from antray.core.expression import Expression
from antray.core.types import Array, Design

DesignKey = tuple[float, ...]
_EVOLUTION_ROUNDS = 300


@dataclass(frozen=True)
class Variable:
    """One dimension. With a ``step``, its values are the multiples of it inside the range."""

    name: str
    low: float
    high: float
    start: float | None = None
    step: float | None = None
    log: bool = False

    @functools.cached_property
    def multiples(self) -> range | None:
        """Which multiples of ``step`` lie in the range, in decimal; None without a step."""
        if self.step is None:
            return None
        low, high, step = (Fraction(str(float(x))) for x in (self.low, self.high, self.step))
        return range(math.ceil(low / step), math.floor(high / step) + 1)

    def snap(self, value: Any) -> Array:
        """The nearest allowed values."""
        if self.step is not None and (multiples := self.multiples):
            count = np.clip(np.rint(np.asarray(value) / self.step), multiples[0], multiples[-1])
            decimals = -int(Decimal(str(float(self.step))).as_tuple().exponent)
            value = np.round(count * self.step, decimals) + 0.0
        return np.asarray(np.clip(value, self.low, self.high))


def rounded(design: Design, steps: Mapping[str, float]) -> Design:
    """``design`` as a solver gets it that rounds to these powers of ten, even out of range."""
    digits = {name: -round(math.log10(step)) for name, step in steps.items()}
    return {k: float(round(v, digits[k])) if k in digits else v for k, v in design.items()}


class Space:
    """Maps points of the unit cube to designs, and knows which of them the rules allow.

    A variable whose range is a single value is ``fixed``: it is in every design and in no point.
    Methods that take ``points`` accept any batch shape ``(..., d)``.
    """

    def __init__(self, variables: Sequence[Variable], rules: Sequence[Expression] = ()) -> None:
        self.all_variables = tuple(variables)
        self.variables = tuple(v for v in variables if v.low < v.high)
        self.fixed = {v.name: v.low for v in variables if v.low == v.high}
        self.names = tuple(v.name for v in self.variables)
        self.rules = tuple(rules)
        self.dimension = len(self.variables)
        self._log = np.array([v.log for v in self.variables], dtype=bool)
        self._low = np.array([v.low for v in self.variables], dtype=float)
        self._high = np.array([v.high for v in self.variables], dtype=float)
        self._origin = self._warp(self._low)
        self._span = self._warp(self._high) - self._origin
        self._stepped = [(i, v) for i, v in enumerate(self.variables) if v.step]
        #: Each variable's step as a share of its range; 0 without one.
        self.steps: Array = np.array([(v.step or 0) / (v.high - v.low) for v in self.variables])

    def with_steps(self, steps: Mapping[str, float]) -> Space:
        """This space with these steps for the variables that they name."""
        variables = [replace(v, step=steps.get(v.name, v.step)) for v in self.all_variables]
        return Space(variables, self.rules)

    def values(self, points: Array) -> Array:
        """The variables' values in the model's units, within range but not rounded to steps."""
        values = self._origin + np.asarray(points, dtype=float) * self._span
        values[..., self._log] = np.exp(values[..., self._log])
        return np.asarray(np.clip(values, self._low, self._high))

    def columns(self, points: Array) -> dict[str, Any]:
        """``values`` by name, fixed variables included: what an ``Expression`` takes."""
        return self._named(self.values(points))

    def design(self, point: Array) -> Design:
        """The design that is simulated for ``point``: within range and on the steps."""
        named = self._named(self._snapped_values(point))
        return {v.name: float(named[v.name]) for v in self.all_variables}

    def point(self, design: Mapping[str, float]) -> Array:
        """The inverse of ``design``. A design outside the ranges lies outside the cube."""
        return self._points(np.array([design[name] for name in self.names], dtype=float))

    def snap(self, points: Array) -> Array:
        """The nearest points that are within range and on the steps."""
        return self._points(self._snapped_values(points))

    def key(self, design: Mapping[str, float]) -> DesignKey:
        """Equal for two designs that differ by less than 1e-10 of each range."""
        fixed = (design[name] for name in self.fixed)
        return (*np.round(self.point(design), 10).tolist(), *fixed)

    def rule_excess(self, points: Array) -> Array:
        """``(..., rules)``: at most zero where a rule holds. Smooth: steps are ignored."""
        return self._excess(self.values(points))

    def allows(self, points: Array) -> Array:
        """``(...,)``: whether the design of each point keeps every rule."""
        return np.asarray(np.all(self._excess(self._snapped_values(points)) <= 0, axis=-1))

    def fault(self, design: Mapping[str, float]) -> str | None:
        """Why ``design`` is not one of this space's designs; None if it is."""
        for v in self.all_variables:
            value = design[v.name]
            if not v.low <= value <= v.high:
                return f"{v.name} = {value:g} is outside its range [{v.low:g}, {v.high:g}]"
            if v.step and abs(float(v.snap(value)) - value) > 1e-6 * v.step:
                return f"{v.name} = {value:g} is not a multiple of its step {v.step:g}"
        return self.broken_rule(design)

    def broken_rule(self, design: Mapping[str, float]) -> str | None:
        """The first rule that ``design`` breaks, as a phrase; None if it keeps them all."""
        broken = (rule for rule in self.rules if not rule(design) <= 0)
        return next((f"the rule '{rule.text}' is broken" for rule in broken), None)

    def start_design(self) -> Design | None:
        """The user's start values, the rest at mid-range; None if no variable has one."""
        if all(v.start is None for v in self.variables):
            return None
        given = {v.name: float(v.snap(v.start)) for v in self.variables if v.start is not None}
        design = self.design(np.full(self.dimension, 0.5)) | given
        if self.broken_rule(design) is None:
            return design
        others = self.sample(64, np.random.default_rng(0))
        if not len(others):
            return None
        point = self.point(design)
        keeping = np.where([name in given for name in self.names], point, others)
        anchors = keeping[self.allows(keeping)] if self.allows(keeping).any() else others
        nearest = anchors[np.argmin(np.linalg.norm(anchors - point, axis=1))]
        return self.design(self.repair(point[None], nearest)[0])

    def repair(self, points: Array, anchors: Array) -> Array:
        """Snap ``points (n, d)``, pulling each that breaks a rule towards its allowed anchor."""
        result = self.snap(points)
        broken = ~self.allows(result)
        if broken.any():
            good, bad = self.snap(np.broadcast_to(anchors, result.shape)[broken]), result[broken]
            for _ in range(12):
                middle = self.snap((good + bad) / 2)
                fine = self.allows(middle)[:, None]
                good, bad = np.where(fine, middle, good), np.where(fine, bad, middle)
            result[broken] = good
        return result

    def sample(self, count: int, rng: np.random.Generator, low: Any = 0, high: Any = 1) -> Array:
        """A Latin hypercube of snapped, allowed points in the box from ``low`` to ``high``.

        Points that break a rule are replaced, from the whole cube if the box has no room. The
        result is empty if no allowed point is found. On a coarse grid, points may repeat.
        """
        strata = rng.permuted(np.tile(np.arange(count), (self.dimension, 1)), axis=1).T
        points = self.snap(low + (high - low) * (strata + rng.random(strata.shape)) / max(count, 1))
        broken = ~self.allows(points)
        if broken.any():
            spare = self._allowed_points(int(broken.sum()), rng, low, high)
            if not len(spare):
                spare = self._allowed_points(int(broken.sum()), rng, 0, 1)
            if not len(spare):
                return np.asarray(points[~broken])
            points[broken] = spare[np.arange(broken.sum()) % len(spare)]
        return points

    def grid(self, limit: int) -> Iterator[Design] | None:
        """Every allowed design, if all variables have steps and there are at most ``limit``."""
        axes = [v.multiples for v in self.variables if v.multiples is not None]
        if len(axes) < self.dimension or math.prod(len(axis) for axis in axes) > limit:
            return None
        steps = [v.step for v in self.variables]
        points = self._points(np.array(list(itertools.product(*axes)), dtype=float) * steps)
        return (self.design(point) for point in points[self.allows(points)])

    def _allowed_points(self, count: int, rng: np.random.Generator, low: Any, high: Any) -> Array:
        """Up to ``count`` allowed points: by rejection, then by evolving towards the rules."""
        size = max(256, 8 * count)
        pool = self.snap(low + (high - low) * rng.random((size, self.dimension)))
        scale = np.nan_to_num(np.abs(self.rule_excess(pool)), posinf=0).mean(axis=0) + 1e-300

        def distance(points: Array) -> Array:
            return np.asarray((np.maximum(self.rule_excess(points), 0) / scale).sum(axis=-1))

        cost = distance(pool)
        for _ in range(_EVOLUTION_ROUNDS):
            if (cost == 0).sum() >= count:
                break
            first, second, third = (pool[rng.permutation(size)] for _ in range(3))
            mixed = np.where(rng.random(pool.shape) < 0.7, first + 0.5 * (second - third), pool)
            trial = self.snap(np.clip(mixed, low, high))
            trial_cost = distance(trial)
            better = (trial_cost <= cost) & (cost > 0)
            pool[better], cost[better] = trial[better], trial_cost[better]
        return np.asarray(pool[self.allows(pool)][:count])

    def _warp(self, values: Array) -> Array:
        warped = values.copy()
        warped[..., self._log] = np.log(warped[..., self._log])
        return warped

    def _points(self, values: Array) -> Array:
        return np.asarray((self._warp(values) - self._origin) / self._span)

    def _snapped_values(self, points: Array) -> Array:
        values = self.values(points)
        for index, variable in self._stepped:
            values[..., index] = variable.snap(values[..., index])
        return values

    def _named(self, values: Array) -> dict[str, Any]:
        return self.fixed | {name: values[..., i] for i, name in enumerate(self.names)}

    def _excess(self, values: Array) -> Array:
        excess = np.empty((*values.shape[:-1], len(self.rules)))
        if self.rules:
            named = self._named(values)
            for index, rule in enumerate(self.rules):
                excess[..., index] = rule(named)
        return np.where(np.isnan(excess), np.inf, excess)
