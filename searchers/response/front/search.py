"""Growing a front: where each step starts, when a scout has its turn, and what to confirm.

The thresholds are heuristic, chosen on tuning seeds.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from antray.core import Algorithm, Array, Design, Fidelity, Proposal, SearchExhausted
from searchers.numerics.slsqp import Box
from searchers.response.archive import Archive
from searchers.response.candidates import allowed, candidates
from searchers.response.failures import FailureModel
from searchers.response.front.frontier import Frontier
from searchers.response.front.scout import STAGE, Scout, allowance
from searchers.response.front.step import FrontStep
from searchers.response.front.volume import Vacancy
from searchers.response.region import Region
from searchers.response.step import Hyperparameters, Step, training_size

_TRAINING_DESIGNS = 160
_NEAR_THE_FOCUS = 120  # designs of the front that one step sees; decomposing more takes too long
_MIXTURES = 40
_WIDER = 1.9  # than the draws and the region of a single descent
_END_REACH = (0.1, 1.5)  # how far beyond an end of the front a climb aims, in scales
_DARING, _BRISK = 0.4, 4e-3  # the share of daring steps, which falls once they promise less
_SETTLED = 4e-4  # the front is settled when steps promise less, as a share of a unit volume
_HOPELESS = 1e-5  # a scout whose next step promises less has come to its end
_SCOUTING = 2 / 3  # the share of the proposals that scouts then get
_UNCONFIRMED_COST = 3.0  # of the cheap simulations between two confirmations
_CONFIRMING = 0.2  # the share of the budget, at its end, in which confirmations come first


@dataclass
class FrontMemory:
    """What the search for a front remembers besides its history."""

    promise: float = 1.0  #: the hypervolume that its latest steps were expected to add
    scout: Scout | None = None

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> FrontMemory:
        """The inverse of ``dataclasses.asdict``."""
        return cls(data["promise"], data["scout"] and Scout(**copy.deepcopy(data["scout"])))


class FrontSearch:
    """The proposals of the ``parent`` algorithm once a design has met the goals."""

    def __init__(self, parent: Algorithm, archive: Archive) -> None:
        self.memory = FrontMemory()
        self._parent, self._archive = parent, archive
        self._problem, self._space, self._history = parent.problem, parent.space, parent.history
        self._values: list[tuple[float, ...]] = []
        self._pairs = 0

    def propose(self, learnt: Hyperparameters, fidelity: Fidelity) -> Proposal | None:
        """A new design at this ``fidelity``, or a confirmation; None if it finds neither."""
        self._learnt, self._fidelity = learnt, fidelity
        frontier = Frontier(self._problem, self._archive, self._signed())
        return self._confirmation(frontier) or self._scout(frontier) or self._grow(frontier)

    def _signed(self) -> Array:
        """``(N, m)``: each row's objectives, from the best knowledge of its curves."""
        archive, problem = self._archive, self._problem
        if len(archive.pairs) != self._pairs:  # the cheap results are corrected anew
            self._values, self._pairs = [], len(archive.pairs)
        for row in range(len(self._values), len(archive)):
            values = [0.0] * len(problem.objectives)
            if not archive.failed[row]:
                design, response = self._design(row), archive.response(row)
                values = [float(o.value(design, response)) for o in problem.objectives]
            self._values.append(problem.signed(values))
        return np.array(self._values)

    def _confirmation(self, frontier: Frontier) -> Proposal | None:
        """The cheap design that would add most to the confirmed front, if it is time for one."""
        archive, history, parent = self._archive, self._history, self._parent
        cheap = frontier.rows[~archive.confirmed[frontier.rows]]
        unasked = np.array([history.is_new(self._design(row)) for row in cheap], dtype=bool)
        sure = np.r_[
            np.flatnonzero(archive.confirmed & (archive.violation() == 0)), cheap[~unasked]
        ]
        made = [*(evaluation.proposal for evaluation in history.evaluations), *history.pending]
        since = next((i for i, p in enumerate(reversed(made)) if p.fidelity == "high"), len(made))
        closing = self._fidelity == "high" or parent.budget_left <= _CONFIRMING * parent.budget
        due = closing or since * self._problem.cost("low") >= _UNCONFIRMED_COST or not len(sure)
        rows = [row for row in cheap[unasked] if not self._space.fault(self._design(row))]
        if not (due and rows):
            return None
        gains = Vacancy(frontier.values[sure], frontier.corner).gains(frontier.values[rows])
        return Proposal(self._design(rows[gains.argmax()]), "confirm") if gains.any() else None

    def _scout(self, frontier: Frontier) -> Proposal | None:
        """A scout's next design, if the front has settled and it is a scout's turn."""
        archive, memory, parent = self._archive, self.memory, self._parent
        if memory.scout and memory.scout.has_ended(archive, frontier):
            memory.scout = None
        settled = parent.settings.restarts and memory.promise < _SETTLED
        if not settled or parent.rng.random() > _SCOUTING:
            return None
        if memory.scout is None:
            has_time = _SCOUTING * parent.budget_left > allowance(self._space.dimension)
            if has_time and all(proposal.stage != STAGE for proposal in self._history.pending):
                memory.scout = Scout.send(self._space, archive, frontier, parent.rng)
        if (scout := memory.scout) is None:
            return None
        if np.isfinite(lags := scout.lags(archive, frontier)).any():
            proposal, gain = self._step(frontier, scout.rows(archive)[lags.argmin()], lags.min())
            proposal = proposal if gain > _HOPELESS else None
        else:
            try:
                proposal = scout.towards_goals(parent, archive)
            except SearchExhausted:
                proposal = None
        if proposal and self._is_new(proposal.design):
            return replace(proposal, stage=STAGE, fidelity=self._fidelity)
        memory.scout = None
        return None

    def _grow(self, frontier: Frontier) -> Proposal | None:
        proposal, gain = self._step(frontier, frontier.sparse(frontier.rows, self._parent.rng))
        self.memory.promise = max(gain, 0.7 * min(self.memory.promise, 100 * _SETTLED))
        return proposal

    def _step(
        self, frontier: Frontier, focus: int, lag: float = 0
    ) -> tuple[Proposal | None, float]:
        """The design near the ``focus`` row that should add most hypervolume, and how much.

        A scout climbs from the focus alone, against a front that is set back by its ``lag``.
        """
        archive, space, rng = self._archive, self._space, self._parent.rng
        pending = [space.point(p.design) for p in self._history.pending]
        fit, step, inner = self._model(frontier, focus, np.reshape(pending, (-1, space.dimension)))
        distances = np.linalg.norm(frontier.front - frontier.values[focus], axis=1)
        seen = frontier.rows[np.argsort(distances, kind="stable")]
        if len(seen) > _NEAR_THE_FOCUS:
            inner = inner[~np.isin(inner, seen[_NEAR_THE_FOCUS // 2 :])]
            seen = seen[:_NEAR_THE_FOCUS]
        believed = [step.outlook(np.array(pending))[0].mean(axis=0)] if pending else []
        corner = np.maximum(frontier.corner, frontier.values[focus]) if lag else frontier.corner
        vacancy = Vacancy(np.vstack([frontier.values[seen] + lag, *believed]), corner + lag)

        def worth(points: Array) -> tuple[Array, Array, Array]:
            values, chance = step.outlook(points)
            return vacancy.gains(values).mean(axis=0) * chance, values.mean(axis=0), chance

        centre = archive.points[focus]
        points = candidates(space, centre, self._box(centre), rng)[:_MIXTURES]
        if lag:
            targets = frontier.values[focus] + rng.normal(0, 0.1, (3, len(corner)))
            starts = [(centre, target) for target in targets]
        else:
            points = np.vstack([self._mixtures(frontier, inner), points])
            starts = list(self._starts(frontier, inner, vacancy))
        if len(points) and (sampled := worth(points))[0].any():
            starts.append((points[sampled[0].argmax()], sampled[1][sampled[0].argmax()]))
        steps = self._parent.settings.polish
        climbs = [step.climb(start, aim, self._box(start), steps, rng) for start, aim in starts]
        if not len(points := np.vstack([*climbs, points])):
            return None, 0.0
        gains, values, chance = worth(points)
        for index in np.lexsort((frontier.lag(values) - chance, -gains)):
            if self._is_new(design := space.design(points[index])):
                return self._proposal(design, fit, gains[index]), float(gains[index])
        return None, 0.0

    def _model(
        self, frontier: Frontier, focus: int, pending: Array
    ) -> tuple[Step, FrontStep, Array]:
        """The surrogate of the designs nearest the focus, and the rows well within them."""
        archive, settings = self._archive, self._parent.settings
        size = max(_TRAINING_DESIGNS, training_size(self._space.dimension))
        order = self._learnt.nearest_first(archive.points, focus)
        scored, failed = order[~archive.failed[order]], archive.failed[order[:size]]
        failures = FailureModel(archive.points[order[:size]], failed) if failed.any() else None
        fit = Step(self._problem, settings, archive, scored[:size], self._learnt, failures)
        fit.condition(pending, self._parent.rng)
        fit.surrogate.widen(_WIDER)
        inner = scored if len(scored) <= size else scored[: 2 * size // 3]
        daring = self._parent.rng.random() < _DARING * min(1, self.memory.promise / _BRISK)
        return fit, FrontStep(self._problem, fit.surrogate, frontier, failures, daring), inner

    def _mixtures(self, frontier: Frontier, inner: Array) -> Array:
        """Points between neighbours on the front, and a few on the line beyond them."""
        rng, points = self._parent.rng, self._archive.points
        rows = rng.choice(inner[np.isin(inner, frontier.rows)], _MIXTURES)
        others = rng.permuted(frontier.neighbours(rows)[0], axis=1)[:, 0]
        shares = rng.uniform(0.2, 0.8, (_MIXTURES, 1)) - (rng.random((_MIXTURES, 1)) < 0.25)
        mixed = np.clip(points[rows] + shares * (points[others] - points[rows]), 0, 1)
        return allowed(self._space, mixed, points[rows])

    def _starts(
        self, frontier: Frontier, inner: Array, vacancy: Vacancy
    ) -> Iterator[tuple[Array, Array]]:
        """Where climbs begin and what they aim at: beyond an end of the front, where it is sparse
        or has just gained, and at a design that is ahead of it but narrowly misses the goals."""
        archive, values, rng = self._archive, frontier.values, self._parent.rng
        rows, count = inner[np.isin(inner, frontier.rows)], values.shape[1]
        axis, reach = rng.integers(count), np.exp(rng.uniform(*np.log(_END_REACH)))
        end = rows[values[rows, axis].argmin()]
        yield archive.points[end], values[end] - reach * np.eye(count)[axis]
        row = rows.max() if rng.random() < 0.3 else frontier.sparse(rows, rng)
        yield archive.points[row], values[row] + rng.normal(0, 0.1, count)
        missed = inner[archive.eligible[inner] & (archive.violation()[inner] > 0)]
        if len(missed) and (gains := vacancy.gains(values[missed])).any():
            violations = archive.violation()[missed]
            odds = np.sqrt(gains) / (violations / np.median(violations) + 1) ** 2
            row = rng.choice(missed, p=odds / odds.sum())
            yield archive.points[row], values[row]

    def _box(self, centre: Array) -> Box:
        region = Region(_WIDER * self._parent.settings.radius)
        lengths = self._learnt.log_lengths(self._space.dimension)
        return region.box(centre, lengths, self._space.steps_at(centre))

    def _proposal(self, design: Design, fit: Step, gain: float) -> Proposal:
        point = self._space.point(design)
        response = fit.surrogate.predict(point[None])
        values = [float(np.ravel(o.value(design, response))[0]) for o in self._problem.objectives]
        record = fit.record(point, {"expected_gain": float(gain)})
        record = replace(record, predicted_objectives=values if np.isfinite(values).all() else None)
        return Proposal(design, "front", self._fidelity, record)

    def _design(self, row: int) -> Design:
        return next(iter(self._archive.results[row].values())).design

    def _is_new(self, design: Design) -> bool:
        return self._history.is_new(design) and self._history.is_new(design, self._fidelity)
