"""Where to go on from a dead end. Each kind of restart answers one way for ranges to be poor.

A ``jump`` is for a part on the wrong side of its resonance, such as a director that is too long.
A descent does the least harm by switching such a part off, so its variable ends far from the middle
and with little effect. A ``scale`` is for ranges that are all too large or too small. A ``hop``
keeps about half of the best design, and ``anywhere`` keeps nothing.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from antray.core import Array, Space
from searchers.response.candidates import allowed

Kind = Literal["jump", "scale", "hop", "anywhere"]

_TO_MEET_GOALS: tuple[Kind, ...] = ("jump", "scale", "jump", "hop", "jump", "anywhere")
_WITH_CHOICES: tuple[Kind, ...] = ("hop", "jump", "anywhere", "scale")  # a jump keeps the options
_TO_BEAT_AN_OBJECTIVE: tuple[Kind, ...] = ("hop", "anywhere")
_JUMPS = 5
_FAR_SIDE = (0.08, 0.18)  # where a probe lands, as shares of a range from its end
_CANDIDATES = 200


def kind_after(descents: int, space: Space, goals_met: bool) -> Kind:
    """The restart that follows this many descents."""
    order = _WITH_CHOICES if space.choices else _TO_MEET_GOALS
    order = _TO_BEAT_AN_OBJECTIVE if goals_met else order
    return order[(descents - 1) % len(order)]


def probes(
    kind: Kind, space: Space, best: Array, log_lengths: Array, rng: np.random.Generator
) -> Array:
    """The allowed points of a ``jump`` or a ``scale``, which no model is asked about."""
    count = len(space.ordered)
    if kind not in ("jump", "scale") or not count:
        return np.empty((0, len(best)))
    side = rng.uniform(*_FAR_SIDE)
    if kind == "scale":
        points = np.tile(best, (2, 1))
        points[:, :count] = [[side], [1 - side]]
    else:
        suspicion = log_lengths[:count] + 2 * np.log(np.abs(best[:count] - 0.5) + 0.05)
        suspects = np.argsort(-suspicion - rng.gumbel(0, 0.5, count))[:_JUMPS]
        points = np.tile(best, (len(suspects), 1))
        points[np.arange(len(suspects)), suspects] = np.where(best[suspects] > 0.5, side, 1 - side)
    return allowed(space, points, best)


def scattered(kind: Kind, space: Space, best: Array, rng: np.random.Generator) -> Array:
    """Allowed points for a model to choose from: of the whole space, or else those of a hop."""
    points = space.sample(_CANDIDATES, rng, 0.05, 0.95)
    if kind == "anywhere":
        return points
    return allowed(space, np.where(rng.random(points.shape) < 0.45, points, best), best)
