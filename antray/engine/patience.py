"""Telling when a search has stalled. Like the holder's work, it follows from the journal alone."""

from __future__ import annotations

from collections.abc import Hashable

from antray.core import Algorithm, Evaluation
from antray.core.improvement import Improvements, auto_limit
from antray.engine.aim import Aim
from antray.store.stored import StoredSearch

STALLED = "stalled"
_OF_YIELD = 0.02  # the least improvement


class Patience:
    """Follows a search's improvements: on each model, towards the searcher's aim, and in yield."""

    def __init__(self, stored: StoredSearch, aim: Aim) -> None:
        self.aim, self._stored = aim, stored
        self._tracks: dict[Hashable, Improvements] = {}
        self._reused = {entry.ticket.number for entry in stored.reused}
        self._seen = self._count = self._last = 0

    def stalled_since(self, patience: int | str | None, algorithm: Algorithm) -> int | None:
        """The count of simulations at the last improvement, if that is too long ago."""
        stored = self._stored
        self._follow()
        last = max(self._last, self._last_yield(), stored.persevered_at)
        if isinstance(patience, int):
            limit: float = last + patience
        else:
            limit = auto_limit(last, stored.problem.space.dimension, algorithm.planned_simulations)
        return last if stored.best and len(stored.simulated) >= limit else None

    def _follow(self) -> None:
        stored = self._stored
        for entry in stored.entries[self._seen :]:
            self._count += entry.ticket.number not in self._reused
            result, fidelity = entry.evaluation, entry.evaluation.fidelity
            is_low = fidelity == "low" and not result.failed
            if not (is_low or entry.ticket.number in stored.standing.contenders):
                continue
            # A first check only sets the bar, or the one that winds a search up would revive it.
            counts = fidelity != "check" or fidelity in self._tracks
            better = self._take(fidelity, result) and counts
            if self.aim.record and fidelity != "check":
                better |= self._take((fidelity, "aim"), self.aim(entry))
            self._last = self._count if better else self._last
        self._seen = len(stored.entries)

    def _take(self, track: Hashable, result: Evaluation) -> bool:
        objectives = () if result.failed else self._stored.problem.signed(result.objectives)
        return self._tracks.setdefault(track, Improvements()).take(result.violation, objectives)

    def _last_yield(self) -> int:
        """When a design's yield last rose on its way to the one asked for."""
        standing, last, bar = self._stored.standing, 0, None
        if standing.tolerance is None or self._stored.goals_met:
            return 0
        for found in sorted(standing.assessments.values(), key=lambda found: found["results"]):
            share = found.get("yield", {}).get("estimate", 0.0)
            if bar is None or share >= bar + _OF_YIELD:
                last, bar = 0 if bar is None else found["simulations"], share
        return last
