"""The only module that talks to PyNEC."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from antray.core import Array, SimulationError
from envs.nec.contacts import buried_segment, degenerate_wire, find_contacts
from envs.nec.geometry import Symmetry
from envs.nec.model import APPLIED_FIELD, CURRENT_SOURCE, SLOPE_DISCONTINUITY, Antenna

# NEC reads 0 V as 1 V. This shorts a source, and still has NEC report its current.
_SHORTED = 1e-18
_UNEXPLAINED = "look for wires that lie in the ground, or in a plane of symmetry"


class Engine:
    """One model in PyNEC. ``tune``, then ``drive``, then read currents and fields.

    The matrix is filled and factored once per frequency, however often the drive changes.
    """

    def __init__(self, model: Antenna) -> None:
        import PyNEC

        self.model = model
        self.frequency_hz = 0.0
        self._context = PyNEC.nec_context()
        self._solutions = self._patterns = 0
        try:
            self._add_wires()
        except RuntimeError:
            structure = model.structure
            fault = degenerate_wire(structure) or buried_segment(structure)
            raise SimulationError(f"NEC refused the geometry: {fault or _UNEXPLAINED}") from None
        with self._reporting("the loads, networks or ground"):
            self._add_physics()

    def tune(self, frequency_hz: float) -> None:
        """Change the frequency."""
        self.frequency_hz = frequency_hz
        self._context.fr_card(0, 1, frequency_hz / 1e6, 0)

    def drive(self, voltages: Sequence[complex] | Array) -> Array:
        """Apply a voltage to each source, and return their currents."""
        sources = self.model.sources
        with self._reporting("this model"):
            for source, voltage in zip(sources, voltages, strict=True):
                kind = source.kind if source.kind == SLOPE_DISCONTINUITY else APPLIED_FIELD
                volts = complex(voltage) if abs(voltage) > _SHORTED else _SHORTED
                self._context.ex_card(
                    kind, 0, source.segment + 1, 0, volts.real, volts.imag, 0, 0, 0, 0
                )
            self._context.xq_card(0)
        feeds = self._context.get_input_parameters(self._solutions)
        self._solutions += 1
        by_segment = dict(zip(feeds.get_segment(), feeds.get_current(), strict=True))
        currents = np.array([by_segment[source.segment + 1] for source in sources])
        if not np.isfinite(currents).all():
            raise SimulationError(f"NEC's currents are not finite{self._suspect()}")
        return currents

    def admittance(self) -> Array:
        """The short-circuit admittance matrix of the sources."""
        return np.stack([self.drive(unit) for unit in np.eye(len(self.model.sources))], axis=1)

    def deck_voltages(self) -> Array:
        """The voltage at each source when all are driven as the deck says."""
        amplitudes = np.array([source.amplitude for source in self.model.sources], dtype=complex)
        forced = np.array([source.kind == CURRENT_SOURCE for source in self.model.sources])
        if not forced.any():
            return amplitudes
        equations = np.where(forced[:, None], self.admittance(), np.eye(len(forced)))
        return np.linalg.solve(equations, amplitudes)

    def segment_currents(self) -> Array:
        """``(N,)``: the current at the centre of every segment, in the last drive."""
        return np.array(self._context.get_structure_currents(self._solutions - 1).get_current())

    def network_power(self) -> dict[int, float]:
        """The power that enters each segment with a network on it, in the last drive."""
        if not self.model.networks:
            return {}
        points = self._context.get_structure_excitation(self._solutions - 1)
        return dict(zip(points.get_segment() - 1, points.get_power(), strict=True))

    def field(self, theta: Array, phi: Array) -> Array:
        """``(2, T, P)``: r times E-theta and E-phi, on evenly spaced angles in degrees."""
        steps = [float(a[1] - a[0]) if len(a) > 1 else 0.0 for a in (theta, phi)]
        with self._reporting("the far field"):
            self._context.rp_card(
                self._pattern_mode(), len(theta), len(phi), 0, 0, 0, 0,
                float(theta[0]), float(phi[0]), *steps, 0, 0,
            )  # fmt: skip
        pattern = self._context.get_radiation_pattern(self._patterns)
        self._patterns += 1
        parts = np.array([pattern.get_e_theta(), pattern.get_e_phi()])
        return parts.reshape(2, len(phi), len(theta)).transpose(0, 2, 1)

    def _pattern_mode(self) -> int:
        ground = self.model.ground
        if ground is None or ground.second_medium is None:
            return 4 if ground and ground.radials else 0
        return (2 if ground.straight_cliff else 3) + (3 if ground.radials else 0)

    def _symmetry(self) -> Symmetry | None:
        """The symmetry that NEC may use to fill less of its matrix: it must hold for loads too."""
        structure = self.model.structure
        everywhere = all(len(load.segments) == len(structure.tags) for load in self.model.loads)
        return structure.symmetry if everywhere else None

    def _add_wires(self) -> None:
        geometry: Any = self._context.get_geometry()
        symmetry = self._symmetry()
        for wire in self.model.structure.wires[: symmetry.wires if symmetry else None]:
            geometry.wire(0, wire.segments, *wire.ends, wire.radius, 1.0, 1.0)
        if symmetry and symmetry.sectors > 1:
            geometry.generate_cylindrical_structure(0, symmetry.sectors)
        elif symmetry:
            geometry.reflect(*symmetry.mirrors, 0, 0)
        self._context.geometry_complete(self.model.ground_contact)

    def _add_physics(self) -> None:
        model, context = self.model, self._context
        context.set_extended_thin_wire_kernel(model.extended_kernel)
        if model.interaction_range is not None:
            context.kh_card(model.interaction_range)
        if model.ground:
            context.gn_card(model.ground.kind, model.ground.radials, *model.ground.values)
            if model.ground.second_medium:
                context.gd_card(*model.ground.second_medium)
        for load in model.loads:
            for run in np.split(load.segments + 1, np.flatnonzero(np.diff(load.segments) > 1) + 1):
                context.ld_card(load.kind, 0, int(run[0]), int(run[-1]), *load.values)
        for name, (first, second), values in model.networks:
            add = context.tl_card if name == "TL" else context.nt_card
            add(0, first + 1, 0, second + 1, *values)

    def _suspect(self) -> str:
        """The end of a message, with the wire that is likeliest to be at fault."""
        fault = degenerate_wire(self.model.structure) or find_contacts(self.model).fault
        return f": {fault}" if fault else ""

    @contextmanager
    def _reporting(self, subject: str) -> Iterator[None]:
        try:
            yield
        except RuntimeError:  # PyNEC drops the reason and says "Unknown exception"
            raise SimulationError(f"NEC refused {subject}{self._suspect()}") from None
