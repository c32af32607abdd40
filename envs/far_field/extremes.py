"""The true extremes of a pattern, from a grid that misses no lobe."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from antray.core import Array

#: ``(T, P)`` values from thetas ``(T,)`` and phis ``(P,)``.
Surface = Callable[[Array, Array], Array]

_MOST_FOLLOWED = 32
_HALVINGS = 7


def with_tops(
    surface: Surface, theta: Array, phi: Array, within: float
) -> tuple[Array, tuple[float, float]]:
    """The surface on a grid with its local maxima raised to their tops, and the highest's place.

    Only maxima no more than ``within`` below the highest sample are followed, and none beyond the
    grid's ends.
    """
    values = surface(theta, phi)
    padded = np.pad(values, 1, constant_values=-np.inf)
    around = np.max([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]], 0)
    rows, columns = np.nonzero((values >= around - 1e-9) & (values >= values.max() - within))
    # Mirror images of a lobe have one value, and so have all samples at a pole, or at both ends of
    # a circle. Only the one with the highest neighbours needs following.
    edged = np.pad(values, 1, mode="edge")
    beside = edged[:-2, 1:-1] + edged[2:, 1:-1] + edged[1:-1, :-2] + edged[1:-1, 2:]
    order = np.argsort(-beside[rows, columns].round(9), kind="stable")
    rows, columns = rows[order], columns[order]
    _, first, kind = np.unique(-values[rows, columns].round(9), True, True)
    tops = [_top(surface, theta, phi, rows[i], columns[i]) for i in first[:_MOST_FOLLOWED]]
    if not tops:  # some of the surface is not known
        return values, (np.nan, np.nan)
    followed = kind < len(tops)
    values[rows[followed], columns[followed]] = np.array([top[0] for top in tops])[kind[followed]]
    return values, max(tops, key=lambda top: round(top[0], 9))[1]


def _top(
    surface: Surface, theta: Array, phi: Array, row: int, column: int
) -> tuple[float, tuple[float, float]]:
    axes, place = (theta, phi), [float(theta[row]), float(phi[column])]
    reach = [np.diff(axis).max(initial=0) for axis in axes]
    best = -np.inf
    for halving in range(_HALVINGS if any(reach) else 1):
        near = [
            np.linspace(max(at - r / 2**halving, axis[0]), min(at + r / 2**halving, axis[-1]), 5)
            if r
            else axis
            for axis, at, r in zip(axes, place, reach, strict=True)
        ]
        values = surface(*near)
        # Of equal values, the nearest: along a ring, or at a pole, the place must not wander.
        distance = np.add.outer(np.abs(near[0] - place[0]), np.abs(near[1] - place[1]))
        i, j = np.unravel_index(np.argmax(values - 1e-10 * distance), values.shape)
        if values[i, j] > best:
            best, place = float(values[i, j]), [float(near[0][i]), float(near[1][j])]
    return best, (place[0], place[1])
