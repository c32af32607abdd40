"""One design's electrical model: the structure with its sources, loads, networks and ground."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from antray.core import Array
from antray.core.simulator import MAX_FREQUENCIES
from envs.nec.cards import GEOMETRY, PHYSICS, CardError
from envs.nec.deck import Card
from envs.nec.geometry import Structure, build_structure

APPLIED_FIELD, SLOPE_DISCONTINUITY, CURRENT_SOURCE = 0, 5, 6  # the kinds of EX card
PERFECT = 1  # the kind of GN card

TRAP, INSULATION = 6, 7  # 4nec2's kinds of LD card
DEFAULT_HZ = 299.8e6  #: what NEC takes without an FR card

#: NEC-2 begins such a list anew when any other card has come between, except those of ``_ASIDE``.
_LISTS = {"EX": "source", "LD": "load", "TL": "line or network", "NT": "line or network"}
_ASIDE = ("PT", "PQ")


class Feed(NamedTuple):
    """An ``EX`` card. Segments are indices into the structure's arrays."""

    kind: int
    segment: int
    amplitude: complex
    line: int


class Load(NamedTuple):
    """An ``LD`` card, in series with each of its segments."""

    kind: int
    segments: Array
    values: tuple[float, ...]


class Network(NamedTuple):
    """A ``TL`` or ``NT`` card between two segments."""

    name: str
    segments: tuple[int, int]
    values: tuple[float, ...]


class Ground(NamedTuple):
    """A ``GN`` card, and the second medium that only the far field sees."""

    kind: int
    radials: int = 0
    values: tuple[float, ...] = (0.0,) * 6
    second_medium: tuple[float, ...] | None = None
    straight_cliff: bool = False

    @property
    def lossless(self) -> bool:
        """Whether all that is radiated reaches the sky."""
        return self.kind == PERFECT and self.second_medium is None


@dataclass(eq=False)
class Antenna:
    """All that the solver is told."""

    structure: Structure
    sources: list[Feed] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    ground: Ground | None = None
    ground_contact: int = 0  #: the ``GE`` card's flag: 1 connects wires that end at z = 0
    extended_kernel: bool = False
    interaction_range: float | None = None  #: the ``KH`` card, in wavelengths
    frequency_hz: list[float] = field(default_factory=list)  #: the deck's own, in its order
    impedance: float | None = None  #: the ``Z0`` card's
    warnings: list[str] = field(default_factory=list)  #: where NEC-2 reads the cards otherwise


def build_model(cards: Sequence[Card], default_hz: float = DEFAULT_HZ) -> Antenna:
    """The model of a deck's cards; ``CardError`` for the first that cannot be honoured.

    A trap has its Q at the first ``FR`` frequency, or without one at ``default_hz``.
    """
    impedance = reference_impedance(cards)
    cards = [card for card in cards if card.name != "Z0"]
    end = _end_of_geometry(cards)
    model = Antenna(build_structure(cards[:end]), impedance=impedance)
    program = cards[end + 1 :]
    _refuse_second_run(program)
    model.warnings = _dropped_cards(program)
    for card in program:
        if card.name == "FR":
            model.frequency_hz += card_frequencies(card, MAX_FREQUENCIES - len(model.frequency_hz))
    for card in program:
        if card.name == "EX":
            _add_source(model, card)
        elif card.name == "LD":
            _add_load(model, card, (model.frequency_hz or [default_hz])[0])
        elif card.name in ("TL", "NT"):
            _add_network(model, card)
        elif card.name == "EK":
            model.extended_kernel = card.fields[0] != -1
        elif card.name == "KH":
            model.interaction_range = card.fields[4]
    model.ground = _ground(program)
    model.ground_contact = _ground_contact(model, cards[end], program)
    return model


def reference_impedance(cards: Sequence[Card]) -> float | None:
    """The ohms of xnec2c's ``Z0`` card, which may stand anywhere. The last one holds."""
    card = next((card for card in reversed(cards) if card.name == "Z0"), None)
    if card and card.fields[0] <= 0:
        raise card.error("the reference impedance must be above 0. Write it as in 'Z0 50'.", 0)
    return float(card.fields[0]) if card else None


def find_segment(structure: Structure, tag: float, number: float, percent: bool = False) -> int:
    """The index of a tag's ``number``-th segment; tag 0 counts through the whole structure."""
    segments = _tagged(structure, tag)
    if percent and 0 <= number <= 100:
        number = max(1, math.ceil(number * len(segments) / 100))
    elif percent or not 1 <= number <= len(segments):
        owner = f"tag {tag:g}" if tag else "the structure"
        raise CardError(
            f"{owner} has no segment {number:g}{'%' * percent}. Choose from 1 to {len(segments)}.",
            counted=True,
        )
    return int(segments[int(number) - 1])


def _tagged(structure: Structure, tag: float) -> Array:
    segments = np.flatnonzero((structure.tags == tag) | (tag == 0))
    if not len(segments):
        raise CardError(f"no wire has the tag {tag:g}. Use the tag of a wire.")
    return segments


def _segment(model: Antenna, card: Card, tag_field: int, number_field: int) -> int:
    tag, number = card.fields[tag_field], card.fields[number_field]
    try:
        return find_segment(model.structure, tag, number, number_field in card.percent)
    except CardError as error:
        fields = (number_field,) if error.counted else ()
        raise card.error(error.message, *fields, counted=error.counted) from None


def _end_of_geometry(cards: Sequence[Card]) -> int:
    end = next((i for i, card in enumerate(cards) if card.name == "GE"), None)
    if end is None:
        raise CardError("the deck has no GE card. Add 'GE 0' after the last wire.")
    for index, card in enumerate(cards):
        if index != end and (card.name in GEOMETRY) != (index < end):
            side = "above" if index > end else "below"
            raise card.error(f"move this card {side} the GE card on line {cards[end].line}.")
    return end


def _refuse_second_run(program: Sequence[Card]) -> None:
    """NEC solves at each ``XQ`` or ``RP``, so a change between two of them is another antenna."""
    runs = [card.line for card in program if card.name in ("XQ", "RP")]
    for card in program:
        if runs and card.name in PHYSICS and runs[0] < card.line < runs[-1]:
            raise card.error(
                f"this changes the model after the run on line {runs[0]}, and a study has one "
                "model. Keep the cards of one run."
            )


def _dropped_cards(program: Sequence[Card]) -> list[str]:
    """A warning for each list of sources, loads or networks that another card interrupts."""
    cards = [card for card in program if card.name not in _ASIDE]
    latest: dict[str, int] = {}
    warnings: dict[str, str] = {}
    for index, card in enumerate(cards):
        if (what := _LISTS.get(card.name)) is None:
            continue
        if card.fields[0 if card.name == "LD" else 1] == -1:  # it clears those above
            latest.pop(what, None)
            warnings.pop(what, None)
            continue
        if (before := latest.get(what, index - 1)) != index - 1:
            first, between = cards[before : before + 2]
            warnings[what] = (
                f"The {between.name} card on line {between.line} stands between the {first.name} "
                f"card on line {first.line} and the {card.name} card on line {card.line}, so NEC-2 "
                f"drops every {what} above it. antray keeps them all. Put these cards together, "
                "or remove the earlier ones."
            )
        latest[what] = index
    return list(warnings.values())


def _add_source(model: Antenna, card: Card) -> None:
    kind = int(card.fields[0])
    if kind not in (APPLIED_FIELD, SLOPE_DISCONTINUITY, CURRENT_SOURCE):
        raise card.error(f"type {kind} is no feed on a wire. Use a voltage source, 'EX 0'.")
    segment = _segment(model, card, 1, 2)
    for other in model.sources:
        if other.segment == segment:
            raise card.error(
                f"line {other.line} already feeds this segment. Keep one source.", 2, counted=True
            )
    amplitude = complex(*card.fields[4:6])
    model.sources.append(Feed(kind, segment, amplitude or 1, card.line))  # NEC reads 0 V as 1 V


def _add_load(model: Antenna, card: Card, trap_hz: float) -> None:
    kind, tag, first, last = (int(value) for value in card.fields[:4])
    values = card.fields[4:7]
    if kind == -1:
        model.loads.clear()
        return
    if not 0 <= kind <= INSULATION:
        raise card.error(f"there is no load type {kind}. Use 0 to 7.")
    if kind == 5 and values[0] <= 0:
        raise card.error("the conductivity must be above 0. Give it in S/m.", 4)
    if kind == 5 and values[1] not in (0, 1):
        raise card.error("NEC-2 has no magnetic wires. Remove the permeability.")
    if kind in (1, 3) and not any(values):
        raise card.error(
            "a parallel load without R, L or C is an open circuit. Give one of them.", 4, 5, 6
        )
    try:
        segments = _tagged(model.structure, tag)
    except CardError as error:
        raise card.error(error.message) from None
    if first or last or card.percent:
        start = _segment(model, card, 1, 2)
        stop = _segment(model, card, 1, 3) if last else start
        if stop < start:
            raise card.error("the first segment comes after the last. Swap them.", 2, 3)
        segments = segments[(start <= segments) & (segments <= stop)]
    if kind == TRAP:
        model.loads.append(_trap(card, segments, trap_hz))
    elif kind == INSULATION:
        model.loads += _insulation(card, segments, model.structure)
    else:
        model.loads.append(Load(kind, segments, values))


def _trap(card: Card, segments: Array, frequency_hz: float) -> Load:
    """4nec2's trap: a parallel load whose resistance gives the coil its Q."""
    quality, coil, capacitor = card.fields[4] or 100.0, *card.fields[5:7]
    if coil <= 0 or min(quality, capacitor) < 0:
        raise card.error(
            "a trap needs an inductance above 0, and no negative Q or capacitance. "
            "Write 'LD 6 tag first last Q henries farads'.",
            4, 5, 6,
        )  # fmt: skip
    resistance = 2 * math.pi * frequency_hz * coil * (quality + 1 / quality)
    return Load(1, segments, (resistance, coil, capacitor))


def _insulation(card: Card, segments: Array, structure: Structure) -> list[Load]:
    """4nec2's insulated wire: an inductance per metre, for each radius of wire under it."""
    (permittivity, outer), radii = card.fields[4:6], structure.radii[segments]
    if permittivity < 1:
        raise card.error("the insulation's permittivity, the fifth field, must be 1 or more.", 4)
    if outer < radii.max() * (1 - 1e-9):
        raise CardError(
            f"LD: the insulation's outer radius, {outer:g} m, is less than the {radii.max():g} m "
            f"of the wire with {structure.describe(segments[radii.argmax()])}. Give the radius of "
            "wire and insulation together, in metres.",
            card.line, 5, sized=True,
        )  # fmt: skip
    loads = []
    for radius in np.unique(radii).tolist():
        ratio = outer / radius
        henries = (
            2e-7 * (permittivity * ratio) ** (1 / 12) * (1 - 1 / permittivity) * math.log(ratio)
        )
        loads.append(Load(2, segments[radii == radius], (0.0, henries, 0.0)))
    return loads


def _add_network(model: Antenna, card: Card) -> None:
    if card.fields[1] == -1:
        model.networks.clear()
        return
    segments = _segment(model, card, 0, 1), _segment(model, card, 2, 3)
    if card.name == "TL" and (card.fields[4] == 0 or card.fields[5] < 0):
        raise card.error("a line needs an impedance other than 0 and a length of 0 or more.", 4, 5)
    model.networks.append(Network(card.name, segments, card.fields[4:]))


def card_frequencies(card: Card, room: int = MAX_FREQUENCIES) -> list[float]:
    """The frequencies of an ``FR`` card in hertz, if there are no more than ``room``."""
    kind, count, _, _, first, step = card.fields[:6]
    if kind not in (0, 1) or not 0 <= count <= room:
        raise card.error(f"write 'FR 0 steps 0 0 MHz step', with up to {MAX_FREQUENCIES} steps.")
    steps = np.arange(max(count, 1))
    with np.errstate(over="ignore"):
        hertz = 1e6 * (first * float(step) ** steps if kind else first + step * steps)
    if not np.all(np.isfinite(hertz) & (hertz > 0)):
        raise card.error(
            "every frequency must be above 0. The fifth field is the first, in MHz.", 4, 5
        )
    return [float(value) for value in hertz]


def _ground(program: Sequence[Card]) -> Ground | None:
    ground = None
    for card in program:
        if card.name == "GN":
            ground = _near_ground(card)
    for card in program:
        if card.name == "GD" and any(card.fields[4:8]):
            if ground is None:
                raise card.error("a second medium needs a ground. Add a GN card, or remove this.")
            ground = ground._replace(second_medium=card.fields[4:8])
    straight = any(card.name == "RP" and card.fields[0] in (2, 5) for card in program)
    return ground and ground._replace(straight_cliff=straight)


def _near_ground(card: Card) -> Ground | None:
    kind, radials, values = int(card.fields[0]), int(card.fields[1]), card.fields[4:]
    if kind == -1:
        return None
    if kind == PERFECT:
        return Ground(PERFECT)
    if kind not in (0, 2, 3):
        raise card.error(f"there is no ground type {kind}. Use -1, 0, 1, 2 or 3.")
    if values[0] < 1:
        raise card.error("the ground's permittivity, the fifth field, must be 1 or more.", 4)
    if radials and (kind != 0 or radials < 0 or min(values[2:4]) <= 0):
        raise card.error("a radial screen needs 'GN 0', its radius and its wires' radius.", 1, 6, 7)
    if kind == 3:  # 4nec2's MININEC ground: perfect for the currents, real for the far field
        return Ground(PERFECT, second_medium=(*values[:2], 0.0, 0.0))
    second = values[2:] if any(values[2:]) and not radials else None
    return Ground(kind, radials, values, second)


def _ground_contact(model: Antenna, end: Card, program: Sequence[Card]) -> int:
    flag = int(end.fields[0])
    if flag not in (-1, 0, 1):
        raise end.error("write 0 for free space, or 1 to connect wires to the ground.")
    if flag == 1 and not any(card.name == "GN" for card in program):
        heights = model.structure.ends[:, :, 2]
        if heights.min() == 0 < heights.max():
            raise end.error("wires end on a ground that no card describes. Add 'GN 1', say.")
    return flag if model.ground else 0
