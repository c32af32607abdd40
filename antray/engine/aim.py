"""What the searcher is shown of a study whose design must hold: the curves that the deciding model
is expected to give, and limits that leave room for fabrication, noise and that expectation's error.

An ``aim`` record in the journal fixes both, so a resumed search shows it the same.
"""

from __future__ import annotations

import bisect
import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from antray.core import Array, Evaluation, Expression, Goal, Problem, Space
from antray.engine.outlook import Outlook
from antray.estimation.margins import Margins, allowance, relative
from antray.store.journal import Record
from antray.store.stored import Entry, StoredSearch

_NOISE_DEVIATIONS = 3.0
#: Of the last check's surprise, the room that is left for the next one's: after the first, which
#: shows the whole difference between the models, and after the others.
_FIRST_DOUBT, _LATER_DOUBT = 0.1, 0.5
_MOST_REWEIGHED = 10.0


class Aim:
    """The searcher's ``problem`` and history under one ``aim`` record; without one, the study's."""

    def __init__(self, stored: StoredSearch, record: Record | None) -> None:
        self._stored, self.record = stored, record or {}
        self.outlook = Outlook(stored, self.record.get("results", 0))
        self.problem = self.outlook.problem
        if record:
            goals = map(self._tightened, self.problem.goals, record["goals"])
            self.problem = self.problem.narrowed(list(goals), _spared(self.problem.space, record))
        self._seen: dict[int, Evaluation] = {}
        self._order: list[tuple[tuple[float, float], int]] = []
        self._sorted = 0

    def __call__(self, entry: Entry) -> Evaluation:
        """A result of the search's own models, as the searcher is told it."""
        if not self.record:
            return entry.evaluation
        if entry.ticket.number not in self._seen:
            seen = self.outlook(entry)
            seen = self.problem.rescore(seen, seen.response) if seen.response else seen
            self._seen[entry.ticket.number] = seen
        return self._seen[entry.ticket.number]

    def ranked(self) -> Iterator[Entry]:
        """The search's own designs that could be the answer, the best under this aim first."""
        entries, contenders = self._stored.entries, self._stored.standing.contenders
        for entry in entries[self._sorted :]:
            if entry.ticket.number in contenders and entry.evaluation.fidelity == "high":
                seen = self(entry)
                if not seen.failed and not self.problem.space.broken_rule(seen.design):
                    bisect.insort(self._order, (seen.rank, entry.ticket.number))
        self._sorted = len(entries)
        return (contenders[number] for _, number in self._order)

    def _tightened(self, goal: Goal, aimed: Mapping[str, Any]) -> Goal:
        goal = replace(goal, weight=aimed["weight"])
        if len(set(aimed["by"])) == 1 and not goal.mask:
            return replace(goal, limit=goal.limit - goal.sign * aimed["by"][0])
        hertz = np.union1d(aimed["hz"], [point[0] for point in goal.mask or ()])
        by = np.interp(hertz, aimed["hz"], aimed["by"])
        return goal.with_mask(hertz, goal.limits_at(hertz) - goal.sign * by)


def aim_record(
    stored: StoredSearch, outlook: Outlook, subject: Entry, built: Margins | None, reach: float
) -> Record:
    """The aim after what ``subject`` has shown. ``reach`` is the share of the room to ask for."""
    problem, seen = outlook.problem, outlook(subject)
    doubts, noise = _doubts(stored, outlook), stored.standing.noise
    hidden = np.zeros(len(problem.goals))
    if seen.response:  # a peak between the grid's frequencies, or a difference without a forecast
        own = np.array(subject.evaluation.values if stored.is_check(subject) else seen.values)
        on_grid = problem.excess(problem.values(seen.response))
        repeated = subject.ticket.number in stored.standing.repeats
        hidden = hidden if repeated else np.maximum(problem.excess(own) - on_grid, 0)
    goals = []
    for index, goal in enumerate(problem.goals):
        room = built.goals[index] if built else np.zeros(1)
        by = allowance(goal, reach * np.hypot(room, doubts[index])) + hidden[index]
        by += 0 if noise is None else _NOISE_DEVIATIONS * noise[index]
        hertz = built.hertz[index][: len(by)] if built else np.zeros(1)
        goals.append({"hz": hertz.tolist(), "by": (by * (not goal.measure.is_count)).tolist()})
    for aimed, weight in zip(goals, _weights(problem, built), strict=True):
        aimed["weight"] = weight
    counts = {"results": len(stored.entries), "simulations": len(stored.simulated)}
    rules = [reach * room for room in built.rules] if built else []
    return {"type": "aim", **counts, "reach": reach, "goals": goals, "rules": rules}


def _doubts(stored: StoredSearch, outlook: Outlook) -> Array:
    """``(G,)``: the relative room for the error of the forecast."""
    goals = stored.problem.goals
    if not outlook.pairs:
        return np.zeros(len(goals))
    twin, check = outlook.pairs[-1]
    before = Outlook(stored, next(i for i, entry in enumerate(stored.entries) if entry is check))
    expected, found = (
        np.array(list(map(relative, goals, stored.problem.excess(np.array(result.values)))))
        for result in (before(twin) if before(twin).values else twin.evaluation, check.evaluation)
    )
    return np.asarray((_LATER_DOUBT if before.pairs else _FIRST_DOUBT) * np.abs(found - expected))


def _weights(problem: Problem, built: Margins | None) -> list[float]:
    """Violations count in deviations, so that the least violation is about the best yield."""
    if built is None:
        return [goal.weight for goal in problem.goals]
    sizes = [allowance(g, room).max() for g, room in zip(problem.goals, built.goals, strict=True)]
    weighed = problem.weights * sizes
    moving = (weighed > 0) & ~np.array([goal.measure.is_count for goal in problem.goals])
    factors = np.ones(len(weighed))
    if moving.any():
        factors[moving] = np.exp(np.log(weighed[moving]).mean()) / weighed[moving]
    return list((problem.weights * np.clip(factors, 1 / _MOST_REWEIGHED, _MOST_REWEIGHED)).tolist())


class _SparedRule(Expression):
    """A rule that must hold with some room."""

    def __init__(self, rule: Expression, room: float) -> None:
        vars(self).update(vars(rule))
        self._room = room

    def __call__(self, values: Mapping[str, Any]) -> Array:
        return np.asarray(super().__call__(values) + self._room)


def _spared(space: Space, record: Record) -> Space:
    """The space with room at its rules, unless that would leave no design."""
    if not any(record["rules"]):
        return space
    spared = copy.copy(space)
    spared.rules = tuple(map(_SparedRule, space.rules, record["rules"]))
    return spared if len(spared.sample(1, np.random.default_rng(0))) else space
