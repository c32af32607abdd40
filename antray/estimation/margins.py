"""How far inside its limits a design must lie, for its built copies to meet them.

A level in dB moves by many dB near a null and by few near its limit, while its amplitude moves
alike everywhere. So margins are worked out in ``relative`` terms, which carry over between designs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antray.core import Array, Goal

_MOST_ROOM = 0.7  # of a limit's amplitude, which is 10 dB
_NEAR = 0.7  # deviations: a sample this close to its margin is expected to end up on it


@dataclass(frozen=True)
class Margins:
    """Room to leave, in ``relative`` terms: for each goal at its frequencies, and for each rule."""

    hertz: list[Array]
    goals: list[Array]
    rules: list[float]


def relative(goal: Goal, excess: Array) -> Array:
    """For a level in dB, the share by which its amplitude passes the limit's; else ``excess``."""
    return 10 ** (np.minimum(excess, 100) / 20) - 1 if goal.measure.in_decibels else excess


def allowance(goal: Goal, room: Array) -> Array:
    """By how much to tighten a limit, in its own unit, to leave this ``relative`` room."""
    return -20 * np.log10(1 - np.minimum(room, _MOST_ROOM)) if goal.measure.in_decibels else room


def room_for(wanted: float, nominal: Sequence[Array], drawn: Sequence[Array]) -> list[Array]:
    """The same number of deviations for every sample, such that the ``wanted`` share passes.

    Each target has its design's excess ``(K,)`` in ``nominal``, and its copies' ``(n, K)`` in
    ``drawn``. Only the samples near their limits are taken to fail, as the others have room.
    """
    centre = np.concatenate(nominal)
    moves = np.nan_to_num(np.hstack(drawn) - centre, posinf=0, neginf=0)
    deviation = np.maximum(np.quantile(moves, 0.975, axis=0) / 2, 0)
    alive = deviation > 0
    moves, spare = moves[:, alive] / deviation[alive], -centre[alive] / deviation[alive]
    short, enough = 0.0, 6.0
    for _ in range(10 * bool(alive.any())):
        middle = (short + enough) / 2
        placed = np.where(spare < max(middle, spare.min()) + _NEAR, middle, spare)
        reached = np.mean(np.all(moves <= placed, axis=1)) >= wanted
        short, enough = (short, middle) if reached else (middle, enough)
    return np.split(enough * deviation, np.cumsum([len(part) for part in nominal])[:-1])
