"""A closer look at the winning design: reasons to distrust it, and a picture of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from antray.core import Array, Picture, Response, SimulationError, decibels, is_s_parameter
from antray.core.quantities import quantity_of
from antray.core.sector import without_cell
from antray.core.units import format_frequency
from envs.far_field.pattern import LIGHT_SPEED
from envs.nec.engine import Engine
from envs.nec.geometry import MAX_SEGMENTS
from envs.nec.model import PERFECT, Antenna, Ground
from envs.nec.pattern import NecPattern
from envs.nec.refinement import least_radii, refined
from envs.nec.responses import Drive, Request, budget_efficiency, drive_feed, drive_port, solve

# Segment lengths that NEC-2 solves well, after the modelling guidelines of its User's Guide.
SHORTEST_WAVELENGTHS, LONGEST_WAVELENGTHS = 0.001, 0.2
#: The average gain may be this far from 1.
AVERAGE_GAIN_TOLERANCE = 0.05
_MOST_FREQUENCIES = 11


def review(model: Antenna, request: Request, frequency_hz: Array, finer: bool = True) -> list[str]:
    """Warnings from the segments' lengths, the average-gain test and a run with finer segments."""
    warnings = segment_warnings(model, frequency_hz)
    checks = {"average-gain test": _average_gain} | ({"finer run": _convergence} if finer else {})
    for name, check in checks.items():
        try:
            warnings += check(model, request, _spread(frequency_hz, _MOST_FREQUENCIES))
        except SimulationError as error:
            warnings.append(f"The {name} of the segments could not be made: {error}.")
    return warnings


def segment_warnings(model: Antenna, frequency_hz: Array) -> list[str]:
    """A sentence for each guideline on the length of segments that the model breaks."""
    structure = model.structure
    lengths, warnings = structure.lengths, []
    for size, measured, limit, unit in (
        ("short", lengths / structure.radii, least_radii(model), "wire radii"),
        ("short", lengths * min(frequency_hz) / LIGHT_SPEED, SHORTEST_WAVELENGTHS, "wavelengths"),
        ("long", lengths * max(frequency_hz) / LIGHT_SPEED, LONGEST_WAVELENGTHS, "wavelengths"),
    ):
        excess = limit - measured if size == "short" else measured - limit
        if excess[worst := int(np.argmax(excess))] > 0:
            warnings.append(
                f"The wire with {structure.describe(worst)} has {size} segments: "
                f"{measured[worst]:.2g} {unit}, where NEC's limit is {limit:g}. "
                f"Give it {'fewer' if size == 'short' else 'more'} segments."
            )
    return warnings


def draw(model: Antenna, request: Request, frequency_hz: Array) -> Picture:
    """The wires, the feeds, and both cuts of the first port's pattern at the middle frequency."""
    frequency = float(frequency_hz[len(frequency_hz) // 2])
    engine = Engine(model)
    engine.tune(frequency)
    pattern = NecPattern(engine, _drive(engine, request, 1).power, request.boresight)
    cuts = []
    for plane in ("azimuth", "elevation"):
        cut = pattern.cut(plane, coarsest=1.0)
        cuts.append({
            "title": f"{plane.capitalize()} cut, {format_frequency(frequency)}",
            "angle_deg": np.linspace(0, 360, len(cut.gain_dbi) + 1).round(3).tolist(),
            "gain_dbi": np.r_[cut.gain_dbi, cut.gain_dbi[0]].round(3).tolist(),
        })  # fmt: skip
    structure = model.structure
    feeds = [structure.ends[source.segment].mean(axis=0).tolist() for source in model.sources]
    return Picture([list(wire.ends) for wire in structure.wires], feeds, cuts)


def _drive(engine: Engine, request: Request, port: int) -> Drive:
    if request.separate_ports:
        return drive_port(engine, engine.admittance(), port, request.impedance)
    return drive_feed(engine)


def _spread(frequency_hz: Array, count: int) -> Array:
    chosen = np.unique(np.linspace(0, len(frequency_hz) - 1, count).round().astype(int))
    return np.asarray(frequency_hz[chosen])


def _average_gain(model: Antenna, request: Request, frequency_hz: Array) -> list[str]:
    """The power in the far field must be what the feed delivers, less what the losses take."""
    engine = Engine(replace(model, ground=model.ground and Ground(PERFECT)))
    found = []
    for frequency in _spread(frequency_hz, 3).tolist():
        engine.tune(frequency)
        for port in range(1, len(model.sources) + 1 if request.separate_ports else 2):
            drive = _drive(engine, request, port)
            radiated = NecPattern(engine, drive.power, None).radiated_fraction()
            found.append((radiated / max(budget_efficiency(engine, drive), 1e-12), frequency))
    ratio, frequency = max(found, key=lambda pair: abs(pair[0] - 1))
    if abs(ratio - 1) <= AVERAGE_GAIN_TOLERANCE:
        return []
    return [
        f"The average-gain test gives {ratio:.2f} instead of 1 at "
        f"{format_frequency(frequency)}, so gains may be about "
        f"{abs(decibels(np.array(ratio))) / 2:.1f} dB too {'high' if ratio > 1 else 'low'}. "
        "Give the feed's segment and its neighbours one length and radius, away from bends."
    ]


def _convergence(model: Antenna, request: Request, frequency_hz: Array) -> list[str]:
    finer = refined(model)
    before, after = len(model.structure.tags), len(finer.structure.tags)
    if after == before:
        raise SimulationError("they are too short for their radius to be cut further")
    if after > MAX_SEGMENTS:
        raise SimulationError(f"it would take {after}, and the limit is {MAX_SEGMENTS}")
    changes = _changes(solve(model, request, frequency_hz), solve(finer, request, frequency_hz))
    if not changes:
        return []
    return [
        f"With finer segments ({after} instead of {before}), {'; '.join(changes[:6])}. "
        "Give the deck more segments, or leave the goals that much margin."
    ]


def _changes(coarse: Response, fine: Response) -> list[str]:
    """Each curve's largest change, where that is more than its quantity tolerates."""
    changes, shown = [], (coarse.readable(), fine.readable())
    for name, values in coarse.curves.items():
        if name != without_cell(name):
            continue  # most of a sector lies far inside its limit
        kind, pair = quantity_of(name), np.array([values, fine.curves[name]])
        pair = np.abs(pair) if is_s_parameter(name) else np.clip(pair, *kind.meaningful)
        change = np.abs(pair[1] - pair[0])
        if change[at := int(np.argmax(change))] > kind.tolerated:
            where = format_frequency(coarse.frequency_hz[at])
            changes.append(
                f"{name} at {where} moves from {shown[0][name][at]:.3g} to {shown[1][name][at]:.3g}"
            )
    return changes
