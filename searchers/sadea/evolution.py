"""The search operators: DE/current-to-best/1 with binomial crossover."""

from __future__ import annotations

import numpy as np

from antray.core import Array, Space

# A population's spread is its standard deviation, as a share of a variable's range.
_GATHERED = 0.02
_COLLAPSED = 1e-6
_LEVEL = 0.05  # violations that differ by less than this share are at one level


def has_converged(parents: Array, violations: Array) -> bool:
    """Whether the population is one design, or has gathered at one level short of the goals."""
    spread = np.median(parents.std(axis=0))  # a variable without effect never gathers
    level = np.ptp(violations) < _LEVEL * violations.min()
    return bool(spread < _COLLAPSED or (spread < _GATHERED and level))


def breed(
    space: Space, parents: Array, scaling: float, crossover_rate: float, rng: np.random.Generator
) -> Array:
    """One allowed child for each of three or more ``parents``, the best of which comes first."""
    count, dimension = parents.shape
    # SB (8), TR (11), with r1 and r2 different from each other and from the parent.
    first = rng.integers(1, count, count)
    second = rng.integers(1, count - 1, count)
    second += second >= first
    own = np.arange(count)
    difference = parents[(own + first) % count] - parents[(own + second) % count]
    donors = parents + scaling * (parents[0] - parents) + scaling * difference
    # SB (9), TR (12).
    crossed = rng.random(parents.shape) <= crossover_rate
    crossed[own, rng.integers(dimension, size=count)] = True
    children = np.where(crossed, donors, parents)
    # Open: a variable that leaves its range stops at the bound, and a child that breaks a rule is
    # pulled towards its parent until it does not.
    return space.repair(children, parents)
