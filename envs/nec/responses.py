"""Solving a model over frequency, and turning currents and fields into curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import Array, Curve, Response, s_name
from antray.core.ports import Reference, own_curve, power_waves, references
from antray.core.response import ACTIVE, ELEMENT
from envs.far_field.pattern import Direction, Pattern, envelope_correlation
from envs.nec.engine import Engine
from envs.nec.model import Antenna, Load
from envs.nec.pattern import NecPattern, common_step

_PERMEABILITY = 4e-7 * math.pi


@dataclass(frozen=True)
class Request:
    """What a study wants to know of a model."""

    impedance: Reference
    separate_ports: bool  #: whether each source is a port, or all of them are one phased feed
    boresight: Direction | None
    curves: tuple[Curve, ...]  #: the far-field curves
    active: bool = False  #: whether each source's reflection under the deck's drive is wanted
    elements: bool = False  #: whether the S-matrix of a phased feed's sources is wanted
    #: Whether each source's impedance is wanted, which a phased feed's one s11 does not tell.
    impedances: bool = False


@dataclass(frozen=True, eq=False)
class Drive:
    """The state of the sources while one port, or the phased feed, is driven."""

    voltages: Array
    currents: Array
    power: float  #: accepted by the driven port, in watts


def solve(model: Antenna, request: Request, frequency_hz: Array) -> Response:
    """The S-parameters and the requested far-field curves."""
    engine = Engine(model)
    rows = [_solve_at(engine, request, float(frequency)) for frequency in frequency_hz]
    curves = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Response(frequency_hz, curves, tuple(model.warnings))


def drive_feed(engine: Engine) -> Drive:
    """Drive all sources together, as the deck says."""
    voltages = engine.deck_voltages()
    currents = engine.drive(voltages)
    return Drive(voltages, currents, float(np.vdot(currents, voltages).real / 2))


def drive_port(engine: Engine, admittance: Array, port: int, impedance: Reference) -> Drive:
    """Drive one port, with the others terminated in ``impedance``."""
    identity = np.eye(len(admittance))
    ohms = references(impedance, len(admittance))[:, None]
    voltages = np.linalg.solve(identity + ohms * admittance, identity[port - 1])
    currents = engine.drive(voltages)
    power = (voltages * currents.conj())[port - 1].real / 2
    return Drive(voltages, currents, float(power))


def budget_efficiency(engine: Engine, drive: Drive) -> float:
    """The share of the accepted power that no load, wire, network or other port absorbs."""
    model = engine.model
    at_sources = (drive.voltages * drive.currents.conj()).real / 2
    entering = dict(zip((source.segment for source in model.sources), at_sources, strict=True))
    power = sum((entering | engine.network_power()).values())
    if model.loads:
        squared = np.abs(engine.segment_currents()) ** 2
        for load in model.loads:
            resistance = _load_impedance(model, load, engine.frequency_hz).real
            power -= np.sum(resistance * squared[load.segments]) / 2
    return float(power / drive.power)


def _solve_at(engine: Engine, request: Request, frequency_hz: float) -> dict[str, Any]:
    engine.tune(frequency_hz)
    ohms, row = references(request.impedance, len(engine.model.sources)), dict[str, Any]()
    if request.separate_ports or request.elements:
        admittance = engine.admittance()
        incident, reflected = power_waves(np.eye(len(ohms)), admittance, ohms[:, None])
        scattering = np.linalg.solve(incident.T, reflected.T).T
        prefix = "" if request.separate_ports else ELEMENT
        row |= {prefix + s_name(i + 1, j + 1): s for (i, j), s in np.ndenumerate(scattering)}
    if request.active or not request.separate_ports:
        drive = drive_feed(engine)
        incident, reflected = power_waves(drive.voltages, drive.currents, ohms)
        for k in np.flatnonzero(drive.voltages).tolist() if request.active else ():
            row[ACTIVE + s_name(k + 1, k + 1)] = reflected[k] / incident[k]
        for k, ohm in enumerate(drive.voltages / drive.currents if request.impedances else (), 1):
            row |= {own_curve("resistance", k): ohm.real, own_curve("reactance", k): ohm.imag}
    if not request.separate_ports:
        curves = [curve for curve in request.curves if not curve.ports]
        far_field = _far_field(engine, drive, curves, request.boresight)
        row = {"s11": _total_reflection(incident, reflected)} | far_field | row
    by_port = [curve for curve in request.curves if request.separate_ports or curve.ports]
    pairs = {curve.name: curve.ports for curve in request.curves if curve.ports}
    fields = {}
    for port in sorted({port for curve in by_port for port in curve.ports or [curve.port]}):
        drive = drive_port(engine, admittance, port, request.impedance)
        curves = [curve for curve in by_port if curve.port == port and not curve.ports]
        row |= _far_field(engine, drive, curves, request.boresight)
        if any(port in pair for pair in pairs.values()):
            fields[port] = NecPattern(engine, drive.power, None).on_sphere(common_step(engine))
    return row | {k: envelope_correlation(fields[i], fields[j]) for k, (i, j) in pairs.items()}


def _total_reflection(incident: Array, reflected: Array) -> complex:
    """The total active reflection coefficient, which for one source is the plain one.

    Its squared magnitude is all reflected power over all incident power. Its phase is that of
    the sources' own reflections, weighted by their incident power.
    """
    magnitude = np.linalg.norm(reflected) / np.linalg.norm(incident)
    return complex(magnitude * np.exp(1j * np.angle(np.vdot(incident, reflected))))


def _far_field(
    engine: Engine, drive: Drive, curves: Sequence[Curve], boresight: Direction | None
) -> dict[str, float]:
    if not curves:
        return {}
    pattern = NecPattern(engine, drive.power, boresight)
    return pattern.of_gain(curves, lambda: _efficiency(engine, drive, pattern))


def _efficiency(engine: Engine, drive: Drive, pattern: Pattern) -> float:
    """From the power budget, which is exact; only the pattern shows what a real ground absorbs."""
    ground = engine.model.ground
    lossy = ground is not None and not ground.lossless
    fraction = pattern.radiated_fraction() if lossy else budget_efficiency(engine, drive)
    return min(max(fraction, 0.0), 1.0)


def _load_impedance(model: Antenna, load: Load, frequency_hz: float) -> Array:
    """The impedance that a load puts into each of its segments."""
    omega = 2 * math.pi * frequency_hz
    lengths = model.structure.lengths[load.segments]
    if load.kind == 4:
        return np.full(len(lengths), complex(*load.values[:2]))
    if load.kind == 5:
        from scipy.special import ive

        conductivity, radii = load.values[0], model.structure.radii[load.segments]
        gamma = np.sqrt(1j * omega * _PERMEABILITY * conductivity)
        depth = gamma * np.minimum(radii, 1e6 / abs(gamma))  # beyond this the ratio below is 1
        per_metre = gamma / (2 * math.pi * radii * conductivity) * ive(0, depth) / ive(1, depth)
        return np.asarray(per_metre * lengths)
    scale = lengths if load.kind in (2, 3) else np.ones(len(lengths))
    r, coil, capacitor = (value * scale for value in load.values)
    if load.kind in (0, 2):
        return np.asarray(r + 1j * omega * coil + _inverse(1j * omega * capacitor))
    return np.asarray(1 / (_inverse(r) + _inverse(1j * omega * coil) + 1j * omega * capacitor))


def _inverse(values: Array) -> Array:
    """In a load, 0 stands for a part that is absent."""
    return 1 / values if values.all() else np.zeros(len(values))
