"""A design's yield from the designs that a search has near it, and what to do about it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from antray.core import Array, Design, Evaluation, Problem
from antray.estimation.margins import Margins, relative, room_for
from antray.estimation.neighbourhood import MODELS, Neighbourhood, training_set
from antray.estimation.scatter import Scatter
from antray.estimation.yield_estimator import Estimator

_COPIES = 100  # under each model
_FIXED_REACH = 0.02  # of a search's unit cube: what the tolerance of a fixed variable counts as
_TRIAL_REACHES = (2.0, 6.0)  # in tolerances
_TIGHTEST = 0.1  # no tolerance is advised that is a smaller share of today's


class NearbyEstimator(Estimator):
    """The yield of ``centre``, allowing for all that the ``others`` leave in doubt.

    ``noise (G,)`` is the deviation of the centre's own goal values.
    """

    def __init__(
        self,
        scatter: Scatter,
        problem: Problem,
        centre: Evaluation,
        others: Sequence[Evaluation],
        noise: Array,
        target: float,
    ) -> None:
        self._scatter, self._problem, self._target = scatter, problem, target
        self._fixed = [name for name in scatter.errors if name in problem.space.fixed]
        self._origin = self._coordinates(scatter.centre)
        small = 1e-3 * np.eye(len(scatter.errors))
        self._basis = 1e3 * self._points([scatter.columns(offset) for offset in small])
        known = [centre, *others]
        points, data = training_set(problem, known, self._points([e.design for e in known]))
        self._model = Neighbourhood(points, data, self._basis, scatter.seed)
        count = MODELS * _COPIES * (1 if target < 0.98 else 4)
        width = sum(curve.shape[-1] for curve in data.curves.values())
        super().__init__(scatter, problem, problem.space, self._model.predict, width, count)
        self._nominal = self._model.predict(np.zeros((1, len(scatter.errors))))
        # The solver's own frequencies may hold a peak that the model's grid lacks.
        hidden = problem.excess(np.array(centre.values)) - problem.excess(
            problem.values(self._nominal)[0]
        )
        normals = np.random.default_rng(scatter.seed).standard_normal((MODELS // 2, len(noise)))
        self._offsets = hidden + noise * np.vstack([normals, -normals])
        self._excess = self.excess(self.draws)
        self._spread = np.maximum(self._excess.std(axis=0), 1e-9)

    def excess(self, offsets: Array) -> Array:
        return np.asarray(super().excess(offsets) + self._offsets[np.arange(len(offsets)) % MODELS])

    @cached_property
    def figures(self) -> dict[str, float]:
        """The ``estimate``, and the ``low`` and ``high`` ends of a 90% interval."""
        if not self._model.spanned:
            return {"estimate": 0.0, "low": 0.0, "high": 1.0}
        share = float(np.mean(self.allowed(self.draws) & np.all(self._excess <= 0, axis=1)))
        same = np.repeat(self.draws[: len(self.draws) // MODELS], MODELS, axis=0)
        by_model = np.mean(self.closeness(same).reshape(-1, MODELS) <= 0, axis=0)
        below, above = np.quantile(by_model, [0.05, 0.95]) - by_model.mean()
        sampling = 1.645 * np.sqrt((share * (1 - share) + 1 / len(same)) / len(same))
        low, high = share - np.hypot(below, sampling), share + np.hypot(above, sampling)
        return {"estimate": share, "low": float(max(low, 0)), "high": float(min(high, 1))}

    @property
    def dimension(self) -> int:
        """How many variables have a tolerance."""
        return len(self._basis)

    @property
    def blind(self) -> bool:
        """Whether the designs are too few for any estimate."""
        return not self._model.spanned

    def telling_copy(
        self, pending: Sequence[Design], is_new: Callable[[Design], bool]
    ) -> Design | None:
        """The design, of those that are new and allowed, that would lessen the doubt most."""
        space, count = self._problem.space, len(self._basis)
        rng = np.random.default_rng([self._scatter.seed, len(pending)])
        ways = np.vstack([self._model.doubted(), rng.choice([-1.0, 1.0], (8, count))])
        ways /= np.abs(ways).max(axis=1, keepdims=True)
        offsets = [reach * way for reach in _TRIAL_REACHES for way in (*ways, *-ways)]
        # A variable's steps may be far wider than its tolerance.
        offsets += [self._first_step(way) for way in (*np.eye(count), *-np.eye(count))]
        designs = {space.key(design): design for design in map(self._legal, offsets)}
        trials = [d for d in designs.values() if not space.broken_rule(d) and is_new(d)]
        if not trials:
            return None
        return trials[self._model.most_telling(self._points(trials), self._points(pending))]

    def margins(self, wanted: float) -> Margins:
        """How far inside its limits a design like this one must lie for the ``wanted`` yield."""
        goals, draws = self._problem.goals, self.draws[: MODELS * _COPIES]
        built, centre = self._model.predict(draws), self._nominal
        columns, rules = self._scatter.columns(draws), self._problem.space.rules
        nominal = [relative(goal, goal.excess(centre)[0]) for goal in goals]
        nominal += [np.atleast_1d(rule(self._scatter.centre)) for rule in rules]
        drawn = [relative(goal, goal.excess(built)) for goal in goals]
        drawn += [np.broadcast_to(rule(columns), len(draws))[:, None] for rule in rules]
        room = room_for(wanted, nominal, drawn)
        hertz = [goal.measure.frequencies(centre) for goal in goals]
        return Margins(hertz, room[: len(goals)], [float(r[0]) for r in room[len(goals) :]])

    def advice(self) -> dict[str, Any]:
        """What fails first, and the fewest tolerances to tighten for the yield asked for."""
        failing = (self._excess > 0).mean(axis=0)
        first = self._problem.goals[int(failing.argmax())].label
        if np.mean(~self.allowed(self.draws)) > failing.max():
            first = "a rule"
        exact = self.sensitivities()
        order = sorted(exact, key=lambda name: (-exact[name]["yield"], exact[name]["tail"]))
        for count in range(1, len(order) + 1):
            if self._yield_with(order[:count], _TIGHTEST) >= self._target:
                break
        enough, short = _TIGHTEST, 1.0
        for _ in range(6):
            middle = (enough + short) / 2
            reached = self._yield_with(order[:count], middle) >= self._target
            enough, short = (middle, short) if reached else (enough, middle)
        errors = {
            name: _rounded_down(enough * self._scatter.errors[name]) for name in order[:count]
        }
        then = self._yield_with(order[:count], enough)
        if then < self._target:  # only a design further inside its limits can help
            errors = {order[0]: errors[order[0]]}
            then = self._yield_with(order[:1], enough)
        today = {name: self._scatter.errors[name] for name in errors}
        return {"first_to_fail": first, "errors": errors, "instead_of": today, "yield": then}

    def _yield_with(self, names: Sequence[str], share: float) -> float:
        scale = [share if name in names else 1.0 for name in self._scatter.errors]
        return float(np.mean(self.closeness(self.draws[: MODELS * _COPIES] * scale) <= 0))

    def _first_step(self, way: Array) -> Array:
        """Two tolerances along ``way``, or as many as it takes to change the design."""
        centre, offsets = self._legal(0 * way), (2.0**power * way for power in range(1, 16))
        return next((offset for offset in offsets if self._legal(offset) != centre), way)

    def _legal(self, offset: Array) -> Design:
        """The copy at ``offset``, within the ranges and on the steps. Fixed variables do move."""
        space, moved = self._problem.space, self._scatter.columns(offset)
        within = self._scatter.columns(np.clip(offset, -1, 1))
        with np.errstate(invalid="ignore", divide="ignore"):  # a logarithmic range ends at zero
            point = np.clip(np.nan_to_num(space.point(moved)), 0, 1)
        return space.design(point) | {name: float(within[name]) for name in self._fixed}

    def _coordinates(self, design: Design) -> Array:
        fixed = [_FIXED_REACH * design[name] / self._scatter.errors[name] for name in self._fixed]
        return np.append(self._problem.space.point(design), fixed)

    def _points(self, designs: Sequence[Design]) -> Array:
        points = [self._coordinates(design) - self._origin for design in designs]
        return np.reshape(points, (len(points), len(self._origin)))


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.floor(value / unit + 1e-9) * unit:.2g}")
