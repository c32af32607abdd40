"""Staged algorithms as generators, so that they read top to bottom like their papers.

A *script* yields a batch of wanted designs and receives their evaluations, in the same order. It
depends only on the seed, on ``kept`` and on those evaluations. So a search resumes by running its
script again: the history answers every batch up to the place where it stopped.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Generator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from antray.core import Algorithm, Evaluation, Proposal, SearchExhausted

T = TypeVar("T")
Script = Generator[list[Proposal], list[Evaluation], T]


def side_by_side(scripts: Sequence[Script[None]]) -> Script[None]:
    """Run several scripts at once: each round's batches go out as one."""
    batches = {script: next(script, None) for script in scripts}
    while live := {script: batch for script, batch in batches.items() if batch is not None}:
        results = iter((yield [wanted for batch in live.values() for wanted in batch]))
        for script, batch in live.items():
            try:
                batches[script] = script.send([next(results) for _ in batch])
            except StopIteration:
                batches[script] = None


class ScriptedAlgorithm(Algorithm):
    """Answers a script from the history, and proposes what the history lacks."""

    #: A finished design this near in every coordinate stands in for a wanted one. Another machine
    #: rounds differently, and without this a replay there would pay for each design again.
    same_within = 1e-9

    def __post_init__(self) -> None:
        #: Plain JSON that a replay starts from: choices that depend on the budget or on other
        #: searches' designs, and the outcome of finished stages, which are then not replayed.
        self.kept: dict[str, Any] = {}
        self._batch: list[Proposal] = []
        self._unsent: list[Proposal] = []  # what is left of the batch to look at, last first
        self._end: str | None = None
        self._points = np.empty((0, self.space.dimension))  # of the history's evaluations
        self._script = self._started()
        next(self._script)

    @abstractmethod
    def search(self) -> Script[str]:
        """The whole search. It returns the reason for which it stops."""

    def memory(self) -> dict[str, Any]:
        return copy.deepcopy(self.kept)

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.kept.update(copy.deepcopy(dict(memory)))

    def generator(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on the seed and ``purpose`` alone, and so can be replayed."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=purpose))

    def propose(self) -> Proposal | None:
        while self._end is None:
            while self._unsent:
                wanted = self._unsent.pop()
                if self._is_new(wanted):
                    return wanted
            results = [self._result(wanted) for wanted in self._batch]
            if any(result is None for result in results):
                return None
            self._advance([result for result in results if result])
        raise SearchExhausted(self._end)

    def _started(self) -> Script[str]:
        yield []
        if not self.kept:
            yield self.history.pending  # the caller's own designs may be the best start
        return (yield from self.search())

    def _advance(self, results: list[Evaluation]) -> None:
        try:
            self._batch = self._script.send(results)
            self._unsent.extend(reversed(self._batch))
        except StopIteration as end:
            self._end = end.value
        except SearchExhausted as end:
            self._end = str(end)

    def _is_new(self, wanted: Proposal) -> bool:
        return self.history.is_new(wanted.design, wanted.fidelity) and not self._twin(wanted)

    def _result(self, wanted: Proposal) -> Evaluation | None:
        if self.history.is_new(wanted.design, wanted.fidelity):
            return self._twin(wanted)
        return self.history.find(wanted.design, wanted.fidelity)

    def _twin(self, wanted: Proposal) -> Evaluation | None:
        """The earliest finished design of this space that can stand in for ``wanted``."""
        known = self.history.evaluations
        if new := known[len(self._points) :]:
            self._points = np.vstack([self._points, *(e.point for e in new)])
        point = self.space.point(wanted.design)
        close = np.flatnonzero(np.abs(self._points[:, 0] - point[0]) <= self.same_within)
        distance = np.abs(self._points[close] - point).max(axis=1)
        near = (known[index] for index in close[distance <= self.same_within])
        alike = (e for e in near if e.fidelity == wanted.fidelity)
        return next((e for e in alike if not self.space.fault(e.design)), None)
