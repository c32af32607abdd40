"""The same antenna with more segments, and at more frequencies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from antray.core.simulator import Sweep
from envs.nec.contacts import buried_segments
from envs.nec.deck import Deck
from envs.nec.geometry import MAX_SEGMENTS, Structure, Wire
from envs.nec.model import SLOPE_DISCONTINUITY, Antenna, Load, card_frequencies

PARTS = 3  #: segments for each, in one refinement
# Round dimensions fall exactly on the limit, where the built copies of one design would get two
# different models.
_LENIENCE = 0.95
_LUMPED, _PER_METRE = (0, 1, 4), (2, 3)  # kinds of load


def least_radii(model: Antenna) -> float:
    """The shortest segment that NEC-2 solves well, in wire radii, after its User's Guide."""
    return 0.5 if model.extended_kernel else 2.0


def refined(model: Antenna, most: int = PARTS) -> Antenna:
    """The model with each segment cut in ``most`` parts, or fewer where the radius demands it.

    The number is odd, which keeps every feed, load and line in its place.
    """
    old, new = model.structure, _cut(model, most)
    parts = (np.bincount(new.wire_of) // np.bincount(old.wire_of))[old.wire_of]
    first = np.cumsum(parts) - parts
    centre = first + parts // 2
    parent = np.repeat(np.arange(len(parts)), parts)

    def moved(load: Load) -> Iterator[Load]:
        inside = np.flatnonzero(np.isin(parent, load.segments))
        if load.kind in _LUMPED:
            yield load._replace(segments=centre[load.segments])
        elif load.kind in _PER_METRE and load.values[2]:
            # NEC multiplies the capacitance by the segment's length, and the parts are in series.
            for count in np.unique(parts[load.segments]).tolist():
                values = (*load.values[:2], load.values[2] * count**2)
                yield Load(load.kind, inside[parts[parent[inside]] == count], values)
        else:
            yield load._replace(segments=inside)

    return replace(
        model,
        structure=new,
        sources=[
            s._replace(segment=int((first if s.kind == SLOPE_DISCONTINUITY else centre)[s.segment]))
            for s in model.sources
        ],
        loads=[part for load in model.loads for part in moved(load)],
        networks=[
            n._replace(segments=(int(centre[n.segments[0]]), int(centre[n.segments[1]])))
            for n in model.networks
        ],
    )


def _cut(model: Antenna, most: int) -> Structure:
    """A wire gets fewer parts too where one would lie inside a thick wire that it meets."""

    def parts_of(wire: Wire) -> int:
        length = math.dist(wire.ends[:3], wire.ends[3:]) / wire.segments
        fit = min(most, max(1, int(length / (_LENIENCE * least_radii(model) * wire.radius))))
        return fit - 1 + fit % 2

    wires, symmetry = model.structure.wires, model.structure.symmetry
    parts = np.array([parts_of(wire) for wire in wires])
    while True:
        counts = zip(wires, parts.tolist(), strict=True)
        new = Structure([wire._replace(segments=wire.segments * n) for wire, n in counts], symmetry)
        if len(new.tags) > MAX_SEGMENTS or parts.max() == 1:
            return new
        inner, outer = new.wire_of[buried_segments(new)]
        coarser = np.where(parts[inner] > 1, inner, outer)
        if not len(coarser := coarser[parts[coarser] > 1]):
            return new
        if symmetry and symmetry.wires:  # the copies of a wire must stay alike
            alike = np.isin(np.arange(len(wires)) % symmetry.wires, coarser % symmetry.wires)
            coarser = np.flatnonzero(alike & (parts > 1))
        parts[coarser] -= 2


def deck_sweeps(deck: Deck) -> list[Sweep]:
    """The ``FR`` cards as a study's sweeps. One of growing steps becomes a sweep for each step."""
    values, sweeps = deck.symbols.values({}), []
    for card in (template.fill(values) for template in deck.templates if template.name == "FR"):
        hertz = sorted(set(card_frequencies(card)))
        runs = pairwise(hertz) if card.fields[0] and 2 < len(hertz) <= 200 else [hertz]
        sweeps += [Sweep(band=(run[0], run[-1]), points=len(run)) for run in runs]
    return sweeps
