"""Searching the surrogate: random candidates in a box, and SLSQP from the best of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from antray.core import Array, Space

Box = tuple[Array, Array]
Batched = Callable[[Array], Array]

_CANDIDATES = 96
_ROUNDINGS = 24
_DIFFERENCE = 1e-5  # of the box's width
_BOX_UNITS = 10.0  # SLSQP first steps as if the curvature were 1, which suits a box of this size
_RULE_SLACK = 1e-5  # SLSQP ends a little outside its constraints


def candidates(space: Space, centre: Array, box: Box, rng: np.random.Generator) -> Array:
    """Allowed points in the box, from near its centre to its faces."""
    low, high = box
    shape = (_CANDIDATES, space.dimension)
    reach = np.exp(rng.uniform(np.log(0.05), np.log(1.5), (_CANDIDATES, 1)))
    moved = rng.random(shape) < rng.uniform(0.2, 1.5, (_CANDIDATES, 1))
    points = np.clip(centre + reach * moved * (rng.uniform(low, high, shape) - centre), low, high)
    return allowed(space, points, centre)


def roundings(space: Space, point: Array, anchor: Array, rng: np.random.Generator) -> Array:
    """The allowed points next to ``point``: the nearest on the steps is not always the best."""
    points = point[None]
    if space.steps.any():
        offsets = rng.uniform(-0.75, 0.75, (_ROUNDINGS, space.dimension)) * space.steps
        points = np.vstack([points, point + offsets])
    return allowed(space, points, anchor)


def allowed(space: Space, points: Array, anchor: Array) -> Array:
    """The points on the steps and within the rules; some are dropped if ``anchor`` is not."""
    if not space.rules:
        return space.snap(points)
    points = space.repair(points, anchor)
    return np.asarray(points[space.allows(points)])


class _Differences:
    """A batched function and its slopes in SLSQP's coordinates, remembered for the last point.

    One batch gives the value and all its differences, so any goal or formula has a gradient for
    little more than the cost of a call.
    """

    def __init__(self, function: Batched, low: Array, unit: Array) -> None:
        self._function, self._low, self._unit = function, low, unit
        self._at = b""
        self._found = (np.empty(0), np.empty(0))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        if x.tobytes() != self._at:
            step = _DIFFERENCE * np.where(x > _BOX_UNITS / 2, -_BOX_UNITS, _BOX_UNITS)
            values = self._function(self._low + np.vstack([x, x + np.diag(step)]) * self._unit)
            values = np.clip(values.reshape(len(values), -1), -1e30, 1e30)
            slopes = np.ascontiguousarray((values[1:] - values[0]).T / step)
            self._at, self._found = x.tobytes(), (values[0], slopes)
        return self._found


def descend(
    function: Batched, space: Space, start: Array, box: Box, steps: int, tolerance: float
) -> tuple[Array, Array | None]:
    """A local minimum in the box and the rules, ignoring the variables' steps.

    ``function`` gives ``(B,)`` costs, or ``(B, 1 + C)``: a cost, then C values to keep at most
    zero. Their Lagrange multipliers are returned too, if the minimum was found.
    """
    from scipy.optimize import minimize

    low, high = box
    unit = np.maximum(high - low, 1e-12) / _BOX_UNITS
    first = (start - low) / unit
    own, rules = _Differences(function, low, unit), _Differences(space.rule_excess, low, unit)
    count = len(own(first)[0]) - 1
    constraints = []
    if count:
        constraints.append({"fun": lambda x: -own(x)[0][1:], "jac": lambda x: -own(x)[1][1:]})
    if space.rules:
        size = np.linalg.norm(rules(first)[1], axis=1) + 1e-30
        constraints.append({
            "fun": lambda x: np.clip(-rules(x)[0] / size, -1e3, 1e3) - _RULE_SLACK,
            "jac": lambda x: -rules(x)[1] / size[:, None],
        })  # fmt: skip
    found = minimize(
        lambda x: own(x)[0][0],
        first,
        jac=lambda x: own(x)[1][0],
        method="SLSQP",
        bounds=[(0, _BOX_UNITS)] * len(first),
        constraints=[{"type": "ineq", **constraint} for constraint in constraints],
        options={"maxiter": steps, "ftol": tolerance},
    )
    if not np.isfinite(found.x).all():
        return start, None
    multipliers = found.multipliers[:count] if found.success else None
    return np.clip(low + found.x * unit, low, high), multipliers
