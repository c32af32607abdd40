"""Designs that trade several objectives against each other.

``values (n, m)`` are the objectives of ``n`` designs, signed so that smaller is better.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from antray.core.goals import Objective
from antray.core.types import Array

MAX_OBJECTIVES = 3
Item = TypeVar("Item")


def joined(
    front: Sequence[Item], items: Iterable[Item], values_of: Callable[[Item], Sequence[float]]
) -> list[Item]:
    """The front with ``items`` taken in, in the order of the objectives; the earliest of equals."""
    kept = [(tuple(values_of(item)), item) for item in front]
    for item in items:
        new = tuple(values_of(item))
        if not any(_covers(old, new) for old, _ in kept):
            kept = [*(pair for pair in kept if not _covers(new, pair[0])), (new, item)]
    return [item for _, item in sorted(kept, key=lambda pair: pair[0])]


def references(objectives: Sequence[Objective]) -> Array:
    """``(m,)``, signed: each objective's worst value of interest; NaN where the study has none."""
    return np.array([np.nan if o.reference is None else o.sign * o.reference for o in objectives])


def knee(values: Array, objectives: Sequence[Objective] = ()) -> int:
    """The row of a front beyond which a little of one objective costs much of another.

    With each objective scaled from 0 at its best to 1 at its worst, that is the least sum: the
    design farthest from the line between the ends. Where that design is itself an end, as on a
    front that is straight or hollow, it is the one whose worst objective is least. Designs beyond
    a reference of the ``objectives`` count only if all are.
    """
    beyond = (values > references(objectives)).any(axis=1) if objectives else np.zeros(0, bool)
    if beyond.any() and not beyond.all():
        return int(np.flatnonzero(~beyond)[knee(values[~beyond])])
    extent = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(extent > 0, extent, 1)
    sums, worst = scaled.sum(axis=1), scaled.max(axis=1)
    row = int(sums.argmin())
    bulges = sums[row] < sums[worst == worst.max()].min() - 1e-9
    return row if bulges else int(worst.argmin())


def _covers(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(a <= b for a, b in zip(first, second, strict=True))
