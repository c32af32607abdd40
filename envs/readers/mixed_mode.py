"""Mixed-mode Touchstone files.

scikit-rf puts a pair's differential mode in the place of its lower port, and its common mode in
that of the higher, against twice and half the ports' impedance.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from antray.core import Array, InputError
from antray.core.ports import Reference, mode_shares
from antray.core.response import ELEMENT, MIXED
from envs.readers.network import Ports, matrix_curves

_SCALE = {"d": 2.0, "c": 0.5, "s": 1.0}


@dataclass(frozen=True)
class Modes:
    """For each place in the matrix, its mode (d, c or s) and the ports that make it."""

    places: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, order: str, ports: int) -> Modes:
        """From the text of ``[Mixed-Mode Order]``."""
        found: dict[int, tuple[str, tuple[int, ...]]] = {}
        for word in order.lower().split():
            numbers = tuple(int(n) for n in word[1:].split(",") if n.isdecimal() and len(n) < 5)
            if word[0] in _SCALE and len(set(numbers)) == len(numbers) == 1 + (word[0] != "s"):
                found[max(numbers) if word[0] == "c" else min(numbers)] = (word[0], numbers)
        covered = sorted(port for mode, group in found.values() if mode != "c" for port in group)
        pairs = [{frozenset(g) for mode, g in found.values() if mode == m} for m in "dc"]
        if covered != list(range(1, ports + 1)) or pairs[0] != pairs[1]:
            raise InputError(
                "[Mixed-Mode Order] must give each port once: as S1, or in both D1,2 and C1,2."
            )
        return cls(tuple(found[place] for place in sorted(found)))

    def single_ended(self, modal: Ports) -> Ports:
        """The ports behind the modes."""
        scales = [_SCALE[mode] for mode, _ in self.places]
        return replace(modal, reference=modal.reference / scales)

    def curves(self, matrix: Array, modal: Ports, impedance: Reference) -> dict[str, Array]:
        """The mixed-mode terms by name, and the single-ended matrix, with each port against
        ``impedance``. The pairs and single ports count from 1, by their lowest port."""
        change = np.zeros(matrix.shape[1:])
        for row, (mode, group) in enumerate(self.places):
            change[row, np.array(group) - 1] = list(mode_shares(mode, group).values())
        ports = self.single_ended(modal)
        single = ports.moved(change.T @ matrix @ change, impedance)
        mixed = matrix if ports.fit(impedance) else change @ single @ change.T
        lowest = sorted({min(group) for _, group in self.places})
        names = [(mode, lowest.index(min(group)) + 1) for mode, group in self.places]
        curves = {ELEMENT + name: s for name, s in matrix_curves(single, ports.numbers).items()}
        for (i, (a, first)), (j, (b, second)) in itertools.product(enumerate(names), repeat=2):
            if max(first, second) <= 9:
                curves[f"{MIXED}s{a}{b}{first}{second}"] = mixed[:, i, j]
        if ports.fit(impedance) and impedance != "port":  # the plain names keep the modes' own
            for index, port in enumerate(modal.numbers):
                curves |= modal.own_curves(port, matrix[:, index, index])
        return curves
