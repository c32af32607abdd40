"""The ``response`` search: first sample, descents in a trust region, restarts, and a finish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, ClassVar

import numpy as np

from antray.core import Algorithm, Array, Design, Fidelity, Proposal, SearchExhausted
from antray.core.abilities import EVERY_KIND, Abilities
from antray.core.threads import one_thread
from searchers.response.archive import Archive
from searchers.response.course import Course, Memory
from searchers.response.failures import FailureModel
from searchers.response.front.search import FrontMemory, FrontSearch
from searchers.response.region import Region
from searchers.response.restarts import scattered
from searchers.response.settings import ResponseSettings
from searchers.response.snapshot import pack, unpack
from searchers.response.step import Step, training_size
from searchers.response.surrogate import split_response

_FIRST_REACH = 0.15  # of each range, to either side
_BORROWED_DESIGNS = 24  # a young descent fills its training set up to this with older designs
_LAST_HIGH = 3  # the budget's last simulations all run at high fidelity


class ResponseAlgorithm(Algorithm):
    """Trust-region Bayesian optimisation through a model of the whole response.

    Curves are smooth in the design where goal values are kinked, so Gaussian processes predict the
    curves and the goals are applied to their predictions. See ``docs/methods/response.md``.
    """

    name = "response"
    abilities = Abilities(EVERY_KIND, surrogate=True, front=True)
    settings_type = ResponseSettings
    first_defaults: ClassVar = {"initial": 6, "radius": 0.2}

    def __post_init__(self) -> None:
        has_low = self.problem.low_fidelity_cost is not None and self.settings.fidelity == "both"
        self._usual_fidelity: Fidelity = "low" if has_low else "high"
        self._archive = Archive(self.problem)
        self._memory = Memory(Region(self.settings.radius))
        self._front = FrontSearch(self, self._archive)

    def propose(self) -> Proposal:
        """It never waits: pending designs only steer the proposal away from themselves."""
        archive, memory = self._archive, self._memory
        archive.update(self.history)
        if self.problem.seeks_front and (archive.violation() == 0).any():
            proposal = self._start() or self._first_sample()
            return proposal or self._front.propose(memory.learnt, self._fidelity) or self._any()
        if proposal := self._last_confirmation() or self._start() or self._first_sample():
            return proposal
        high, left = self._fidelity == "high", self.budget_left
        course = Course(self.problem, self.settings, archive, memory, self.budget, left, high)
        course.follow(self.history)
        course.race(self.history, self.rng)
        proposal = self._confirmation(course) or self._leave_if_stalled(course)
        return proposal or self._probe() or self._step(course) or self._any()

    def memory(self) -> dict[str, Any]:
        """The trust region, the hyperparameters, and what each pending step has promised."""
        front = {"front": asdict(self._front.memory)} if self.problem.seeks_front else {}
        return asdict(self._memory) | front

    def recall(self, memory: Mapping[str, Any]) -> None:
        """The inverse of ``memory``."""
        self._memory = Memory.from_json({k: v for k, v in memory.items() if k != "front"})
        if "front" in memory:
            self._front.memory = FrontMemory.from_json(memory["front"])

    def snapshot(self) -> dict[str, Array] | None:
        """The latest hyperparameters, with the whole curves of the designs nearest the best."""
        archive, learnt = self._archive, self._memory.learnt
        with one_thread():
            archive.update(self.history)
        if not (learnt.kernels and archive.eligible.any()):
            return None
        rows = learnt.nearest_first(archive.points, archive.best())
        rows = rows[~archive.failed[rows]][: training_size(self.space.dimension)]
        parts = split_response(self.problem, self.settings.kernels == "shared")
        points, data = archive.points[rows], archive.responses(rows)
        return pack(parts, points, data, learnt.kernels, self.settings.warp)

    @classmethod
    def predict(cls, snapshot: Mapping[str, Array], points: Array) -> dict[str, Array]:
        """The curves that the goals read, at every frequency of their bands."""
        response = unpack(snapshot).predict(np.asarray(points, dtype=float))
        return {"frequency_hz": response.frequency_hz, **response.curves}

    @property
    def _fidelity(self) -> Fidelity:
        last = 0 < self.budget_left <= min(_LAST_HIGH, 1 + self.budget // 10)
        return "high" if last else self._usual_fidelity

    def _start(self) -> Proposal | None:
        proposal = self.start_proposal(self._usual_fidelity)
        if proposal is None or not self._is_new(proposal.design):
            return None
        return replace(proposal, fidelity=self._fidelity)

    def _first_sample(self) -> Proposal | None:
        """The start or the middle, then a sample around the best so far: wider after failures."""
        archive, wanted = self._archive, self.settings.initial
        scored, pending = int((~archive.failed).sum()), len(self.history.pending)
        if archive.eligible.any() and scored >= max(2, wanted / 2, wanted - pending):
            return None
        start = self.space.start_design()
        middle = self.space.middle if start is None else self.space.point(start)
        merits = archive.violation(smooth=True)
        centre = archive.points[merits.argmin()] if archive.eligible.any() else middle
        reach = _FIRST_REACH * (1 + archive.failed.sum())
        low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
        # Each proposal draws the same Latin hypercube, and takes its next point.
        first = middle[None][self.space.allows(middle[None])]
        cube, index = divmod(max(len(archive) + pending - len(first), 0), wanted - 1)
        rng = np.random.default_rng([self.seed, cube])
        points = np.vstack([first, self.space.sample(wanted - 1, rng, low, high)[index:]])
        design = self._first_new(points)
        return Proposal(design, "initial", self._fidelity) if design else self._any()

    def _last_confirmation(self) -> Proposal | None:
        if self._fidelity == self._usual_fidelity or not self._archive.eligible.any():
            return None
        return self._confirm(self._archive.best())

    def _confirmation(self, course: Course) -> Proposal | None:
        """The best design at high fidelity, if it meets the goals; with an objective, at times."""
        archive, best = self._archive, self._archive.best()
        if archive.violation()[best] > 0 or any(p.stage == "confirm" for p in self.history.pending):
            return None
        due = not self.problem.objective or course.confirmation_is_due(best)
        return self._confirm(best) if due else None

    def _confirm(self, row: int) -> Proposal | None:
        design = next(iter(self._archive.results[row].values())).design
        if not self.history.is_new(design, "high") or self.space.fault(design):
            return None
        self._memory.confirmed_at = len(self._archive.row_of)
        return Proposal(design, "confirm", "high")

    def _leave_if_stalled(self, course: Course) -> Proposal | None:
        """Restart; but first confirm the best descent, which the low fidelity may hold back."""
        end = course.stalled_at()
        if end is None:
            return None
        if end == course.merits.argmin() and (confirmation := self._confirm(end)):
            self._memory.region.reprieve(self.settings.radius / 4)
            return confirmation
        course.restart(end, self.history, self.rng)
        return None

    def _probe(self) -> Proposal | None:
        """The next of a restart's probes, while its descent has not begun."""
        memory = self._memory
        while memory.probes and memory.region.centre is None:
            if design := self._first_new(np.array([memory.probes.pop()])):
                return Proposal(design, "restart", self._fidelity)
        return None

    def _step(self, course: Course) -> Proposal | None:
        """The most promising new design: in the trust region, or anywhere to begin a descent."""
        archive, memory, region = self._archive, self._memory, self._memory.region
        merits = course.merits
        row = int(merits.argmin()) if region.centre is None else region.centre
        step = self._fit(row, merits)
        pending = np.array([self.space.point(p.design) for p in self.history.pending])
        step.condition(pending.reshape(-1, self.space.dimension), self.rng)
        aim = course.aim(row, step)
        if region.centre is None:
            step.aim(*aim, None)
            points = scattered(course.restart_kind, self.space, archive.points[row], self.rng)
            stage, points = "restart", step.elsewhere(points, archive.points[memory.ends or [row]])
        else:
            lengths = memory.learnt.log_lengths(self.space.dimension)
            box = region.box(step.centre, lengths, self.space.steps_at(step.centre))
            step.aim(*aim, box)
            stage, points = "finish" if course.finishing else "search", step.around(box, self.rng)
            course.reprice(step.price)
        if (design := self._first_new(points)) is None:
            region.radius = 0.0  # its designs are used up
            return None
        point = self.space.point(design)
        if region.centre is not None:
            course.expect(design, step.gains(point), len(pending))
        record = step.record(point, {"radius": region.radius})
        return Proposal(design, stage, self._fidelity, record)

    def _fit(self, row: int, merits: Array) -> Step:
        """Models of the designs nearest ``row``; for a restart, of designs from everywhere.

        A descent learns from its own designs: those of earlier ones would draw it back to where
        they ended. Once it is the best descent, it has nothing to fear from them.
        """
        archive, memory, region = self._archive, self._memory, self._memory.region
        size = training_size(self.space.dimension)
        order = memory.learnt.nearest_first(archive.points, row)
        if region.centre is None:
            order[1:] = self.rng.permutation(order[1:])
        rows = order[~archive.failed[order]]
        if row != merits.argmin():
            own = region.members(len(archive))[rows]
            harmless = ~own & (merits[rows] >= merits[row])
            rows = rows[own | (harmless & (np.cumsum(harmless) <= _BORROWED_DESIGNS - own.sum()))]
        failed = archive.failed[order[:size]]
        failures = FailureModel(archive.points[order[:size]], failed) if failed.any() else None
        return Step(self.problem, self.settings, archive, rows[:size], memory.learnt, failures)

    def _is_new(self, design: Design) -> bool:
        return self.history.is_new(design, "high") and self.history.is_new(design, self._fidelity)

    def _first_new(self, points: Array) -> Design | None:
        return next(filter(self._is_new, map(self.space.design, points)), None)

    def _any(self) -> Proposal:
        """A random design; when every one has run at low fidelity, at high."""
        try:
            return self.random_proposal("random", self._fidelity)
        except SearchExhausted:
            return self.random_proposal("random", "high")
