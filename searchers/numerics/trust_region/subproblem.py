"""The trust-region subproblem, [B] eq. 4 and [K] eq. 6: the least merit of the linear model.

The merit is built from maxima over frequency, so it is solved in epigraph form (open choice).
"""

from __future__ import annotations

import numpy as np

from antray.core import Array, Space
from searchers.numerics.penalty import PenaltyMerit
from searchers.numerics.slsqp import Epigraph
from searchers.numerics.terms import Term
from searchers.numerics.trust_region.jacobian import LinearModel

_NEPER = 20 / np.log(10)  # dB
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
        moves = np.diag(space.steps_at(point))[space.steps > 0]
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
    terms = [*merit.goal_terms, *filter(None, [merit.objective_term])]
    bands = [_SampledTerm(term, model, point, _FIRST_ROWS // len(terms)) for term in terms]
    goals, objective = len(merit.goal_terms), merit.problem.objective
    amplitudes = np.array([term.has_nulls for term in merit.goal_terms], dtype=bool)

    def rows(points: Array) -> list[Array]:
        formula = [merit.formula_rows(points)] if objective and not merit.objective_term else []
        return [band.rows(points) for band in bands] + formula

    def cost(levels: Array) -> tuple[float, Array]:
        bounds, rest = np.maximum(levels[:goals], 0), levels[goals:]
        violations = np.where(amplitudes, _NEPER * np.log1p(bounds / _NEPER), bounds)
        by_objective, by_violation = merit.slopes(violations)
        slopes = np.r_[
            by_violation / (1 + amplitudes * bounds / _NEPER), [by_objective] * len(rest)
        ]
        return float(merit.combine(rest.sum(), violations)), slopes

    # A penalty counts by its slope a little outside the aim, as it has none inside.
    felt = np.r_[merit.slopes(_FELT_VIOLATION * merit.scales)[1], 0] if objective else 0
    for iterations in _ITERATIONS:
        point = Epigraph(space, rows, goals, point, (low, high)).solve(cost, iterations, felt)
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
        inside = np.arange(len(response.frequency_hz))[term.measure.places(response)]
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
