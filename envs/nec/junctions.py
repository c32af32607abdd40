"""How a structure's segments are connected."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from antray.core import Array
from envs.nec.geometry import JOINED, Structure

PARALLEL = 0.95  #: the cosine above which two segments run along each other


class Junctions:
    """The *nodes* where segments end, and the *legs*: wires, with those that prolong them."""

    def __init__(self, structure: Structure) -> None:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        self._structure = structure
        ends, lengths, wire_of = structure.ends, structure.lengths, structure.wire_of
        self._directions = (ends[:, 1] - ends[:, 0]) / lengths[:, None]
        points, owner = ends.reshape(-1, 3), np.repeat(np.arange(len(lengths)), 2)
        near = KDTree(points).query_ball_point(points, JOINED * lengths[owner], p=1)
        nodes = _groups(len(points), np.arange(len(points)), np.array([min(n) for n in near]))
        self._nodes = nodes.reshape(-1, 2)
        self._places = points[np.unique(nodes, return_index=True)[1]]
        order, crowd = np.argsort(nodes, kind="stable"), np.bincount(nodes)
        self._meeting = np.split(owner[order], np.cumsum(crowd)[:-1])
        one, other = order[crowd[nodes[order]] == 2].reshape(-1, 2).T
        away = (self._directions[:, None] * [[1], [-1]]).reshape(-1, 3)
        onward = np.sum(away[one] * away[other], axis=1) < -PARALLEL
        prolonged = wire_of[owner[one[onward]]], wire_of[owner[other[onward]]]
        self._legs = _groups(len(structure.wires), *prolonged)[wire_of]
        self._leg_lengths = np.bincount(self._legs, lengths)[self._legs]
        self._on_leg: Any = csr_array((np.ones(len(nodes)), (self._legs[owner], nodes)))

    def parting(self, first: Array, second: Array) -> Array:
        """Whether pairs of segments touch only because their legs leave one node, and then part."""
        structure, legs = self._structure, self._legs
        reach = structure.radii[first] + structure.radii[second]
        sine = np.linalg.norm(np.cross(self._directions[first], self._directions[second]), axis=1)
        shorter = np.minimum(self._leg_lengths[first], self._leg_lengths[second])
        buried = (sine**2 < 1 - PARALLEL**2) & (shorter * sine < reach / 2)
        pair, node = self._on_leg[legs[first]].multiply(self._on_leg[legs[second]]).nonzero()
        offsets = structure.ends[first[pair]] - self._places[node, None]
        # Straight legs part after reach / sine. Curved ones take longer, and may meet again.
        close = np.linalg.norm(offsets, axis=-1).min(axis=1) * sine[pair] < 3 * reach[pair]
        at_node = np.isin(np.arange(len(first)), pair[close])
        return np.asarray(at_node & ~buried & (legs[first] != legs[second]))

    def swallowed(self) -> Array:
        """The segments that vanish in a neighbour: inside its radius, or too short to be joined."""
        structure = self._structure
        radii, lengths = (
            np.array([values[meeting].max() for meeting in self._meeting])[self._nodes].max(axis=1)
            for values in (structure.radii, structure.lengths)
        )
        return np.flatnonzero(
            (self._leg_lengths < radii) | (structure.lengths < 2 * JOINED * lengths)
        )

    def linked(self, first: int, second: int, limit: float) -> bool:
        """Whether at most ``limit`` of wire connects two segments, as round a finely cut bend."""
        lengths = self._structure.lengths
        waiting, seen = [(0.0, first)], {first}
        while waiting:
            travelled, segment = heapq.heappop(waiting)
            for node in self._nodes[segment]:
                for neighbour in self._meeting[node].tolist():
                    if neighbour == second:
                        return True
                    if neighbour not in seen and travelled + lengths[neighbour] <= limit:
                        seen.add(neighbour)
                        heapq.heappush(waiting, (travelled + lengths[neighbour], neighbour))
        return False


def _groups(count: int, first: Array, second: Array) -> Array:
    """``(count,)``: a number for each item, the same for all that these pairs connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(pairs, directed=False)[1])
