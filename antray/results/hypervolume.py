"""How good a front is: the volume between it and a corner, over the simulations."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from antray.core import Array, Expression, InputError
from antray.core.front import joined, knee
from antray.places import existing
from antray.store.stored import Entry, StoredSearch, open_search

_FIRST_DESIGNS = 6
_BEYOND = 0.5  # of the first designs' spread


def hypervolume(
    search: StoredSearch | str | os.PathLike[str], reference: Sequence[float] | None = None
) -> dict[str, Any]:
    """The ``hypervolume`` of a search's front after each simulation, and its ``reference``.

    That is the corner from which it counts: a value for each objective, in their order. It defaults
    to the study's own, or to one that follows from the first designs.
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
    corner = None if growth.corner is None else list(problem.signed(growth.corner.tolist()))
    return {"reference": corner, "hypervolume": volumes}


class Growth:
    """A search's front as it stood after each simulation. Values are signed: smaller is better."""

    def __init__(self, search: StoredSearch, corner: Array | None = None) -> None:
        self._search, self.corner = search, corner
        self.front: list[Entry] = []
        self._volume, self._seen = 0.0, 0
        self._counted: dict[int, Entry] = {}

    @property
    def knee(self) -> Entry | None:
        """The design that would have been the answer."""
        values = np.array([self._search.standing.signed(entry) for entry in self.front])
        return self.front[knee(values)] if self.front else None

    def advance(self, latest: Entry) -> float:
        """The hypervolume of the results up to this one, which is later than the last."""
        search = self._search
        # A verdict on yield or noise comes after its result, and may be taken back.
        first = 0 if search.standing.has_demands or self.corner is None else self._seen
        while not self._seen or search.entries[self._seen - 1] is not latest:
            self._seen += 1
        if self.corner is None:
            self.corner = _corner(search, search.entries[: self._seen])
        if self.corner is None:
            return 0.0
        if not first and not all(map(search.wins, self._counted.values())):
            self.front, self._volume, self._counted = [], 0.0, {}
        for entry in search.entries[first : self._seen]:
            if entry.ticket.number not in self._counted and search.wins(entry):
                self._count(entry, self.corner)
        return self._volume

    def _count(self, entry: Entry, corner: Array) -> None:
        signed, before = self._search.standing.signed, self.front
        self._counted[entry.ticket.number] = entry
        self.front, own = joined(before, [entry], signed), np.array(signed(entry))
        if (own < corner).all() and any(member is entry for member in self.front):
            # Within its own box only a few neighbours matter, however large the front is.
            others = np.reshape([signed(member) for member in before], (-1, len(own)))
            self._volume += float(np.prod(corner - own)) - volume(np.maximum(others, own), corner)


def volume(values: Array, corner: Array) -> float:
    """The volume between ``values (n, m)`` and the ``corner``, where smaller is better."""
    import torch
    from botorch.utils.multi_objective.box_decompositions.dominated import DominatedPartitioning

    boxes = DominatedPartitioning(torch.tensor(-corner), torch.tensor(-values))
    return float(boxes.compute_hypervolume())


def _corner(search: StoredSearch, entries: list[Entry]) -> Array | None:
    """The study's references, or else values that later results do not change: a formula's worst
    over the ranges, and somewhat worse than most designs up to the first that met the goals."""
    problem = search.problem
    given = [np.nan if o.reference is None else o.reference for o in problem.objectives]
    corner = np.array(problem.signed(given))
    if not np.isnan(corner).any():
        return corner
    scored = [entry.evaluation for entry in entries if not entry.evaluation.failed]
    met = next((index for index, result in enumerate(scored) if result.goals_met), None)
    is_all = search.stop_reason and entries[-1] is search.entries[-1]
    if met is None or not (len(scored) >= _FIRST_DESIGNS or is_all):
        return None
    early = np.array([problem.signed(r.objectives) for r in scored[: max(met + 1, _FIRST_DESIGNS)]])
    low, high = np.percentile(early, [10, 75], axis=0)
    spread = np.where(high > low, high - low, np.abs(high) + (high == 0))
    worst = np.maximum(high, early[met]) + _BEYOND * spread
    designs = problem.space.columns(problem.space.sample(1024, np.random.default_rng(0)))
    for index, objective in enumerate(problem.objectives):
        if isinstance(objective.source, Expression):
            values = np.ravel(objective.sign * objective.source(designs))
            worst[index] = values[np.isfinite(values)].max(initial=worst[index])
    return np.where(np.isnan(corner), worst, corner)
