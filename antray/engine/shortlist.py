"""Which of the searcher's designs deserve a closer look, and when."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from antray.core import Array
from antray.engine.aim import Aim
from antray.engine.outlook import Outlook
from antray.store.stored import Entry, StoredSearch

_GAIN = 0.9  # a violation must fall to this share of itself to count as progress
_OF_THE_REST = 0.7  # with an objective: the share of the remaining budget between two looks
_OF_EACH_KIND = 2
_WORTH_A_LOOK = 0.002  # the least gain in an objective, of its size or of its spread


class Shortlist:
    """The standing of the designs under one ``aim``. It keeps nothing of its own."""

    def __init__(self, stored: StoredSearch, aim: Aim, outlook: Outlook, budget: int) -> None:
        self._stored, self._standing = stored, stored.standing
        self._aim, self._outlook, self._budget = aim, outlook, budget

    def promising(self, ending: bool) -> Entry | None:
        """A design that may win now, or better the winner."""
        aim, problem = self._aim, self._stored.problem
        if problem.objectives and not (ending or self._is_due()):
            return None
        reached = itertools.takewhile(lambda entry: aim(entry).goals_met, aim.ranked())
        fresh = (e for e in reached if not self._is_assessed(e) and self._would_gain(e))
        if found := self._next_to_check(fresh):
            return found
        # The aim asks for more than a win does, so a new best just short of it may do. Its yield
        # tells at no cost; a check is dear, so the searcher first gets some tries.
        lead = next(aim.ranked(), None)
        if lead is None or problem.objectives or not aim.record:
            return None
        tries = len(self._stored.simulated) - aim.record["simulations"]
        if not self._standing.tolerance and tries < problem.space.dimension + 4:
            return None
        return lead if self._outlook(lead).goals_met and not self._is_assessed(lead) else None

    def fallbacks(self) -> list[Entry]:
        """The designs most likely to be the best there is, if none reaches the aim."""
        entries = [e for e in self._aim.ranked() if self._is_open(e) and self._would_gain(e)]
        by_goals = sorted(entries, key=lambda entry: self._outlook(entry).rank)
        by_yield = sorted(filter(self._is_assessed, entries), key=self._standing.estimate)[::-1]
        kinds = (entries, by_goals, by_yield) if self._standing.tolerance else (by_goals,)
        chosen = {e.ticket.number: e for kind in kinds for e in kind[:_OF_EACH_KIND]}
        return list(chosen.values())

    def has_stalled(self) -> bool:
        """Whether the searcher has long failed to get nearer to its aim.

        The waits grow with the search, so they cost few checks however long it is.
        """
        stored, aim, dimension = self._stored, self._aim, self._stored.problem.space.dimension
        then = aim.record.get("simulations", 0)
        wait = max(2 * dimension + 10, then // 2) if aim.record else 10 * dimension + 50
        if len(stored.simulated) < then + wait or stored.goals_met:
            return False
        settled = stored.last_number - dimension - 10
        earlier = next((e for e in aim.ranked() if e.ticket.number <= settled), None)
        now = earlier and aim(next(aim.ranked())).violation
        return bool(earlier and now and now > _GAIN * aim(earlier).violation)

    def _next_to_check(self, fresh: Iterator[Entry]) -> Entry | None:
        """Of the designs that reach the aim, the best first."""
        return next(fresh, None)

    def _is_due(self) -> bool:
        """With an objective, looks are spread out at first and crowd towards the budget's end."""
        stored, count = self._stored, len(self._stored.simulated)
        if not self._aim.record:
            return count >= min(self._budget // 4, 4 * stored.problem.space.dimension + 10)
        tries = min(stored.problem.space.dimension + 2, (self._budget - count) // 2)
        if count < self._aim.record["simulations"] + tries:  # to reach the new limits
            return False
        standing = self._standing
        judged = (n for n in standing.assessments if self._is_decided(standing.contenders.get(n)))
        then = standing.assessments[max(judged)]["simulations"] if stored.goals_met else 0
        return bool(count >= min(2 * then, then + _OF_THE_REST * (self._budget - then)))

    def _would_gain(self, entry: Entry) -> bool:
        """Whether its objectives, if any, better those of the designs that have won."""
        stored = self._stored
        if not (stored.problem.objectives and stored.goals_met and stored.best):
            return True

        own = np.array(stored.problem.signed(self._outlook(entry).objectives))
        winners = np.array(
            [self._standing.signed(winner) for winner in stored.front or [stored.best]]
        )
        least = _WORTH_A_LOOK * np.minimum(np.abs(winners), self._spread)
        return bool(np.all(np.any(own < winners - least, axis=1)))

    @cached_property
    def _spread(self) -> Array:
        """Of each objective, over the search's designs."""
        values = [entry.evaluation.objectives for entry in self._standing.contenders.values()]
        return np.asarray(np.ptp(values, axis=0))

    def _is_decided(self, entry: Entry | None) -> bool:
        return entry is not None and entry.evaluation.fidelity == self._standing.deciding

    def _is_open(self, entry: Entry) -> bool:
        """Whether the deciding model has yet to be asked about it."""
        if self._is_decided(entry):
            return entry.ticket.number not in self._standing.assessments
        return not self._outlook.is_checked(entry)

    def _is_assessed(self, entry: Entry) -> bool:
        return entry.ticket.number in self._standing.assessments or not self._is_open(entry)
