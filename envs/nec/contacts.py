"""Geometry that NEC cannot be trusted with: wires that cross, or lie in the ground."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from antray.core import Array
from envs.nec.geometry import JOINED, Structure
from envs.nec.junctions import PARALLEL, Junctions
from envs.nec.model import Antenna

CONTACTS_HINT = "If that is meant, give the simulator 'contacts: warn'."

_ROWS_AT_ONCE = 500
_FEWEST_RADII = 0.5  # a shorter segment has its centre inside any wire that it joins


class Contacts(NamedTuple):
    """Where wires touch."""

    fault: str | None  #: why the geometry cannot be trusted
    warnings: list[str]  #: of wires that only touch as they leave a junction


def find_contacts(model: Antenna) -> Contacts:
    """The first fault of the model's geometry, and its first narrow junction."""
    grounded = _ground_fault(model.structure) if model.ground else None
    return Contacts(grounded, []) if grounded else _crossing(model.structure)


def degenerate_wire(structure: Structure) -> str | None:
    """A wire that is too short to be solved, and why."""
    if len(structure.tags) == 1:
        return f"the wire with {structure.describe(0)} is one lone segment. Give it three or more"
    in_radii = structure.lengths / structure.radii
    if in_radii[worst := int(np.argmin(in_radii))] < _FEWEST_RADII:
        return (
            f"the wire with {structure.describe(worst)} has segments of {in_radii[worst]:.2g} "
            "radii, too short to solve. Make it longer or thinner, or give it fewer segments"
        )
    if len(swallowed := Junctions(structure).swallowed()):
        return (
            f"the wire with {structure.describe(swallowed[0])} has segments of "
            f"{structure.lengths[swallowed[0]]:.2g} m, and vanishes in the wire that it joins. "
            "Make it longer, or remove it"
        )
    return None


def buried_segment(structure: Structure) -> str | None:
    """Names the wire that has a segment's centre inside another wire, which PyNEC refuses."""
    inner, outer = buried_segments(structure)
    if not len(inner):
        return None
    return (
        f"the centre of a segment of the wire with {structure.describe(inner[0])} lies inside the "
        f"wire with {structure.describe(outer[0])}. Move them apart, or use longer segments there"
    )


def buried_segments(structure: Structure) -> Array:
    """``(2, K)``: segments, the deepest first, and those around their centres that they do not
    join."""
    pairs, depths = [np.empty((2, 0), dtype=int)], [np.empty(0)]
    for first, second in _near_pairs(structure):
        apart = _end_gaps(structure, first, second).min(axis=1) > JOINED
        first, second = first[apart], second[apart]
        inner, outer = np.r_[first, second], np.r_[second, first]
        start, stop = structure.ends[outer, 0], structure.ends[outer, 1]
        span, offset = stop - start, structure.ends[inner].mean(axis=1) - start
        along = np.clip(_dot(offset, span) / _dot(span, span), 0, 1)
        radii = np.linalg.norm(offset - along[:, None] * span, axis=1) / structure.radii[outer]
        pairs.append(np.stack([inner, outer])[:, radii < 1])
        depths.append(radii[radii < 1])
    return np.hstack(pairs)[:, np.concatenate(depths).argsort(kind="stable")]


def _end_gaps(structure: Structure, first: Array, second: Array) -> Array:
    """``(K, 4)``: how far the ends of two segments are apart, in lengths of the shorter."""
    a, b = structure.ends[first], structure.ends[second]
    shorter = np.minimum(structure.lengths[first], structure.lengths[second])
    return np.asarray(np.abs(a[:, :, None] - b[:, None]).sum(-1).reshape(-1, 4) / shorter[:, None])


def _ground_fault(structure: Structure) -> str | None:
    heights = structure.ends[:, :, 2]
    below = heights.min(axis=1) < -JOINED * structure.lengths
    lying = heights.max(axis=1) < np.minimum(structure.radii, structure.lengths / 2)
    if below.any() or lying.any():
        wire = structure.describe(int(np.argmax(below | lying)))
        return f"the wire with {wire} lies in or below the ground, which NEC-2 cannot model"
    return None


def _crossing(structure: Structure) -> Contacts:
    junctions: Junctions | None = None
    warnings: list[str] = []
    for first, second in _near_pairs(structure):
        a, b = structure.ends[first], structure.ends[second]
        reach = structure.radii[first] + structure.radii[second]
        gaps = _end_gaps(structure, first, second)
        joined = gaps.min(axis=1) <= JOINED
        touching = np.zeros(len(first), dtype=bool)
        touching[joined] = _folded(a[joined], b[joined], gaps[joined].argmin(axis=1), reach[joined])
        touching[~joined] = _distance(a[~joined], b[~joined]) < reach[~joined]
        if touching.any():  # most bends are those of an arc or a helix, and need no search
            touching &= joined | (_wire_between(structure, first, second) > 2 * reach)
        if not touching.any():
            continue
        junctions = junctions or Junctions(structure)
        first, second, joined, reach = (v[touching] for v in (first, second, joined, reach))
        narrow = junctions.parting(first, second)
        for pair in range(len(first)):
            i, j = int(first[pair]), int(second[pair])
            if narrow[pair] and warnings:
                continue
            if not joined[pair] and junctions.linked(i, j, 2 * reach[pair]):
                continue
            wires = f"wires with {structure.describe(i)} and {structure.describe(j)}"
            if not narrow[pair]:
                how = "overlap" if joined[pair] else "cross or touch without joining"
                return Contacts(f"the {wires} {how}", warnings)
            warnings.append(
                f"The {wires} leave their junction at so narrow an angle that they touch beyond "
                "it, which NEC-2 models poorly. Widen the angle, or use longer segments there."
            )
    return Contacts(None, warnings)


def _near_pairs(structure: Structure) -> Iterator[tuple[Array, Array]]:
    """Batches of segments of different wires whose enclosing spheres meet."""
    centres = structure.ends.mean(axis=1)
    centres -= centres.mean(axis=0)
    squares = np.sum(centres**2, axis=1)
    spheres = structure.lengths / 2 + structure.radii
    for start in range(0, len(centres), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        apart = squares[rows, None] + squares - 2 * centres[rows] @ centres.T
        near = apart < (spheres[rows, None] + spheres) ** 2
        first, second = np.nonzero(near & (structure.wire_of[rows, None] < structure.wire_of))
        for at in range(0, len(first), 20_000):
            yield first[at : at + 20_000] + start, second[at : at + 20_000]


def _folded(a: Array, b: Array, corner: Array, reach: Array) -> Array:
    """Whether joined segments run along each other, so that the shorter never leaves the longer."""
    u = (a[:, 1] - a[:, 0]) * np.where(corner // 2, -1, 1)[:, None]
    v = (b[:, 1] - b[:, 0]) * np.where(corner % 2, -1, 1)[:, None]
    uu, vv = _dot(u, u), _dot(v, v)
    cosine = _dot(u, v) / np.sqrt(uu * vv)
    return np.asarray(
        (cosine > PARALLEL) & (np.minimum(uu, vv) * (1 - cosine**2) < (reach / 2) ** 2)
    )


def _distance(a: Array, b: Array) -> Array:
    """The least distance between pairs of line segments ``(K, 2, 3)``."""
    u, v, offset = a[:, 1] - a[:, 0], b[:, 1] - b[:, 0], a[:, 0] - b[:, 0]
    uu, vv, uv, uo, vo = _dot(u, u), _dot(v, v), _dot(u, v), _dot(u, offset), _dot(v, offset)
    along_a = np.clip((uv * vo - uo * vv) / np.maximum(uu * vv - uv**2, 1e-12 * uu * vv), 0, 1)
    along_b = np.clip((uv * along_a + vo) / vv, 0, 1)
    along_a = np.clip((uv * along_b - uo) / uu, 0, 1)
    return np.asarray(np.linalg.norm(offset + along_a[:, None] * u - along_b[:, None] * v, axis=1))


def _wire_between(structure: Structure, first: Array, second: Array) -> Array:
    """The length of the segments numbered between two; infinite unless they form one chain."""
    ends, lengths = structure.ends, structure.lengths
    gaps = np.abs(ends[1:, 0] - ends[:-1, 1]).sum(axis=1)
    chain, along = np.r_[0, np.cumsum(gaps > JOINED * lengths[1:])], np.cumsum(lengths)
    return np.where(chain[first] == chain[second], along[second - 1] - along[first], np.inf)


def _dot(u: Array, v: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", u, v))
