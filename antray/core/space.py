"""The designs that may be simulated: ranges, fabrication steps, choices and rules."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from antray.core.embedding import Embedding
from antray.core.expression import Expression, find_name
from antray.core.types import Array, Design
from antray.core.variable import Variable as Variable
from antray.core.variable import model_inputs
from antray.errors import InputError, suggest

DesignKey = tuple[float, ...]
_EVOLUTION_ROUNDS = 300
_HAIR = 1e-12  # of a range


def rounded(design: Design, steps: Mapping[str, float]) -> Design:
    """``design`` as a solver gets it that rounds to these powers of ten, even out of range."""
    digits = {name: -round(math.log10(step)) for name, step in steps.items()}
    digits = {name: count for name, count in digits.items() if type(design.get(name)) is not int}
    return {k: float(round(v, digits[k])) if k in digits else v for k, v in design.items()}


class Space:
    """Maps points of the unit cube to designs, and knows which of them the rules allow.

    A variable with a single value is ``fixed``: it is in every design and in no point. A point
    has a coordinate for each of the ``ordered`` variables, and then one or more for each choice.
    Methods that take ``points`` accept any batch shape ``(..., d)``.
    """

    def __init__(self, variables: Sequence[Variable], rules: Sequence[Expression] = ()) -> None:
        self.all_variables = tuple(variables)
        self.by_name = {v.name: v for v in variables}
        self.variables = tuple(v for v in variables if v.low < v.high)
        self.fixed: Design = {
            v.name: v.typed(next(iter(v.choices), v.low)) for v in variables if v.low == v.high
        }
        self.names = tuple(v.name for v in self.variables)
        self.rules = tuple(rules)
        #: The names that the model gets and an ``Expression`` may use, each with its variable.
        self.symbols = {name: v for v in variables for name in v.inputs}
        self.units = {v.name: v.unit for v in variables if v.unit and not v.choices}
        self.ordered = tuple(v for v in self.variables if not v.choices)
        self.axes = tuple(v.name for v in self.ordered)  #: the variable of each coordinate
        self.choices: list[Embedding] = []
        for variable in (v for v in self.variables if v.choices):
            self.choices.append(choice := Embedding(variable, len(self.axes)))
            self.axes += (variable.name,) * choice.points.shape[1]
        self.dimension = len(self.axes)
        #: Whether each coordinate is that of a count, a listed value or a choice.
        self.discrete: Array = np.ones(self.dimension, dtype=bool)
        self.discrete[: len(self.ordered)] = [v.integer or bool(v.values) for v in self.ordered]
        self._has_options = any(v.choices for v in variables)
        self._constants = self.inputs(self.fixed)
        self._log = np.array([v.log for v in self.ordered], dtype=bool)
        self._low = np.array([v.low for v in self.ordered], dtype=float)
        self._high = np.array([v.high for v in self.ordered], dtype=float)
        self._origin = self._warp(self._low)
        self._span = self._warp(self._high) - self._origin
        self._stepped = [(i, v) for i, v in enumerate(self.ordered) if v.step or v.values]
        #: Each coordinate's step as a share of its range: 0 without one, and 1 for a choice.
        #: Where the steps are uneven it is their mean, and ``steps_at`` has the local ones.
        self.steps: Array = np.ones(self.dimension)
        for i, v in enumerate(self.ordered):
            self.steps[i] = 1 / (v.count - 1) if v.values else (v.step or 0) / (v.high - v.low)

    def with_steps(self, steps: Mapping[str, float]) -> Space:
        """This space with these steps for the variables that they name."""

        def stepped(v: Variable) -> Variable:
            step = steps.get(v.name)
            return v if not step or (v.integer and step <= 1) else replace(v, step=step)

        return Space([stepped(v) for v in self.all_variables], self.rules)

    def steps_at(self, point: Array) -> Array:
        """``steps`` around ``point``: the way to the farther of its two neighbours."""
        steps, values = self.steps.copy(), self.values(point)
        for i, v in self._stepped:
            if v.values:
                at = v.values.index(float(v.snap(values[i])))
                near = np.array(v.values[max(at - 1, 0) : at + 2], dtype=float)
                steps[i] = np.diff(np.log(near) if v.log else near).max() / self._span[i]
            elif v.log and v.step:
                below = max(values[i] - v.step, v.low)
                steps[i] = math.log1p(v.step / below) / self._span[i]
        return steps

    def held(self, point: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """A box that leaves the counts, listed values and choices where ``point`` has them."""
        return np.where(self.discrete, point, low), np.where(self.discrete, point, high)

    def values(self, points: Array) -> Array:
        """The ``ordered`` variables in the model's units, within range but not rounded to steps."""
        own = np.asarray(points, dtype=float)[..., : len(self.ordered)]
        values = self._origin + own * self._span
        values[..., self._log] = np.exp(values[..., self._log])
        return np.asarray(np.clip(values, self._low, self._high))

    def columns(self, points: Array) -> dict[str, Any]:
        """What an ``Expression`` takes: ``values``, the fixed ones and the choices', by name."""
        return self._named(self.values(points), points)

    def design(self, point: Array) -> Design:
        """The design that is simulated for ``point``: within range and on the steps."""
        values = zip(self.ordered, self._snapped_values(point), strict=True)
        named = self.fixed | {v.name: v.typed(value) for v, value in values}
        named |= {c.variable.name: c.names[c.nearest(np.asarray(point))] for c in self.choices}
        return {name: named[name] for name in self.by_name}

    def point(self, design: Mapping[str, Any]) -> Array:
        """The inverse of ``design``. A design outside the ranges lies outside the cube."""
        own = self._points(np.array([design[v.name] for v in self.ordered], dtype=float))
        chosen = (c.points[c.names.index(design[c.variable.name])] for c in self.choices)
        return np.concatenate([own, *chosen])

    def snap(self, points: Array) -> Array:
        """The nearest points that are within range, on the steps, and at an option."""
        chosen = (c.points[c.nearest(np.asarray(points))] for c in self.choices)
        return np.concatenate([self._points(self._snapped_values(points)), *chosen], axis=-1)

    def key(self, design: Mapping[str, Any]) -> DesignKey:
        """Equal for two designs that differ by less than 1e-10 of each range."""
        fixed = (design[name] for name in self.fixed if not self.by_name[name].choices)
        return (*np.round(self.point(design), 10).tolist(), *fixed)

    def inputs(self, design: Mapping[str, Any]) -> Design:
        """What the model gets of ``design``: each choice's values in place of its name."""
        return model_inputs(self.all_variables, design)

    def from_inputs(self, inputs: Mapping[str, Any]) -> Design | None:
        """The inverse of ``inputs``; None if a choice has no option with these values."""
        design = {v.name: v.value_for(inputs) for v in self.all_variables}
        return None if None in design.values() else design

    def typed(self, design: Mapping[str, Any]) -> Design:
        """``design`` in the order of the variables, and with counts as ``int``."""
        return {v.name: v.typed(design[v.name]) for v in self.all_variables}

    def variable(self, word: str) -> Variable:
        """The variable that a user means by ``word``; else ``InputError``."""
        alike = [name for name in self.by_name if name.lower() == word.lower()]
        if name := find_name(word, self.by_name) or (alike[0] if len(alike) == 1 else None):
            return self.by_name[name]
        for v in self.all_variables:
            if word in v.inputs:
                raise InputError(f"'{word}' comes with the choice '{v.name}'. Name that instead.")
        raise InputError(f"the study has no variable '{word}'. {suggest(word, self.by_name)}")

    def read(self, values: Mapping[str, Any]) -> Design:
        """Some variables' values as a user typed them, as a design holds them."""
        found = {}
        for word, value in values.items():
            variable = self.variable(word)
            if variable.name in found:
                raise InputError(f"'{variable.name}' is given twice. Keep one.")
            try:
                found[variable.name] = variable.read(value)
            except ValueError as error:
                raise InputError(f"{variable.name}: {error}") from None
        return found

    def complete(self, values: Mapping[str, Any]) -> Design:
        """The design with the values that a user typed; the rest at their start, or mid-range."""
        design = self.start_design() or self.design(self.middle)
        if self.broken_rule(design) and not values:
            allowed = self.sample(64, np.random.default_rng(0))
            design = self.design(allowed[np.argmin(np.abs(allowed - 0.5).sum(axis=1))])
        return design | self.read(values)

    @property
    def middle(self) -> Array:
        """The point at the middle of each range, and at the first option of each choice."""
        return np.concatenate(
            [np.full(len(self.ordered), 0.5), *(c.points[0] for c in self.choices)]
        )

    def show(self, design: Mapping[str, Any], digits: int = 6) -> list[str]:
        """``length=28.5 mm`` for each variable of ``design``."""
        return [f"{name}={self.by_name[name].show(v, digits)}" for name, v in design.items()]

    def rule_excess(self, points: Array) -> Array:
        """``(..., rules)``: at most zero where a rule holds. Smooth: steps are ignored."""
        return self._excess(self.values(points), points)

    def allows(self, points: Array) -> Array:
        """``(...,)``: whether the design of each point keeps every rule."""
        return np.asarray(np.all(self._excess(self._snapped_values(points), points) <= 0, axis=-1))

    def holds(self, design: Mapping[str, Any]) -> bool:
        """Whether ``design`` is within the ranges, whatever the steps and the rules say."""
        return all(v.holds(design[v.name]) for v in self.all_variables)

    def fault(self, design: Mapping[str, Any]) -> str | None:
        """Why ``design`` is not one of this space's designs; None if it is."""
        faults = (v.fault(design[v.name]) for v in self.all_variables)
        return next(filter(None, faults), None) or self.broken_rule(design)

    def broken_rule(self, design: Mapping[str, Any]) -> str | None:
        """The first rule that ``design`` breaks, as a phrase; None if it keeps them all."""
        values = self.inputs(design) if self._has_options else design
        broken = (rule for rule in self.rules if not rule(values) <= 0)
        return next((f"the rule '{rule.text}' is broken" for rule in broken), None)

    def start_design(self) -> Design | None:
        """The user's start values, the rest at mid-range; None if no variable has one."""
        if all(v.start is None for v in self.variables):
            return None
        given = {
            v.name: v.start if v.choices else v.typed(v.snap(v.start))
            for v in self.variables
            if v.start is not None
        }
        design = self.design(self.middle) | given
        if self.broken_rule(design) is None:
            return design
        others = self.sample(64, np.random.default_rng(0))
        if not len(others):
            return None
        point = self.point(design)
        keeping = np.where([name in given for name in self.axes], point, others)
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
        result is empty if no allowed point is found. On a coarse grid, points may repeat. Choices
        are drawn evenly, whatever the box.
        """
        strata = rng.permuted(np.tile(np.arange(count), (self.dimension, 1)), axis=1).T
        points = self.spread(strata + rng.random(strata.shape), low, high, max(count, 1))
        broken = ~self.allows(points)
        if broken.any():
            spare = self._allowed_points(int(broken.sum()), rng, low, high)
            if not len(spare):
                spare = self._allowed_points(int(broken.sum()), rng, 0, 1)
            if not len(spare):
                return np.asarray(points[~broken])
            points[broken] = spare[np.arange(broken.sum()) % len(spare)]
        return points

    def spread(self, uniform: Array, low: Any = 0, high: Any = 1, size: int = 1) -> Array:
        """Snapped points in a box from numbers ``(n, d)`` that are uniform from 0 to ``size``."""
        points = low + (high - low) * uniform / size
        for choice in self.choices:
            points[:, choice.block] = choice.drawn(uniform / size)
        return self.snap(points)

    def grid(self, limit: int) -> Iterator[Design] | None:
        """Every allowed design, if all variables are discrete and there are at most ``limit``."""
        if math.prod(v.count for v in self.variables) > limit:
            return None
        axes = [*(v.options() for v in self.ordered), *(range(len(c.names)) for c in self.choices)]
        table, own = np.array(list(itertools.product(*axes)), dtype=float), len(self.ordered)
        chosen = (c.points[table[:, own + i].astype(int)] for i, c in enumerate(self.choices))
        points = np.hstack([self._points(table[:, :own]), *chosen])
        return (self.design(point) for point in points[self.allows(points)])

    def _allowed_points(self, count: int, rng: np.random.Generator, low: Any, high: Any) -> Array:
        """Up to ``count`` allowed points: by rejection, then by evolving towards the rules."""
        size = max(256, 8 * count)
        pool = self.spread(rng.random((size, self.dimension)), low, high)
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
        warped[..., self._log] = np.log(np.maximum(warped[..., self._log], 1e-300))
        return warped

    def _points(self, values: Array) -> Array:
        return np.asarray((self._warp(values) - self._origin) / self._span)

    def _snapped_values(self, points: Array) -> Array:
        values, own = self.values(points), np.asarray(points)[..., : len(self.ordered)]
        # An optimiser ends a hair inside a bound, and a solver should get 0 and not 1e-15.
        values = np.where(own < _HAIR, self._low, np.where(own > 1 - _HAIR, self._high, values))
        for index, variable in self._stepped:
            values[..., index] = variable.snap(values[..., index])
        return values

    def _named(self, values: Array, points: Array) -> dict[str, Any]:
        named = self._constants | {v.name: values[..., i] for i, v in enumerate(self.ordered)}
        for choice in self.choices:
            index = choice.nearest(np.asarray(points))
            named |= {name: numbers[index] for name, numbers in choice.numbers.items()}
        return named

    def _excess(self, values: Array, points: Array) -> Array:
        excess = np.empty((*values.shape[:-1], len(self.rules)))
        if self.rules:
            named = self._named(values, points)
            for index, rule in enumerate(self.rules):
                excess[..., index] = rule(named)
        return np.where(np.isnan(excess), np.inf, excess)
