"""How far a response is from a goal, on a scale that a search can steer by.

A study's own units mislead. Off resonance a reflection is flat near 0 dB and a VSWR is in the
hundreds, and a decibel of gain is far harder to win than a decibel of match. A shortfall is
positive exactly where the goal's excess is, so it changes the way and never the verdict.
"""

from __future__ import annotations

import numpy as np

from antray.core import Array, Goal, Response, s_ports
from antray.core.derived import mask_at
from antray.core.quantities import quantity_of

_LEAST_ACCEPTED = 1e-4  # of the incident power; below it, a solver's error outweighs the trend
_NOTICEABLE = 3.0  # dB of match that a quantity's ``tolerated`` change is worth


def shortfall(goal: Goal, response: Response, doubt: float = 0.0) -> Array:
    """``(..., K)``: the goal's weighted excess, rescaled. ``doubt`` tightens the limit first."""
    excess, measure = goal.excess(response), goal.measure
    if doubt:
        excess = excess + doubt / goal.weight
    if not _limits_a_reflection(goal):
        return np.asarray(_weight(goal) * excess)
    limit: Array | float = goal.limit - doubt / goal.weight
    if goal.mask:
        limit = limit + mask_at(goal.mask, measure.frequencies(response))
    mismatch = _mismatch_of_vswr if measure.curve.name == "vswr" else _mismatch_of_decibels
    return np.asarray(goal.weight * (mismatch(limit + excess) - mismatch(limit)))


def _limits_a_reflection(goal: Goal) -> bool:
    measure = goal.measure
    if goal.sign < 0 or measure.summary or measure.derivation:
        return False
    ports = s_ports(measure.curve.name)
    return ports[0] == ports[1] if ports else measure.curve.name == "vswr"


def _mismatch_of_decibels(level: Array | float) -> Array:
    """Reflected over accepted power in dB: far from a match, that of the squared reactance."""
    accepted = -np.expm1(np.minimum(level, 0) * (np.log(10) / 10))
    return np.asarray(level - 10 * np.log10(np.maximum(accepted, _LEAST_ACCEPTED)))


def _mismatch_of_vswr(ratio: Array | float) -> Array:
    """The same. A limit that a doubt has taken below 1 stays out of reach."""
    above = np.maximum(ratio - 1, 1e-6)
    return np.asarray(10 * np.log10(above * above / (4 + 4 * above)) + np.minimum(ratio - 1, 0))


def _weight(goal: Goal) -> float:
    """The study's weight; where it gives none, what makes goals of different kinds comparable."""
    kind = goal.measure.quantity
    kind = quantity_of(kind.matched) if kind.matched else kind
    own = goal.weight != 1 or goal.measure.summary or kind.wave or goal.sign == kind.better
    return goal.weight if own or np.isinf(kind.tolerated) else _NOTICEABLE / kind.tolerated
