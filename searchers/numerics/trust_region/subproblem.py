"""The trust-region subproblem, [B] eq. 4 and [K] eq. 6: the least merit of the linear model.

The merit is built from maxima over frequency, so it is solved in epigraph form (open choice): each
maximum becomes a variable that bounds its rows, and SLSQP sees smooth functions only.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from antray.core import Array, Space
from searchers.numerics.penalty import PenaltyMerit
from searchers.numerics.terms import Term
from searchers.numerics.trust_region.jacobian import LinearModel, grid_steps

Rows = Callable[[Array], Array]  #: from points ``(n, d)`` to ``(n, K)``

_NEPER = 20 / np.log(10)  # dB
_DIFFERENCE = 1e-6  # of the box; differences of the model cost no simulation
_RULE_CLEARANCE = 1e-4  # of a rule's change across the box, so that rounding cannot break it
# SLSQP's iterations: at first, and after each addition of frequencies. They bound the time of a
# step, and a trust region needs a good step, not the exact one.
_ITERATIONS = (30, 8, 8)
_FIRST_ROWS = 72  # shared by all terms; at 45 variables, 400 rows cost SLSQP 3 ms an iteration
_LEAST_FREQUENCIES = 6
_PEAKS_ADDED = 12
_PROBES = 64
_FELT_VIOLATION = 0.01  # of a limit


def best_point(space: Space, merit: PenaltyMerit, model: LinearModel, reach: Array) -> Array:
    """The allowed point within ``reach (d,)`` of the model's centre that has the least merit."""
    centre = model.centre.point
    low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
    point = _continuous_optimum(space, merit, model, centre, low, high)
    if merit.problem.objective and merit.problem.goals:
        # A penalty has no slope inside the goals, so SLSQP may leap at the objective and not get
        # back. If a random point of the model is better than its answer, it starts again there.
        probes = space.snap(np.random.default_rng(0).uniform(low, high, (_PROBES, len(centre))))
        probes = np.vstack([point, probes[space.allows(probes)]])
        if best := int(np.argmin(merit(probes, model(probes)))):
            again = _continuous_optimum(space, merit, model, probes[best], low, high)
            pair = np.array([probes[best], again])
            point = pair[np.argmin(merit(pair, model(pair)))]
    stepped = space.steps > 0
    if (stepped & (reach > 0)).any():
        point = _best_on_grid(space, merit, model, point, low, high)
        low, high = np.where(stepped, point, low), np.where(stepped, point, high)
        point = _continuous_optimum(space, merit, model, point, low, high)
    # Shorter steps too, in case SLSQP ended badly or the rules are not convex.
    shares = np.array([0, 1, 0.5, 0.25, 0.1])[:, None]
    candidates = space.repair(centre + shares * (point - centre), centre)
    return np.asarray(candidates[np.argmin(merit(candidates, model(candidates)))])


def _best_on_grid(
    space: Space, merit: PenaltyMerit, model: LinearModel, point: Array, low: Array, high: Array
) -> Array:
    """Round to the fabrication steps, then move one variable by one step while that helps."""
    point = space.repair(point[None], model.centre.point)[0]
    for _ in range(2 * len(point)):
        moves = np.diag(grid_steps(space, point))[space.steps > 0]
        others = space.snap(point + np.concatenate([moves, -moves]))
        inside = np.all((others >= low - 1e-9) & (others <= high + 1e-9), axis=1)
        candidates = np.vstack([point, others[inside & space.allows(others)]])
        best = np.argmin(merit(candidates, model(candidates)))
        if best == 0:
            break
        point = candidates[best]
    return np.asarray(point)


def _continuous_optimum(
    space: Space, merit: PenaltyMerit, model: LinearModel, point: Array, low: Array, high: Array
) -> Array:
    """Solve on a few frequencies of each long curve, adding the peaks that the solution misses."""
    if not (high > low).any():
        return point
    rows = _FIRST_ROWS // (len(merit.goal_terms) + bool(merit.objective_term) or 1)
    goals = [_SampledTerm(term, model, point, rows) for term in merit.goal_terms]
    bands = list(goals)
    objective: Rows | None = merit.formula_rows if merit.problem.objective else None
    if merit.objective_term:
        bands.append(_SampledTerm(merit.objective_term, model, point, rows))
        objective = bands[-1].rows
    for iterations in _ITERATIONS:
        point = _Epigraph(space, merit, goals, objective, point, low, high).solve(iterations)
        added = [band.add_peaks(point) for band in bands]
        if not any(added):
            break
    return point


class _SampledTerm:
    """A term of the merit under the linear model, at a growing choice of its frequencies."""

    def __init__(self, term: Term, model: LinearModel, point: Array, rows: int) -> None:
        assert model.centre.response is not None
        response = model.centre.response
        names = [source.name for source in term.measure.sources(response.curves)]
        inside = np.arange(len(response.frequency_hz))[term.measure.inside(response)]
        self.term, self._centre, self._names = term, model.centre.point, names
        self._whole = self._part = model.curves.part(names, inside)
        self._chosen = np.ones(len(inside), dtype=bool)
        count = max(round(rows ** (1 / term.order)), _LEAST_FREQUENCIES) if term.order else None
        if count and len(inside) > 2 * count:
            self._chosen[:] = False
            self._chosen[np.linspace(0, len(inside) - 1, count).astype(int)] = True
            self._part = self._whole.part(names, np.flatnonzero(self._chosen))
            self.add_peaks(point)

    def rows(self, points: Array) -> Array:
        """The term's rows. Those with nulls come as amplitudes, which are convex and finite."""
        rows = self.term.rows(self._part.response(points - self._centre))
        return np.asarray(_NEPER * np.expm1(rows / _NEPER)) if self.term.has_nulls else rows

    def add_peaks(self, point: Array) -> bool:
        """Add the peaks at ``point`` that stand clear of the chosen frequencies, if any do."""
        if self._chosen.all():
            return False
        profile = self.term.profile(self._whole.response(point - self._centre))
        seen = self.term.value(self._part.response(point - self._centre))
        padded = np.pad(profile, 1, constant_values=-np.inf)
        peaks = (profile >= padded[:-2]) & (profile > padded[2:]) & ~self._chosen
        found = np.flatnonzero(peaks & (profile > seen + 1e-3 * np.ptp(profile)))
        self._chosen[found[np.argsort(-profile[found])[:_PEAKS_ADDED]]] = True
        self._part = self._whole.part(self._names, np.flatnonzero(self._chosen))
        return bool(len(found))


class _Epigraph:
    """Minimise U(levels) subject to ``rows(x) <= level`` for each term, the rules and the box.

    SLSQP's variables are the move of x and of each level, both scaled to about 1 across the box.
    """

    def __init__(
        self,
        space: Space,
        merit: PenaltyMerit,
        goals: list[_SampledTerm],
        objective: Rows | None,
        start: Array,
        low: Array,
        high: Array,
    ) -> None:
        self._merit, self._start, self._goals = merit, start, len(goals)
        self._amplitudes = np.array([band.term.has_nulls for band in goals], dtype=bool)
        self._functions = [band.rows for band in goals] + ([objective] if objective else [])
        terms = len(self._functions)
        if space.rules:
            self._functions.append(space.rule_excess)
        free = high > low
        width = (high - low)[free] / 2
        self._axes = np.eye(len(start))[free] * width[:, None]
        self._box = ((low - start)[free] / width, (high - start)[free] / width)
        self._last: tuple[Array, Array, Array] | None = None

        counts = [function(start[None]).shape[-1] for function in self._functions]
        owner = np.repeat(np.arange(len(counts)), counts)
        self._bounded_by = (owner[:, None] == np.arange(terms)).astype(float)  # (rows, terms)
        rows, slopes = self._linearise(np.zeros(len(width)))
        swing = np.abs(slopes).sum(axis=1)
        worst = np.where(self._bounded_by > 0, rows[:, None], -np.inf).argmax(axis=0)
        self._levels = rows[worst]
        self._levels[: self._goals] = np.maximum(self._levels[: self._goals], 0)
        swings = self._bounded_by * swing[:, None]
        self._units = np.maximum(swing[worst], 0.1 * swings.max(axis=0))
        self._units[self._units == 0] = 1
        is_rule = owner == terms
        self._row_units = np.where(
            is_rule, np.where(swing > 0, swing, 1), self._bounded_by @ self._units
        )
        self._clearance = _RULE_CLEARANCE * (is_rule & (swing > 0))

    def solve(self, iterations: int) -> Array:
        """The point of least merit; the start if the solver fails."""
        from scipy.optimize import Bounds, minimize

        size, terms = len(self._axes), len(self._levels)
        floor = np.where(np.arange(terms) < self._goals, -self._levels / self._units, -np.inf)
        first, slope = self._merit_of(np.zeros(terms))
        # SLSQP's first step is the gradient: this unit makes it about cross the box.
        # A penalty counts by its slope a little outside the aim, as it has none inside.
        outside = self._merit.slopes(_FELT_VIOLATION * self._merit.scales)[1]
        if self._merit.problem.objective:
            slope[: self._goals] = np.maximum(slope, np.r_[outside, 0] * self._units)[: self._goals]
        unit = np.abs(slope).sum() / size or 1.0

        def scaled_merit(variables: Array) -> tuple[float, Array]:
            value, gradient = self._merit_of(variables[size:])
            return (value - first) / unit, np.r_[np.zeros(size), gradient / unit]

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                scaled_merit,
                np.zeros(size + terms),
                jac=True,
                method="SLSQP",
                bounds=Bounds(np.r_[self._box[0], floor], np.r_[self._box[1], [np.inf] * terms]),
                constraints={"type": "ineq", "fun": self._slack, "jac": self._slack_slopes},
                options={"maxiter": iterations, "ftol": 1e-5},
            )
        move = np.clip(np.nan_to_num(found.x[:size]), *self._box)
        return np.asarray(self._start + move @ self._axes)

    def _merit_of(self, level_moves: Array) -> tuple[float, Array]:
        levels = self._levels + level_moves * self._units
        bounds, objective = np.maximum(levels[: self._goals], 0), levels[self._goals :]
        violations = np.where(self._amplitudes, _NEPER * np.log1p(bounds / _NEPER), bounds)
        by_objective, by_violation = self._merit.slopes(violations)
        by_bound = by_violation / (1 + self._amplitudes * bounds / _NEPER)
        gradient = np.r_[by_bound, [by_objective] * len(objective)] * self._units
        return float(self._merit.combine(objective.sum(), violations)), gradient

    def _slack(self, variables: Array) -> Array:
        move, level_moves = np.split(variables, [len(self._axes)])
        bounds = self._bounded_by @ (self._levels + level_moves * self._units)
        return np.asarray((bounds - self._linearise(move)[0]) / self._row_units - self._clearance)

    def _slack_slopes(self, variables: Array) -> Array:
        slopes = self._linearise(variables[: len(self._axes)])[1]
        return np.hstack([-slopes / self._row_units[:, None], self._bounded_by])

    def _linearise(self, move: Array) -> tuple[Array, Array]:
        """All rows ``(R,)`` and their slopes ``(R, free)``, from one batch of the model."""
        if self._last is None or not np.array_equal(self._last[0], move):
            inward = np.where(move + _DIFFERENCE > self._box[1], -_DIFFERENCE, _DIFFERENCE)
            points = self._start + np.vstack([move, move + np.diag(inward)]) @ self._axes
            rows = np.concatenate([function(points) for function in self._functions], axis=1)
            rows = np.nan_to_num(rows, nan=1e30, posinf=1e30, neginf=-1e30)
            self._last = move.copy(), rows[0], (rows[1:] - rows[0]).T / inward
        return self._last[1:]
