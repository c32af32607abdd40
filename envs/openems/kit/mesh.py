"""Mesh lines along one axis, made so that results vary smoothly with the geometry.

The error of an FDTD mesh comes mostly from the cells that touch a metal edge. Those keep one size
here while a gap stretches, and cells are added in the gap's middle, where they matter least.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

#: The most that a cell may be larger than its neighbour, where the cell count is free.
GROWTH = 1.6
#: Coordinates this close, relative to the model's size, differ only by rounding.
ROUNDING = 1e-9
MAX_LINES = 5000


def distinct(required: Iterable[float], wanted: Iterable[float], closest: float) -> list[float]:
    """Every ``required`` line, and each ``wanted`` one that is ``closest`` or more from the rest.

    The smallest cell sets the time step, so two edges that nearly meet must share a line.
    """
    kept: list[float] = []
    for lines, distance in ((required, closest * 1e-6), (wanted, closest)):
        for line in lines:
            if all(abs(line - other) >= distance for other in kept):
                kept.append(float(line))
    return sorted(kept)


def fill(
    fixed: Sequence[float], cell: float, edge: float, counts: Sequence[int] | None = None
) -> list[float]:
    """``fixed``, exactly, with lines between: cells grow from ``edge`` towards ``cell``.

    ``counts`` sets the number of cells in each gap; lines then move continuously with ``fixed``.
    """
    lines = [fixed[0]]
    for index, stop in enumerate(fixed[1:]):
        start = lines[-1]
        count = counts[index] if counts else _count(stop - start, cell, edge)
        lines += [*(start + np.cumsum(_sizes(stop - start, count, cell, edge))[:-1]), stop]
    return [float(line) for line in lines]


def outwards(distance: float, cell: float, edge: float) -> list[float]:
    """How far each line in the air lies from the structure; the last is at ``distance``."""
    if distance <= 0:
        return []
    sizes = [edge]
    while sum(sizes) < distance:
        sizes.append(min(sizes[-1] * GROWTH, cell))
        _check_count(len(sizes))
    return [float(offset) for offset in np.cumsum(sizes) * distance / sum(sizes)]


def restore(lines: Sequence[float], exact: Iterable[float]) -> list[float]:
    """``lines``, with those that rounding moved off a coordinate in ``exact`` put back on it.

    openEMS drops a sheet or a flat port that misses its line by 1e-15. Later coordinates win.
    """
    restored = np.array(lines, dtype=float)
    slack = ROUNDING * np.ptp(restored)
    for coordinate in exact:
        restored[np.abs(restored - coordinate) <= slack] = coordinate
    return [float(line) for line in np.unique(restored)]


def half(lines: Sequence[float]) -> list[float]:
    """The lines above 0, and the mirror image of the first.

    openEMS puts a magnetic wall in the middle of the outermost cell, so that is where 0 must be.
    """
    above = [float(line) for line in lines if line > ROUNDING * np.ptp(lines)]
    return [-above[0], *above]


def divide(lines: Sequence[float], parts: int, walls: Sequence[str]) -> list[float]:
    """``lines`` with every cell cut into ``parts``, between these two ``walls``.

    A PML keeps its number of cells and its inner face, and a magnetic wall its place.
    """
    divided = [float(lines[0])]
    for index, stop in enumerate(lines[1:]):
        count = parts | 1 if index == 0 and walls[0] == "PMC" else parts
        divided += np.linspace(divided[-1], stop, count + 1)[1:].tolist()
    low, high = ((parts - 1) * int(wall[4:]) if wall.startswith("PML") else 0 for wall in walls)
    divided = divided[low : len(divided) - high]
    return half(divided) if walls[0] == "PMC" else divided


def _count(length: float, cell: float, edge: float) -> int:
    """The fewest cells that span ``length``, growing inwards from both ends."""
    count, reach, size = 0, 0.0, edge
    while reach < length * (1 - ROUNDING):
        count, reach = count + 1, reach + size
        if count % 2 == 0:
            size = min(size * GROWTH, cell)
        _check_count(count)
    return count


def _sizes(length: float, count: int, cell: float, edge: float) -> list[float]:
    """``count`` cells over ``length``: ``edge`` at both ends if there is room, else all equal."""
    if count < 3 or length <= count * edge:
        return [length / count] * count
    depth = np.minimum(np.arange(count), np.arange(count)[::-1])
    extra = np.minimum(edge * GROWTH ** np.minimum(depth, 50), max(cell, edge * 1.001)) - edge
    return [float(size) for size in edge + extra * (length - count * edge) / extra.sum()]


def _check_count(count: int) -> None:
    if count > MAX_LINES:
        raise ValueError(
            f"the mesh needs over {MAX_LINES} lines along one axis. "
            "Check that the cell size is in the model's unit."
        )
