"""From geometry cards to straight wires, as the NEC-2 User's Guide (Burke and Poggio) defines them.

The wires are built here and not by PyNEC, so that they can be checked, drawn and refined.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from antray.core import Array
from envs.nec.cards import GEOMETRY, CardError
from envs.nec.deck import Card

MAX_SEGMENTS = 5000
MAX_MOVES = 200_000  #: wires times the cards that move or scale them
#: NEC joins two segment ends that are closer than this share of a segment's length.
JOINED = 1e-3


class Wire(NamedTuple):
    """A straight wire of equal segments. Arcs, helices and tapers are a wire per segment."""

    tag: int
    segments: int
    ends: tuple[float, ...]  #: x1, y1, z1, x2, y2, z2 in metres
    radius: float
    line: int


class Symmetry(NamedTuple):
    """The structure is its first ``wires`` wires, mirrored or repeated about the z axis."""

    wires: int
    mirrors: tuple[int, int] = (0, 0)  #: whether x, and whether y, changes sign
    sectors: int = 1


@dataclass(frozen=True, eq=False)
class Structure:
    """Wires, and arrays over their N segments in NEC's order."""

    wires: Sequence[Wire]
    symmetry: Symmetry | None = None

    @cached_property
    def wire_of(self) -> Array:
        """``(N,)``: the index of each segment's wire."""
        return np.repeat(np.arange(len(self.wires)), [wire.segments for wire in self.wires])

    @cached_property
    def tags(self) -> Array:
        """``(N,)``."""
        return np.asarray(np.array([wire.tag for wire in self.wires])[self.wire_of])

    @cached_property
    def radii(self) -> Array:
        """``(N,)``."""
        return np.asarray(np.array([wire.radius for wire in self.wires])[self.wire_of])

    @cached_property
    def ends(self) -> Array:
        """``(N, 2, 3)``: both ends of each segment."""
        owner = self.wire_of
        outer = np.array([wire.ends for wire in self.wires])[owner]
        place = np.arange(len(owner)) - owner.searchsorted(owner)
        along = (place[:, None] + [0, 1]) / np.bincount(owner)[owner, None]
        start, span = outer[:, None, :3], outer[:, None, 3:] - outer[:, None, :3]
        return np.asarray(start + along[..., None] * span)

    @cached_property
    def lengths(self) -> Array:
        """``(N,)``."""
        return np.asarray(np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1))

    def describe(self, segment: int) -> str:
        """Names a segment's wire for the deck's author."""
        wire = self.wires[self.wire_of[segment]]
        return f"tag {wire.tag} (line {wire.line})"


def build_structure(cards: Sequence[Card]) -> Structure:
    """The structure that these geometry cards make, in their order.

    A left-handed helix starts on the y axis in NEC-2, but on the x axis in xnec2c and PyNEC.
    NEC-2's reading holds unless the other joins more wires.
    """
    structure = _build(cards, _Wires())
    if any(card.name == "GH" and card.fields[3] < 0 for card in cards):
        return max(structure, _build(cards, _Wires(left_helix_on_x=True)), key=_count_joints)
    return structure


def _count_joints(structure: Structure) -> int:
    from scipy.spatial import KDTree

    ends = KDTree(structure.ends.reshape(-1, 3))
    return int(ends.count_neighbors(ends, JOINED * structure.lengths.min()))


def _build(cards: Sequence[Card], builder: _Wires) -> Structure:
    actions = {
        "GW": builder.straight, "GA": builder.arc, "GH": builder.helix, "GM": builder.move,
        "GR": builder.repeat, "GX": builder.mirror, "GS": builder.scale,
    }  # fmt: skip
    waiting = list(cards)[::-1]
    while waiting:
        card = waiting.pop()
        if card.name == "GC":
            raise card.error("it must follow a GW card whose radius is 0. Correct that card.")
        if card.name in ("GM", "GR", "GX", "GS") and not builder.wires:
            raise card.error("there is no wire to act on yet. Move the card below the wires.")
        if card.name == "GW" and card.fields[8] == 0 and waiting and waiting[-1].name == "GC":
            builder.tapered(card, waiting.pop())
        else:
            actions[card.name](card)
    if not builder.wires:
        raise CardError("the deck has no wires. Add GW cards, or check that it is the right file.")
    return Structure(builder.wires, builder.symmetry)


@dataclass
class _Wires:
    left_helix_on_x: bool = False
    wires: list[Wire] = field(default_factory=list)
    symmetry: Symmetry | None = None
    segments: int = 0
    moves: int = 0

    def straight(self, card: Card) -> None:
        self._add(card, self._count(card), card.fields[2:8], card.fields[8])

    def tapered(self, card: Card, taper: Card) -> None:
        count, (ratio, first, last) = self._count(card), taper.fields[2:5]
        if min(ratio, first, last) <= 0:
            raise taper.error(
                "the length ratio and both radii must be above 0. Correct them.", 2, 3, 4
            )
        exponents = np.arange(count) * math.log(ratio)
        along = np.r_[0, np.cumsum(np.exp(exponents - exponents.max()))]
        start, end = np.reshape(card.fields[2:8], (2, 3))
        points = start + (along / along[-1])[:, None] * (end - start)
        self._add_path(card, points, np.geomspace(first, last, count))

    def arc(self, card: Card) -> None:
        size, first, last, radius = card.fields[2:6]
        if abs(last - first) > 360.00001:
            raise card.error("the arc spans more than 360 degrees. Shorten it.", 3, 4)
        angles = np.radians(np.linspace(first, last, self._count(card) + 1))
        points = size * np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=1)
        self._add_path(card, points, np.full(len(angles) - 1, radius))

    def helix(self, card: Card) -> None:
        spacing, length, x_first, y_first, x_last, y_last, radius = card.fields[2:9]
        if spacing == 0 or length == 0:
            raise card.error("the turn spacing and the length cannot be 0. Give both.", 2, 3)
        if x_first == x_last:
            y_first = y_last = y_first or x_first
        along = np.linspace(0, 1, self._count(card) + 1)
        z = along * abs(length)
        x = (x_first + (x_last - x_first) * along) * np.cos(2 * np.pi * z / spacing)
        y = (y_first + ((y_last or x_last) - y_first) * along) * np.sin(2 * np.pi * z / spacing)
        if length < 0:
            x, y = (x, -y) if self.left_helix_on_x else (y, x)
        points = np.stack([x, y, z], axis=1)
        self._add_path(card, points, np.full(len(z) - 1, radius))

    def move(self, card: Card) -> None:
        step, copies, first_tag = int(card.fields[0]), int(card.fields[1]), card.fields[8]
        tags = [wire.tag for wire in self.wires]
        if first_tag and first_tag not in tags:
            raise card.error(
                f"no wire has the tag {first_tag:g}. Give the first tag to move, or 0.", 8
            )
        if copies < 0:
            raise card.error(
                "the number of copies is negative. Write 0 to move without copying.", 1
            )
        first = tags.index(int(first_tag)) if first_tag else 0
        turn, shift = _rotation(*card.fields[2:5]), card.fields[5:8]
        if copies:
            self._copy(card, first, copies, turn, shift, step)
        else:
            self._count_moves(card, len(self.wires) - first)
            self.wires[first:] = _transformed(self.wires[first:], turn, shift, step)
        self.symmetry = None

    def repeat(self, card: Card) -> None:
        step, sectors, count = int(card.fields[0]), int(card.fields[1]), len(self.wires)
        if sectors < 1:
            raise card.error("the structure must occur at least once. Give the number of times.", 1)
        self._copy(card, 0, sectors - 1, _rotation(0, 0, 360 / sectors), (0, 0, 0), step)
        self.symmetry = Symmetry(count, sectors=sectors) if sectors > 1 else None

    def mirror(self, card: Card) -> None:
        step, digits, count = int(card.fields[0]), f"{int(card.fields[1]):03d}", len(self.wires)
        if len(digits) != 3 or not digits.isdigit():
            raise card.error("name the axes with three digits, such as 110 for x and y.")
        x, y, z = (int(digit != "0") for digit in digits)
        for axis in np.flatnonzero([x, y, z])[::-1]:
            flip = np.diag(np.where(np.arange(3) == axis, -1.0, 1.0))
            self._copy(card, 0, 1, flip, (0, 0, 0), step)
            step *= 2
        self.symmetry = Symmetry(count, mirrors=(x, y)) if (x or y) and not z else None

    def scale(self, card: Card) -> None:
        first, last, factor = card.fields[:3]
        if factor <= 0 or not (first == last == 0 or 0 < first <= last):
            raise card.error("write 'GS 0 0 factor', with a factor above 0.", 2)
        self._count_moves(card, len(self.wires))
        for index, wire in enumerate(self.wires):
            if first == 0 or first <= wire.tag <= last:
                ends = tuple(factor * value for value in wire.ends)
                self.wires[index] = wire._replace(ends=ends, radius=factor * wire.radius)
        self.symmetry = None if first else self.symmetry

    def _count(self, card: Card) -> int:
        if card.fields[1] < 1:
            raise card.error("a wire needs at least one segment. Give the number.", 1)
        self._reserve(card, int(card.fields[1]))
        return int(card.fields[1])

    def _reserve(self, card: Card, segments: int) -> None:
        self.segments += segments
        if self.segments > MAX_SEGMENTS:
            raise card.error(
                f"this makes over {MAX_SEGMENTS} segments, the limit. Use fewer.", counted=True
            )

    def _count_moves(self, card: Card, wires: int) -> None:
        self.moves += wires
        if self.moves > MAX_MOVES:
            raise card.error(f"the cards move or scale a wire over {MAX_MOVES} times. Merge some.")

    def _add(self, card: Card, segments: int, ends: Sequence[float], radius: float) -> None:
        if radius <= 0:
            raise card.error(
                f"the wire's radius is {radius:g}. Give one above 0 as the last field.",
                GEOMETRY[card.name] - 1,
            )
        if math.dist(ends[:3], ends[3:]) < 1e-15:
            raise card.error("the wire has no length. Move one of its ends.", *range(2, 8))
        self.wires.append(Wire(int(card.fields[0]), segments, tuple(ends), radius, card.line))
        self.symmetry = None

    def _add_path(self, card: Card, points: Array, radii: Array) -> None:
        pieces = np.hstack([points[:-1], points[1:]]).tolist()
        for ends, radius in zip(pieces, radii.tolist(), strict=True):
            self._add(card, 1, ends, radius)

    def _copy(
        self, card: Card, first: int, copies: int, turn: Array, shift: Sequence[float], step: int
    ) -> None:
        latest = self.wires[first:]
        self._reserve(card, copies * sum(wire.segments for wire in latest))
        for _ in range(copies):
            latest = _transformed(latest, turn, shift, step)
            self.wires += latest


def _transformed(
    wires: Iterable[Wire], turn: Array, shift: Sequence[float], tag_step: int
) -> list[Wire]:
    wires = list(wires)
    moved = np.reshape([wire.ends for wire in wires], (-1, 3)) @ turn.T + shift
    return [
        wire._replace(tag=wire.tag and wire.tag + tag_step, ends=tuple(ends))
        for wire, ends in zip(wires, moved.reshape(-1, 6).tolist(), strict=True)
    ]


def _rotation(*degrees: float) -> Array:
    """A turn about x, then about y, then about z."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler("xyz", degrees, degrees=True).as_matrix())
