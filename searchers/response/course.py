"""Where a search stands: its descent, the merit that it steers by, and what it aims at next.

The thresholds are heuristic, chosen on the benchmark's tuning seeds.
"""

from __future__ import annotations

import copy
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from antray.core import Array, Design, History, Problem
from searchers.response.archive import Archive
from searchers.response.merit import PROBE_PENALTY, Merit, scatter
from searchers.response.region import SMALLEST_RADIUS, Region
from searchers.response.restarts import Kind, kind_after, probes
from searchers.response.settings import ResponseSettings
from searchers.response.step import Hyperparameters, Step

_FINISH = 0.12  # with an objective, the share of the budget that is kept for the best design
_RETURN_EVERY = 3  # descents; while the goals are unmet, the search then returns to its best design
_LAST_STEPS = 4  # these seek any gain in the objective, however small
_REMEMBERED_ENDS = 50
_FAR_OFF = 20.0  # a merit: ten times the limit's amplitude
_SAME_PLACE = 0.1  # root mean square distance, as a share of the ranges
_ABOVE_NOISE = 3.0  # deviations; a difference in merit of less may be luck
_CONTENDERS = 8  # of a descent's best designs, for the place that a step sets out from
# Shares of the gain that is still to go:
_AMBITION = 0.06  # what a step towards the goals tries to gain
_OBJECTIVE_AMBITION = 0.15  # and one along their limits
_MARGIN = 0.3  # how far inside each limit it aims
_WORTHWHILE = 0.03  # less than this is no gain
# Shares of the objective's scale:
_BETTER = 0.02  # by how much a descent sets out to beat the best design
_AMBITION_PER_RADIUS = 0.3
_BRISK = 0.1  # a descent that gains this much in two steps is not stopped for a confirmation
_WORTH_CONFIRMING = 0.015
# The most that cheap simulations may cost between confirmations, in high-fidelity ones:
_UNCONFIRMED_COST = {"brisk": 12.0, "slow": 3.0, "finish": 1.5}


@dataclass
class Memory:
    """What the search remembers besides its history."""

    region: Region
    learnt: Hyperparameters = field(default_factory=Hyperparameters)
    judged: int = 0  #: results that the region has been told of
    penalty: float | None = None  #: the objective that a unit of violation costs
    descents: int = 0  #: that have ended, returns aside
    ends: list[int] = field(default_factory=list)  #: the rows at which the latest of them ended
    returned_to: int | None = None  #: the best row after the latest return
    challenged: bool = False  #: whether the first descent has been raced, or was too good for that
    confirmed_at: int = 0  #: the number of results when a confirmation was last asked for
    #: For each pending step: its predicted gain, its hoped-for gain and its weight.
    promises: dict[str, list[float]] = field(default_factory=dict)
    strays: list[str] = field(default_factory=list)  #: pending designs of descents that have ended
    probes: list[list[float]] = field(default_factory=list)  #: the restart's, still to be proposed

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Memory:
        """The inverse of ``dataclasses.asdict``."""
        saved = copy.deepcopy(dict(data))
        saved.pop("inherited", None)  # an earlier release's
        return cls(Region(**saved.pop("region")), Hyperparameters(**saved.pop("learnt")), **saved)


class Course:
    """The search's standing at one proposal. It updates ``memory`` and keeps nothing itself."""

    def __init__(
        self,
        problem: Problem,
        settings: ResponseSettings,
        archive: Archive,
        memory: Memory,
        budget: int,
        left: int,
        confirmed_only: bool,
    ) -> None:
        """``left`` simulations of the ``budget`` remain; ``confirmed_only``: no cheap ones."""
        self._problem, self._settings = problem, settings
        self._archive, self._memory, self._left = archive, memory, left
        # With goals alone at one fidelity, a budget that is raised later must change no proposal.
        self.finishing = problem.objective is not None and left <= _FINISH * budget
        met = (archive.violation() == 0) & (archive.confirmed | (not confirmed_only))
        self._desperate = self.finishing and not met.any()
        self._settled = self.finishing or not settings.restarts

    @property
    def merit(self) -> Merit:
        """A descent first meets the goals, and only then seeks the objective.

        Later descents take the best objective so far as one more goal. In case the goals are out
        of reach, a return or a finish seeks the least violation as the study measures it.
        """
        region, penalty = self._memory.region, self._memory.penalty
        if self._problem.goals and (self._desperate or (region.returned and not region.reached)):
            return Merit(self._problem, smooth=False)
        merit = Merit(self._problem, self._settings.merit == "smooth")
        if region.reached or not self._problem.goals:
            return replace(merit, penalty=penalty)
        if region.level is None or penalty is None:
            return merit
        return replace(merit, penalty=PROBE_PENALTY * penalty, level=region.level)

    @property
    def merits(self) -> Array:
        """``(N,)``: of the archive's rows."""
        return self._archive.merits(self.merit)

    def aim(self, row: int, step: Step) -> tuple[Merit, float]:
        """The merit for a step from ``row``, with its margin, and the gain to try for."""
        archive, region, merit, merits = self._archive, self._memory.region, self.merit, self.merits
        to_go = self._to_go(merits, row)
        region.noise = 0.0
        if not merit.seeks_objective:
            merit = replace(merit, doubt=archive.doubt)
            if merit.smooth and region.centre is not None:
                own = step.rows[region.members(len(archive))[step.rows]]
                own = own[np.argsort(merits[own], kind="stable")[:_CONTENDERS]]
                step.settle(merit, archive.points[own[np.isfinite(merits[own])]])
                region.noise = scatter(self._problem, step.surrogate.remeshed())
                to_go = max(to_go, float(step.believed(merit)[0]), _ABOVE_NOISE * region.noise)
            # Aim inside the limits, but not once the steps are too short to get there.
            merit = replace(merit, margin=_MARGIN * to_go * min(1, region.radius / 0.02))
            return merit, 0 if self.finishing else _AMBITION * float(step.believed(merit)[0])
        ambition = max(
            _OBJECTIVE_AMBITION * to_go, _AMBITION_PER_RADIUS * region.radius * self._scale(merits)
        )
        if self._left <= _LAST_STEPS:
            ambition = 0
        violations, doubt = archive.violation(), archive.doubt
        secured = archive.objective[violations == 0].min(initial=np.inf)
        if violations[row] > 0 and secured - merits[row] > ambition / 2:
            # The centre is just beyond a limit, where its gain does not count: step inside first.
            doubt, ambition = doubt + violations[row] / 2, 0
        return replace(merit, doubt=doubt), ambition

    def expect(self, design: Design, gains: tuple[float, float], others_pending: int) -> None:
        """Note a step, to judge it by its predicted and hoped-for ``gains`` when it is back."""
        self._memory.promises[self._digest(design)] = [*gains, (1 + others_pending) ** -0.5]

    def reprice(self, price: float | None) -> None:
        """Keep the penalty a few times above the ``price`` at which violation buys objective."""
        if self._memory.penalty and price and price > 0:
            self._memory.penalty = float(self._memory.penalty**0.7 * (3 * price) ** 0.3)

    def follow(self, history: History) -> None:
        """Move and resize the trust region for each result since the last proposal."""
        archive, memory, region = self._archive, self._memory, self._memory.region
        if self._problem.objective and memory.penalty is None:
            rows = archive.eligible
            spread, typical = archive.objective[rows].std(), archive.violation()[rows].mean()
            memory.penalty = float(10 * (spread or 1) / (typical or 1))
        for index in range(memory.judged, len(archive.row_of)):
            row, digest = archive.row_of[index], self._digest(history.evaluations[index].design)
            if digest in memory.strays:
                memory.strays.remove(digest)
                region.strays.append(row)
            elif (promise := memory.promises.pop(digest, None)) and region.centre is not None:
                self._judge(row, region.centre, *promise)
        memory.judged = len(archive.row_of)
        if self._settled and (region.first_row or region.radius < SMALLEST_RADIUS):
            memory.region = region = Region(self._settings.radius / 2)
        members = region.members(len(archive))
        if self._problem.objective and not region.reached:
            best = archive.objective[members & (archive.violation() == 0)].min(initial=np.inf)
            region.reached = bool(best < (np.inf if region.level is None else region.level))
        merits = np.where(members, self.merits, np.inf)
        begun = np.isfinite(merits).sum() >= (region.scouts if region.first_row else 1)
        region.centre = int(merits.argmin()) if begun else None

    def confirmation_is_due(self, best: int) -> bool:
        """With an objective: whether the ``best`` row, which meets the goals, should run at high.

        A brisk descent will soon leave it behind. One that has slowed down has reached the goals'
        limits, where only the high fidelity can tell which side it is on.
        """
        archive, region, merits = self._archive, self._memory.region, self.merits
        spent = (len(archive.row_of) - self._memory.confirmed_at) * self._problem.cost("low")
        if self.finishing:
            return spent >= _UNCONFIRMED_COST["finish"]
        scale = self._scale(merits)
        if region.centre is not None and (
            len(region.trail) < 3
            or merits[[region.trail[-3], best]].max() - merits[region.centre] > _BRISK * scale
        ):
            return spent >= _UNCONFIRMED_COST["brisk"]
        met = archive.confirmed & (archive.violation() == 0)
        gain = archive.objective[met].min(initial=np.inf) - archive.objective[best]
        return bool(gain > _WORTH_CONFIRMING * scale or spent >= _UNCONFIRMED_COST["slow"])

    def race(self, history: History, rng: np.random.Generator) -> None:
        """Set a descent from an end of the ranges against a first one that is still far off.

        In a wrong basin a descent gains steadily for a long time before it stalls. The two get the
        same few steps, and the one that is ahead goes on.
        """
        memory, region, merit = self._memory, self._memory.region, self.merit
        if region.centre is None or self._settled:
            return
        due, merits = region.has_run_a_heat(self._problem.space.dimension), self.merits
        if region.challenger and (due or self.stalled_at() is not None):
            region.challenger = False
            if merits[region.centre] > merits.min():
                memory.region = Region(self._settings.radius, centre=int(merits.argmin()))
                memory.strays, memory.promises = [], {}
        elif due and not (memory.challenged or memory.ends):
            memory.challenged = True
            if merit.smooth and merit.penalty is None and merits[region.centre] > _FAR_OFF:
                self._begin("scale", self._settings.radius / 2, history, rng)
                memory.region.challenger = True

    def stalled_at(self) -> int | None:
        """The centre, if the descent has stalled or come to where an earlier one ended."""
        region, ends, points = self._memory.region, self._memory.ends, self._archive.points
        centre, merits = region.centre, self.merits
        if centre is None or self._settled:
            return None
        apart = np.abs(points[ends] - points[centre])
        # Among many variables, the jump of one hardly shows in the mean.
        near = np.maximum(np.sqrt((apart**2).mean(axis=1)), apart.max(axis=1) / 3) < _SAME_PLACE
        if region.first_row and np.any(near & (merits[ends] <= merits[centre])):
            return centre
        return (
            centre if region.stalled(merits, self._to_go(merits, centre), points.shape[1]) else None
        )

    def restart(self, end: int, history: History, rng: np.random.Generator) -> None:
        """Leave the descent that has ended at this row: for a new one, or for the best design.

        A descent along the goals' limits often stalls only because its region has shrunk, so each
        design with a new best objective is taken up once more.
        """
        archive, memory = self._archive, self._memory
        memory.ends = [*memory.ends, end][-_REMEMBERED_ENDS:]
        memory.descents += not memory.region.returned
        best, radius, memory.promises = archive.best(), self._settings.radius, {}
        unmet = bool(archive.violation()[best] > 0)
        due = memory.descents % _RETURN_EVERY == 0 if unmet else self._problem.objective is not None
        if memory.region.returned:
            memory.returned_to = best
        elif due and best != memory.returned_to:
            reach = radius / 2 if unmet else radius
            memory.region = Region(reach, centre=best, returned=True, reached=not unmet)
            memory.strays = []
            return
        # A design next to another basin must not be carried back by its first step.
        self._begin(self.restart_kind, radius / 2 if unmet else radius, history, rng)
        if self._problem.objective and self._problem.goals and not unmet:
            memory.region.level = float(archive.objective[best])

    def _begin(self, kind: Kind, radius: float, history: History, rng: np.random.Generator) -> None:
        """Start a new descent, which will set out from the best of its first designs."""
        archive, memory, space = self._archive, self._memory, self._problem.space
        memory.strays = [self._digest(p.design) for p in history.pending if p.stage != "confirm"]
        memory.region, memory.promises = Region(radius, len(archive)), {}
        best = archive.points[self.merits.argmin()]
        lengths = memory.learnt.log_lengths(space.dimension)
        memory.probes = probes(kind, space, best, lengths, rng).tolist()
        memory.region.scouts = len(memory.probes) or memory.region.scouts

    @property
    def restart_kind(self) -> Kind:
        """Of the latest restart."""
        met = bool((self._archive.violation() == 0).any())
        return kind_after(self._memory.descents, self._problem.space, met)

    def _judge(self, row: int, centre: int, promised: float, hoped: float, weight: float) -> None:
        memory, merits = self._memory, self.merits
        if not np.isfinite(merits[centre]):  # it has since failed at high fidelity
            return
        gain, least = merits[centre] - merits[row], _WORTHWHILE * self._to_go(merits, centre)
        idle, dimension = max(gain, hoped) < least, self._problem.space.dimension
        luck = _ABOVE_NOISE * memory.region.noise
        if gain > least or -gain >= luck / 2 or not luck:  # a miss within the noise is none
            memory.region.resize(gain - least, promised, weight, dimension)
        close = bool(merits[centre] < luck)  # to the goals, so it gets twice the patience
        reached = row if gain > 0 else centre
        memory.region.advance(reached, idle and not close, weight / (1 + close), dimension)
        stuck_outside = gain <= 0 and self._archive.violation()[centre] > 0
        if memory.penalty and memory.region.reached and stuck_outside:
            memory.penalty = min(memory.penalty * 1.25**weight, 1e30)

    def _to_go(self, merits: Array, row: int) -> float:
        """The gain that would make a success of ``row``: the yardstick of progress."""
        if not self.merit.seeks_objective:
            return float(merits[row])
        return float(merits[row] - merits.min() + _BETTER * self._scale(merits))

    def _scale(self, merits: Array) -> float:
        """The objective's size, or its spread over the first designs if that is less."""
        spread = self._archive.objective[~self._archive.failed][:20].std()
        return float(min(abs(merits.min()), spread))

    def _digest(self, design: Design) -> str:
        key = np.array(self._problem.space.key(design), "<f8")
        return f"{zlib.crc32(key.tobytes()):x}"
