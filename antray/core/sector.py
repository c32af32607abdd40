"""A range of directions, and the cells in which a simulator reports its worst value.

A pattern is far larger than a design's other curves, so it never leaves the solver's process. The
worst value of each cell does, as an ordinary curve. The worst of those is exactly the sector's, and
a surrogate can follow each lobe by itself.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

Angles = tuple[float, float]

# Stored searches name their curves by cell, so these two must never change.
_CELL_DEGREES = 10.0
_MOST_CELLS = 24


@dataclass(frozen=True)
class Sector:
    """Ranges of theta and phi in degrees. Without them, it is boresight or else the peak."""

    theta: Angles | None = None
    phi: Angles | None = None
    relative: bool = False  #: whether levels count from the total gain at boresight or the peak
    sign: int = 1  #: 1 if the highest value is the worst, -1 if the lowest is
    cell: int | None = None  #: one of its cells, counted from 1 with phi running fastest

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Sector:
        """The inverse of ``dataclasses.asdict``."""
        ranges = {key: tuple(data[key]) for key in ("theta", "phi") if data[key]}
        return cls(**{**data, **ranges})

    @property
    def name(self) -> str:
        """Its part of a curve's name: ``theta90.phi0_60.highest``, or ``highest3`` for a cell."""
        parts = [f"{axis}{'_'.join(ends)}" for axis, ends in self._ends()]
        parts += ["relative"] * self.relative
        return ".".join([*parts, f"{'highest' if self.sign > 0 else 'lowest'}{self.cell or ''}"])

    @property
    def label(self) -> str:
        """``at theta 90, phi 100 to 260, relative``."""
        where = ", ".join(f"{axis} {' to '.join(ends)}" for axis, ends in self._ends())
        return ", ".join([f"at {where}"] * bool(where) + ["relative"] * self.relative)

    @property
    def is_direction(self) -> bool:
        """Whether it is one fixed direction."""
        return all(ends and ends[0] == ends[1] for ends in (self.theta, self.phi))

    @property
    def shape(self) -> tuple[int, int]:
        """How many cells it has along theta and along phi."""
        spans = [high - low for low, high in (self.theta or (0, 0), self.phi or (0, 0))]
        size = _CELL_DEGREES
        while True:
            rows, columns = (max(1, math.ceil(span / size - 1e-9)) for span in spans)
            if rows * columns <= _MOST_CELLS:
                return rows, columns
            size += _CELL_DEGREES / 2

    @property
    def cells(self) -> list[Sector]:
        """Each of its cells."""
        return [replace(self, cell=index + 1) for index in range(math.prod(self.shape))]

    def _ends(self) -> list[tuple[str, list[str]]]:
        axes = (("theta", self.theta), ("phi", self.phi))
        return [(axis, [f"{end:.9g}" for end in sorted(set(ends))]) for axis, ends in axes if ends]


def without_cell(name: str) -> str:
    """A curve's name without the cell of its sector, and without a component of the field."""
    return re.sub(r"(\.(?:highest|lowest))\d+(\.\w+)?$", r"\1", name)
