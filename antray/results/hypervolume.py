"""How good a front is: the volume between it and a corner, over the simulations."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from antray.core import Array, InputError
from antray.core.front import joined, knee, references
from antray.places import existing
from antray.store.stored import Entry, StoredSearch, open_search

_BEYOND = 0.5  # of the designs' spread: the room between them and the corner


def hypervolume(
    search: StoredSearch | str | os.PathLike[str], reference: Sequence[float] | None = None
) -> dict[str, Any]:
    """The ``hypervolume`` of a search's front after each simulation, and its ``reference``.

    That is the corner from which it counts: a value for each objective, in their order. It defaults
    to the study's own, or to one a little beyond the front's ends.
    """
    if not isinstance(search, StoredSearch):
        search = open_search(existing(search))
    problem, count = search.problem, len(search.problem.objectives)
    if not problem.seeks_front:
        raise InputError("this search has no front. That takes two objectives.", search.folder)
    if reference is not None and not (len(reference) == count and np.isfinite(reference).all()):
        raise InputError(f"the reference needs {count} numbers, one for each objective.")
    growth = Growth(search, None if reference is None else np.array(problem.signed(reference)))
    volumes = [growth.advance(entry) for entry in search.simulated]
    if search.reused and not search.simulated:
        growth.advance(search.reused[-1])  # for the corner
    if growth.has_moved:
        growth = Growth(search, growth.corner)
        volumes = [growth.advance(entry) for entry in search.simulated]
    corner = None if growth.corner is None else list(problem.signed(growth.corner.tolist()))
    return {"reference": corner, "hypervolume": volumes}


class Growth:
    """A search's front as it stood after each simulation. Values are signed: smaller is better.

    Where neither ``corner`` nor the study gives a reference, it is chosen at the front's first
    design, and moves outwards should the front reach it.
    """

    def __init__(self, search: StoredSearch, corner: Array | None = None) -> None:
        self._search, self.corner = search, corner
        self._given = references(search.problem.objectives) if corner is None else corner
        self.front: list[Entry] = []
        self.has_moved = False
        self._volume, self._seen = 0.0, 0
        self._counted: dict[int, Entry] = {}

    @property
    def knee(self) -> Entry | None:
        """The design that would have been the answer."""
        objectives = self._search.problem.objectives
        return self.front[knee(self._values(), objectives)] if self.front else None

    def advance(self, latest: Entry) -> float:
        """The hypervolume of the results up to this one, which is later than the last."""
        search = self._search
        # A verdict on yield or noise comes after its result, and may be taken back.
        first = 0 if search.standing.has_demands else self._seen
        while not self._seen or search.entries[self._seen - 1] is not latest:
            self._seen += 1
        if not first and not all(map(search.wins, self._counted.values())):
            self.front, self._volume, self._counted = [], 0.0, {}
        for entry in search.entries[first : self._seen]:
            if entry.ticket.number not in self._counted and search.wins(entry):
                self._count(entry)
        return self._volume

    def _values(self) -> Array:
        signed = [self._search.standing.signed(entry) for entry in self.front]
        return np.reshape(signed, (-1, len(self._given)))

    def _count(self, entry: Entry) -> None:
        search, before, free = self._search, self._values(), np.isnan(self._given)
        self._counted[entry.ticket.number] = entry
        self.front = joined(self.front, [entry], search.standing.signed)
        if not any(member is entry for member in self.front):
            return
        own = np.array(search.standing.signed(entry))
        if self.corner is None:
            self.corner = np.where(free, _first_corner(search, self._seen, own), self._given)
        if (beyond := free & (own > self.corner)).any():
            room = _BEYOND * (own - before.min(axis=0, initial=np.inf).clip(max=self.corner))
            self.corner, self.has_moved = np.where(beyond, own + room, self.corner), True
            self._volume = volume(self._values(), self.corner)
        elif (own < self.corner).all():
            # Within its own box only a few neighbours matter, however large the front is.
            covered = volume(np.maximum(before, own), self.corner)
            self._volume += max(float(np.prod(self.corner - own)) - covered, 0)


def volume(values: Array, corner: Array) -> float:
    """The volume between ``values (n, m)`` and the ``corner``, where smaller is better."""
    import torch
    from botorch.utils.multi_objective.box_decompositions.dominated import DominatedPartitioning

    boxes = DominatedPartitioning(torch.tensor(-corner), torch.tensor(-values))
    return float(boxes.compute_hypervolume())


def _first_corner(search: StoredSearch, count: int, first: Array) -> Array:
    """Somewhat worse than the ``first`` design of the front and most of the ``count`` results so
    far; for a formula, no better than its worst over the ranges."""
    problem, results = search.problem, (entry.evaluation for entry in search.entries[:count])
    early = [problem.signed(result.objectives) for result in results if not result.failed]
    low, high = np.percentile(early, [10, 75], axis=0)
    spread = np.where(high > low, high - low, np.abs(high) + (high == 0))
    return np.asarray(np.fmax(np.maximum(high, first) + _BEYOND * spread, problem.worst_formulas))
