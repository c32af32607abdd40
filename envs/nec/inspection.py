"""What ``antray inspect`` shows of a deck."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import InputError, Inspection, SimulationError, read_text
from envs.nec.cards import NO_SOURCE, Line
from envs.nec.contacts import CONTACTS_HINT, find_contacts
from envs.nec.deck import MAX_BYTES, Deck, Symbols, read_lines
from envs.nec.engine import Engine
from envs.nec.model import DEFAULT_HZ, Antenna, build_model
from envs.nec.responses import drive_feed
from envs.nec.review import segment_warnings

MAX_SOLVED = 2000  #: segments; the time to solve grows with their cube
_SYMBOL_ATTEMPTS = 20
_WIRE_CARD = re.compile(r"^[ \t]*G[WAH][ \t,;]*\d", re.IGNORECASE | re.MULTILINE)
_CLOSING_CARD = re.compile(r"^[ \t]*(?:GE|EN)(?![a-z])", re.IGNORECASE | re.MULTILINE)


def inspect_deck(path: Path) -> Inspection | None:
    """A deck's symbols, size and feed impedances; None if the file is not a deck.

    A card that cannot be honoured becomes a warning, and ``impedance_ohm`` is then None.
    """
    if not _is_deck(path):
        return None
    _, lines = read_lines(path)
    facts: dict[str, Any] = {"symbols": _readable_symbols(lines), "impedance_ohm": None}
    warnings: list[str] = []
    try:
        model = build_model(Deck(path).cards({}))
        frequency_hz = model.frequency_hz or [DEFAULT_HZ]
        facts |= _description(model, frequency_hz)
        warnings += _doubts(model, lines) + segment_warnings(model, np.array(frequency_hz))
        if model.sources and facts["segments"] > MAX_SOLVED:
            warnings.append(
                f"The feed impedance is left out: inspect solves up to {MAX_SOLVED} segments, and "
                f"the deck has {facts['segments']}. Solve it in a study, with antray simulate."
            )
        elif model.sources:
            facts["impedance_ohm"] = _impedances(Engine(model), frequency_hz[0])
    except InputError as error:
        if not any(line.name in ("SY", "GW", "GA", "GH", "SP", "SM", "GF") for line in lines):
            raise InputError(
                "this is not a NEC deck: it has no wires. Check the file.", path
            ) from None
        warnings.append(str(InputError(error.message, path.name, error.line)))
    except SimulationError as error:
        warnings.append(f"{error}.")
    return Inspection(warnings, facts)


def _is_deck(path: Path) -> bool:
    if path.suffix.lower() == ".nec":
        return True
    try:
        text = read_text(path, MAX_BYTES)
    except InputError:
        return False
    return bool(_WIRE_CARD.search(text) and _CLOSING_CARD.search(text))


def _readable_symbols(lines: list[Line]) -> dict[str, float]:
    """The symbols; without those of faulty ``SY`` cards, and those that depend on them."""
    for _ in range(_SYMBOL_ATTEMPTS):
        try:
            return Symbols(lines).final_values()
        except InputError as error:
            lines = [line for line in lines if line.number != error.line]
    return {}


def _description(model: Antenna, frequency_hz: list[float]) -> dict[str, Any]:
    tags = model.structure.tags
    return {
        "segments": len(tags),
        "first_frequency_hz": frequency_hz[0],
        "frequency_steps": len(frequency_hz),
        "feeds": [
            {"tag": int(tags[s.segment]), "absolute_segment": s.segment + 1} for s in model.sources
        ],
    } | ({"reference_impedance_ohm": model.impedance} if model.impedance else {})


def _doubts(model: Antenna, lines: list[Line]) -> list[str]:
    doubts = []
    if lines[-1].name != "EN":
        doubts.append("The deck has no EN card. Check that the file is complete.")
    if not model.frequency_hz:
        doubts.append("The deck has no FR card, so it is solved at NEC's default of 299.8 MHz.")
    if not model.sources:
        doubts.append(f"Nothing is solved: {NO_SOURCE}")
    fault, narrow = find_contacts(model)
    if fault:
        doubts.append(f"A search would fail this design: {fault}. {CONTACTS_HINT}")
    return doubts + narrow + model.warnings


def _impedances(engine: Engine, frequency_hz: float) -> list[list[float]]:
    engine.tune(frequency_hz)
    drive = drive_feed(engine)
    if not drive.currents.all():
        raise SimulationError("a source draws no current, so it has no impedance")
    return [[z.real, z.imag] for z in (drive.voltages / drive.currents).tolist()]
