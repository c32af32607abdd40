"""One step: fit the surrogate to the designs near a centre, and rank the points around it."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace

import numpy as np

from antray.core import Array, Problem, SurrogateRecord
from antray.estimation import gp
from searchers.numerics.curves import forecast
from searchers.numerics.slsqp import Box, descend
from searchers.response.acquisition import Acquisition, constrained_optimum
from searchers.response.archive import Archive
from searchers.response.bearings import Bearings
from searchers.response.candidates import allowed, candidates, roundings
from searchers.response.failures import FailureModel
from searchers.response.merit import PROBE_PENALTY, Merit
from searchers.response.settings import ResponseSettings
from searchers.response.surrogate import Surrogate, key_frequencies, split_response

_PAIR_OUTPUTS = 100_000  # pairs of draws times the outputs of one gradient: bounds a step's time
_DOUBT = 3.0  # how much wider the draws become when none of them is hopeful


@dataclass
class Hyperparameters:
    """What one step's fit hands to the next."""

    kernels: dict[str, list[float]] = field(default_factory=dict)  #: each one's ``theta``
    fitted_at: int = 0  #: the number of designs when the kernels were last fitted

    def log_lengths(self, dimension: int) -> Array:
        """``(d,)``: along each axis, shear included; the mean over the kernels."""
        metrics = [gp.metric(np.array(theta), dimension) for theta in self.kernels.values()]
        slopes = np.linalg.norm(metrics or [np.eye(dimension)], axis=2)
        return np.asarray(-np.log(slopes).mean(axis=0))

    def distances(self, points: Array, origin: Array) -> Array:
        """``(n,)``: squared, in units of the length scales."""
        return np.asarray((points - origin) ** 2 @ np.exp(-2 * self.log_lengths(len(origin))))

    def nearest_first(self, points: Array, row: int) -> Array:
        """The indices of ``points`` by their distance from the one at ``row``, which leads."""
        distances = self.distances(points, points[row])
        distances[row] = -1
        return np.argsort(distances, kind="stable")


def training_size(dimension: int) -> int:
    """The most designs that a surrogate learns from."""
    return int(min(20 + 2 * dimension, max(160, 2 * dimension)))


class Step:
    """The models behind one proposal, from the archive's ``rows``; the first is the centre."""

    def __init__(
        self,
        problem: Problem,
        settings: ResponseSettings,
        archive: Archive,
        rows: Array,
        learnt: Hyperparameters,
        failures: FailureModel | None,
    ) -> None:
        """Fit the surrogate, starting from what has been ``learnt``, and update that."""
        self._began = time.perf_counter()
        self._problem, self._settings, self._learnt = problem, settings, learnt
        data = archive.responses(rows, key_frequencies(problem, archive.response(rows[0])))
        parts = split_response(problem, settings.kernels == "shared")
        thetas = {name: np.array(theta) for name, theta in learnt.kernels.items()}
        self.rows = rows
        self.surrogate = Surrogate(parts, archive.points[rows], data, thetas, settings.warp)
        # Refit once a fifteenth of the training designs may be new.
        if not thetas or 15 * (len(archive) - learnt.fitted_at) >= len(rows):
            self.surrogate.fit(steps=8 if thetas else 30)
            learnt.fitted_at = len(archive)
        learnt.kernels = {name: theta.tolist() for name, theta in self.surrogate.thetas.items()}
        self._failures = failures
        self.price: float | None = None  #: of the goals, if ``around`` has found it

    def condition(self, pending: Array, rng: np.random.Generator) -> None:
        """Fix the draws, and take the ``pending`` points to turn out as predicted."""
        surrogate = self.surrogate
        affordable = _PAIR_OUTPUTS // (surrogate.outputs * (surrogate.points.shape[1] + 1))
        pairs = min((self._settings.draws + 1) // 2, max(affordable, 2))
        normals = rng.standard_normal((pairs, len(surrogate.points)))
        surrogate.condition(pending, np.vstack([normals, -normals]) if len(normals) else None)
        self._known = np.vstack([surrogate.points[0], pending])

    @property
    def centre(self) -> Array:
        """The point that the step sets out from."""
        return np.asarray(self._known[0])

    def settle(self, merit: Merit, points: Array) -> None:
        """Set out from the one of these designs that is believed best, not from the luckiest."""
        self._known[0] = points[merit(points, self.surrogate.predict(points)).argmin()]

    def believed(self, merit: Merit) -> Array:
        """The merits of the centre and the pending points, as predicted and so free of noise."""
        return merit(self._known, self.surrogate.predict(self._known))

    def aim(self, merit: Merit, ambition: float, box: Box | None) -> None:
        """Seek to beat by ``ambition`` the centre's merit and what the pending will bring."""
        believed = self.believed(merit)
        self._merit, self._ambition, self._standing = merit, ambition, float(believed[0])
        # The more steps are under way, the bolder this one must be, or it would repeat one of them.
        boldness = 1.0 if merit.seeks_objective else np.sqrt(len(believed))
        self._target = target = float(believed.min() - boldness * ambition)
        self.surrogate.widen(np.sqrt(boldness))
        bearings = None
        if merit.penalty is None and merit.smooth:
            centre, ordered = self.centre, len(self._problem.space.ordered)
            reach = np.maximum(box[1] - centre, centre - box[0]) if box else np.ones(len(centre))
            bearings = Bearings(centre, reach * len(believed), self._known[1:], ordered)
            bearings = bearings if box else replace(bearings, stride_cost=0)
        self._acquisition = Acquisition(self.surrogate, merit, target, self._failures, bearings)

    def around(self, box: Box, rng: np.random.Generator) -> Array:
        """Allowed points in the box, the most promising first."""
        merit, centre = self._merit, self.centre
        points = candidates(self._problem.space, centre, box, rng)
        if not len(points):
            return points
        if not self._settings.polish:
            return self._ranked(self._acquisition, points, box, rng)
        if self._problem.goals and merit.penalty and merit.seeks_objective:
            return self._along_limits(points, box, merit.penalty, rng)
        ranked = self._ranked(self._acquisition, points, box, rng)
        if not self._ambition or self._acquisition.merits(ranked[:1]).min() <= self._target:
            return ranked
        # No draw gets far. Before the descent is given up, doubt the model and look further out.
        self.surrogate.widen(_DOUBT)
        if bearings := self._acquisition.bearings:
            self._acquisition.bearings = replace(bearings, stride_cost=0)
        distances = np.linalg.norm((points - centre) / (box[1] - box[0] + 1e-12), axis=1)
        outer = points[distances >= np.median(distances)]
        return self._ranked(self._acquisition, outer, box, rng, effort=2)

    def _along_limits(
        self, points: Array, box: Box, penalty: float, rng: np.random.Generator
    ) -> Array:
        """``around`` for an objective that presses designs against the goals' limits."""
        merit, surrogate = self._merit, self.surrogate
        optimum, self.price = constrained_optimum(surrogate, merit, box, self._settings.polish)
        least = 0.3 * self._ambition
        if not least or self.gains(optimum)[0] >= least:
            ranked = self._ranked(self._acquisition, points, box, rng, optimum)
            if not least or self.gains(ranked[0])[1] >= least:
                return ranked
        # The sure gain is small, or the risk of a violation outweighs it, and the search would only
        # repeat the centre. Probe instead: take the ambition for granted, and violate the goals as
        # little as possible.
        level = self._standing - self._ambition
        probe = replace(merit, penalty=PROBE_PENALTY * penalty, level=level)
        target = self.believed(probe).min() / 2
        return self._ranked(Acquisition(surrogate, probe, target, self._failures), points, box, rng)

    def _ranked(
        self,
        acquisition: Acquisition,
        points: Array,
        box: Box,
        rng: np.random.Generator,
        hint: Array | None = None,
        effort: int = 1,
    ) -> Array:
        """The candidates, and what gradient steps make of the best of them or of the ``hint``."""
        space, costs = self._problem.space, acquisition.screen(points)
        start = anchor = points[costs.argmin()]
        if hint is not None and acquisition(hint[None])[0] < costs.min():
            start = hint
        if self._settings.polish:
            polished = descend(
                acquisition, space, start, box, effort * self._settings.polish, 3e-3 / effort**3
            )[0]
            near = roundings(space, polished, anchor, rng)
            if len(near) and space.discrete.any() and not space.discrete.all():
                # Rounding a count or an option detunes the rest, so tune that again.
                best = near[acquisition(near).argmin()]
                held = space.held(best, *box)
                tuned = descend(acquisition, space, best, held, self._settings.polish, 3e-3)[0]
                near = np.vstack([allowed(space, tuned[None], best), near])
            if len(near):
                points, costs = np.vstack([near, points]), np.append(acquisition(near), costs)
        return np.asarray(points[np.argsort(costs, kind="stable")])

    def elsewhere(self, points: Array, ends: Array) -> Array:
        """The half of the points farthest from the descents' ``ends``, the most promising first."""
        if not len(points):
            return points
        gaps = np.min([self._learnt.distances(points, end) for end in ends], axis=0)
        points = points[gaps >= np.median(gaps)]
        return np.asarray(points[np.argsort(self._acquisition.screen(points), kind="stable")])

    def gains(self, point: Array) -> tuple[float, float]:
        """The gain in merit at ``point``: as predicted, and in the most hopeful draw."""
        predicted = self._merit(point[None], self.surrogate.predict(point[None]))[0]
        hoped = self._acquisition.merits(point[None]).min()
        return self._standing - float(predicted), self._standing - float(hoped)

    def record(self, point: Array, metrics: dict[str, float]) -> SurrogateRecord:
        """The surrogate, and what it predicts for ``point``."""
        problem, surrogate = self._problem, self.surrogate
        columns = problem.space.columns(point)
        values, objective = forecast(problem, columns, surrogate.predict(point[None]))
        hyperparameters = {}
        for name, theta in surrogate.thetas.items():
            *lengths, trend, noise = (float(f"{value:.3g}") for value in np.exp(theta))
            lengths = lengths[: len(point)]
            hyperparameters[name] = {"lengths": lengths, "trend": trend, "noise": noise}
        return SurrogateRecord(
            kind="gaussian process of the response",
            models=len(surrogate.thetas),
            training_designs=len(surrogate.points),
            seconds=time.perf_counter() - self._began,
            hyperparameters=hyperparameters,
            predicted=values,
            predicted_objective=objective,
            metrics=metrics,
        )
