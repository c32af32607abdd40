"""Searching a surrogate with SLSQP, on slopes from finite differences.

One batch of a model gives a value and all its differences, so any goal or formula has a gradient
for little more than the cost of a call.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from antray.core import Array, Space

Box = tuple[Array, Array]  #: the low and the high corner
Rows = Callable[[Array], Array]  #: from points ``(n, d)`` to ``(n, K)``, or ``(n,)`` for one row

_DIFFERENCE = 1e-5  # of the box's width
_BOX_UNITS = 10.0  # SLSQP first steps as if the curvature were 1, which suits a box of this size
_RULE_SLACK = 1e-5  # SLSQP ends a little outside its constraints
_EPIGRAPH_DIFFERENCE = 1e-6  # of half the box's width
_RULE_CLEARANCE = 1e-4  # of a rule's change across the box, so that rounding cannot break it


class _Differences:
    """``rows`` and their slopes at one point, remembered. Beyond ``turn`` it steps backwards."""

    def __init__(self, rows: Rows, step: float, turn: Array | float) -> None:
        self._rows, self._step, self._turn = rows, step, turn
        self._at, self._found = b"", (np.empty(0), np.empty(0))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        if x.tobytes() != self._at:
            step = np.where(x > self._turn, -self._step, self._step)
            values = self._rows(np.vstack([x, x + np.diag(step)])).reshape(len(x) + 1, -1)
            values = np.maximum(np.fmin(values, 1e30), -1e30)  # no value counts as a huge one
            slopes = np.ascontiguousarray((values[1:] - values[0]).T / step)
            self._at, self._found = x.tobytes(), (values[0], slopes)
        return self._found


def _slsqp(cost: Any, first: Array, box: Box, limits: Sequence[Any], **options: float) -> Any:
    """``cost`` gives a value and its gradient; each of the ``limits``, values to keep at most
    zero and their slopes."""
    from scipy.optimize import Bounds, minimize

    constraints = [
        {"type": "ineq", "fun": lambda x, f=limit: -f(x)[0], "jac": lambda x, f=limit: -f(x)[1]}
        for limit in limits
    ]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        given = {"bounds": Bounds(*box), "constraints": constraints, "options": options}
        return minimize(cost, first, jac=True, method="SLSQP", **given)


def descend(
    function: Rows, space: Space, start: Array, box: Box, steps: int, tolerance: float
) -> tuple[Array, Array | None]:
    """A local minimum in the box and the rules, ignoring the variables' steps.

    ``function`` gives ``(B,)`` costs, or ``(B, 1 + C)``: a cost, then C values to keep at most
    zero. Their Lagrange multipliers are returned too, if the minimum was found.
    """
    low, high = box
    unit = np.maximum(high - low, 1e-12) / _BOX_UNITS
    first, scaled_box = (start - low) / unit, (np.zeros(len(low)), np.full(len(low), _BOX_UNITS))

    def differences(rows: Rows) -> _Differences:
        return _Differences(
            lambda x: rows(low + x * unit), _DIFFERENCE * _BOX_UNITS, _BOX_UNITS / 2
        )

    own, rules = differences(function), differences(space.rule_excess)
    count = len(own(first)[0]) - 1
    size = np.linalg.norm(rules(first)[1], axis=1) + 1e-30

    def rule_limits(x: Array) -> tuple[Array, Array]:
        return np.clip(rules(x)[0] / size, -1e3, 1e3) + _RULE_SLACK, rules(x)[1] / size[:, None]

    limits: list[Any] = [lambda x: (own(x)[0][1:], own(x)[1][1:])] if count else []
    limits += [rule_limits] if space.rules else []
    options = {"maxiter": steps, "ftol": tolerance}
    found = _slsqp(lambda x: (own(x)[0][0], own(x)[1][0]), first, scaled_box, limits, **options)
    if not np.isfinite(found.x).all():
        return start, None
    multipliers = found.multipliers[:count] if found.success else None
    return np.clip(low + found.x * unit, low, high), multipliers


class Epigraph:
    """Minimise a cost of several maxima, within the rules and a box that is more than a point.

    ``terms`` gives each maximum's rows ``(n, K)`` at points ``(n, d)``. Each maximum becomes a
    *level* that bounds its rows, so SLSQP sees smooth functions only. The first ``goals`` levels
    are at least zero. SLSQP's variables are the move of the point and of each level, both scaled
    to about 1 across the box. With ``last_is_limit``, the last term has no level: like the rules,
    its rows must stay at most zero.
    """

    def __init__(
        self,
        space: Space,
        terms: Callable[[Array], list[Array]],
        goals: int,
        start: Array,
        box: Box,
        last_is_limit: bool = False,
    ) -> None:
        (low, high), free = box, box[1] > box[0]
        width = (high - low)[free] / 2
        self._start, self._axes = start, np.eye(len(start))[free] * width[:, None]

        def all_rows(moves: Array) -> Array:
            points = start + moves @ self._axes
            return np.hstack([*terms(points), space.rule_excess(points)])

        least, most = (low - start)[free] / width, (high - start)[free] / width
        self._rows = _Differences(all_rows, _EPIGRAPH_DIFFERENCE, most - _EPIGRAPH_DIFFERENCE)
        counts = [rows.shape[-1] for rows in terms(start[None])]
        limits = len(space.rules) + (counts.pop() if last_is_limit else 0)
        owner = np.repeat(np.arange(len(counts) + 1), [*counts, limits])
        self._bounded_by = (owner[:, None] == np.arange(len(counts))).astype(float)  # (rows, terms)
        rows, slopes = self._rows(np.zeros(len(width)))
        swing = np.abs(slopes, order="F").sum(axis=1)
        worst = np.where(self._bounded_by > 0, rows[:, None], -np.inf).argmax(axis=0)
        floor = np.where(np.arange(len(counts)) < goals, 0, -np.inf)
        self._levels = np.maximum(rows[worst], floor)
        swings = self._bounded_by * swing[:, None]
        self._units = np.maximum(swing[worst], 0.1 * swings.max(axis=0))
        self._units[self._units == 0] = 1
        is_rule, rule_units = owner == len(counts), np.where(swing > 0, swing, 1)
        self._row_units = np.where(is_rule, rule_units, self._bounded_by @ self._units)
        self._clearance = _RULE_CLEARANCE * (is_rule & (swing > 0))
        lowest = (floor - self._levels) / self._units
        self._box = np.r_[least, lowest], np.r_[most, [np.inf] * len(counts)]

    def solve(
        self, cost: Callable[[Array], tuple[float, Array]], iterations: int, felt: Array | float = 0
    ) -> Array:
        """The point of least ``cost``, which gives its value and its slopes by the levels.

        A cost that is level at the start needs the slopes that are ``felt`` a little way off.
        """
        size, (first, slopes) = len(self._axes), cost(self._levels)
        # SLSQP's first step is the gradient: this unit makes it about cross the box.
        unit = (np.maximum(slopes, felt) * self._units).sum() / size or 1.0

        def scaled(variables: Array) -> tuple[float, Array]:
            value, slopes = cost(self._levels + variables[size:] * self._units)
            return (value - first) / unit, np.r_[np.zeros(size), slopes * self._units / unit]

        origin = np.zeros(size + len(self._levels))
        found = _slsqp(scaled, origin, self._box, [self._excess], maxiter=iterations, ftol=1e-5)
        move = np.clip(np.nan_to_num(found.x), *self._box)[:size]
        return np.asarray(self._start + move @ self._axes)

    def _excess(self, variables: Array) -> tuple[Array, Array]:
        size = len(self._axes)
        rows, slopes = self._rows(variables[:size])
        bounds = self._bounded_by @ (self._levels + variables[size:] * self._units)
        excess = (rows - bounds) / self._row_units + self._clearance
        return excess, np.hstack([slopes / self._row_units[:, None], -self._bounded_by])
